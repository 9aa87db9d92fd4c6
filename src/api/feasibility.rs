//! Phase I: a strictly feasible point, or a certificate and the constraints at fault.

use nalgebra::DMatrix;

use super::handle::Handle;
use crate::data::feasibility::{Culprit, Measure, Verdict};
use crate::driver::feasibility::{PhaseOneAnswer, phase_one};
use crate::{Constraint, Error, Method, Operand, Problem, Schur, Settings, Shape, Solution, Variable};

impl Problem {
    /// Finds a strictly feasible point, or a certificate of infeasibility and the constraints at
    /// fault. The objective is ignored. The limits in `settings` hold for the whole call.
    ///
    /// # Errors
    ///
    /// As for [`Problem::solve`].
    pub fn feasibility(&self, measure: Measure, settings: &Settings) -> Result<Feasibility, Error> {
        let conic = &*self.conic()?;
        if let Some(name) = settings.given_start() {
            return Err(Error::Setting {
                name,
                cause: "it is for a single solve, and this call makes several".into(),
            });
        }
        let options = settings.checked()?;
        if settings.schur == Schur::Distributed {
            return Err(Error::Setting { name: "schur", cause: "only a solve can be distributed".into() });
        }
        if matches!(settings.method, Method::LowRank | Method::Splitting) {
            let cause = format!("{} finds no interior points; use auto", settings.method);
            return Err(Error::Setting { name: "method", cause });
        }
        let PhaseOneAnswer { verdict, infeasibility, culprits, summary, point } =
            phase_one(conic, measure, &options, |relaxed, options| {
                let (tolerance, max_iterations, time_limit) =
                    (options.tolerance, options.max_iterations, options.time_limit);
                let settings = Settings { tolerance, max_iterations, time_limit, ..settings.clone() };
                let solution = Self::from_conic(relaxed).solve_in_interior(&settings)?;
                let point = solution.whole_point();
                Ok((solution.summary, point))
            })?;
        Ok(Feasibility { verdict, infeasibility, culprits, solution: Solution::new(self, summary, point) })
    }
}

/// The outcome of [`Problem::feasibility`](crate::Problem::feasibility).
#[derive(Clone, Debug)]
pub struct Feasibility {
    verdict: Verdict,
    infeasibility: Option<f64>,
    culprits: Vec<Culprit>,
    solution: Solution,
}

impl Feasibility {
    /// What was shown.
    pub fn status(&self) -> Verdict {
        self.verdict
    }

    /// The chosen measure of the point's violations. There is no point if the equations conflict.
    pub fn infeasibility(&self) -> Option<f64> {
        self.infeasibility
    }

    /// The constraints at fault. There are none unless the status is [`Verdict::Infeasible`].
    pub fn culprits(&self) -> &[Culprit] {
        &self.culprits
    }

    /// Whether any entry of a constraint is at fault. It is an error if the problem lacks it.
    pub fn blames<V: Shape>(&self, constraint: Constraint<V>) -> Result<bool, Error> {
        self.dual(constraint).map(|_| self.has_culprit(false, constraint.handle))
    }

    /// Whether a variable's own cone is at fault. It is an error if the problem lacks the variable.
    pub fn blames_variable<V: Shape>(&self, variable: Variable<V>) -> Result<bool, Error> {
        let handle = variable.handle;
        self.reduced_cost(variable).map(|_| self.has_culprit(true, handle))
    }

    fn has_culprit(&self, is_variable: bool, handle: Handle) -> bool {
        let before = |end| self.culprits.partition_point(|c| (c.is_variable, c.start) < (is_variable, end));
        before(handle.start) < before(handle.end())
    }

    /// The value of an expression at the strictly feasible point, or else at the least infeasible.
    pub fn value<E: Operand>(&self, expression: E) -> Result<E::Value, Error> {
        self.solution.value(expression)
    }

    /// A constraint's multiplier in the certificate, signed as by [`Solution::dual`], or zero.
    pub fn dual<V: Shape>(&self, constraint: Constraint<V>) -> Result<V, Error> {
        self.solution.dual(constraint)
    }

    /// The multiplier of a variable's own cone in the certificate, or zero.
    pub fn reduced_cost<V: Shape>(&self, variable: Variable<V>) -> Result<V, Error> {
        self.solution.reduced_cost(variable)
    }

    /// The point, laid out as by [`Solution::variable_blocks`].
    pub fn variable_blocks(&self) -> impl ExactSizeIterator<Item = Result<DMatrix<f64>, Error>> {
        self.solution.variable_blocks()
    }

    /// The certificate, laid out as by [`Solution::dual_blocks`].
    pub fn dual_blocks(&self) -> impl ExactSizeIterator<Item = Result<DMatrix<f64>, Error>> {
        self.solution.dual_blocks()
    }

    /// The number of Newton steps taken.
    pub fn iterations(&self) -> usize {
        self.solution.iterations()
    }

    /// The wall-clock time taken.
    pub fn seconds(&self) -> f64 {
        self.solution.seconds()
    }
}
