//! What a caller may choose about a solve.

use crate::data::error::Error;

/// The method of phase II.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// The barrier method, Algorithm 11.1.
    #[default]
    Barrier,
    /// The primal-dual method, Algorithm 11.2.
    PrimalDual,
}

/// How a strictly feasible point is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PhaseOne {
    /// Minimise the largest infeasibility (§11.4.1).
    #[default]
    Basic,
    /// The infeasible-start Newton method (§11.4.2). It can't show that inequalities conflict.
    InfeasibleNewton,
}

/// The choices for one solve. Start from [`Settings::default`] and change fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The bound on the relative gap and residuals. The default is 1e-8.
    pub tolerance: f64,
    /// The most Newton steps, in both phases together. The default is 1,000.
    pub max_iterations: usize,
    /// The factor μ > 1 by which t grows. The default is 10.
    pub growth: f64,
    /// The method of phase II.
    pub method: Method,
    /// The method of phase I.
    pub phase_one: PhaseOne,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tolerance: 1e-8,
            max_iterations: 1000,
            growth: 10.0,
            method: Method::default(),
            phase_one: PhaseOne::default(),
        }
    }
}

impl Settings {
    pub(super) fn check(&self) -> Result<(), Error> {
        if !(self.tolerance > 0.0 && self.tolerance < 1.0) {
            let cause = format!("{} is not between 0 and 1", self.tolerance);
            return Err(Error::Setting { name: "tolerance", cause });
        }
        if !(self.growth > 1.0 && self.growth.is_finite()) {
            let cause = format!("{} is not a finite number above 1", self.growth);
            return Err(Error::Setting { name: "growth", cause });
        }
        Ok(())
    }
}
