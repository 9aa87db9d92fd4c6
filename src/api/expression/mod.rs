//! Variables, and the affine expressions that are built from them.

pub(crate) mod affine;
pub(crate) mod operators;
pub(crate) mod shape;

use std::marker::PhantomData;
use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::handle::{ComplexPart, Handle};
use affine::{Affine, ModelResult};
use operators::Operand;
use shape::{C64, Plus, Shape};

/// A variable of one [`Problem`](crate::Problem), whose value has the type `V`.
///
/// It is cheap to copy, and has the operators and methods of an [`Expression`].
#[derive(Debug)]
pub struct Variable<V = f64> {
    pub(crate) handle: Handle,
    shape: PhantomData<fn() -> V>,
}

impl<V> Clone for Variable<V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V> Copy for Variable<V> {}

impl<V: Shape> Variable<V> {
    pub(crate) fn new(handle: Handle) -> Self {
        Self { handle, shape: PhantomData }
    }

    fn apply<W: Shape>(&self, operation: impl FnOnce(&Affine) -> ModelResult<Affine>) -> Expression<W> {
        Expression::wrap(operation(&Affine::variable(self.handle)))
    }
}

/// An affine function of variables, whose value has the type `V`.
///
/// Building one never fails. It remembers its first mistake, such as sizes that don't match, and
/// [`Problem::solve`](crate::Problem::solve) returns that as an error.
#[derive(Clone, Debug)]
#[must_use]
pub struct Expression<V = f64> {
    affine: ModelResult<Affine>,
    shape: PhantomData<fn() -> V>,
}

impl<V: Shape> Expression<V> {
    /// A variable or a constant as an expression.
    pub fn new(operand: impl Operand<Value = V>) -> Self {
        Self::wrap(operand.into_affine())
    }

    pub(super) fn wrap(affine: ModelResult<Affine>) -> Self {
        Self { affine, shape: PhantomData }
    }

    fn combine(
        left: impl Operand,
        right: impl Operand,
        operation: fn(Affine, Affine) -> ModelResult<Affine>,
    ) -> Self {
        Self::wrap(left.into_affine().and_then(|left| operation(left, right.into_affine()?)))
    }

    fn apply<W: Shape>(&self, operation: impl FnOnce(&Affine) -> ModelResult<Affine>) -> Expression<W> {
        Expression::wrap(self.affine.as_ref().map_err(String::clone).and_then(operation))
    }
}

impl<T: Into<C64> + Copy> Expression<DMatrix<T>>
where
    DMatrix<T>: Shape,
{
    /// A constant matrix from `(row, column, value)` triples, counted from 0. Repeats add up.
    pub fn sparse(rows: usize, columns: usize, entries: impl IntoIterator<Item = (usize, usize, T)>) -> Self {
        Self::wrap(Affine::constant(
            rows,
            columns,
            entries.into_iter().map(|(i, j, value)| (i, j, value.into())),
        ))
    }

    /// A constant symmetric or Hermitian matrix. Each triple off the diagonal, in either
    /// triangle, stands for its mirror image too. Repeats add up.
    pub fn sparse_symmetric(order: usize, entries: impl IntoIterator<Item = (usize, usize, T)>) -> Self {
        let mirrored = entries.into_iter().flat_map(|(i, j, value)| {
            let value: C64 = value.into();
            [(i, j, value), (j, i, value.conj())].into_iter().take(if i == j { 1 } else { 2 })
        });
        Self::wrap(Affine::constant(order, order, mirrored))
    }
}

impl Expression<DMatrix<f64>> {
    /// The identity matrix.
    pub fn identity(order: usize) -> Self {
        Self::sparse(order, order, (0..order).map(|i| (i, i, 1.0)))
    }

    /// The square matrix with a vector on its diagonal.
    pub fn from_diagonal(diagonal: impl Operand<Value = DVector<f64>>) -> Self {
        Self::wrap(diagonal.into_affine().and_then(Affine::into_diagonal_matrix))
    }

    /// The zero matrix.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self::sparse(rows, columns, [])
    }
}

/// The shape of a block matrix with blocks of the shapes `A` and `B`.
type BlockMatrixShape<A, B> = <<A as Shape>::Matrix as Plus<<B as Shape>::Matrix>>::Output;

/// The methods that [`Variable`] and [`Expression`] share.
macro_rules! methods {
    ($type:ident) => {
        impl<V: Shape> $type<V> {
            /// The inner product Σ aᵢⱼbᵢⱼ, or Re Σ conj(aᵢⱼ)bᵢⱼ for complex entries. For symmetric or
            /// Hermitian matrices it is tr(AB). One side must be constant.
            pub fn dot<R: Operand>(&self, other: R) -> Expression
            where
                V: Plus<R::Value>,
            {
                self.apply(|affine| affine.dot(&other.into_affine()?))
            }

            /// The sum of all entries.
            pub fn sum(&self) -> Expression<V::Entry> {
                self.apply(|affine| affine.clone().sum())
            }

            /// The transpose, without conjugation.
            pub fn transpose(&self) -> Expression<V::Transpose> {
                self.apply(|affine| affine.clone().transpose())
            }

            /// The conjugate transpose.
            pub fn adjoint(&self) -> Expression<V::Transpose> {
                self.apply(|affine| affine.clone().transpose()?.conjugate())
            }

            /// The real part.
            pub fn real(&self) -> Expression<V::Real> {
                self.apply(|affine| affine.clone().part(ComplexPart::Real))
            }

            /// The imaginary part.
            pub fn imaginary(&self) -> Expression<V::Real> {
                self.apply(|affine| affine.clone().part(ComplexPart::Imaginary))
            }

            /// The block matrix with `right` to the right of this. See [`block_matrix!`](crate::block_matrix).
            pub fn beside<R: Operand>(self, right: R) -> Expression<BlockMatrixShape<V, R::Value>>
            where
                V::Matrix: Plus<<R::Value as Shape>::Matrix>,
            {
                Expression::combine(self, right, Affine::beside)
            }

            /// The block matrix with `below` under this.
            pub fn above<R: Operand>(self, below: R) -> Expression<BlockMatrixShape<V, R::Value>>
            where
                V::Matrix: Plus<<R::Value as Shape>::Matrix>,
            {
                Expression::combine(self, below, Affine::above)
            }

            /// The entrywise product. One side must be constant.
            pub fn component_mul<R: Operand>(&self, other: R) -> Expression<V::Output>
            where
                V: Plus<R::Value>,
            {
                Expression::combine(self, other, Affine::component_product)
            }

            /// The Kronecker product, with a block for each entry of this side. One side must be constant.
            pub fn kronecker<R: Operand>(&self, right: R) -> Expression<BlockMatrixShape<V, R::Value>>
            where
                V::Matrix: Plus<<R::Value as Shape>::Matrix>,
            {
                Expression::combine(self, right, Affine::kronecker)
            }
        }

        impl $type<DVector<f64>> {
            /// Entry `i`, counted from 0.
            pub fn entry(&self, i: usize) -> Expression {
                self.apply(|affine| affine.entry(i, 0))
            }

            /// The entries in a range.
            pub fn subvector(&self, range: Range<usize>) -> Expression<DVector<f64>> {
                self.apply(|affine| affine.submatrix(range, 0..1))
            }
        }

        impl<T: Shape> $type<DMatrix<T>>
        where
            DMatrix<T>: Shape,
        {
            /// Entry (i, j), counted from 0.
            pub fn entry(&self, i: usize, j: usize) -> Expression<T> {
                self.apply(|affine| affine.entry(i, j))
            }

            /// The trace of a square matrix.
            pub fn trace(&self) -> Expression<T> {
                self.apply(|affine| affine.diagonal()?.sum())
            }

            /// The entries in a range of rows and a range of columns.
            pub fn submatrix(&self, rows: Range<usize>, columns: Range<usize>) -> Expression<DMatrix<T>> {
                self.apply(|affine| affine.submatrix(rows, columns))
            }

            /// The partial trace over one factor of a tensor product. `orders` lists the order of each factor,
            /// outermost first as in [`kronecker`](Self::kronecker), and `factor` is an index into that list.
            pub fn partial_trace(&self, orders: &[usize], factor: usize) -> Expression<DMatrix<T>> {
                self.apply(|affine| affine.clone().partial_trace(orders, factor))
            }

            /// The transpose of one factor. The arguments are as for [`partial_trace`](Self::partial_trace).
            pub fn partial_transpose(&self, orders: &[usize], factor: usize) -> Expression<DMatrix<T>> {
                self.apply(|affine| affine.clone().partial_transpose(orders, factor))
            }
        }

        impl $type<DMatrix<f64>> {
            /// The diagonal of a square matrix.
            pub fn diagonal(&self) -> Expression<DVector<f64>> {
                self.apply(Affine::diagonal)
            }

            /// Column `j`, counted from 0.
            pub fn column(&self, j: usize) -> Expression<DVector<f64>> {
                self.apply(|affine| affine.submatrix(0..affine.rows, j..j.saturating_add(1)))
            }
        }
    };
}

methods!(Variable);
methods!(Expression);

/// A block matrix, with `,` between blocks and `;` between rows of blocks.
///
/// A block is any [`Operand`](crate::Operand): a scalar is 1 × 1 and a vector is one column.
///
/// ```
/// use loewner::{Expression, Problem, block_matrix};
///
/// let mut problem = Problem::new();
/// let (t, x) = (problem.variable(), problem.vector_variable(3));
/// problem.psd(block_matrix![t, x.transpose(); x, Expression::identity(3)]); // t ≥ ‖x‖²
/// ```
#[macro_export]
macro_rules! block_matrix {
    ($first:expr $(, $right:expr)* $(; $below:expr $(, $below_right:expr)*)* $(;)?) => {
        $crate::Expression::new($first)$(.beside($right))*
            $(.above($crate::Expression::new($below)$(.beside($below_right))*))*
    };
}
