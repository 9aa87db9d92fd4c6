//! The part of the factor in the rows of the dense tail.
//!
//! Write the matrix as [K B; Bᵀ C], with the head K = LDLᵀ. The *border* is Y = L⁻¹B, and the tail's own factor is that
//! of C − YᵀD⁻¹Y. A row of Y is held in full if it has many entries, so that all such rows enter that sum in one
//! matrix product.

use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::{Accum, MatMut, MatRef};

use super::ordering::EliminationTree;
use super::signed;
use super::sparse::SparseFactor;
use crate::data::monitor;
use crate::linalg::cost::ldl as cost;
use crate::linalg::real::Real;
use crate::linalg::rows::Rows;
use crate::linalg::slice::{axpy_inline, dot_inline, vectorized};

/// The most full rows in one matrix product: enough to reach its full speed.
const PANEL: usize = 256;

/// The values are those of the sparse rows of Y, then of its full rows, and then the tail by columns.
pub(super) struct BorderShape {
    /// The order of the tail.
    pub order: usize,
    /// The ascending columns of each row of Y. A full row has none.
    sparse: Rows<u32>,
    /// The full rows in ascending order, and each row's place among them.
    full: Vec<u32>,
    places: Vec<Option<u32>>,
}

impl BorderShape {
    /// The head has this `tree`. There is no shape if the border and the tail would take more than `most` values.
    pub fn new(edges: &Rows<u32>, steps: &[u32], tree: &EliminationTree, most: f64) -> Option<Self> {
        let head = tree.parents.len();
        let order = steps.len() - head;
        let mut shape = Self { order, sparse: Rows::default(), full: Vec::new(), places: Vec::new() };
        if order == 0 {
            return Some(shape);
        }
        let given = Rows::collect(head, |push| {
            for (node, &own) in steps.iter().enumerate() {
                for step in edges.row(node).iter().map(|&other| steps[other as usize]) {
                    if (own.min(step) as usize) < head && own.max(step) as usize >= head {
                        push(own.min(step), own.max(step) - head as u32);
                    }
                }
            }
        });
        let children = Rows::collect(head, |push| {
            for (&parent, child) in tree.parents.iter().zip(0_u32..).filter(|pair| *pair.0 >= 0) {
                push(parent as u32, child);
            }
        });
        let (mut seen, mut row) = (vec![u32::MAX; order], Vec::new());
        for j in 0..head {
            let below = children.row(j).iter().map(|&child| child as usize);
            let inherited = below.clone().flat_map(|child| shape.sparse.row(child));
            let mut is_new =
                |column: u32| std::mem::replace(&mut seen[column as usize], j as u32) != j as u32;
            row.extend(given.row(j).iter().chain(inherited).copied().filter(|&column| is_new(column)));
            let is_full = cost::is_full_row(row.len(), order)
                || below.clone().any(|child| shape.places[child].is_some());
            shape.places.push(is_full.then_some(shape.full.len() as u32));
            if is_full {
                shape.full.push(j as u32);
                row.clear();
            }
            row.sort_unstable();
            shape.sparse.push(row.drain(..));
            if shape.len() as f64 > most {
                return None;
            }
        }
        Some(shape)
    }

    pub fn len(&self) -> usize {
        self.tail_start() + self.order * self.order
    }

    fn tail_start(&self) -> usize {
        self.sparse.items.len() + self.full.len() * self.order
    }

    pub fn index_bytes(&self) -> usize {
        4 * (self.sparse.items.len() + self.full.len()) + 16 * self.places.len()
    }

    /// The most numbers that a factorisation allocates.
    pub fn scratch_len(&self) -> usize {
        self.order * PANEL.min(self.full.len())
    }

    /// Where a row of Y starts among the values.
    fn start(&self, row: usize) -> usize {
        self.places[row]
            .map_or(self.sparse.starts[row], |place| self.sparse.items.len() + place as usize * self.order)
    }

    /// Where the entry of a step and of a `column` of the tail lies.
    pub fn slot(&self, step: usize, column: usize) -> usize {
        match self.places.get(step) {
            None => self.tail_start() + (step - self.places.len()) * self.order + column,
            Some(Some(_)) => self.start(step) + column,
            Some(None) => {
                self.start(step) + self.sparse.row(step).partition_point(|&own| (own as usize) < column)
            }
        }
    }

    /// The cycles that the border and the tail add to a factorisation, and to a solve.
    pub fn cycles(&self, tree: &EliminationTree) -> [f64; 2] {
        let rows = self.places.iter().zip(&tree.counts).enumerate().map(|(j, (place, &count))| match place {
            Some(_) => cost::full_border_row(self.order, count as usize),
            None => cost::sparse_border_row(self.sparse.range(j).len(), count as usize),
        });
        let solve = cost::border_solve(self.sparse.items.len(), self.len() - self.sparse.items.len());
        [rows.sum::<f64>() + cost::tail(self.order), solve]
    }

    /// Sets all of the values to zero that are ever read.
    pub fn clear<T: Real>(&self, values: &mut [T]) {
        let (border, tail) = values.split_at_mut(self.tail_start());
        border.fill(T::ZERO);
        for (j, column) in tail.chunks_exact_mut(self.order.max(1)).enumerate() {
            column[j..].fill(T::ZERO);
        }
    }

    /// Overwrites B with Y, and C with its factor. `signs` are those of the tail.
    pub fn factor<T: Real>(&self, head: &SparseFactor<T>, values: &mut [T], signs: &[i8]) -> bool {
        let order = self.order;
        if order == 0 {
            return true;
        }
        let (border, tail) = values.split_at_mut(self.tail_start());
        let mut inverses = Vec::with_capacity(self.full.len());
        vectorized(
            #[inline(always)]
            || {
                head.for_columns(
                    #[inline(always)]
                    |j, pivot, rows, entries| {
                        if self.places[j].is_some() {
                            inverses.push(T::ONE / pivot);
                        }
                        self.eliminate(j, pivot, rows, entries, border, tail);
                    },
                )
            },
        );
        let (mut tail, mut scaled) = (MatMut::from_column_major_slice_mut(tail, order, order), Vec::new());
        for (rows, inverses) in
            border[self.sparse.items.len()..].chunks(PANEL * order).zip(inverses.chunks(PANEL))
        {
            scaled.clear();
            for (row, &inverse) in rows.chunks_exact(order).zip(inverses) {
                scaled.extend(row.iter().map(|&entry| inverse * entry));
            }
            let [left, right] =
                [rows, &scaled].map(|values| MatRef::from_column_major_slice(values, order, inverses.len()));
            let factors = [(left, Rectangular), (right.transpose(), Rectangular)];
            T::multiply(tail.as_mut(), TriangularLower, Accum::Add, -T::ONE, factors[0], factors[1]);
        }
        !monitor::has_skipped() && signed::cholesky(tail, signs, &mut scaled)
    }

    /// Subtracts row j of Y from the later `rows`, times these `entries` of L. A sparse row also updates the tail.
    #[inline(always)]
    fn eliminate<T: Real>(
        &self,
        j: usize,
        pivot: T,
        rows: &[usize],
        entries: &[T],
        border: &mut [T],
        tail: &mut [T],
    ) {
        let (columns, order) = (self.sparse.row(j), self.order);
        let length = if self.places[j].is_some() { order } else { columns.len() };
        if length == 0 || monitor::skips((length * (rows.len() + columns.len())) as f64) {
            return;
        }
        let (before, after) = border.split_at_mut(self.start(j) + length);
        let (own, offset) = (&before[self.start(j)..], before.len());
        // A supernode may store zeros in rows that are no ancestors of j.
        for (&row, &entry) in rows.iter().zip(entries).filter(|pair| *pair.1 != T::ZERO) {
            let out = &mut after[self.start(row) - offset..];
            if columns.is_empty() {
                axpy_inline(&mut out[..order], -entry, own);
            } else if self.places[row].is_some() {
                columns.iter().zip(own).for_each(|(&column, &value)| out[column as usize] -= entry * value);
            } else {
                let (wider, mut at) = (self.sparse.row(row), 0);
                for (&column, &value) in columns.iter().zip(own) {
                    at += wider[at..].iter().take_while(|&&other| other < column).count();
                    out[at] -= entry * value;
                }
            }
        }
        let inverse = T::ONE / pivot;
        for (k, (&column, &value)) in columns.iter().zip(own).enumerate() {
            let (out, factor) = (&mut tail[column as usize * order..][..order], value * inverse);
            columns[k..].iter().zip(&own[k..]).for_each(|(&row, &value)| out[row as usize] -= factor * value);
        }
    }

    /// Takes D⁻¹L⁻¹r in `head`, and solves for the `tail`. It leaves in `head` what L⁻ᵀ turns into the solution.
    pub fn solve<T: Real>(&self, values: &[T], signs: &[i8], pivots: &[T], head: &mut [T], tail: &mut [T]) {
        if self.order == 0 {
            return;
        }
        let (sparse, rest) = values.split_at(self.sparse.items.len());
        let (full, factor) = rest.split_at(self.full.len() * self.order);
        let full_rows = || self.full.iter().map(|&j| j as usize).zip(full.chunks_exact(self.order));
        let sparse_row = |j: usize| {
            self.sparse.row(j).iter().map(|&column| column as usize).zip(&sparse[self.sparse.range(j)])
        };
        for (j, &value) in head.iter().enumerate() {
            sparse_row(j).for_each(|(column, &entry)| tail[column] -= entry * value);
        }
        vectorized(
            #[inline(always)]
            || {
                for (j, row) in full_rows() {
                    axpy_inline(tail, -head[j], row);
                }
            },
        );
        signed::solve(factor, signs, tail);
        vectorized(
            #[inline(always)]
            || {
                for (j, row) in full_rows() {
                    head[j] -= dot_inline(row, tail) / pivots[j];
                }
            },
        );
        for j in (0..head.len()).filter(|&j| !self.sparse.range(j).is_empty()) {
            head[j] -=
                sparse_row(j).fold(T::ZERO, |sum, (column, &entry)| sum + entry * tail[column]) / pivots[j];
        }
    }
}
