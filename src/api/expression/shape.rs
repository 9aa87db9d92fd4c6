//! The types that expressions take as values, and which of them combine.

use nalgebra::{Complex, DMatrix, DVector};

pub(crate) type C64 = Complex<f64>;

pub(crate) mod sealed {
    use super::C64;

    pub trait FromEntries {
        const SCALAR: bool;
        const COMPLEX: bool;
        fn from_fn(rows: usize, columns: usize, entry: impl FnMut(usize, usize) -> C64) -> Self;
    }
}

/// The type of an expression's value: `f64`, `Complex<f64>`, `DVector<f64>`, `DMatrix<f64>` or
/// `DMatrix<Complex<f64>>`. This trait is sealed.
pub trait Shape: sealed::FromEntries {
    /// The type of one entry.
    type Entry: Shape;
    /// The type of the real or the imaginary part.
    type Real: Shape;
    /// The type of the transpose.
    type Transpose: Shape;
    /// The matrix type with the same entries.
    type Matrix: Shape;
}

macro_rules! shape {
    ($shape:ty: $entry:ty, $real:ty, $transpose:ty, scalar $scalar:literal, complex $complex:literal, $build:expr) => {
        impl Shape for $shape {
            type Entry = $entry;
            type Real = $real;
            type Transpose = $transpose;
            type Matrix = DMatrix<$entry>;
        }

        impl sealed::FromEntries for $shape {
            const SCALAR: bool = $scalar;
            const COMPLEX: bool = $complex;

            fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> C64) -> Self {
                let build: fn(usize, usize, &mut dyn FnMut(usize, usize) -> C64) -> Self = $build;
                build(rows, columns, &mut entry)
            }
        }
    };
}

shape!(f64: f64, f64, f64, scalar true, complex false, |_, _, entry| entry(0, 0).re);
shape!(C64: C64, f64, C64, scalar true, complex true, |_, _, entry| entry(0, 0));
shape!(DVector<f64>: f64, Self, DMatrix<f64>, scalar false, complex false,
    |rows, _, entry| DVector::from_fn(rows, |i, _| entry(i, 0).re));
shape!(DMatrix<f64>: f64, Self, Self, scalar false, complex false,
    |rows, columns, entry| DMatrix::from_fn(rows, columns, |i, j| entry(i, j).re));
shape!(DMatrix<C64>: C64, DMatrix<f64>, Self, scalar false, complex true,
    |rows, columns, entry| DMatrix::from_fn(rows, columns, entry));

/// Shapes that can be added: two scalars, two vectors or two matrices.
pub trait Plus<Right: Shape>: Shape {
    /// The shape of the sum.
    type Output: Shape;
}

/// Shapes that can be multiplied: a scalar with anything, or a matrix with a matrix or vector.
pub trait Times<Right: Shape>: Shape {
    /// The shape of the product.
    type Output: Shape;
}

/// Shapes that can be compared entry by entry: those that can be added, or anything with an `f64`.
pub trait Compare<Right: Shape>: Shape {
    /// The shape of the difference, and of the constraint's dual.
    type Output: Shape;
}

macro_rules! table {
    ($rule:ident: $($left:ty, $right:ty => $output:ty;)*) => {
        $(impl $rule<$right> for $left {
            type Output = $output;
        })*
    };
}

macro_rules! both_ways {
    ($rule:ident: $($left:ty, $right:ty => $output:ty;)*) => {
        table!($rule: $($left, $right => $output; $right, $left => $output;)*);
    };
}

type RealVector = DVector<f64>;
type RealMatrix = DMatrix<f64>;
type ComplexMatrix = DMatrix<C64>;

macro_rules! like_with_like {
    ($($rule:ident),*) => {$(
        table!($rule: f64, f64 => f64; C64, C64 => C64; RealMatrix, RealMatrix => RealMatrix;
            ComplexMatrix, ComplexMatrix => ComplexMatrix;);
        both_ways!($rule: f64, C64 => C64; RealMatrix, ComplexMatrix => ComplexMatrix;);
    )*};
}

like_with_like!(Plus, Times, Compare);
table!(Plus: RealVector, RealVector => RealVector;);
table!(Compare: RealVector, RealVector => RealVector;);
table!(Times: RealMatrix, RealVector => RealVector; RealVector, RealMatrix => RealMatrix;);
both_ways!(Compare: f64, RealVector => RealVector; f64, RealMatrix => RealMatrix;
    f64, ComplexMatrix => ComplexMatrix;);
both_ways!(Times: f64, RealVector => RealVector; f64, RealMatrix => RealMatrix;
    f64, ComplexMatrix => ComplexMatrix;
    C64, RealMatrix => ComplexMatrix; C64, ComplexMatrix => ComplexMatrix;);
