//! Showing that a sparse matrix is positive definite: by a Cholesky factor where that is affordable, and otherwise by
//! the [randomised test](crate::linalg::krylov::definite).

use std::sync::OnceLock;

use faer::Side;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{CholeskySymbolicParams, SymbolicCholesky, factorize_symbolic_cholesky};

use crate::data::monitor;
use crate::data::report::Proof;
use crate::linalg::cost::low_rank as cost;
use crate::linalg::cpu::dense::Dense;
use crate::linalg::cpu::ldl::{supernodal, supernodes};
use crate::linalg::graph::Graph;
use crate::linalg::krylov::definite::{Definiteness, Symmetric};
use crate::linalg::rows::Rows;
use crate::linalg::slice::zeros;

/// A factor is a proof, so it is preferred while it takes no more than these cycles: a tenth of a second.
const PREFERRED_CYCLES: f64 = 3e8;
/// A matrix with more than this fraction of nonzeros is factored as a dense one.
const DENSE_FRACTION: f64 = 0.1;
/// Conjugate gradients may take this many times their expected steps.
const STEP_MARGIN: f64 = 10.0;
const STAGE: &str = "testing the slack matrix";

/// The test for matrices that all have one pattern.
pub(super) struct DefinitenessTest {
    memory: f64,
    /// The size of a separator of the pattern, and its symbolic factor.
    width: OnceLock<usize>,
    symbolic: OnceLock<Option<SymbolicCholesky<usize>>>,
}

/// The lower triangle by columns.
fn lower_triangle(matrix: &Symmetric) -> Rows<(usize, f64)> {
    let mut lower = Rows::default();
    for (j, &entry) in matrix.diagonal.iter().enumerate() {
        let below =
            matrix.rows.row(j).iter().map(|&(i, value)| (i as usize, value)).filter(|entry| entry.0 > j);
        lower.push([(j, entry)].into_iter().chain(below));
    }
    lower
}

/// The error of a Cholesky factor of order n in a diagonal entry, relative to that entry (Demmel, "On floating point
/// errors in Cholesky").
fn relative_error(n: usize) -> f64 {
    (4.0 + 2.0 * (n as f64).sqrt()) * f64::EPSILON
}

fn has_dense_factor(matrix: &Symmetric) -> bool {
    let n = matrix.diagonal.len();
    let mut dense: Vec<f64> = zeros(n * n);
    for (weight, vector) in &matrix.outers {
        for &(j, b) in vector {
            for &(i, a) in vector {
                dense[j as usize * n + i as usize] += weight * a * b;
            }
        }
    }
    for (j, column) in dense.chunks_exact_mut(n.max(1)).enumerate() {
        for &(i, value) in matrix.rows.row(j) {
            column[i as usize] += value;
        }
        column[j] = (column[j] + matrix.diagonal[j]) * (1.0 - relative_error(n));
    }
    monitor::interruptible(|| f64::cholesky(&mut dense, n)) == Ok(true)
}

impl DefinitenessTest {
    pub fn new(memory: f64) -> Self {
        Self { memory, width: OnceLock::new(), symbolic: OnceLock::new() }
    }

    /// The test that the matrix passed, if it did. `margin` is about its least eigenvalue over its largest, if it is
    /// definite. The work is subtracted from `cycles`.
    pub fn run(&self, mut matrix: Symmetric, margin: f64, cycles: &mut f64) -> Option<Proof> {
        let values =
            matrix.rows.items.iter().map(|entry| entry.1).chain(matrix.outers.iter().map(|outer| outer.0));
        if !values.chain(matrix.diagonal.iter().copied()).all(f64::is_finite) {
            return None;
        }
        monitor::announce(STAGE);
        let (n, steps) = (matrix.diagonal.len(), cost::test_steps(margin));
        let affordable = (steps * matrix.step_cycles()).max(PREFERRED_CYCLES).min(*cycles);
        let area = (n as f64).powi(2);
        let found = if !matrix.outers.is_empty() || matrix.rows.items.len() as f64 > DENSE_FRACTION * area {
            let needed = cost::dense_test_cycles(n);
            (needed <= affordable && 8.0 * area <= self.memory).then(|| (has_dense_factor(&matrix), needed))
        } else {
            self.has_sparse_factor(&matrix, affordable)
        };
        if let Some((is_definite, spent)) = found {
            *cycles -= spent;
            return is_definite.then_some(Proof::Cholesky);
        }
        matrix.equilibrate();
        let most = (STEP_MARGIN * steps).min(*cycles / matrix.step_cycles());
        let (outcome, taken) = matrix.test(most as usize, 0.0, STAGE);
        *cycles -= (taken + 1) as f64 * matrix.step_cycles();
        matches!(outcome, Definiteness::Passed).then_some(Proof::ConjugateGradients)
    }

    /// Whether a sparse factor exists, and the cycles that this took. It is `None` if the factor
    /// would take too much time or memory.
    fn has_sparse_factor(&self, matrix: &Symmetric, affordable: f64) -> Option<(bool, f64)> {
        let n = matrix.diagonal.len();
        // Ordering a matrix with no small separator takes long, and finds that the factor is too large.
        let width = self.width.get_or_init(|| {
            let edges = (0..n).flat_map(|i| matrix.rows.row(i).iter().map(move |entry| [i as u32, entry.0]));
            Graph::new(n, edges.filter(|[i, j]| i < j)).levels().width
        });
        if cost::dense_test_cycles(*width) + cost::ordering_cycles(n + matrix.rows.items.len()) > affordable {
            return None;
        }
        let lower = lower_triangle(matrix);
        let (rows, mut values): (Vec<usize>, Vec<f64>) = lower.items.iter().copied().unzip();
        let pattern = SymbolicSparseColMatRef::new_checked(n, n, &lower.starts, None, &rows);
        let symbolic = self.symbolic.get_or_init(|| {
            let parameters = CholeskySymbolicParams {
                supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
                ..Default::default()
            };
            factorize_symbolic_cholesky(pattern, Side::Lower, Default::default(), parameters).ok()
        });
        let symbolic = symbolic.as_ref()?;
        let (nodes, order) = supernodes(symbolic).zip(symbolic.perm())?;
        let needed = cost::sparse_test_cycles(supernodal::multiplications(nodes), symbolic.len_val());
        if needed > affordable
            || (8 * symbolic.len_val() + supernodal::scratch_bytes(nodes)) as f64 > self.memory
        {
            return None;
        }
        for &diagonal in &lower.starts[..n] {
            values[diagonal] *= 1.0 - relative_error(n);
        }
        let mut factor = zeros(symbolic.len_val());
        let factored = monitor::interruptible(|| {
            supernodal::factor(nodes, |i| order.arrays().1[i], &vec![1; n], pattern, &values, &mut factor)
        });
        Some((factored == Ok(true), needed))
    }
}
