//! Vectors of one cone, and the coordinates in which the Hessian at a point is the identity.
//!
//! The dimension is a type. It is either three, so that the usual cones need no memory of their own and their loops are
//! unrolled, or known only when the program runs.

use nalgebra::allocator::Allocator;
use nalgebra::{DefaultAllocator, Dim, OMatrix, OVector, U1};

use super::oracle::Oracle;
use super::triangular::{divide, divide_by_transpose};
use crate::linalg::real::Real;

/// There are vectors and square matrices of this dimension.
pub(crate) trait Room<D: Dim>:
    Allocator<D, Buffer<f64>: Send> + Allocator<D, D, Buffer<f64>: Send>
{
}
impl<D: Dim, A: Allocator<D, Buffer<f64>: Send> + Allocator<D, D, Buffer<f64>: Send>> Room<D> for A {}

pub(super) type Vector<D> = OVector<f64, D>;
pub(super) type Matrix<D> = OMatrix<f64, D, D>;

#[inline(always)]
pub(super) fn vector<D: Dim, T: Real>(values: &[T]) -> Vector<D>
where
    DefaultAllocator: Room<D>,
{
    Vector::from_fn_generic(D::from_usize(values.len()), U1, |i, _| values[i].to_f64())
}

#[inline(always)]
pub(super) fn gradient<D: Dim>(oracle: &dyn Oracle, x: &Vector<D>) -> Vector<D>
where
    DefaultAllocator: Room<D>,
{
    let mut out = x.clone();
    oracle.gradient(x.as_slice(), out.as_mut_slice());
    out
}

/// With ∇²f(x) = LLᵀ, a primal vector v has the local coordinates Lᵀv, and a dual one L⁻¹v.
#[derive(Clone)]
pub(super) struct Local<D: Dim>
where
    DefaultAllocator: Room<D>,
{
    pub lower: Matrix<D>,
}

impl<D: Dim> Local<D>
where
    DefaultAllocator: Room<D>,
{
    #[inline(always)]
    pub fn at(oracle: &dyn Oracle, x: &Vector<D>) -> Option<Self> {
        let (n, mut row) = (x.shape_generic().0, x.clone());
        let mut lower = Matrix::zeros_generic(n, n);
        oracle.hessian_cholesky(x.as_slice(), row.as_mut_slice(), lower.as_mut_slice())?;
        Some(Self { lower })
    }

    #[inline(always)]
    pub fn of_primal(&self, v: &Vector<D>) -> Vector<D> {
        self.lower.tr_mul(v)
    }

    #[inline(always)]
    pub fn of_dual(&self, mut v: Vector<D>) -> Vector<D> {
        divide(self.lower.as_slice(), v.as_mut_slice());
        v
    }

    #[inline(always)]
    pub fn to_primal(&self, mut v: Vector<D>) -> Vector<D> {
        divide_by_transpose(self.lower.as_slice(), v.as_mut_slice());
        v
    }

    #[inline(always)]
    pub fn to_dual(&self, v: &Vector<D>) -> Vector<D> {
        &self.lower * v
    }
}
