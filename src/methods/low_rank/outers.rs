//! Finding that a dense matrix is a few outer products plus a sparse rest, as an all-ones matrix in a file is.

/// A matrix with fewer entries than this isn't worth the search.
pub(super) const LEAST_ENTRIES: usize = 500;
/// The entries must fill this fraction of the triangle on their indices.
const DENSE_FRACTION: f64 = 0.5;
/// The rest may have this fraction of the entries.
const REST_FRACTION: f64 = 0.25;
/// An entry of the rest below this fraction of its terms is rounding.
const ROUNDING: f64 = 1e-13;
/// The columns whose median gives a vector. A sparse rest spoils few of them in any one row.
const SAMPLED_COLUMNS: usize = 5;
/// The highest rank that is sought where there is no rest.
const HIGHEST_RANK: usize = 4;

/// An entry (i, j) with i ≤ j.
pub(super) type Entry = ([u32; 2], f64);
/// A weight, and the nonzeros of a vector.
pub(super) type Weighted = (f64, Vec<(u32, f64)>);

/// A symmetric matrix, by columns.
struct Square {
    order: usize,
    values: Vec<f64>,
}

fn median(mut values: [f64; SAMPLED_COLUMNS]) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    values[SAMPLED_COLUMNS / 2]
}

impl Square {
    fn column(&self, j: usize) -> &[f64] {
        &self.values[j * self.order..][..self.order]
    }

    /// The outer product that most entries agree with. Its vector is 1 at index 0.
    fn by_medians(&self) -> Vec<(f64, Vec<f64>)> {
        let picked: [usize; SAMPLED_COLUMNS] =
            std::array::from_fn(|k| (k + 1) * (self.order - 1) / SAMPLED_COLUMNS);
        let entry = |i: usize| median(picked.map(|j| self.column(j)[i] / self.column(j)[0]));
        let vector: Vec<f64> = (0..self.order).map(entry).collect();
        vec![(median(picked.map(|j| self.column(j)[0] / vector[j])), vector)]
    }

    /// The first terms of an LDLᵀ factorisation, with the largest diagonal entry as each pivot.
    fn by_pivots(&self) -> Vec<(f64, Vec<f64>)> {
        let mut diagonal: Vec<f64> = (0..self.order).map(|j| self.column(j)[j]).collect();
        let largest = diagonal.iter().fold(0.0, |most, entry| entry.abs().max(most));
        let mut terms: Vec<(f64, Vec<f64>)> = Vec::new();
        while terms.len() < HIGHEST_RANK {
            let by_size = |&i: &usize, &j: &usize| diagonal[i].abs().total_cmp(&diagonal[j].abs());
            let Some(j) = (0..self.order).max_by(by_size).filter(|&j| diagonal[j].abs() > ROUNDING * largest)
            else {
                break;
            };
            let known = |i: usize| terms.iter().map(|(weight, v)| weight * v[i] * v[j]).sum::<f64>();
            let pivot = diagonal[j];
            let vector: Vec<f64> = (0..self.order).map(|i| (self.column(j)[i] - known(i)) / pivot).collect();
            diagonal.iter_mut().zip(&vector).for_each(|(entry, v)| *entry -= pivot * v * v);
            terms.push((pivot, vector));
        }
        terms
    }

    /// What is left after the terms, by the matrix's own `indices`, unless that has more than `most` entries.
    fn rest(&self, terms: &[(f64, Vec<f64>)], indices: &[u32], most: usize) -> Option<Vec<Entry>> {
        let mut rest = Vec::new();
        for j in 0..self.order {
            for (i, &entry) in self.column(j)[..=j].iter().enumerate() {
                let products = terms.iter().map(|(weight, v)| weight * v[i] * v[j]);
                let (sum, size) = products.fold((0.0, 0.0), |(sum, size), p: f64| (sum + p, size + p.abs()));
                if !size.is_finite() || rest.len() > most {
                    return None;
                }
                if (entry - sum).abs() > ROUNDING * size {
                    rest.push(([indices[i], indices[j]], entry - sum));
                }
            }
        }
        Some(rest)
    }
}

/// The outer products and the rest of a matrix, if it has such a form.
pub(super) fn split(entries: &[Entry]) -> Option<(Vec<Weighted>, Vec<Entry>)> {
    let first = entries.iter().map(|entry| entry.0[0]).min()?;
    let span = (entries.iter().map(|entry| entry.0[1]).max()? - first) as usize + 1;
    // This bounds the work on a sparse matrix in a huge block.
    if span > entries.len() {
        return None;
    }
    let mut places = vec![None; span];
    for &index in entries.iter().flat_map(|entry| &entry.0) {
        places[(index - first) as usize] = Some(0);
    }
    let mut indices = Vec::new();
    for (place, index) in places.iter_mut().zip(first..).filter(|pair| pair.0.is_some()) {
        *place = Some(indices.len());
        indices.push(index);
    }
    let order = indices.len();
    if (entries.len() as f64) < DENSE_FRACTION * 0.5 * (order as f64).powi(2) {
        return None;
    }
    let mut square = Square { order, values: vec![0.0; order * order] };
    for &(pair, value) in entries {
        let [i, j] = pair.map(|index| places[(index - first) as usize].unwrap_or(0));
        (square.values[j * order + i], square.values[i * order + j]) = (value, value);
    }
    let most = (REST_FRACTION * entries.len() as f64) as usize;
    [Square::by_medians, Square::by_pivots].into_iter().find_map(|fit| {
        let terms = fit(&square);
        let rest = square.rest(&terms, &indices, most)?;
        let sparse =
            |vector: Vec<f64>| indices.iter().copied().zip(vector).filter(|entry| entry.1 != 0.0).collect();
        Some((terms.into_iter().map(|(weight, vector)| (weight, sparse(vector))).collect(), rest))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matrix(entry: impl Fn(f64, f64) -> f64) -> Vec<Entry> {
        let places = (0..60).flat_map(|j| (0..=j).map(move |i| [i, j]));
        places.map(|[i, j]| ([7 + 2 * i, 7 + 2 * j], entry(i.into(), j.into()))).collect()
    }

    /// The numbers of outer products and of other entries, after a check that they add up to the matrix.
    fn counts(entries: &[Entry]) -> Option<(usize, usize)> {
        let (outers, rest) = split(entries)?;
        for &([i, j], value) in entries {
            let at =
                |vector: &[(u32, f64)], k: u32| vector.iter().find(|entry| entry.0 == k).map_or(0.0, |e| e.1);
            let products = outers.iter().map(|(weight, v)| weight * at(v, i) * at(v, j));
            let sum: f64 =
                products.chain(rest.iter().filter(|entry| entry.0 == [i, j]).map(|entry| entry.1)).sum();
            assert!((sum - value).abs() < 1e-11);
        }
        Some((outers.len(), rest.len()))
    }

    #[test]
    fn outer_products_are_found_beside_a_sparse_rest() {
        assert_eq!(counts(&matrix(|_, _| -3.0)), Some((1, 0)));
        let path = |i: f64, j: f64| f64::from(j - i <= 1.0);
        assert_eq!(counts(&matrix(|i, j| (1.0 + i) * (1.0 + j) / 50.0 - path(i, j))), Some((1, 119)));
        assert_eq!(counts(&matrix(|i, j| (i - j).cos())), Some((2, 0)));
        assert_eq!(counts(&matrix(|i, j| (i * j).sin())), None);
    }
}
