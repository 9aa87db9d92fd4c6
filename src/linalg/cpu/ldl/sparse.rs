//! faer's sparse LDLᵀ of a matrix that is in the order of its elimination already.

use faer::Side;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat, SymbolicSparseColMatRef};

use super::supernodal::{self, Supernode};
use crate::linalg::cpu::dense::parallelism;
use crate::linalg::real::Real;
use crate::linalg::rows::Rows;
use crate::linalg::slice::{axpy_inline, dot_inline, vectorized, zeros};

/// From this many entries on, the factorisation is worth several threads.
const THREADED_FACTOR: usize = 2_000_000;
/// From this many multiplications on, a factorisation takes long enough that a solve must be able to stop in it.
pub(super) const LONG_FACTORISATION: f64 = 3e9;

/// The patterns of a matrix and of its factor.
pub(crate) struct SparseShape {
    /// The triangle that the factorisation reads: the lower one if it is supernodal, and else the upper one.
    triangle: SymbolicSparseColMat<usize>,
    symbolic: SymbolicCholesky<usize>,
}

impl SparseShape {
    /// `upper` lists the rows of each column in ascending order, with the diagonal.
    pub fn new(upper: &Rows<u32>, is_supernodal: bool) -> Option<Self> {
        let n = upper.count();
        let widened = |Rows { starts, items }: Rows<usize>| {
            SymbolicSparseColMat::new_checked(n, n, starts, None, items)
        };
        let mut triangle = widened(upper.map(|&row| row as usize));
        let supernodal_flop_ratio_threshold = match is_supernodal {
            true => SupernodalThreshold::FORCE_SUPERNODAL,
            false => SupernodalThreshold::FORCE_SIMPLICIAL,
        };
        let parameters = CholeskySymbolicParams { supernodal_flop_ratio_threshold, ..Default::default() };
        let symbolic = factorize_symbolic_cholesky(
            triangle.as_ref(),
            Side::Upper,
            SymmetricOrdering::Identity,
            parameters,
        )
        .ok()?;
        if super::supernodes(&symbolic).is_some() {
            drop(triangle);
            triangle = widened(upper.transposed(n).map(|&row| row as usize));
        }
        Some(Self { triangle, symbolic })
    }

    pub fn order(&self) -> usize {
        self.triangle.ncols()
    }

    /// The entries of one triangle of the matrix.
    pub fn entries(&self) -> usize {
        self.triangle.row_idx().len()
    }

    /// Where an entry of the pattern lies among the values.
    pub fn slot(&self, low: usize, high: usize) -> usize {
        let (column, row) = if self.side() == Side::Lower { (low, high) } else { (high, low) };
        let range = self.triangle.col_range(column);
        range.start + self.triangle.row_idx()[range].partition_point(|&own| own < row)
    }

    fn side(&self) -> Side {
        if super::supernodes(&self.symbolic).is_some() { Side::Lower } else { Side::Upper }
    }

    fn pattern(&self) -> SymbolicSparseColMatRef<'_, usize> {
        self.triangle.as_ref()
    }

    fn factor(
        &self,
        entries: &[f64],
        out: &mut [f64],
        regularization: LdltRegularization<f64>,
        workspace: &mut Option<MemBuffer>,
    ) -> bool {
        let par = parallelism(out.len() >= THREADED_FACTOR);
        let scratch =
            || MemBuffer::new(self.symbolic.factorize_numeric_ldlt_scratch::<f64>(par, Default::default()));
        let (matrix, stack) = (
            SparseColMatRef::new(self.pattern(), entries),
            MemStack::new(workspace.get_or_insert_with(scratch)),
        );
        self.symbolic
            .factorize_numeric_ldlt(out, matrix, self.side(), regularization, par, stack, Default::default())
            .is_ok()
    }

    /// The numbers in the factor, and the bytes of all indices and of the scratch space.
    pub fn size(&self) -> (usize, usize) {
        let values = self.symbolic.len_val();
        // A supernodal factor lists the rows of each supernode, and also the supernodes of each row.
        let (indices, scratch) = super::supernodes(&self.symbolic)
            .map_or((values, 0), |nodes| (2 * nodes.row_idx().len(), 2 * supernodal::scratch_bytes(nodes)));
        (values, size_of::<usize>() * (indices + self.entries() + 10 * self.order()) + scratch)
    }
}

/// A matrix LDLᵀ, where L has a unit diagonal.
pub(crate) struct SparseFactor<T> {
    pub shape: SparseShape,
    values: Vec<T>,
    workspace: Option<MemBuffer>,
}

impl<T: Real> SparseFactor<T> {
    pub fn new(shape: SparseShape) -> Self {
        Self { values: zeros(shape.symbolic.len_val()), shape, workspace: None }
    }

    /// Factors the matrix with these `entries`, whose pivots should have these `signs`. False if a pivot is zero.
    /// One that rounding has given the wrong sign may fail too.
    pub fn factor(&mut self, entries: &[T], signs: &[i8]) -> bool {
        let Self { shape, values, workspace } = self;
        let nodes = super::supernodes(&shape.symbolic);
        let is_long = nodes.is_some_and(|nodes| supernodal::multiplications(nodes) >= LONG_FACTORISATION);
        match T::as_f64(entries).zip(T::as_f64_mut(values)).filter(|_| !is_long) {
            Some((entries, out)) => shape.factor(entries, out, Default::default(), workspace),
            None => nodes.is_none_or(|nodes| {
                supernodal::factor(nodes, |i| i, signs, shape.pattern(), entries, values)
            }),
        }
    }

    /// Visits each column with its pivot, and with the rows and the values of its entries below the diagonal.
    #[inline(always)]
    pub fn for_columns(&self, mut visit: impl FnMut(usize, T, &[usize], &[T])) {
        match self.shape.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(columns) => {
                for (j, ends) in columns.col_ptr().windows(2).enumerate() {
                    let below = ends[0] + 1..ends[1];
                    visit(j, self.values[ends[0]], &columns.row_idx()[below.clone()], &self.values[below]);
                }
            }
            SymbolicCholeskyRaw::Supernodal(nodes) => {
                let mut rows = Vec::new();
                for node in Supernode::all(nodes) {
                    rows.clear();
                    rows.extend((node.start..node.start + node.width).chain(node.pattern.iter().copied()));
                    let columns = self.values[node.offset..].chunks_exact(node.height());
                    for (k, column) in columns.take(node.width).enumerate() {
                        visit(node.start + k, column[k], &rows[k + 1..], &column[k + 1..]);
                    }
                }
            }
        }
    }

    /// x = D⁻¹L⁻¹x.
    pub fn forward(&self, x: &mut [T]) {
        let Some(nodes) = super::supernodes(&self.shape.symbolic) else {
            return self.for_columns(|j, pivot, rows, values| {
                let value = x[j];
                x[j] = value / pivot;
                rows.iter().zip(values).for_each(|(&row, &entry)| x[row] -= entry * value);
            });
        };
        let mut below = Vec::new();
        vectorized(
            #[inline(always)]
            || {
                for node in Supernode::all(nodes) {
                    let own = &mut x[node.start..][..node.width];
                    below.clear();
                    below.resize(node.pattern.len(), T::ZERO);
                    for (k, column) in
                        self.values[node.offset..].chunks(node.height()).take(node.width).enumerate()
                    {
                        let value = own[k];
                        own[k] = value / column[k];
                        axpy_inline(&mut own[k + 1..], -value, &column[k + 1..]);
                        axpy_inline(&mut below, value, &column[node.width..]);
                    }
                    node.pattern.iter().zip(&below).for_each(|(&row, &value)| x[row] -= value);
                }
            },
        );
    }

    /// x = L⁻ᵀx.
    pub fn backward(&self, x: &mut [T]) {
        let nodes = match self.shape.symbolic.raw() {
            SymbolicCholeskyRaw::Supernodal(nodes) => nodes,
            SymbolicCholeskyRaw::Simplicial(columns) => {
                for (j, ends) in columns.col_ptr().windows(2).enumerate().rev() {
                    let below = ends[0] + 1..ends[1];
                    let terms = columns.row_idx()[below.clone()].iter().zip(&self.values[below]);
                    x[j] = terms.fold(x[j], |left, (&row, &entry)| left - entry * x[row]);
                }
                return;
            }
        };
        let mut known = Vec::new();
        vectorized(
            #[inline(always)]
            || {
                for node in Supernode::all(nodes).rev() {
                    known.clear();
                    known.extend_from_slice(&x[node.start..][..node.width]);
                    known.extend(node.pattern.iter().map(|&row| x[row]));
                    for k in (0..node.width).rev() {
                        let column = &self.values[node.offset + k * node.height()..];
                        let sum = dot_inline(&known[k + 1..], &column[k + 1..]);
                        known[k] -= sum;
                    }
                    x[node.start..][..node.width].copy_from_slice(&known[..node.width]);
                }
            },
        );
    }
}

impl SparseFactor<f64> {
    /// A pivot so large that its column of L vanishes.
    pub const DROPPED: f64 = 1e150;

    /// Factors a matrix with [`Self::DROPPED`] in place of each pivot up to `least`.
    pub fn factor_dropping(&mut self, entries: &[f64], least: f64) -> bool {
        let signs = vec![1; self.shape.order()];
        let regularization = LdltRegularization {
            dynamic_regularization_signs: Some(&signs),
            dynamic_regularization_delta: Self::DROPPED,
            dynamic_regularization_epsilon: least.max(f64::MIN_POSITIVE),
        };
        self.shape.factor(entries, &mut self.values, regularization, &mut self.workspace)
    }
}
