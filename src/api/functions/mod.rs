//! Convex and concave functions of affine expressions.
//!
//! A [`Convex`] function can be minimised or bounded from above, and a [`Concave`] one can be maximised or bounded from
//! below. Anything else doesn't compile. Sums and nonnegative multiples keep the type, and negation swaps it.
//!
//! ```
//! use loewner::functions::{norm1, norm2, sum_squares};
//! use loewner::nalgebra::{DMatrix, DVector};
//! use loewner::{Problem, Settings};
//!
//! let (a, b) = (DMatrix::<f64>::identity(2, 2), DVector::from_vec(vec![3.0, 0.25]));
//! let mut problem = Problem::new();
//! let x = problem.vector_variable(2);
//! problem.minimize(sum_squares(&a * x - &b) + norm1(x));
//! problem.at_most(norm2(x), 2.0);
//! let solution = problem.solve(&Settings::default())?;
//! assert!((solution.value(x)?[0] - 2.0).abs() < 1e-6);
//! # Ok::<(), loewner::Error>(())
//! ```
//!
//! A function that is defined on part of the space, such as [`log_det`], also confines its argument to that part.

mod atom;
mod epigraph;
mod evaluate;
pub(crate) mod inequality;
mod objective;
mod quadratic;
pub(crate) mod sum;

use nalgebra::{DMatrix, DVector};
pub use sum::{Concave, Convex};

use super::expression::shape::sealed::FromEntries as _;
use crate::{Expression, Operand, Shape};
use atom::{Atom, Kind};

fn convex<E: Operand>(kind: Kind, argument: E) -> Convex {
    Convex::of(argument.into_affine().and_then(|argument| Atom::new(kind, argument, E::Value::COMPLEX)))
}

fn of_two(kind: Kind, first: impl Operand, second: impl Operand) -> Convex {
    Convex::of(first.into_affine().and_then(|first| Atom::of_two(kind, first, second.into_affine()?)))
}

/// Σ |xᵢ|². In an objective it stays a quadratic term, and needs no cone.
pub fn sum_squares(x: impl Operand) -> Convex {
    convex(Kind::SumSquares, x)
}

/// xᵀPx for a constant matrix P, whose symmetric part must be positive semidefinite. In an objective it stays a
/// quadratic term, and needs no cone.
pub fn quad_form(x: impl Operand<Value = DVector<f64>>, p: impl Operand<Value = DMatrix<f64>>) -> Convex {
    of_two(Kind::QuadraticForm, x, p)
}

/// Σ |xᵢ|, over all the entries.
pub fn norm1<E: Operand<Value: Shape<Entry = f64>>>(x: E) -> Convex {
    convex(Kind::Norm1, x)
}

/// The Euclidean norm of all the entries. For a matrix that is the Frobenius norm.
pub fn norm2(x: impl Operand) -> Convex {
    convex(Kind::Norm2, x)
}

/// The largest |xᵢ|.
pub fn norm_inf<E: Operand<Value: Shape<Entry = f64>>>(x: E) -> Convex {
    convex(Kind::NormInf, x)
}

/// (Σ |xᵢ|ᵖ)^(1/p) for p ≥ 1.
pub fn p_norm<E: Operand<Value: Shape<Entry = f64>>>(x: E, p: f64) -> Convex {
    match p {
        1.0 => norm1(x),
        2.0 => norm2(x),
        f64::INFINITY => norm_inf(x),
        _ => convex(Kind::PNorm(p), x),
    }
}

/// The largest singular value.
pub fn spectral_norm(x: impl Operand) -> Convex {
    convex(Kind::SpectralNorm, x)
}

/// The sum of the singular values, which is also called the trace norm.
pub fn nuclear_norm(x: impl Operand) -> Convex {
    convex(Kind::NuclearNorm, x)
}

/// The largest eigenvalue of a symmetric or Hermitian matrix.
pub fn lambda_max<E: Operand<Value: Shape<Matrix = E::Value>>>(x: E) -> Convex {
    convex(Kind::LambdaMax, x)
}

/// The smallest eigenvalue of a symmetric or Hermitian matrix.
pub fn lambda_min<E: Operand<Value: Shape<Matrix = E::Value>>>(x: E) -> Concave {
    -lambda_max(-Expression::new(x))
}

/// The largest entry.
pub fn max_entry<E: Operand<Value: Shape<Entry = f64>>>(x: E) -> Convex {
    convex(Kind::Max, x)
}

/// The smallest entry.
pub fn min_entry<E: Operand<Value: Shape<Entry = f64>>>(x: E) -> Concave {
    -max_entry(-Expression::new(x))
}

/// Σ max(xᵢ, 0), the hinge loss.
pub fn sum_positive<E: Operand<Value: Shape<Entry = f64>>>(x: E) -> Convex {
    convex(Kind::SumPositive, x)
}

/// ln det X, for a symmetric or Hermitian X ≻ 0.
pub fn log_det<E: Operand<Value: Shape<Matrix = E::Value>>>(x: E) -> Concave {
    -convex(Kind::MinusLogDet, x)
}

/// (Π xᵢ)^(1/n), for n entries xᵢ ≥ 0.
pub fn geo_mean<E: Operand<Value: Shape<Entry = f64>>>(x: E) -> Concave {
    -convex(Kind::MinusGeoMean, x)
}

/// Σ ln xᵢ, for x > 0.
pub fn sum_log<E: Operand<Value: Shape<Entry = f64>>>(x: E) -> Concave {
    -convex(Kind::MinusSumLog, x)
}

/// −Σ xᵢ ln xᵢ, for x ≥ 0.
pub fn entropy<E: Operand<Value: Shape<Entry = f64>>>(x: E) -> Concave {
    -convex(Kind::MinusEntropy, x)
}

/// Σ xᵢ ln(xᵢ/yᵢ), for x ≥ 0 and y ≥ 0 of one size.
pub fn relative_entropy<E: Operand<Value: Shape<Entry = f64>>>(
    x: E,
    y: impl Operand<Value = E::Value>,
) -> Convex {
    of_two(Kind::RelativeEntropy, x, y)
}

/// Σ exp xᵢ.
pub fn sum_exp<E: Operand<Value: Shape<Entry = f64>>>(x: E) -> Convex {
    convex(Kind::SumExp, x)
}

/// ln Σ exp xᵢ.
pub fn log_sum_exp<E: Operand<Value: Shape<Entry = f64>>>(x: E) -> Convex {
    convex(Kind::LogSumExp, x)
}

/// Σ ln(1 + exp xᵢ), the logistic loss.
pub fn sum_logistic<E: Operand<Value: Shape<Entry = f64>>>(x: E) -> Convex {
    convex(Kind::SumLogistic, x)
}
