//! What phase I found.

use std::fmt;

use nalgebra::DMatrix;

use crate::model::handle::Handle;
use crate::{Constraint, Error, Operand, Shape, Solution, Variable};

/// Whether a problem has a strictly feasible point. It is decided from the original data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// The point meets the equations within the tolerance, and is strictly inside every other cone.
    Feasible,
    /// No point meets the constraints, and a checked certificate proves it.
    Infeasible,
    /// Neither was shown. A feasible problem with no interior ends so, as does one stopped by a limit.
    Undecided,
}

impl Verdict {
    /// The name in the command's JSON, such as `feasible`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Feasible => "feasible",
            Self::Infeasible => "infeasible",
            Self::Undecided => "undecided",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// A constraint that the certificate uses. The culprits together are infeasible on their own.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Culprit {
    /// Whether it is a variable's own cone, such as x ≥ 0, rather than a constraint.
    pub is_variable: bool,
    /// Its block among those of the variables or of the constraints, counted from 0.
    pub block: usize,
    /// Its entry in a linear block, counted from 0. Any other block is at fault as a whole.
    pub entry: Option<usize>,
    /// The size of its largest multiplier in the certificate.
    pub multiplier: f64,
    /// How far the returned point violates it, unless the equations conflict.
    pub violation: Option<f64>,
    pub(super) start: usize,
}

/// The outcome of [`Problem::feasibility`](crate::Problem::feasibility).
#[derive(Clone, Debug)]
pub struct Feasibility {
    pub(super) verdict: Verdict,
    pub(super) infeasibility: Option<f64>,
    pub(super) culprits: Vec<Culprit>,
    pub(super) solution: Solution,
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
        before(handle.start) < before(handle.start + handle.layout.length(handle.rows, handle.columns))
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
