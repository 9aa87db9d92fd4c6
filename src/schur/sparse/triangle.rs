//! The lower triangle of H₀, which is H without its dense columns: its pattern, and forming it.

use faer::sparse::{SymbolicSparseColMat, SymbolicSparseColMatRef};

use crate::data::monitor;
use crate::linalg::real::Real;
use crate::linalg::slice::zeros;
use crate::schur::Weights;
use crate::schur::assembly::{Assembly, Sink};

pub(super) struct SparseTriangle<T: Real> {
    pub assembly: Assembly<T>,
    /// The columns, each starting with its diagonal entry.
    pub starts: Vec<usize>,
    pub rows: Vec<u32>,
    /// The same pattern, in the index type of faer's symbolic factor.
    shape: SymbolicSparseColMat<usize>,
    /// Empty until H₀ is formed.
    pub values: Vec<T>,
}

impl<T: Real> SparseTriangle<T> {
    /// There is none if it would have more than `most` entries.
    pub fn new(assembly: Assembly<T>, most: f64) -> Option<Self> {
        if monitor::has_skipped() {
            return None;
        }
        let blocks = assembly.blocks.iter().map(|plan| &plan.ranks[..]);
        let cliques: Vec<_> = blocks
            .chain(assembly.columns.sparse_patterns())
            .chain(assembly.terms.sparse_patterns())
            .collect();
        let (starts, rows) = pattern(assembly.constraints.count, &cliques, most)?;
        let wide_rows = rows.iter().map(|&row| row as usize).collect();
        let m = assembly.constraints.count;
        let shape = SymbolicSparseColMat::new_checked(m, m, starts.clone(), None, wide_rows);
        Some(Self { assembly, starts, rows, shape, values: Vec::new() })
    }

    pub fn shape(&self) -> SymbolicSparseColMatRef<'_, usize> {
        self.shape.as_ref()
    }

    pub fn form(&mut self, weights: Weights<T>) {
        let Self { assembly, starts, rows, values, .. } = self;
        if values.is_empty() {
            *values = zeros(rows.len());
        }
        let mut rest = &mut values[..];
        let parts = assembly
            .tasks
            .iter()
            .filter_map(|task| rest.split_off_mut(..starts[task.end] - starts[task.start]))
            .collect();
        assembly.form(weights, parts, |task, values| {
            values.fill(T::ZERO);
            SparseColumns { starts, rows, values, offset: starts[task.start] }
        });
    }
}

/// A run of whole columns of H₀.
struct SparseColumns<'a, T> {
    starts: &'a [usize],
    rows: &'a [u32],
    values: &'a mut [T],
    offset: usize,
}

impl<T: Real> Sink<T> for SparseColumns<'_, T> {
    fn add(&mut self, column: usize, rows: &[u32], values: &[T]) {
        let (start, end) = (self.starts[column], self.starts[column + 1]);
        let (own, out) = (&self.rows[start..end], &mut self.values[start - self.offset..end - self.offset]);
        let mut at = 0;
        for (&row, &value) in rows.iter().zip(values) {
            // Most gaps are short, so the range of the search starts small and doubles.
            if own[at] != row {
                let mut stride = 8;
                while own.get(at + stride).is_some_and(|&next| next <= row) {
                    (at, stride) = (at + stride, 2 * stride);
                }
                at += own[at..own.len().min(at + stride)].partition_point(|&next| next < row);
            }
            out[at] += value;
            at += 1;
        }
    }
}

/// The column starts and the rows of a lower triangle of order m in which each clique is full, or `None`
/// if that has more than `most` entries.
pub(super) fn pattern(m: usize, cliques: &[&[u32]], most: f64) -> Option<(Vec<usize>, Vec<u32>)> {
    let mut tails: Vec<Vec<&[u32]>> = vec![Vec::new(); m];
    for clique in cliques {
        for k in 0..clique.len() {
            tails[clique[k] as usize].push(&clique[k..]);
        }
    }
    let (mut starts, mut rows, mut seen) = (vec![0], Vec::new(), vec![u32::MAX; m]);
    for (tails, j) in tails.iter().zip(0..) {
        let start = rows.len();
        let members = std::iter::once(j).chain(tails.iter().flat_map(|tail| tail.iter().copied()));
        rows.extend(members.filter(|&row| std::mem::replace(&mut seen[row as usize], j) != j));
        rows[start..].sort_unstable();
        starts.push(rows.len());
        let read = tails.iter().map(|tail| tail.len()).sum::<usize>();
        if rows.len() as f64 > most || monitor::skips(monitor::NONZERO_CYCLES * (1 + read) as f64) {
            return None;
        }
    }
    rows.shrink_to_fit();
    Some((starts, rows))
}
