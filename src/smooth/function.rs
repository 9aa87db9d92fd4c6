//! A convex function, as callbacks.

use std::fmt;

use nalgebra::{DMatrix, DVector};

use super::{DenseMatrix, DenseVector, is_finite};

type Callback<'a, T> = Box<dyn Fn(&DenseVector) -> T + 'a>;

/// A convex function with two continuous derivatives.
pub struct Function<'a> {
    value: Callback<'a, f64>,
    gradient: Callback<'a, Result<DenseVector, String>>,
    /// An affine function has none.
    hessian: Option<Callback<'a, Result<DenseMatrix, String>>>,
    /// The number of variables. Only an affine function knows it.
    pub(super) length: Option<usize>,
}

impl<'a> Function<'a> {
    /// A function from its value, its gradient and its Hessian, which is a full symmetric matrix.
    ///
    /// Outside its domain, `value` returns infinity or NaN. The others are called only inside.
    pub fn new(
        value: impl Fn(&DVector<f64>) -> f64 + 'a,
        gradient: impl Fn(&DVector<f64>) -> DVector<f64> + 'a,
        hessian: impl Fn(&DVector<f64>) -> DMatrix<f64> + 'a,
    ) -> Self {
        Self {
            value: Box::new(value),
            gradient: Box::new(move |x| Ok(gradient(x))),
            hessian: Some(Box::new(move |x| Ok(hessian(x)))),
            length: None,
        }
    }

    /// The function aᵀx + b.
    pub fn affine(a: DVector<f64>, b: f64) -> Self {
        let gradient = a.clone();
        Self {
            length: Some(a.len()),
            value: Box::new(move |x| a.dot(x) + b),
            gradient: Box::new(move |_| Ok(gradient.clone())),
            hessian: None,
        }
    }

    /// The function (x, s) ↦ f(x) + `slope`·s.
    pub(super) fn lifted(&'a self, slope: f64) -> Self {
        let hessian = move |y: &DenseVector| {
            let hessian = self.hessian(&without_last(y))?.unwrap_or_default();
            Ok(hessian.resize(y.len(), y.len(), 0.0))
        };
        Self {
            value: Box::new(move |y| self.value(&without_last(y)) + slope * y[y.len() - 1]),
            gradient: Box::new(move |y| Ok(self.gradient(&without_last(y))?.push(slope))),
            hessian: self.hessian.is_some().then(|| Box::new(hessian) as Callback<_>),
            length: None,
        }
    }

    /// The value, which is +∞ outside the domain.
    pub(super) fn value(&self, x: &DenseVector) -> f64 {
        let value = (self.value)(x);
        if value.is_finite() { value } else { f64::INFINITY }
    }

    pub(super) fn gradient(&self, x: &DenseVector) -> Result<DenseVector, String> {
        match (self.gradient)(x)? {
            g if g.len() != x.len() => Err(format!("its gradient has {} entries, not {}", g.len(), x.len())),
            g if !is_finite(g.as_slice()) => Err("its gradient is not finite where its value is".into()),
            g => Ok(g),
        }
    }

    pub(super) fn hessian(&self, x: &DenseVector) -> Result<Option<DenseMatrix>, String> {
        let (Some(hessian), n) = (&self.hessian, x.len()) else { return Ok(None) };
        match hessian(x)? {
            h if h.shape() != (n, n) => {
                Err(format!("its Hessian is {} × {}, not {n} × {n}", h.nrows(), h.ncols()))
            }
            h if !is_finite(h.as_slice()) => Err("its Hessian is not finite where its value is".into()),
            h => Ok(Some(h)),
        }
    }
}

impl fmt::Debug for Function<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Function").finish_non_exhaustive()
    }
}

/// The x of (x, s).
pub(super) fn without_last(y: &DenseVector) -> DenseVector {
    DenseVector::from_column_slice(&y.as_slice()[..y.len() - 1])
}
