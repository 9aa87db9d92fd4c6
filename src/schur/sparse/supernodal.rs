//! A supernodal Cholesky factorisation that a solve can stop in, and that takes any number type. faer's does neither.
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

use crate::data::monitor;
use crate::linalg::cpu::substitute::{backward, forward};
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy_inline, dot_inline, vectorized};

/// The most columns of an update that are held at once: enough for a product to reach its full speed.
const UPDATE_WIDTH: usize = 256;

type Symbolic = SymbolicSupernodalCholesky<usize>;

struct Supernode<'a> {
    /// Its first column, and the number of them.
    start: usize,
    width: usize,
    pattern: &'a [usize],
    /// Where its panel starts among the values of the factor.
    offset: usize,
}

impl<'a> Supernode<'a> {
    fn new(symbolic: &'a Symbolic, index: usize) -> Self {
        let (start, end) = (symbolic.supernode_begin()[index], symbolic.supernode_end()[index]);
        let (pattern, offset) = (symbolic.supernode(index).pattern(), symbolic.col_ptr_for_val()[index]);
        Self { start, width: end - start, pattern, offset }
    }

    fn all(symbolic: &'a Symbolic) -> impl DoubleEndedIterator<Item = Self> {
        (0..symbolic.n_supernodes()).map(|index| Self::new(symbolic, index))
    }

    fn of_column(symbolic: &'a Symbolic, column: usize) -> Self {
        Self::new(symbolic, symbolic.supernode_end().partition_point(|&end| end <= column))
    }

    fn height(&self) -> usize {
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
    size_of::<f64>() * longest * (1 + longest.min(UPDATE_WIDTH))
}

/// Writes the factor of the matrix with this lower triangle to `out`. Index i of the matrix is eliminated at
/// step `steps`ᵢ. False if the matrix isn't positive definite.
pub(crate) fn factor<T: Real>(
    symbolic: &Symbolic,
    steps: &[usize],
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
            let (row, column) = (steps[i].max(steps[j]), steps[i].min(steps[j]));
            let node = Supernode::of_column(symbolic, column);
            out[node.column_start(column) + node.local(row)] = value;
        }
    }
    let (mut update, mut places) = (Vec::new(), Vec::new());
    for node in Supernode::all(symbolic) {
        let end = node.offset + node.height() * node.width;
        let (done, later) = out.split_at_mut(end);
        let mut panel =
            MatMut::from_column_major_slice_mut(&mut done[node.offset..], node.height(), node.width);
        if !T::cholesky_panel(panel.rb_mut()) {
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
            let (left, right) = ((below, Rectangular), (below.get(..width, ..).transpose(), Rectangular));
            T::multiply(product, Rectangular, Accum::Replace, T::ONE, left, right);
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
    }
    true
}

/// x = (LLᵀ)⁻¹x, where x is in the order of the elimination.
pub(super) fn solve<T: Real>(symbolic: &Symbolic, factor: &[T], x: &mut [T]) {
    let mut below = Vec::new();
    vectorized(
        #[inline(always)]
        || {
            for node in Supernode::all(symbolic) {
                let (panel, own) = (&factor[node.offset..], &mut x[node.start..][..node.width]);
                forward(panel, node.height(), own);
                below.clear();
                below.resize(node.pattern.len(), T::ZERO);
                for (column, &value) in panel.chunks(node.height()).zip(&*own) {
                    axpy_inline(&mut below, value, &column[node.width..]);
                }
                node.pattern.iter().zip(&below).for_each(|(&row, &value)| x[row] -= value);
            }
            for node in Supernode::all(symbolic).rev() {
                below.clear();
                below.extend(node.pattern.iter().map(|&row| x[row]));
                let (panel, own) = (&factor[node.offset..], &mut x[node.start..][..node.width]);
                for (column, value) in panel.chunks(node.height()).zip(&mut *own) {
                    *value -= dot_inline(&below, &column[node.width..]);
                }
                backward(panel, node.height(), own);
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use faer::dyn_stack::{MemBuffer, MemStack};
    use faer::sparse::linalg::SupernodalThreshold;
    use faer::sparse::linalg::cholesky::{
        CholeskySymbolicParams, LltRef, SymbolicCholeskyRaw, factorize_symbolic_cholesky,
    };
    use faer::{Conj, Par, Side};

    use super::*;

    #[test]
    fn the_factor_solves_a_system_with_a_planted_solution() {
        // The fill makes patterns longer than one update is wide.
        let n = 1500;
        let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        for j in 0..n {
            let below = (j + 1..n).filter(|i| (i * i * 31 + i * j * 17 + j * j * j) % 199 == 0);
            for i in std::iter::once(j).chain(below) {
                rows.push(i);
                values.push(if i == j { 50.0 } else { ((i + 3 * j) as f64).sin() });
            }
            starts.push(rows.len());
        }
        let shape = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, &rows);
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let symbolic = factorize_symbolic_cholesky(shape, Side::Lower, Default::default(), params).unwrap();
        let SymbolicCholeskyRaw::Supernodal(raw) = symbolic.raw() else { unreachable!() };
        let (steps, mut out) = (symbolic.perm().unwrap().arrays().1, vec![f64::NAN; symbolic.len_val()]);
        assert!(factor(raw, steps, shape, &values, &mut out));

        let (planted, mut side): (Vec<f64>, _) = ((0..n).map(|i| (i as f64).cos()).collect(), vec![0.0; n]);
        for (j, at) in (0..n).flat_map(|j| (starts[j]..starts[j + 1]).map(move |at| (j, at))) {
            side[rows[at]] += values[at] * planted[j];
            side[j] += if rows[at] == j { 0.0 } else { values[at] * planted[rows[at]] };
        }
        LltRef::new(&symbolic, &out).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(&mut side, n, 1),
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq))),
        );
        assert!(side.iter().zip(&planted).all(|(found, planted)| (found - planted).abs() < 1e-12));

        values[starts[n / 2]] = -1.0;
        assert!(!factor(raw, steps, shape, &values, &mut out));
    }
}
