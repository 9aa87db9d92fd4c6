//! The table of what each method can take.

use crate::data::error::Error;
use crate::data::method::Method;
use crate::data::space::{ConeKind, Space};
use crate::presolve::Scope;

/// The cones of the standard form that a method takes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ConeSupport {
    All,
    /// Nonnegative, second-order and semidefinite cones, and free variables.
    Symmetric,
    /// Nonnegative and semidefinite cones, and no free variables.
    Semidefinite,
}

#[derive(Clone, Copy)]
pub(crate) struct Capabilities {
    cones: ConeSupport,
    /// Whether it takes a quadratic objective.
    pub quadratic: bool,
    /// Whether it can use a sparse or an iterative Schur solver. Otherwise H is dense.
    pub any_schur_solver: bool,
    /// Whether it can begin at a warm start or a checkpoint.
    pub any_start: bool,
    /// Whether the driver may decompose its problem, which leaves a large and sparse H with free variables.
    pub decomposition: bool,
    /// Whether it can go on in double-double arithmetic.
    pub extended_precision: bool,
    /// Whether its iterates can stay on a GPU.
    #[cfg_attr(not(feature = "gpu"), allow(dead_code, reason = "there is no GPU"))]
    pub device_iterates: bool,
    /// How many dense copies of the matrix blocks the method and the final check hold at their peak.
    pub block_copies: f64,
}

const PREDICTOR_CORRECTOR: Capabilities = Capabilities {
    cones: ConeSupport::All,
    quadratic: true,
    any_schur_solver: true,
    any_start: true,
    decomposition: true,
    extended_precision: true,
    device_iterates: true,
    block_copies: 20.0,
};

/// Dual scaling forms X only at the end, so it needs the least memory.
const DUAL_SCALING: Capabilities = Capabilities {
    cones: ConeSupport::Semidefinite,
    quadratic: false,
    any_schur_solver: true,
    any_start: true,
    decomposition: false,
    extended_precision: false,
    device_iterates: true,
    block_copies: 9.0,
};

/// The papers' methods keep their guarantees only from their own start, with exact directions. Most
/// also hold an embedding of the problem.
const REFERENCE: Capabilities = Capabilities {
    cones: ConeSupport::All,
    quadratic: false,
    any_schur_solver: false,
    any_start: false,
    decomposition: false,
    extended_precision: false,
    device_iterates: false,
    block_copies: 28.0,
};

impl Capabilities {
    pub fn of(method: Method) -> Self {
        match method {
            Method::Auto | Method::PredictorCorrector => PREDICTOR_CORRECTOR,
            // The first-order methods work on no standard form, so only their start and their device are asked about.
            Method::DualScaling | Method::LowRank | Method::Splitting => DUAL_SCALING,
            Method::ShortStep | Method::InexactShortStep | Method::Barrier | Method::PrimalPath => REFERENCE,
            Method::FullNtStep
            | Method::AdaptiveNtStep
            | Method::JointPotential
            | Method::PathFollowing
            | Method::Karmarkar
            | Method::AffinePotential => Self { cones: ConeSupport::Symmetric, ..REFERENCE },
        }
    }

    /// The reductions that leave a problem which the method takes. `thorough` adds the costly searches.
    pub fn scope(self, thorough: bool) -> Scope {
        Scope { reduces: true, free_variables: self.cones != ConeSupport::Semidefinite, thorough }
    }

    /// Refuses a method for the cones of a standard form that it can't take.
    pub fn check_cones(method: Method, cones: &Space) -> Result<(), Error> {
        let mut kinds = cones.blocks.iter().map(|block| &block.cone);
        let cause = match Self::of(method).cones {
            _ if !Self::of(method).quadratic && kinds.clone().any(|kind| *kind == ConeKind::Squares) => {
                format!("{method} takes no quadratic objective; use auto")
            }
            ConeSupport::Symmetric if kinds.any(ConeKind::is_nonsymmetric) => format!(
                "{method} takes only symmetric cones (nonnegative, second-order and semidefinite), and this \
                 problem has another kind; use auto"
            ),
            ConeSupport::Semidefinite
                if kinds.any(|kind| !matches!(kind, ConeKind::Nonnegative | ConeKind::Semidefinite)) =>
            {
                format!(
                    "{method} takes only nonnegative and semidefinite cones, and no equations on free variables, \
                     even as two opposite inequalities; use auto"
                )
            }
            _ => return Ok(()),
        };
        Err(Error::Setting { name: "method", cause })
    }
}
