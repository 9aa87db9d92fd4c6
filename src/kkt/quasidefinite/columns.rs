//! The scalar cones' part of H, A𝒲Aᵀ, as weighted columns whose weights are all positive.
//!
//! - A coordinate of a linear cone gives its own column of A.
//! - A small cone has 𝒲 = GGᵀ, and gives the columns of AG. G is made triangular, with the longest column of A last,
//!   so that only one of them has that column's pattern.
//! - A large second-order cone has 𝒲 = σI + (σ₊ − σ)ppᵀ − (σ − σ₋)qqᵀ, where σ₊, σ and σ₋ are its eigenvalues. It gives
//!   its own columns of A, and Ap. The term that is subtracted is the Schur complement of one more *row* of A,
//!   √(1 − σ₋/σ)·qᵀ, with σ₋ on its diagonal. The idea is that of Domahidi, Chu and Boyd, "ECOS: An SOCP solver for
//!   embedded systems".

use std::ops::Range;

use crate::cones::Spectrum;
use crate::linalg::layout::Part;
use crate::linalg::linear_data::LinearData;
use crate::linalg::real::Real;
use crate::linalg::rows::Rows;

use crate::schur::Weights;

/// Up to this size a second-order cone counts as small.
const SMALL_CONE: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Nonsymmetric,
    SmallSecondOrder,
    /// With the index of its column Ap.
    LargeSecondOrder(usize),
}

struct Cone {
    kind: Kind,
    columns: Range<usize>,
    /// Where its w or its G starts in [`Weights::term_vectors`].
    vectors: usize,
}

/// There is a column for each scalar coordinate, and then one for each large cone.
pub(super) struct Columns<T> {
    pub pattern: Rows<u32>,
    pub values: Vec<T>,
    pub weights: Vec<T>,
    /// The diagonal entries of the rows that follow those of A.
    pub diagonal: Vec<T>,
    cones: Vec<Cone>,
    /// The columns of small cones before the product with G, from the first such value on. Each has the pattern of the
    /// one before it, and then rows of its own.
    plain: Vec<f64>,
    first_plain: usize,
    /// For each column of a small cone, its coordinate in the cone.
    sources: Vec<u32>,
    sums: Vec<T>,
}

impl<T: Real> Columns<T> {
    pub fn new(data: &LinearData) -> Self {
        let (m, scalars) = (data.count(), data.layout.scalars());
        let (mut pattern, mut values) = (Rows::default(), Vec::new());
        let (mut cones, mut sources, mut vectors) = (Vec::new(), vec![0; scalars], 0);
        let mut push = |column: &mut dyn Iterator<Item = (usize, f64)>| {
            pattern.push(column.map(|(row, value)| {
                values.push(value);
                row as u32
            }));
            values.len()
        };
        let first = data.layout.part(Part::SecondOrder).1.start;
        let first_plain = (0..first).fold(0, |_, j| push(&mut data.column(j)));
        // For each row, its place in `union` if it is there.
        let (mut places, mut union) = (vec![0; m], Vec::<(usize, f64)>::new());
        let mut merge = |union: &mut Vec<(usize, f64)>, j: usize| {
            for (row, value) in data.column(j) {
                if union.get(places[row]).is_none_or(|entry| entry.0 != row) {
                    places[row] = union.len();
                    union.push((row, 0.0));
                }
                union[places[row]].1 = value;
            }
        };
        let (mut start, mut large) = (first, 0);
        for part in [Part::SecondOrder, Part::Triples, Part::Nonsymmetric] {
            for size in data.layout.part(part).0.map(|block| block.size) {
                let columns = start..start + size;
                let kind = match part {
                    Part::Triples | Part::Nonsymmetric => Kind::Nonsymmetric,
                    _ if size <= SMALL_CONE => Kind::SmallSecondOrder,
                    _ => Kind::LargeSecondOrder(scalars + large),
                };
                if let Kind::LargeSecondOrder(_) = kind {
                    for j in columns.clone() {
                        push(&mut data.column(j).chain([(m + large, 0.0)]));
                    }
                    large += 1;
                } else {
                    let order = &mut sources[columns.clone()];
                    order.iter_mut().zip(0..).for_each(|(source, k)| *source = k);
                    order.sort_by_key(|&k| data.constraints.columns.range(start + k as usize).len());
                    union.clear();
                    for &k in &*order {
                        union.iter_mut().for_each(|entry| entry.1 = 0.0);
                        merge(&mut union, start + k as usize);
                        push(&mut union.iter().copied());
                    }
                }
                cones.push(Cone { kind, columns, vectors });
                (start, vectors) =
                    (start + size, vectors + if kind == Kind::Nonsymmetric { size * size } else { size + 1 });
            }
        }
        for cone in cones.iter().filter(|cone| matches!(cone.kind, Kind::LargeSecondOrder(_))) {
            union.clear();
            cone.columns.clone().for_each(|j| merge(&mut union, j));
            push(&mut union.iter().copied());
        }
        Self {
            weights: vec![T::ONE; pattern.count()],
            diagonal: vec![T::ONE; large],
            plain: values[first_plain..].to_vec(),
            values: values.into_iter().map(T::of).collect(),
            sums: vec![T::ZERO; if large > 0 { m } else { 0 }],
            pattern,
            cones,
            first_plain,
            sources,
        }
    }

    pub fn bytes(&self) -> usize {
        let lists = size_of_val(&self.plain[..]) + size_of_val(&self.cones[..]);
        lists + (4 + size_of::<T>()) * self.values.len() + (12 + size_of::<T>()) * self.weights.len()
    }

    /// Takes a new scaling.
    pub fn update(&mut self, weights: Weights<T>) {
        self.weights[..weights.column_weights.len()].copy_from_slice(weights.column_weights);
        let mut root = Vec::new();
        for k in 0..self.cones.len() {
            let Cone { kind, ref columns, vectors } = self.cones[k];
            let (columns, vectors, n) = (columns.clone(), &weights.term_vectors[vectors..], columns.len());
            let sources = self.sources[columns.clone()].iter().map(|&source| source as usize);
            let spectrum =
                || Spectrum::of(&vectors[..n], weights.column_weights[columns.start], weights.delta);
            root.clear();
            match kind {
                Kind::LargeSecondOrder(extra) => {
                    self.update_large(columns.clone(), extra, vectors, spectrum());
                    continue;
                }
                Kind::Nonsymmetric => {
                    root.extend(sources.flat_map(|i| (0..n).map(move |j| vectors[j * n + i])));
                }
                Kind::SmallSecondOrder => {
                    let Spectrum { high, middle, low, slope } = spectrum();
                    let half = Spectrum { high: high.sqrt(), middle: middle.sqrt(), low: low.sqrt(), slope };
                    root.resize(n * n, T::ZERO);
                    for (row, i) in root.chunks_exact_mut(n).zip(sources) {
                        let unit: [T; SMALL_CONE] = std::array::from_fn(|j| T::of(f64::from(i == j)));
                        half.apply(&vectors[..n], &unit[..n], row);
                    }
                }
            }
            self.weights[columns.clone()].fill(T::ONE);
            make_upper_triangular(&mut root, n);
            for (k, j) in columns.clone().enumerate() {
                let out = &mut self.values[self.pattern.range(j)];
                out.fill(T::ZERO);
                for (i, source) in (columns.start..=j).enumerate() {
                    let (plain, factor) = (self.pattern.range(source), root[i * n + k]);
                    let plain = &self.plain[plain.start - self.first_plain..plain.end - self.first_plain];
                    out.iter_mut().zip(plain).for_each(|(out, &value)| *out += factor * T::of(value));
                }
            }
        }
    }

    /// p and q are (1, ±w̄/‖w̄‖)/√2.
    fn update_large(
        &mut self,
        columns: Range<usize>,
        extra: usize,
        w: &[T],
        Spectrum { high, middle, low, slope }: Spectrum<T>,
    ) {
        let [of_p, of_q] =
            [high - middle, middle - low].map(|excess| (T::of(0.5) * excess.abs() / middle).sqrt());
        self.weights[columns.clone()].fill(middle);
        for (j, k) in columns.zip(0..) {
            let (own, range) = (if k == 0 { T::ONE } else { w[k] * slope }, self.pattern.range(j));
            self.values[range.end - 1] = if k == 0 { of_q } else { -of_q * own };
            for at in range.start..range.end - 1 {
                self.sums[self.pattern.items[at] as usize] += own * self.values[at];
            }
        }
        for at in self.pattern.range(extra) {
            let sum = std::mem::replace(&mut self.sums[self.pattern.items[at] as usize], T::ZERO);
            self.values[at] = sum * of_p;
        }
        let row = extra + self.diagonal.len() - self.weights.len();
        (self.weights[extra], self.diagonal[row]) = (middle, low);
    }
}

/// Multiplies a matrix that is stored by rows with Givens rotations from the right, until it is upper triangular.
fn make_upper_triangular<T: Real>(g: &mut [T], n: usize) {
    for i in (1..n).rev() {
        for k in 0..i {
            let (a, b) = (g[i * n + i], g[i * n + k]);
            let length = (a * a + b * b).sqrt();
            if length.is_positive() {
                let (cosine, sine) = (a / length, b / length);
                for row in g.chunks_exact_mut(n).take(i + 1) {
                    (row[i], row[k]) = (cosine * row[i] + sine * row[k], cosine * row[k] - sine * row[i]);
                }
            }
        }
    }
}
