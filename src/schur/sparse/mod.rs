//! H as a sparse matrix with a supernodal Cholesky factor, for problems with many small cones.
//!
//! A dense column would fill it, so those are set aside: H = H₀ + G diag(g) Gᵀ, which is solved by
//! the Sherman–Morrison–Woodbury formula.

mod extended;
pub(crate) mod supernodal;
mod triangle;

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{
    LltRef, SymbolicCholesky, SymbolicCholeskyRaw, factorize_symbolic_cholesky,
};
use faer::{Conj, MatMut, Par, Side};
use nalgebra::{DMatrix, DVector, Dyn, LU};

pub(crate) use extended::ExtendedSparseSchur;

use super::assembly::Assembly;
use super::{SchurEngine, Weights};
use crate::data::breakdown::Fault;
use crate::data::monitor;
use crate::linalg::constraints::Constraints;
use crate::linalg::cost;
use crate::linalg::cpu::dense::parallelism;
use crate::linalg::slice::zeros;
use triangle::{SparseTriangle, pattern};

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
/// The words for each row of H: its start twice, its shift, two permutations, five in the symbolic factor, and the
/// vectors of a solve.
const WORDS_PER_ROW: usize = 15;

pub(crate) struct SparseSchur {
    triangle: SparseTriangle<f64>,
    /// What was added to each diagonal entry.
    shifts: Vec<f64>,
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

pub(crate) fn supernodes(symbolic: &SymbolicCholesky<usize>) -> Option<&SymbolicSupernodalCholesky<usize>> {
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
        let triangle = SparseTriangle::new(Assembly::new(constraints.clone(), longest), most)?;
        let SparseTriangle { assembly, rows, .. } = &triangle;
        let symbolic = factorize_symbolic_cholesky(
            triangle.shape(),
            Side::Lower,
            Default::default(),
            Default::default(),
        )
        .ok()?;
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
        let (shifts, factor) = (zeros(m), zeros(symbolic.len_val()));
        Some(Self { triangle, shifts, symbolic, factor, is_long, workspace, aside: None })
    }

    /// G and g.
    fn dense_columns(&self, weights: Weights<f64>) -> (DMatrix<f64>, DVector<f64>) {
        let Assembly { constraints, columns, terms, .. } = &self.triangle.assembly;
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
        let Self { triangle, symbolic, factor, workspace, .. } = self;
        let h = SparseColMatRef::new(triangle.shape(), &triangle.values);
        if let Some((nodes, order)) = supernodes(symbolic).zip(symbolic.perm()).filter(|_| self.is_long) {
            return supernodal::factor(nodes, order.arrays().1, triangle.shape(), &triangle.values, factor);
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
        let SparseTriangle { starts, rows, values, .. } = &self.triangle;
        for (j, bounds) in starts.windows(2).enumerate() {
            residual[j] -= (values[bounds[0]] - self.shifts[j]) * y[j];
            for at in bounds[0] + 1..bounds[1] {
                let i = rows[at] as usize;
                residual[i] -= values[at] * y[j];
                residual[j] -= values[at] * y[i];
            }
        }
        residual
    }
}

impl SchurEngine<f64> for SparseSchur {
    fn factor(&mut self, weights: Weights<f64>, shift: f64) -> Result<bool, Fault> {
        self.aside = None;
        let (g, g_weights) = self.dense_columns(weights);
        self.triangle.form(weights);
        let Self { triangle: SparseTriangle { starts, values, .. }, shifts, .. } = self;
        let m = shifts.len();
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
        let permuted =
            DVector::from_iterator(r.len(), self.triangle.assembly.order.iter().map(|&i| r[i as usize]));
        let mut y = self.woodbury(permuted.clone());
        for _ in 0..REFINEMENTS {
            let Some(aside) = &self.aside else { break };
            let residual = self.residual(&permuted, &y, aside);
            y += self.woodbury(residual);
        }
        for (&i, &value) in self.triangle.assembly.order.iter().zip(&y) {
            r[i as usize] = value;
        }
        Ok(())
    }

    fn cycles(&self) -> Option<cost::SchurCycles> {
        let (assembly, entries) = (&self.triangle.assembly, self.factor.len());
        // Only a factor with short columns is simplicial.
        let multiplications = supernodes(&self.symbolic)
            .map_or((entries as f64).powi(2) / self.shifts.len().max(1) as f64, supernodal::multiplications);
        let dense = assembly.columns.dense.len() + assembly.terms.dense.len();
        let cycles = cost::SchurCycles::sparse(assembly.cycles, multiplications, entries);
        let solves = if dense > 0 { 1 + REFINEMENTS } else { 1 };
        Some(cost::SchurCycles {
            factor: cycles.factor + dense as f64 * cycles.solve,
            solve: solves as f64 * cycles.solve,
            ..cycles
        })
    }
}
