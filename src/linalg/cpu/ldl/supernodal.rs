//! A supernodal LDLᵀ factorisation that a solve can stop in, and that takes any number type. faer's does neither.
//!
//! It fills in faer's symbolic factor. A supernode is a run of columns with one pattern below them, and is
//! stored as a dense panel by columns: its square part, and then the rows of its pattern. Each panel is
//! factored, and then updates those of the later supernodes (Ng and Peyton, "Block sparse Cholesky
//! algorithms on advanced uniprocessor computers").

use faer::linalg::matmul::triangular::BlockStructure::Rectangular;
use faer::reborrow::*;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::{Accum, MatMut};

use super::signed::{self, signed_copy};
use crate::data::monitor;
use crate::linalg::real::Real;

/// The most columns of an update that are held at once: enough for a product to reach its full speed.
const UPDATE_WIDTH: usize = 256;

type Symbolic = SymbolicSupernodalCholesky<usize>;

pub(super) struct Supernode<'a> {
    /// Its first column, and the number of them.
    pub start: usize,
    pub width: usize,
    pub pattern: &'a [usize],
    /// Where its panel starts among the values of the factor.
    pub offset: usize,
}

impl<'a> Supernode<'a> {
    fn new(symbolic: &'a Symbolic, index: usize) -> Self {
        let (start, end) = (symbolic.supernode_begin()[index], symbolic.supernode_end()[index]);
        let (pattern, offset) = (symbolic.supernode(index).pattern(), symbolic.col_ptr_for_val()[index]);
        Self { start, width: end - start, pattern, offset }
    }

    pub fn all(symbolic: &'a Symbolic) -> impl DoubleEndedIterator<Item = Self> {
        (0..symbolic.n_supernodes()).map(|index| Self::new(symbolic, index))
    }

    fn of_column(symbolic: &'a Symbolic, column: usize) -> Self {
        Self::new(symbolic, symbolic.supernode_end().partition_point(|&end| end <= column))
    }

    pub fn height(&self) -> usize {
        self.width + self.pattern.len()
    }

    /// Where a row of the matrix lies in a column of the panel.
    fn local(&self, row: usize) -> usize {
        if row < self.start + self.width {
            row - self.start
        } else {
            self.width + self.pattern.partition_point(|&own| own < row)
        }
    }

    /// Where one of its columns starts among the values of the factor.
    fn column_start(&self, column: usize) -> usize {
        self.offset + (column - self.start) * self.height()
    }

    fn multiplications(&self) -> f64 {
        ((self.height() as f64).powi(3) - (self.pattern.len() as f64).powi(3)) / 6.0
    }
}

/// The multiplications of one factorisation.
pub(crate) fn multiplications(symbolic: &Symbolic) -> f64 {
    Supernode::all(symbolic).map(|node| node.multiplications()).sum()
}

/// The most bytes that [`factor`] allocates.
pub(crate) fn scratch_bytes(symbolic: &Symbolic) -> usize {
    let longest = Supernode::all(symbolic).map(|node| node.pattern.len()).max().unwrap_or(0);
    let widest = Supernode::all(symbolic).map(|node| node.width).max().unwrap_or(0);
    size_of::<f64>() * (longest + (longest + widest) * longest.min(UPDATE_WIDTH))
}

/// Writes the factor of the matrix with this lower triangle to `out`, with D in place of L's unit diagonal. Index i
/// of the matrix is eliminated at `step(i)`. False if a pivot doesn't have the sign that `signs` gives for its step.
pub(crate) fn factor<T: Real>(
    symbolic: &Symbolic,
    step: impl Fn(usize) -> usize,
    signs: &[i8],
    lower: SymbolicSparseColMatRef<usize>,
    values: &[T],
    out: &mut [T],
) -> bool {
    out.fill(T::ZERO);
    for j in 0..lower.ncols() {
        if monitor::skips(monitor::NONZERO_CYCLES * lower.col_range(j).len() as f64) {
            return false;
        }
        for (i, &value) in lower.row_idx_of_col(j).zip(&values[lower.col_range(j)]) {
            let (row, column) = (step(i).max(step(j)), step(i).min(step(j)));
            let node = Supernode::of_column(symbolic, column);
            out[node.column_start(column) + node.local(row)] = value;
        }
    }
    let (mut update, mut places, mut copy) = (Vec::new(), Vec::new(), Vec::new());
    for node in Supernode::all(symbolic) {
        let (end, signs) = (node.offset + node.height() * node.width, &signs[node.start..][..node.width]);
        let (done, later) = out.split_at_mut(end);
        let own = &mut done[node.offset..];
        let mut panel = MatMut::from_column_major_slice_mut(own, node.height(), node.width);
        if !signed::cholesky(panel.rb_mut(), signs, &mut copy) {
            return false;
        }
        let (mut rows, mut below) = (node.pattern, panel.rb().get(node.width.., ..));
        while let Some(&first) = rows.first() {
            let target = Supernode::of_column(symbolic, first);
            let width = rows.partition_point(|&row| row < target.start + target.width).min(UPDATE_WIDTH);
            if monitor::skips((rows.len() * width * node.width) as f64) {
                return false;
            }
            update.resize(rows.len() * width, T::ZERO);
            let product = MatMut::from_column_major_slice_mut(&mut update, rows.len(), width);
            let (sign, top) = signed_copy(below.get(..width, ..), signs, &mut copy);
            let (left, right) = ((below, Rectangular), (top.transpose(), Rectangular));
            T::multiply(product, Rectangular, Accum::Replace, sign, left, right);
            places.clear();
            places.extend(rows.iter().map(|&row| target.local(row)));
            for (k, values) in update.chunks_exact(rows.len()).enumerate() {
                let column = &mut later[target.column_start(rows[k]) - end..];
                for (&place, &value) in places[k..].iter().zip(&values[k..]) {
                    column[place] -= value;
                }
            }
            (rows, below) = (&rows[width..], below.get(width.., ..));
        }
        for (j, column) in own.chunks_exact_mut(node.height()).enumerate() {
            let (root, inverse) = (column[j], T::ONE / column[j]);
            column[j] = T::of(signs[j].into()) * root * root;
            for entry in &mut column[j + 1..] {
                *entry *= inverse;
            }
        }
    }
    true
}
