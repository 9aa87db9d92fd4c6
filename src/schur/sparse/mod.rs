//! H as a sparse matrix with a supernodal Cholesky factor, for problems with many small cones.
//!
//! A dense column would fill it, so those are set aside: H = H₀ + G diag(g) Gᵀ, which is solved by
//! the Sherman–Morrison–Woodbury formula.

mod supernodal;

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{
    LltRef, SymbolicCholesky, SymbolicCholeskyRaw, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};
use nalgebra::{DMatrix, DVector, Dyn, LU};

use super::assembly::{Assembly, Sink};
use super::{SchurEngine, Weights};
use crate::data::breakdown::Fault;
use crate::data::monitor;
use crate::linalg::constraints::Constraints;
use crate::linalg::cost;
use crate::linalg::cpu::dense::parallelism;
use crate::linalg::slice::zeros;

/// With more dense columns than this, H is no longer sparse in any useful sense.
const MOST_DENSE_COLUMNS: usize = 200;
/// H₀ alone may be singular, so this fraction of the diagonal of G diag(|g|) Gᵀ is added to it.
const REGULARIZATION: f64 = 1e-13;
/// Rounds of iterative refinement. The Woodbury formula loses digits when H₀ is nearly singular, and each
/// round wins some back.
const REFINEMENTS: usize = 2;
/// From this many entries on, the factorisation is worth several threads.
const THREADED_FACTOR: usize = 2_000_000;
/// From this many multiplications on, a factorisation takes long enough that a solve must be able to stop in it.
const LONG_FACTORISATION: f64 = 3e9;
/// The words for each row of H: its start, its shift, two permutations, five in the symbolic factor, and the
/// vectors of a solve.
const WORDS_PER_ROW: usize = 14;

pub(crate) struct SparseSchur {
    assembly: Assembly<f64>,
    /// The lower triangle of H₀ by columns, each starting with its diagonal entry.
    starts: Vec<usize>,
    rows: Vec<u32>,
    values: Vec<f64>,
    /// What was added to each diagonal entry.
    shifts: Vec<f64>,
    /// `rows` in the index type of `symbolic`.
    wide_rows: Vec<usize>,
    symbolic: SymbolicCholesky<usize>,
    factor: Vec<f64>,
    /// Whether [`supernodal::factor`] takes the place of faer's.
    is_long: bool,
    workspace: MemBuffer,
    aside: Option<DenseColumns>,
}

/// The terms of the Woodbury formula: G, g, H₀⁻¹G, and the LU factors of I + diag(g)GᵀH₀⁻¹G.
struct DenseColumns {
    columns: DMatrix<f64>,
    weights: DVector<f64>,
    solved: DMatrix<f64>,
    capacitance: LU<f64, Dyn, Dyn>,
}

/// A run of whole columns of H₀.
struct SparseColumns<'a> {
    starts: &'a [usize],
    rows: &'a [u32],
    values: &'a mut [f64],
    offset: usize,
}

impl Sink<f64> for SparseColumns<'_> {
    fn add(&mut self, column: usize, rows: &[u32], values: &[f64]) {
        let mut at = self.starts[column];
        for (&row, value) in rows.iter().zip(values) {
            if self.rows[at] != row {
                at += self.rows[at..self.starts[column + 1]].partition_point(|&own| own < row);
            }
            self.values[at - self.offset] += value;
            at += 1;
        }
    }
}

/// The column starts and the rows of a lower triangle of order m in which each clique is full, or `None`
/// if that has more than `most` entries.
fn pattern(m: usize, cliques: &[&[u32]], most: f64) -> Option<(Vec<usize>, Vec<u32>)> {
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

fn supernodes(symbolic: &SymbolicCholesky<usize>) -> Option<&SymbolicSupernodalCholesky<usize>> {
    match symbolic.raw() {
        SymbolicCholeskyRaw::Supernodal(supernodes) => Some(supernodes),
        SymbolicCholeskyRaw::Simplicial(_) => None,
    }
}

/// The bytes of the engine without its plan and its scratch space, for an H₀ with so many `entries` and with so
/// many `dense` columns set aside.
fn engine_bytes(symbolic: &SymbolicCholesky<usize>, entries: usize, dense: usize) -> f64 {
    // A supernodal factor lists the rows of each supernode, and also the supernodes of each row.
    let indices = supernodes(symbolic).map_or(symbolic.len_val(), |nodes| 2 * nodes.row_idx().len());
    let words = symbolic.len_val() + indices + 2 * entries + (WORDS_PER_ROW + 2 * dense) * symbolic.nrows();
    8.0 * words as f64 + 4.0 * entries as f64
}

impl SparseSchur {
    /// The engine, if it takes at most `memory` bytes and, unless `forced`, is sparse
    /// enough to beat the dense one.
    pub fn new(constraints: &Arc<Constraints>, forced: bool, memory: f64) -> Option<Self> {
        let m = constraints.count;
        let useful = if forced { f64::INFINITY } else { cost::USEFUL_FILL * 0.5 * (m as f64).powi(2) };
        let most = useful.min(memory / cost::SPARSE_ENTRY_BYTES);
        let triangle = |length: usize| 0.5 * (length as f64).powi(2);
        // The blocks alone often make H too full, and then it need not be planned.
        let blocks: Vec<&[u32]> = constraints.matrices.iter().map(|block| &block.constraints[..]).collect();
        let entries = || blocks.iter().map(|rows| triangle(rows.len()));
        if !forced && m < cost::LEAST_SPARSE_ORDER
            || entries().any(|count| count > most)
            || entries().sum::<f64>() > most && pattern(m, &blocks, most).is_none()
        {
            return None;
        }
        let mut lengths: Vec<usize> = [&constraints.columns, &constraints.terms]
            .iter()
            .flat_map(|part| (0..part.count()).map(|k| part.range(k).len()))
            .collect();
        lengths.sort_unstable_by(|a, b| b.cmp(a));
        let longest =
            cost::dense_column_threshold(m).max(lengths.get(MOST_DENSE_COLUMNS).copied().unwrap_or(0));
        if triangle(longest) > most && lengths.len() > MOST_DENSE_COLUMNS {
            return None;
        }
        let assembly = Assembly::new(constraints.clone(), longest);
        if monitor::has_skipped() {
            return None;
        }
        let blocks = assembly.blocks.iter().map(|plan| &plan.ranks[..]);
        let cliques: Vec<_> = blocks
            .chain(assembly.columns.sparse_patterns())
            .chain(assembly.terms.sparse_patterns())
            .collect();
        let (starts, rows) = pattern(m, &cliques, most)?;
        let wide_rows: Vec<usize> = rows.iter().map(|&row| row as usize).collect();
        let shape = SymbolicSparseColMatRef::new_checked(m, m, &starts, None, &wide_rows);
        let symbolic =
            factorize_symbolic_cholesky(shape, Side::Lower, Default::default(), Default::default()).ok()?;
        let long =
            supernodes(&symbolic).filter(|nodes| supernodal::multiplications(nodes) >= LONG_FACTORISATION);
        let mut scratch = symbolic.solve_in_place_scratch::<f64>(1, Par::Seq);
        if long.is_none() {
            let par = parallelism(symbolic.len_val() >= THREADED_FACTOR);
            scratch = scratch.or(symbolic.factorize_numeric_llt_scratch::<f64>(par, Default::default()));
        }
        let dense = assembly.columns.dense.len() + assembly.terms.dense.len();
        let bytes = engine_bytes(&symbolic, rows.len(), dense)
            + (scratch.size_bytes() + long.map_or(0, supernodal::scratch_bytes)) as f64;
        if symbolic.len_val() as f64 > useful || bytes > memory {
            return None;
        }
        let (is_long, workspace) = (long.is_some(), MemBuffer::try_new(scratch).ok()?);
        let (values, shifts, factor) = (zeros(rows.len()), zeros(m), zeros(symbolic.len_val()));
        Some(Self {
            assembly,
            starts,
            rows,
            values,
            shifts,
            wide_rows,
            symbolic,
            factor,
            is_long,
            workspace,
            aside: None,
        })
    }

    /// G and g.
    fn dense_columns(&self, weights: Weights<f64>) -> (DMatrix<f64>, DVector<f64>) {
        let Assembly { constraints, columns, terms, .. } = &self.assembly;
        let parts = [
            (columns, &constraints.column_values[..], weights.column_weights),
            (terms, weights.term_values, weights.term_weights),
        ];
        let all: Vec<_> =
            parts.iter().flat_map(|part| part.0.dense.iter().map(move |&column| (part, column))).collect();
        let mut g = DMatrix::zeros(constraints.count, all.len());
        for (k, &((plan, values, _), column)) in all.iter().enumerate() {
            for (row, source) in plan.nonzeros(column) {
                g[(row, k)] = values[source];
            }
        }
        (g, DVector::from_iterator(all.len(), all.iter().map(|(part, column)| part.2[*column])))
    }

    /// Factors H₀. False if it isn't positive definite.
    fn factor_sparse(&mut self) -> bool {
        let Self { starts, values, shifts, wide_rows, symbolic, factor, workspace, .. } = self;
        let shape = SymbolicSparseColMatRef::new_checked(shifts.len(), shifts.len(), starts, None, wide_rows);
        let h = SparseColMatRef::new(shape, values);
        if let Some((nodes, order)) = supernodes(symbolic).zip(symbolic.perm()).filter(|_| self.is_long) {
            return supernodal::factor(nodes, order.arrays().1, h, factor);
        }
        let (par, stack) = (parallelism(factor.len() >= THREADED_FACTOR), MemStack::new(workspace));
        symbolic
            .factorize_numeric_llt(factor, h, Side::Lower, Default::default(), par, stack, Default::default())
            .is_ok()
    }

    /// r = H₀⁻¹r.
    fn solve_sparse(&mut self, r: &mut [f64]) {
        let r = MatMut::from_column_major_slice_mut(r, self.shifts.len(), 1);
        LltRef::new(&self.symbolic, &self.factor).solve_in_place_with_conj(
            Conj::No,
            r,
            Par::Seq,
            MemStack::new(&mut self.workspace),
        );
    }

    /// H⁻¹r by the Woodbury formula, with the shifts.
    fn woodbury(&mut self, mut r: DVector<f64>) -> DVector<f64> {
        self.solve_sparse(r.as_mut_slice());
        let Some(aside) = &self.aside else { return r };
        let inner = aside.capacitance.solve(&aside.columns.tr_mul(&r).component_mul(&aside.weights));
        inner.map_or(r.clone(), |inner| r - &aside.solved * inner)
    }

    /// r − Hy, without the shifts.
    fn residual(&self, r: &DVector<f64>, y: &DVector<f64>, aside: &DenseColumns) -> DVector<f64> {
        let mut residual = r - &aside.columns * aside.columns.tr_mul(y).component_mul(&aside.weights);
        for (j, bounds) in self.starts.windows(2).enumerate() {
            residual[j] -= (self.values[bounds[0]] - self.shifts[j]) * y[j];
            for at in bounds[0] + 1..bounds[1] {
                let i = self.rows[at] as usize;
                residual[i] -= self.values[at] * y[j];
                residual[j] -= self.values[at] * y[i];
            }
        }
        residual
    }
}

impl SchurEngine<f64> for SparseSchur {
    fn factor(&mut self, weights: Weights<f64>, shift: f64) -> Result<bool, Fault> {
        self.aside = None;
        let (g, g_weights) = self.dense_columns(weights);
        let Self { assembly, starts, rows, values, shifts, .. } = self;
        let (m, mut rest) = (shifts.len(), &mut values[..]);
        let parts = assembly
            .tasks
            .iter()
            .filter_map(|task| rest.split_off_mut(..starts[task.end] - starts[task.start]))
            .collect();
        assembly.form(weights, parts, |task, values| {
            values.fill(0.0);
            SparseColumns { starts, rows, values, offset: starts[task.start] }
        });
        for (j, added) in shifts.iter_mut().enumerate() {
            let aside: f64 =
                g.row(j).iter().zip(&g_weights).map(|(value, weight)| weight.abs() * value * value).sum();
            let own = &mut values[starts[j]];
            *added = if own.max(aside) > 0.0 {
                shift * own.abs() + REGULARIZATION.max(shift) * aside
            } else {
                1.0 - *own
            };
            *own += *added;
        }
        if monitor::has_skipped() || !self.factor_sparse() {
            return Ok(false);
        }
        let mut solved = g.clone();
        for column in solved.as_mut_slice().chunks_exact_mut(m.max(1)) {
            if monitor::skips(self.factor.len() as f64) {
                return Ok(false);
            }
            self.solve_sparse(column);
        }
        self.aside = (g.ncols() > 0).then(|| {
            let capacitance = DMatrix::identity(g.ncols(), g.ncols())
                + DMatrix::from_diagonal(&g_weights) * g.tr_mul(&solved);
            DenseColumns { columns: g, weights: g_weights, solved, capacitance: capacitance.lu() }
        });
        Ok(true)
    }

    fn solve(&mut self, r: &mut [f64]) -> Result<(), Fault> {
        let permuted = DVector::from_iterator(r.len(), self.assembly.order.iter().map(|&i| r[i as usize]));
        let mut y = self.woodbury(permuted.clone());
        for _ in 0..REFINEMENTS {
            let Some(aside) = &self.aside else { break };
            let residual = self.residual(&permuted, &y, aside);
            y += self.woodbury(residual);
        }
        for (&i, &value) in self.assembly.order.iter().zip(&y) {
            r[i as usize] = value;
        }
        Ok(())
    }
}
