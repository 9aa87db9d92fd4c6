//! The cones of generated problems, with points in them. A matrix is its upper triangle, column by
//! column, with √2 off the diagonal, so that every inner product is a plain one.

use std::f64::consts::SQRT_2;

use loewner::nalgebra::{DMatrix, DVector};

use crate::generate::Random;

pub type Vector = DVector<f64>;

#[derive(Clone, Copy, Debug)]
pub enum Cone {
    Free(usize),
    Nonnegative(usize),
    SecondOrder(usize),
    Rotated(usize),
    Semidefinite(usize),
    Exponential,
    /// x₀^α x₁^(1−α) ≥ |x₂|.
    Power(f64),
}

/// The (i, j) of each coordinate of a matrix, and the factor from the entry to the coordinate.
pub fn triangle(n: usize) -> impl Iterator<Item = (usize, usize, f64)> {
    (0..n).flat_map(|j| (0..=j).map(move |i| (i, j, if i == j { 1.0 } else { SQRT_2 })))
}

pub fn pack(matrix: &DMatrix<f64>) -> Vector {
    triangle(matrix.nrows()).map(|(i, j, factor)| factor * matrix[(i, j)]).collect::<Vec<_>>().into()
}

pub fn unpack(n: usize, vector: &Vector) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(n, n);
    for ((i, j, factor), value) in triangle(n).zip(vector) {
        (matrix[(i, j)], matrix[(j, i)]) = (value / factor, value / factor);
    }
    matrix
}

pub fn orthogonal(random: &mut Random, n: usize) -> DMatrix<f64> {
    DMatrix::from_fn(n, n, |_, _| random.signed()).qr().q()
}

/// From the second-order cone onto the rotated one.
fn rotate(mut x: Vector) -> Vector {
    (x[0], x[1]) = ((x[0] + x[1]) / SQRT_2, (x[0] - x[1]) / SQRT_2);
    x
}

impl Cone {
    pub fn dimension(self) -> usize {
        match self {
            Self::Free(n) | Self::Nonnegative(n) | Self::SecondOrder(n) | Self::Rotated(n) => n,
            Self::Semidefinite(n) => n * (n + 1) / 2,
            Self::Exponential | Self::Power(_) => 3,
        }
    }

    /// A point inside the cone, and one inside its dual.
    pub fn interior(self) -> [Vector; 2] {
        let both = |point: Vector| [point.clone(), point];
        match self {
            Self::Free(n) => both(Vector::zeros(n)),
            Self::Nonnegative(n) => both(Vector::repeat(n, 1.0)),
            Self::SecondOrder(n) => both(Vector::from_fn(n, |i, _| f64::from(i == 0))),
            Self::Rotated(n) => Self::SecondOrder(n).interior().map(rotate),
            Self::Semidefinite(n) => both(pack(&DMatrix::identity(n, n))),
            Self::Exponential => [vec![2.0, 1.0, 0.0].into(), vec![1.0, 1.0, -1.0].into()],
            Self::Power(_) => both(vec![1.0, 1.0, 0.0].into()),
        }
    }

    /// An x in the cone and an s in its dual with ⟨x, s⟩ = 0. Unless `strict`, both may be zero
    /// in the same direction.
    pub fn complementary(self, random: &mut Random, strict: bool) -> [Vector; 2] {
        let boundary: [Vector; 2] = match self {
            Self::Free(n) => return [random.vector(n), Vector::zeros(n)],
            Self::Nonnegative(n) => {
                let sides: Vec<_> = (0..n).map(|_| random.below(if strict { 2 } else { 3 })).collect();
                let mut on = |side| Vector::from_fn(n, |i, _| f64::from(sides[i] == side) * random.size());
                return [on(0), on(1)];
            }
            Self::Semidefinite(n) => {
                let q = if random.below(4) == 0 { DMatrix::identity(n, n) } else { orthogonal(random, n) };
                let spectra = Self::Nonnegative(n).complementary(random, strict);
                return spectra
                    .map(|spectrum| pack(&(&q * DMatrix::from_diagonal(&spectrum) * q.transpose())));
            }
            Self::Rotated(n) => return Self::SecondOrder(n).complementary(random, strict).map(rotate),
            Self::SecondOrder(n) => {
                let u = random.vector(n - 1).normalize();
                [u.clone().insert_row(0, 1.0), (-u).insert_row(0, 1.0)]
            }
            Self::Exponential => {
                let r = random.signed();
                [vec![r.exp(), 1.0, r].into(), vec![1.0, r.exp() * (r - 1.0), -r.exp()].into()]
            }
            Self::Power(alpha) => {
                let (p, q) = (random.size(), random.size());
                let mean = p.powf(alpha) * q.powf(1.0 - alpha);
                [vec![p, q, mean].into(), vec![alpha * mean / p, (1.0 - alpha) * mean / q, -1.0].into()]
            }
        };
        let ([x, s], [inner_x, inner_s]) = (boundary, self.interior());
        let zero = Vector::zeros(self.dimension());
        let pair = match random.below(if strict { 4 } else { 6 }) {
            0 => [x + inner_x, zero],
            1 => [zero, s + inner_s],
            2 | 3 => [x, s],
            4 => [x, zero],
            _ => [zero, s],
        };
        pair.map(|point| point * random.size())
    }
}
