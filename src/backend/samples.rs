//! Seeded inputs for the kernels, shared by the tests and benchmarks of all back ends.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::layout::{BlockMatrices, Blocks, Columns, Constraints, Entry, Weights};

/// Knuth's MMIX generator.
pub struct Random(pub u64);

impl Random {
    /// Uniform in [0, 1).
    pub fn unit(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn numbers(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| 2.0 * self.unit() - 1.0).collect()
    }

    /// A symmetric matrix with about the share `fill` of its entries.
    pub fn scattered(&mut self, order: usize, fill: f64) -> Vec<Entry> {
        upper_entries(order, |_, _| (self.unit() < fill).then(|| self.unit() - 0.5))
    }

    pub fn positive_definite(&mut self, blocks: &Blocks) -> Vec<f64> {
        let factors = self.numbers(blocks.len());
        by_block(blocks, |block| {
            let (r, n) = (matrix(blocks, &factors, block), blocks.orders()[block]);
            let m = &r * r.transpose() / n as f64 + DMatrix::identity(n, n);
            (&m + m.transpose()) / 2.0
        })
    }
}

pub fn matrix(blocks: &Blocks, values: &[f64], block: usize) -> DMatrix<f64> {
    let order = blocks.orders()[block];
    DMatrix::from_column_slice(order, order, &values[blocks.range(block)])
}

pub fn by_block(blocks: &Blocks, make: impl Fn(usize) -> DMatrix<f64>) -> Vec<f64> {
    (0..blocks.orders().len()).flat_map(|block| make(block).as_slice().to_vec()).collect()
}

#[cfg(test)]
#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let scale = expected.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    for (k, (x, y)) in found.iter().zip(expected).enumerate() {
        assert!((x - y).abs() <= tolerance * scale, "entry {k} is {x}, not {y}");
    }
}

/// The entries on and above the diagonal to which `value` gives one.
pub fn upper_entries(order: usize, mut value: impl FnMut(usize, usize) -> Option<f64>) -> Vec<Entry> {
    let positions = (0..order).flat_map(|column| (0..=column).map(move |row| (row, column)));
    positions
        .filter_map(|(r, s)| Some(Entry { row: r as u32, column: s as u32, value: value(r, s)? }))
        .collect()
}

/// Constraints with the weights of one iterate.
pub struct Case {
    pub constraints: Arc<Constraints>,
    u: Vec<f64>,
    v: Vec<f64>,
    column_weights: Vec<f64>,
    term_values: Vec<f64>,
    term_weights: Vec<f64>,
}

fn random_pattern(random: &mut Random, rows: usize, columns: usize, fill: f64) -> Columns {
    let mut pattern = Columns::default();
    for _ in 0..columns {
        pattern.rows.extend((0..rows as u32).filter(|_| random.unit() < fill));
        pattern.ends.push(pattern.rows.len());
    }
    pattern
}

impl Case {
    /// Constraint i fills the share `fills[(i + block) % len]` of a block.
    pub fn new(seed: u64, count: usize, orders: &[usize], fills: &[f64], columns: usize) -> Self {
        Self::with_matrices(seed, count, orders, (columns, 0.6), |random, i, block| {
            random.scattered(orders[block], fills[(i + block) % fills.len()])
        })
    }

    /// `make` gives the entries of constraint i in a block. A has `columns` columns, each with the
    /// share `fill` of its rows.
    pub fn with_matrices(
        seed: u64,
        count: usize,
        orders: &[usize],
        (columns, fill): (usize, f64),
        make: impl Fn(&mut Random, usize, usize) -> Vec<Entry>,
    ) -> Self {
        let random = &mut Random(seed);
        let mut matrices = vec![BlockMatrices::default(); orders.len()];
        for (block, part) in matrices.iter_mut().enumerate() {
            for i in 0..count {
                let before = part.entries.len();
                part.entries.extend(make(random, i, block));
                if part.entries.len() > before {
                    part.constraints.push(i as u32);
                    part.ends.push(part.entries.len());
                }
            }
        }
        let blocks = Blocks::new(orders.to_vec());
        let (columns, terms) =
            (random_pattern(random, count, columns, fill), random_pattern(random, count, 2, 0.5));
        let column_values = random.numbers(columns.rows.len());
        Self {
            u: random.positive_definite(&blocks),
            v: random.positive_definite(&blocks),
            column_weights: random.numbers(columns.count()).iter().map(|d| d + 2.0).collect(),
            term_values: random.numbers(terms.rows.len()),
            term_weights: vec![0.7, -0.001],
            constraints: Arc::new(Constraints { count, blocks, matrices, columns, column_values, terms }),
        }
    }

    pub fn weights(&self, with_v: bool) -> Weights<'_, f64> {
        let Self { u, v, column_weights, term_values, term_weights, .. } = self;
        Weights { u, v: with_v.then_some(v), column_weights, term_values, term_weights }
    }

    /// Has a back end form each share of a grid, and checks it against H's definition.
    #[cfg(test)]
    #[track_caller]
    pub fn check_shares(
        &self,
        kernels: &dyn super::Kernels<f64>,
        tile: usize,
        grid: [usize; 2],
        tolerance: f64,
    ) {
        const UNTOUCHED: f64 = 7.0;
        let (m, (order, _)) = (self.constraints.count, self.constraints.densest_first());
        let plain = [false, true].map(|with_v| self.plain_h(with_v));
        for rank in 0..grid[0] * grid[1] {
            let share = super::share::Share::new(tile, grid, [rank / grid[1], rank % grid[1]]);
            let mut engine = kernels.tiles(self.constraints.clone(), share).unwrap();
            let mut tiles = DMatrix::from_element(share.rows.before(m), share.columns.before(m), UNTOUCHED);
            for (with_v, h) in [false, true].into_iter().zip(&plain) {
                engine.form(self.weights(with_v), tiles.as_mut_slice()).unwrap();
                let expected = tiles.map_with_location(|i, j, _| {
                    let (i, j) = (share.rows.global(i), share.columns.global(j));
                    if i < j { UNTOUCHED } else { h[(order[i] as usize, order[j] as usize)] }
                });
                assert_close(tiles.as_slice(), expected.as_slice(), tolerance);
            }
        }
    }

    /// H by its definition.
    #[cfg(test)]
    pub fn plain_h(&self, with_v: bool) -> DMatrix<f64> {
        let Constraints { count, blocks, matrices, columns, column_values, terms } = &*self.constraints;
        let mut h = DMatrix::zeros(*count, *count);
        for (block, part) in matrices.iter().enumerate() {
            let (u, v) = (
                matrix(blocks, &self.u, block),
                matrix(blocks, if with_v { &self.v } else { &self.u }, block),
            );
            let full = |(i, entries): (usize, &[Entry])| {
                let mut f = DMatrix::zeros(u.nrows(), u.nrows());
                for entry in entries {
                    f[(entry.row as usize, entry.column as usize)] = entry.value;
                }
                f.fill_lower_triangle_with_upper_triangle();
                (i, f)
            };
            let all: Vec<_> = part.iter().map(full).collect();
            for (i, f) in &all {
                let t = &u * f * &v;
                all.iter().for_each(|(j, g)| h[(*i, *j)] += t.dot(g));
            }
        }
        let scalars =
            [(columns, column_values, &self.column_weights), (terms, &self.term_values, &self.term_weights)];
        for (pattern, values, weights) in scalars {
            for (column, weight) in weights.iter().enumerate() {
                let mut a = nalgebra::DVector::zeros(*count);
                pattern.range(column).for_each(|k| a[pattern.rows[k] as usize] = values[k]);
                h.ger(*weight, &a, &a, 1.0);
            }
        }
        h
    }
}
