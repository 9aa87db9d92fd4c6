//! The value of a function at a solution.

use nalgebra::{Complex, DMatrix};

use super::atom::{Atom, Kind};
use super::sum::Terms;
use crate::api::expression::affine::Affine;
use crate::{Error, Expression, Solution};

pub(super) fn value(terms: Result<&Terms, &String>, solution: &Solution) -> Result<f64, Error> {
    let mistake =
        |cause: &String| Error::Model { place: "the value of a function".into(), cause: cause.clone() };
    let Terms { affine, atoms } = terms.map_err(mistake)?;
    let mut sum = at(affine, solution)?[0].re;
    for (weight, atom) in atoms {
        // Even with the weight 0, an atom keeps its domain.
        let value = of_atom(atom, solution)?;
        sum += if value == f64::INFINITY { value } else { weight * value };
    }
    Ok(sum)
}

fn at(affine: &Affine, solution: &Solution) -> Result<DMatrix<Complex<f64>>, Error> {
    solution.value(Expression::<DMatrix<Complex<f64>>>::wrap(Ok(affine.clone())))
}

/// Each eigenvalue of a Hermitian H twice, computed from the real embedding [Re H, −Im H; Im H, Re H].
fn doubled_eigenvalues(n: usize, entry: impl Fn(usize, usize) -> Complex<f64>) -> Vec<f64> {
    let real = DMatrix::from_fn(2 * n, 2 * n, |i, j| match (entry(i % n, j % n), i / n, j / n) {
        (value, 1, 0) => value.im,
        (value, 0, 1) => -value.im,
        (value, ..) => value.re,
    });
    if n == 0 {
        return Vec::new();
    }
    real.symmetric_eigen().eigenvalues.data.into()
}

/// x ln(x/y), extended to 0 at x = 0 and to +∞ outside the domain. With x = 1 it is −ln y.
fn relative_entropy(x: f64, y: f64) -> f64 {
    if x < 0.0 || y < 0.0 {
        f64::INFINITY
    } else if x == 0.0 {
        0.0
    } else {
        x * (x / y).ln()
    }
}

fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

fn of_atom(Atom { kind, argument, second, .. }: &Atom, solution: &Solution) -> Result<f64, Error> {
    let x = at(argument, solution)?;
    if !x.iter().all(|entry| entry.is_finite()) {
        return Ok(f64::NAN);
    }
    let (rows, columns) = x.shape();
    let real = || x.iter().map(|entry| entry.re);
    let eigenvalues = || doubled_eigenvalues(rows, |i, j| x[(i, j)]);
    // The eigenvalues of [0, X; Xᴴ, 0] are ±σᵢ, so each singular value σᵢ appears four times in magnitude.
    let singular_values = || {
        doubled_eigenvalues(rows + columns, |i, j| match (i < rows, j < rows) {
            (true, false) => x[(i, j - rows)],
            (false, true) => x[(j, i - rows)].conj(),
            _ => Complex::default(),
        })
    };
    Ok(match *kind {
        Kind::SumSquares => x.iter().map(Complex::norm_sqr).sum(),
        Kind::QuadraticForm => {
            let terms = second.clone().into_terms().unwrap_or_default();
            terms.iter().map(|term| term.value * x[term.i].re * x[term.j].re).sum()
        }
        Kind::Norm1 => real().map(f64::abs).sum(),
        Kind::Norm2 => x.iter().map(Complex::norm_sqr).sum::<f64>().sqrt(),
        Kind::NormInf => largest(real().map(f64::abs)).max(0.0),
        Kind::PNorm(p) => {
            let size = largest(real().map(f64::abs)).max(f64::MIN_POSITIVE);
            size * real().map(|entry| (entry.abs() / size).powf(p)).sum::<f64>().powf(1.0 / p)
        }
        Kind::SpectralNorm => largest(singular_values()).max(0.0),
        Kind::NuclearNorm => singular_values().into_iter().map(f64::abs).sum::<f64>() / 4.0,
        Kind::LambdaMax => largest(eigenvalues()),
        Kind::Max => largest(real()),
        Kind::SumPositive => real().map(|entry| entry.max(0.0)).sum(),
        Kind::MinusLogDet => {
            eigenvalues().into_iter().map(|value| relative_entropy(1.0, value)).sum::<f64>() / 2.0
        }
        Kind::MinusGeoMean if real().any(|entry| entry < 0.0) => f64::INFINITY,
        Kind::MinusGeoMean => -(real().map(f64::ln).sum::<f64>() / x.len() as f64).exp(),
        Kind::MinusSumLog => real().map(|entry| relative_entropy(1.0, entry)).sum(),
        Kind::MinusEntropy => real().map(|entry| relative_entropy(entry, 1.0)).sum(),
        Kind::RelativeEntropy => {
            real().zip(&at(second, solution)?).map(|(x, y)| relative_entropy(x, y.re)).sum()
        }
        Kind::SumExp => real().map(f64::exp).sum(),
        Kind::LogSumExp => {
            let top = largest(real());
            top + real().map(|entry| (entry - top).exp()).sum::<f64>().ln()
        }
        Kind::SumLogistic => real().map(|entry| entry.max(0.0) + (-entry.abs()).exp().ln_1p()).sum(),
    })
}
