//! The two sides that an inequality may have.

use super::sum::sealed::Signed;
use super::sum::{IntoConcave, IntoConvex};
use super::{Concave, Convex};
use crate::api::constraint::ConstraintRows;
use crate::api::expression::affine::ModelResult;
use crate::api::problem::difference;
use crate::{Compare, Operand, Problem, Shape};

pub(crate) mod sealed {
    pub trait Sides<R> {
        /// The rows of `self` ≥ `right` if `is_above`, or else of `self` ≤ `right`. Any auxiliary variables and
        /// constraints are added to `problem`.
        fn rows(
            self,
            right: R,
            is_above: bool,
            problem: &mut crate::Problem,
        ) -> Result<super::ConstraintRows, String>;
    }
}

/// A left side for [`Problem::at_most`] with the right side `R`. Either both are [`Operand`]s of comparable shapes,
/// or the left is convex and the right concave. This trait is sealed.
pub trait AtMost<R>: sealed::Sides<R> {
    /// The type of the constraint's dual.
    type Dual;
}

/// A left side for [`Problem::at_least`] with the right side `R`. Either both are [`Operand`]s of comparable shapes,
/// or the left is concave and the right convex. This trait is sealed.
pub trait AtLeast<R>: sealed::Sides<R> {
    /// The type of the constraint's dual.
    type Dual;
}

impl<L: Operand, R: Operand> sealed::Sides<R> for L {
    fn rows(self, right: R, is_above: bool, _: &mut Problem) -> ModelResult<ConstraintRows> {
        let excess = difference(self, right)?;
        ConstraintRows::inequalities(if is_above { excess } else { excess.negated()? })
    }
}

fn of_functions(
    left: impl Signed,
    right: impl Signed,
    is_above: bool,
    problem: &mut Problem,
) -> ModelResult<ConstraintRows> {
    let violation = left.terms(is_above)?.plus(right.terms(!is_above)?)?;
    ConstraintRows::inequalities(problem.upper_bound(violation)?.negated()?)
}

/// Implements one of the traits for operands, for a function on the left, and for a function on the right alone.
macro_rules! sides {
    ($trait:ident, $into_right:ident: $($left:ty, $right:ty);*) => {
        impl<L: Operand, R: Operand> $trait<R> for L
        where
            L::Value: Compare<R::Value, Output: Shape<Entry = f64>>,
        {
            type Dual = <L::Value as Compare<R::Value>>::Output;
        }

        $(
            impl<R: $into_right> $trait<R> for $left {
                type Dual = f64;
            }

            impl<R: $into_right> sealed::Sides<R> for $left {
                fn rows(self, right: R, is_above: bool, problem: &mut Problem) -> ModelResult<ConstraintRows> {
                    of_functions(self, right, is_above, problem)
                }
            }

            impl<L: Operand<Value = f64>> $trait<$right> for L {
                type Dual = f64;
            }

            impl<L: Operand<Value = f64>> sealed::Sides<$right> for L {
                fn rows(self, right: $right, is_above: bool, problem: &mut Problem) -> ModelResult<ConstraintRows> {
                    of_functions(self, right, is_above, problem)
                }
            }
        )*
    };
}

sides!(AtMost, IntoConcave: Convex, Concave; &Convex, &Concave);
sides!(AtLeast, IntoConvex: Concave, Convex; &Concave, &Convex);
