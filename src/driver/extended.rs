//! How many steps in double-double the attempts on one formulation may take.

use super::memory;
use crate::data::options::{Options, Precision, Schur};
use crate::kkt::SchurMemory;
use crate::linalg::cost;
use crate::presolve::Presolved;

/// An attempt that may take fewer steps than this is pointless.
const LEAST_STEPS: usize = 5;
/// A step costs about five in `f64` with the same kind of H. So this many, from an iterate near the optimum, cost
/// about as much as all the cold starts that they save.
const FINISHING_STEPS: usize = 20;

#[derive(Clone, Copy)]
pub(super) struct ExtendedBudget {
    /// The steps with a dense H that are still allowed, from any start.
    pub steps: usize,
    /// What is left for H. There is none if double-double is ruled out.
    pub memory: Option<SchurMemory>,
    fits_dense: bool,
}

impl ExtendedBudget {
    pub const NONE: Self = Self { steps: 0, memory: None, fits_dense: false };

    pub fn new(presolved: &Presolved, options: &Options) -> Self {
        if options.precision == Precision::Double {
            return Self::NONE;
        }
        let (left, insists) =
            (memory::left_for_extended_schur(presolved, options), options.precision == Precision::Extended);
        // A solve that insists was refused at its start unless it fits.
        let fits_dense = insists || left.beside_dense(presolved.standard.b.len(), 2.0) > 0.0;
        let steps = if insists { usize::MAX } else { cost::affordable_extended_steps(&presolved.standard) };
        Self {
            steps: if fits_dense { steps } else { 0 },
            memory: (fits_dense || left.resident > 0.0).then_some(left),
            fits_dense,
        }
    }

    /// The steps that may go on from an iterate that was found with this Schur solver.
    pub fn finishing_steps(&self, schur: Schur) -> usize {
        let is_alike = match schur {
            Schur::Dense => self.fits_dense,
            Schur::Sparse => self.memory.is_some(),
            Schur::Auto | Schur::Iterative | Schur::Distributed => false,
        };
        self.steps.max(if is_alike { FINISHING_STEPS } else { 0 })
    }

    pub fn may_finish(&self, schur: Schur) -> bool {
        self.finishing_steps(schur) >= LEAST_STEPS
    }

    /// Whether H may be dense, after `f64` took this Schur solver.
    pub fn allows_dense(&self, schur: Schur) -> bool {
        self.steps > 0 || self.fits_dense && schur == Schur::Dense
    }
}
