//! A sparse H in double-double. It sets no dense columns aside, since the Woodbury formula would lose the digits
//! that this precision is meant to gain.

use std::sync::Arc;

use faer::Side;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{CholeskySymbolicParams, SymbolicCholesky, factorize_symbolic_cholesky};

use super::triangle::SparseTriangle;
use super::{engine_bytes, supernodal, supernodes};
use crate::data::breakdown::Fault;
use crate::data::monitor;
use crate::linalg::constraints::Constraints;
use crate::linalg::cost::{self, SchurCycles};
use crate::linalg::extended::Extended;
use crate::linalg::slice::zeros;
use crate::schur::assembly::Assembly;
use crate::schur::dense::shifted;
use crate::schur::{SchurEngine, Weights};

pub(crate) struct ExtendedSparseSchur {
    triangle: SparseTriangle<Extended>,
    symbolic: SymbolicCholesky<usize>,
    /// The step at which each row of H is eliminated.
    steps: Vec<usize>,
    factor: Vec<Extended>,
}

impl ExtendedSparseSchur {
    /// The engine, if it takes at most `memory` bytes and is sparse enough to beat the dense one.
    pub fn new(constraints: &Arc<Constraints>, memory: f64) -> Option<Self> {
        let m = constraints.count;
        if memory <= 0.0 || m < cost::LEAST_SPARSE_ORDER {
            return None;
        }
        let useful = cost::USEFUL_FILL * 0.5 * (m as f64).powi(2);
        let most = useful.min(memory / cost::SPARSE_ENTRY_BYTES);
        let triangle = SparseTriangle::new(Assembly::new(constraints.clone(), m), most)?;
        let parameters = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let symbolic =
            factorize_symbolic_cholesky(triangle.shape(), Side::Lower, Default::default(), parameters)
                .ok()?;
        // A number takes twice the bytes of an `f64`, and an index no more.
        let bytes = engine_bytes(&symbolic, triangle.rows.len(), 0)
            + supernodal::scratch_bytes(supernodes(&symbolic)?) as f64;
        if symbolic.len_val() as f64 > useful || 2.0 * bytes > memory {
            return None;
        }
        let (steps, factor) = (symbolic.perm()?.arrays().1.to_vec(), zeros(symbolic.len_val()));
        Some(Self { triangle, symbolic, steps, factor })
    }
}

impl SchurEngine<Extended> for ExtendedSparseSchur {
    fn factor(&mut self, weights: Weights<Extended>, shift: f64) -> Result<bool, Fault> {
        let Self { triangle, symbolic, steps, factor } = self;
        triangle.form(weights);
        for &start in &triangle.starts[..steps.len()] {
            triangle.values[start] = shifted(triangle.values[start], shift);
        }
        let nodes = supernodes(symbolic).filter(|_| !monitor::has_skipped());
        Ok(nodes.is_some_and(|nodes| {
            supernodal::factor(nodes, steps, triangle.shape(), &triangle.values, factor)
        }))
    }

    fn solve(&mut self, r: &mut [Extended]) -> Result<(), Fault> {
        let (places, mut permuted) = (self.triangle.assembly.order.iter().zip(&self.steps), zeros(r.len()));
        places.clone().for_each(|(&i, &step)| permuted[step] = r[i as usize]);
        if let Some(nodes) = supernodes(&self.symbolic) {
            supernodal::solve(nodes, &self.factor, &mut permuted);
        }
        places.for_each(|(&i, &step)| r[i as usize] = permuted[step]);
        Ok(())
    }

    fn cycles(&self) -> Option<SchurCycles> {
        let multiplications = supernodal::multiplications(supernodes(&self.symbolic)?);
        Some(SchurCycles::sparse(self.triangle.assembly.cycles, multiplications, self.factor.len()))
    }
}
