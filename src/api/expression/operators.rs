//! The operands of expressions, and the arithmetic operators.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use nalgebra::{DMatrix, DVector, Dim, Dyn, Matrix, RawStorage, U1};

use super::affine::{Affine, ModelResult};
use super::shape::sealed::FromEntries as _;
use super::shape::{C64, Plus, Shape, Times};
use super::{Expression, Variable};

pub(crate) mod sealed {
    pub trait IntoAffine {
        fn into_affine(self) -> Result<super::Affine, String>;
    }
}

/// An operand of an expression: a [`Variable`], an [`Expression`], a number, or a nalgebra
/// vector, dynamic matrix or view, by value or by reference. This trait is sealed.
pub trait Operand: sealed::IntoAffine {
    /// The type of its value.
    type Value: Shape;
}

fn dense<T: Copy + Into<C64>, R: Dim, C: Dim, S: RawStorage<T, R, C>>(
    matrix: &Matrix<T, R, C, S>,
) -> ModelResult<Affine> {
    let (rows, columns) = matrix.shape();
    let entries = matrix.iter().enumerate().map(|(k, &value)| (k % rows, k / rows, value.into()));
    Affine::constant(rows, columns, entries)
}

/// Implements [`Operand`] for a type, given its conversion to an [`Affine`].
macro_rules! operand {
    ([$($generics:tt)*] $type:ty => $value:ty, |$this:ident| $affine:expr) => {
        impl<$($generics)*> Operand for $type {
            type Value = $value;
        }

        impl<$($generics)*> sealed::IntoAffine for $type {
            fn into_affine(self) -> ModelResult<Affine> {
                let $this = self;
                $affine
            }
        }
    };
}

/// Implements `+`, `-` and `*` between two operand types.
macro_rules! arithmetic {
    ([$($generics:tt)*] $left:ty => $a:ty, $right:ty => $b:ty) => {
        impl<$($generics)*> Add<$right> for $left where $a: Plus<$b> {
            type Output = Expression<<$a as Plus<$b>>::Output>;

            fn add(self, right: $right) -> Self::Output {
                Expression::combine(self, right, Affine::plus)
            }
        }

        impl<$($generics)*> Sub<$right> for $left where $a: Plus<$b> {
            type Output = Expression<<$a as Plus<$b>>::Output>;

            fn sub(self, right: $right) -> Self::Output {
                Expression::combine(self, right, Affine::minus)
            }
        }

        impl<$($generics)*> Mul<$right> for $left where $a: Times<$b> {
            type Output = Expression<<$a as Times<$b>>::Output>;

            fn mul(self, right: $right) -> Self::Output {
                Expression::combine(self, right, product(<$a>::SCALAR, <$b>::SCALAR))
            }
        }
    };
}

fn product(left_is_scalar: bool, right_is_scalar: bool) -> fn(Affine, Affine) -> ModelResult<Affine> {
    match (left_is_scalar, right_is_scalar) {
        (_, true) => Affine::scaled,
        (true, false) => |scalar, matrix| matrix.scaled(scalar),
        (false, false) => Affine::times,
    }
}

/// Makes a variable or expression type an operand, with any operand to its right.
macro_rules! symbolic {
    ($type:ty, |$this:ident| $affine:expr) => {
        operand!([V: Shape] $type => V, |$this| $affine);
        arithmetic!([V: Shape, R: Operand] $type => V, R => R::Value);

        impl<V: Shape> Neg for $type {
            type Output = Expression<V>;

            fn neg(self) -> Expression<V> {
                Expression::wrap(sealed::IntoAffine::into_affine(self).and_then(Affine::negated))
            }
        }

        impl<V: Shape> Div<f64> for $type {
            type Output = Expression<V>;

            fn div(self, divisor: f64) -> Expression<V> {
                let affine = sealed::IntoAffine::into_affine(self);
                Expression::wrap(affine.and_then(|affine| affine.divided(divisor)))
            }
        }
    };
}

symbolic!(Expression<V>, |expression| expression.affine);
symbolic!(&Expression<V>, |expression| expression.affine.clone());
symbolic!(Variable<V>, |variable| Ok(Affine::variable(variable.handle)));
symbolic!(&Variable<V>, |variable| Ok(Affine::variable(variable.handle)));

/// Makes a constant type an operand, by value and by reference. The orphan rule forbids a generic right side
/// for these foreign types, so each one is listed.
macro_rules! constant {
    ([$($generics:tt)*] $type:ty => $value:ty, |$this:ident| $affine:expr) => {
        constant!(@one [$($generics)*] $type => $value, |owned| { let $this = &owned; $affine });
        constant!(@one [$($generics)*] &$type => $value, |$this| $affine);
    };
    (@one [$($generics:tt)*] $type:ty => $value:ty, |$this:ident| $affine:expr) => {
        operand!([$($generics)*] $type => $value, |$this| $affine);
        arithmetic!([V: Shape, $($generics)*] $type => $value, Expression<V> => V);
        arithmetic!([V: Shape, $($generics)*] $type => $value, &Expression<V> => V);
        arithmetic!([V: Shape, $($generics)*] $type => $value, Variable<V> => V);
        arithmetic!([V: Shape, $($generics)*] $type => $value, &Variable<V> => V);
    };
}

constant!([] f64 => f64, |number| Affine::constant(1, 1, [(0, 0, C64::from(*number))]));
constant!([] C64 => C64, |number| Affine::constant(1, 1, [(0, 0, *number)]));
constant!([R: Dim, S: RawStorage<f64, R, U1>] Matrix<f64, R, U1, S> => DVector<f64>, |data| dense(data));
constant!([R: Dim, S: RawStorage<f64, R, Dyn>] Matrix<f64, R, Dyn, S> => DMatrix<f64>, |data| dense(data));
constant!([R: Dim, C: Dim, S: RawStorage<C64, R, C>] Matrix<C64, R, C, S> => DMatrix<C64>, |data| dense(data));

impl<V: Shape> Expression<V> {
    fn take(&mut self) -> Self {
        Self::wrap(std::mem::replace(&mut self.affine, Err(String::new())))
    }
}

impl<V: Plus<R::Value, Output = V>, R: Operand> AddAssign<R> for Expression<V> {
    fn add_assign(&mut self, right: R) {
        *self = Self::combine(self.take(), right, Affine::plus);
    }
}

impl<V: Plus<R::Value, Output = V>, R: Operand> SubAssign<R> for Expression<V> {
    fn sub_assign(&mut self, right: R) {
        *self = Self::combine(self.take(), right, Affine::minus);
    }
}

/// An empty sum of scalars is zero. One of vectors or matrices has no size, and is a mistake.
impl<V: Shape, R: Operand<Value = V>> Sum<R> for Expression<V> {
    fn sum<I: Iterator<Item = R>>(mut operands: I) -> Self {
        match operands.next() {
            Some(first) => {
                operands.fold(Self::new(first), |sum, next| Self::combine(sum, next, Affine::plus))
            }
            None if V::SCALAR => Self::wrap(Ok(Affine::zeros(1, 1))),
            None => Self::wrap(Err("an empty sum of vectors or matrices has no size".into())),
        }
    }
}

/// Stacks scalars into a vector.
impl<R: Operand<Value = f64>> FromIterator<R> for Expression<DVector<f64>> {
    fn from_iter<I: IntoIterator<Item = R>>(entries: I) -> Self {
        let empty = Self::wrap(Ok(Affine::zeros(0, 1)));
        entries.into_iter().fold(empty, |vector, entry| Self::combine(vector, entry, Affine::above))
    }
}
