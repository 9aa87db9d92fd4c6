//! Small convex problems given as callbacks: minimise f₀(x) with fᵢ(x) ≤ 0 and Ax = b.
//!
//! The methods are those of Boyd and Vandenberghe, "Convex Optimization", chapter 11. Section, equation
//! and algorithm numbers refer to that book. Everything is dense and runs on the calling thread.
//!
//! ```
//! use loewner::nalgebra::{DMatrix, DVector};
//! use loewner::smooth::{Function, Problem, Settings, Status};
//!
//! // Minimise 3x + 4y on the unit disc.
//! let mut problem = Problem::new(Function::affine(DVector::from_vec(vec![3.0, 4.0]), 0.0));
//! problem.at_most_zero(Function::new(
//!     |x| x.norm_squared() - 1.0,
//!     |x| 2.0 * x,
//!     |_| 2.0 * DMatrix::identity(2, 2),
//! ));
//! let solution = problem.solve(&DVector::from_vec(vec![2.0, 2.0]), &Settings::default())?;
//! assert_eq!(solution.status, Status::Optimal);
//! assert!((solution.objective + 5.0).abs() < 1e-6);
//! # Ok::<(), loewner::Error>(())
//! ```

mod barrier;
mod equations;
mod function;
mod phase_one;
mod primal_dual;
mod program;
mod settings;
mod solution;

use nalgebra::{DMatrix, DVector};

use crate::data::error::Error;
use equations::Equations;
pub use function::Function;
use program::{CheckedProblem, PrimalDualPoint, SolveState};
pub use settings::{Method, PhaseOne, Settings};
pub use solution::{Solution, Status, Step};

type DenseVector = DVector<f64>;
type DenseMatrix = DMatrix<f64>;

/// The limit on variables and on equations. A dense matrix of this order takes 800 MB, and a solve holds several.
const MAX_ORDER: usize = 10_000;

/// Minimise f₀(x) subject to fᵢ(x) ≤ 0 and Ax = b, where every f is convex and twice differentiable.
#[derive(Debug)]
pub struct Problem<'a> {
    objective: Function<'a>,
    inequalities: Vec<Function<'a>>,
    equations: Vec<(DenseVector, f64)>,
}

impl<'a> Problem<'a> {
    /// A problem that minimises `objective`, with no constraints yet.
    pub fn new(objective: Function<'a>) -> Self {
        Self { objective, inequalities: Vec::new(), equations: Vec::new() }
    }

    /// Requires f(x) ≤ 0, and returns its index in [`Solution::multipliers`].
    pub fn at_most_zero(&mut self, f: Function<'a>) -> usize {
        self.inequalities.push(f);
        self.inequalities.len() - 1
    }

    /// Requires aᵀx = b, and returns its index in [`Solution::equation_multipliers`].
    pub fn equal(&mut self, a: DVector<f64>, b: f64) -> usize {
        self.equations.push((a, b));
        self.equations.len() - 1
    }

    /// Solves the problem. `start` must lie in every function's domain, but need not be feasible.
    ///
    /// # Errors
    ///
    /// A setting out of range, a start outside a domain, or data or derivatives that have the
    /// wrong size or aren't finite. Not converging is no error: see [`Solution::status`].
    pub fn solve(&self, start: &DVector<f64>, settings: &Settings) -> Result<Solution, Error> {
        self.run(start, settings, true)
    }

    /// Runs phase I alone: it finds a strictly feasible point, or multipliers that show there is none.
    ///
    /// # Errors
    ///
    /// As for [`Problem::solve`].
    pub fn feasibility(&self, start: &DVector<f64>, settings: &Settings) -> Result<Solution, Error> {
        self.run(start, settings, false)
    }

    fn run(&self, start: &DenseVector, settings: &Settings, optimize: bool) -> Result<Solution, Error> {
        settings.check()?;
        let program = self.checked(start)?;
        let mut run = SolveState { settings, phase: 1, iterations: 0, trace: Vec::new() };
        let mut point = program.point_at(start.clone());
        let mut status = phase_one::find(&program, &mut point, &mut run)?;
        if optimize && status == Status::Feasible {
            run.phase = 2;
            status = match settings.method {
                Method::PrimalDual => primal_dual::solve(&program, &mut point, &mut run)?,
                Method::Barrier => barrier::solve(&program, &mut point, &mut run, |point, centred| {
                    Ok((centred && program.is_optimal(point, settings.tolerance)?).then_some(Status::Optimal))
                })?,
            };
        }
        let PrimalDualPoint { x, lambda, nu } = point;
        Ok(Solution {
            status,
            objective: self.objective.value(&x),
            x,
            multipliers: lambda,
            equation_multipliers: nu,
            iterations: run.iterations,
            trace: run.trace,
        })
    }

    fn checked(&self, start: &DenseVector) -> Result<CheckedProblem<'_>, Error> {
        let (n, p) = (start.len(), self.equations.len());
        if !(1..=MAX_ORDER).contains(&n) || !is_finite(start.as_slice()) {
            return Err(mistake("the start", format!("it must have 1 to {MAX_ORDER} entries, all finite")));
        }
        if p > MAX_ORDER {
            return Err(mistake("the equations", format!("there are more than {MAX_ORDER}")));
        }
        for (index, (a, b)) in self.equations.iter().enumerate() {
            if a.len() != n || !a.norm().is_finite() || !b.is_finite() {
                let cause = format!("it needs {n} coefficients and a right side, all finite");
                return Err(mistake(format!("equation {index}"), cause));
            }
        }
        let program = CheckedProblem {
            objective: &self.objective,
            inequalities: &self.inequalities,
            equations: Equations::new(
                DenseMatrix::from_fn(p, n, |i, j| self.equations[i].0[j]),
                DenseVector::from_fn(p, |i, _| self.equations[i].1),
            )?,
        };
        program.check_start(start)?;
        Ok(program)
    }
}

fn is_finite(values: &[f64]) -> bool {
    values.iter().all(|value| value.is_finite())
}

fn mistake(place: impl Into<String>, cause: impl Into<String>) -> Error {
    Error::Model { place: place.into(), cause: cause.into() }
}
