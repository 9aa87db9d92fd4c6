//! The Newton system that every method shares:
//!
//! ```text
//! A ΔX = r_p,    A*Δy + ΔS = R_d,    ΔX + 𝒲(ΔS) = target,
//! ```
//!
//! where r_p = b − AX and R_d = C − A*y − S are the residuals, and 𝒲 is the cones' scaling. On free
//! coordinates the last equation is ΔS = 0 instead. Eliminating ΔX and ΔS leaves the Schur complement
//! H = A𝒲A*.
//!
//! A *squared* coordinate adds ½x² to the objective, and so x to its entry of R_d. It is solved for like a cone with
//! 𝒲 = 1 and a target of zero, whose ΔS is then discarded. That adds the objective's Hessian to H.

mod augmented;
mod dual;
mod embedding;
mod free;
mod iterative;
mod mixed_precision;
mod operator;
mod plan;
mod preconditioner;
mod proximal;
mod quasidefinite;
mod refine;
mod shift;
mod spectrum;
mod weights;

use std::sync::Arc;

pub(crate) use dual::DualNewton;
pub(crate) use embedding::Embedding;
pub(crate) use free::FREE_WEIGHT;
pub(crate) use operator::Operator;
pub(crate) use plan::{SchurMemory, SchurOptions};
pub(crate) use proximal::LARGEST_DELTA;

use crate::cones::Cones;
use crate::data::breakdown::Breakdown;
use crate::data::standard::Standard;
use crate::linalg::Vector;

use crate::linalg::cost::SchurCycles;
use crate::linalg::layout::Layout;
use crate::linalg::linear_data::LinearData;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy, zeros};
use crate::schur::{Platform, Weights};
use plan::dense;
use weights::ScalarWeights;

/// Solves HΔy = r, for one scaling after another.
trait SchurSolver<T>: Send {
    /// Takes a new scaling.
    fn prepare(&mut self, weights: Weights<T>) -> Result<(), Breakdown>;

    /// Overwrites r with Δy, for the same `weights`. An iterative solver leaves a residual of at
    /// most `accuracy`.
    fn solve(&mut self, weights: Weights<T>, r: &mut [T], accuracy: f64) -> Result<(), Breakdown>;

    /// The work of the last preparation and of the last solve. There is none if all the work is in the solves.
    fn cycles(&self) -> Option<SchurCycles> {
        None
    }

    /// Whether it solves for the [free] coordinates too, whose unknowns then follow Δy. Such a solver reads
    /// [`Weights::term_vectors`] in place of [`Weights::term_values`].
    fn is_whole(&self) -> bool {
        false
    }
}

/// X, y and S, or a step in them.
pub(crate) struct Triple<T> {
    pub x: Vector<T>,
    pub y: Vec<T>,
    pub s: Vector<T>,
}

impl<T: Real> Triple<T> {
    pub fn zeros(operator: &Operator<T>) -> Self {
        Self { x: operator.zeros(), y: zeros(operator.count()), s: operator.zeros() }
    }

    /// self += α·`other`.
    pub fn axpy(&mut self, alpha: T, other: &Self) {
        self.x.axpy(alpha, &other.x);
        axpy(&mut self.y, alpha, &other.y);
        self.s.axpy(alpha, &other.s);
    }
}

/// The right sides r_p and R_d of the two linear equations.
#[derive(Clone, Copy)]
pub(crate) struct Residuals<'a, T> {
    pub primal: &'a [T],
    /// `None` stands for zero.
    pub dual: Option<&'a Vector<T>>,
}

/// A problem's Newton system: its data, its cones with their scaling, and a solver for H.
pub(crate) struct Newton<T> {
    pub operator: Operator<T>,
    pub cones: Cones<T>,
    schur: Box<dyn SchurSolver<T>>,
    scalar_weights: ScalarWeights<T>,
    /// A𝒲(R_d), once a direction has needed it.
    dual_image: Option<Vec<T>>,
    /// The solves with H that the last solve of the reduced system took.
    inner_solves: usize,
    scratch: [Vector<T>; 2],
}

impl<T: Real> Newton<T> {
    /// The system with a dense H.
    pub fn new(problem: &Standard, platform: &Platform<T>) -> Result<Self, Breakdown> {
        Self::with_solver(problem, platform, |data| dense(data, &*platform.engines, true))
    }

    fn with_solver(
        problem: &Standard,
        platform: &Platform<T>,
        solver: impl FnOnce(&LinearData) -> Result<Box<dyn SchurSolver<T>>, Breakdown>,
    ) -> Result<Self, Breakdown> {
        let layout = Layout::new(&problem.cones);
        let cones = Cones::new(&layout, &platform.backend);
        let data = Arc::new(LinearData::new(problem, layout, cones.spans()));
        let operator = Operator::new(data, platform.backend.clone());
        Ok(Self {
            schur: solver(&operator)?,
            scalar_weights: ScalarWeights::new(&operator),
            dual_image: None,
            inner_solves: 1,
            scratch: [operator.zeros(), operator.zeros()],
            operator,
            cones,
        })
    }

    /// Prepares to solve with the cones' present 𝒲. `free_weight` gives the ρ of [`free`] for each
    /// free coordinate.
    pub fn factor(&mut self, free_weight: impl Fn(usize) -> T) -> Result<(), Breakdown> {
        self.factor_with_proximal_term(free_weight, 0.0)
    }

    /// The same with a [proximal] term of weight δ.
    pub fn factor_with_proximal_term(
        &mut self,
        free_weight: impl Fn(usize) -> T,
        delta: f64,
    ) -> Result<(), Breakdown> {
        (self.dual_image, self.scalar_weights.delta) = (None, T::of(delta));
        if delta > 0.0 {
            self.cones.regularise(T::of(delta));
        }
        let least = T::of(if self.schur.is_whole() { 1.0 / LARGEST_DELTA } else { 0.0 });
        self.scalar_weights.gather(&self.operator, &self.cones, |j| {
            let weight = if delta > 0.0 { T::of(1.0 / delta) } else { free_weight(j) };
            if weight < least { least } else { weight }
        });
        if !self.schur.is_whole() {
            self.scalar_weights.multiply_terms(&self.operator);
        }
        self.schur.prepare(self.scalar_weights.with_blocks_of(&self.cones))
    }

    /// The work of the last factorisation, and of one solve of the reduced system with it.
    pub fn cycles(&self) -> Option<SchurCycles> {
        self.schur
            .cycles()
            .map(|cycles| SchurCycles { solve: cycles.solve * self.inner_solves as f64, ..cycles })
    }

    /// Solves the system, with the target given in `step.x`. The direction is refined until the equations
    /// hold to `accuracy`, or until rounding prevents that. A𝒲(R_d) is cached, so R_d must be the same or
    /// `None` in all calls between two factorisations.
    pub fn direction(
        &mut self,
        residuals: Residuals<T>,
        accuracy: f64,
        step: &mut Triple<T>,
    ) -> Result<(), Breakdown> {
        self.partial_direction(residuals, [T::ONE; 2], accuracy, step).map(drop)
    }

    /// As [`Self::direction`], for these `fractions` of the two residuals. Returns the error that is left.
    pub fn partial_direction(
        &mut self,
        residuals: Residuals<T>,
        fractions: [T; 2],
        accuracy: f64,
        step: &mut Triple<T>,
    ) -> Result<f64, Breakdown> {
        let unknowns = self.eliminate(residuals, fractions, accuracy, &mut step.x)?;
        self.recover(&unknowns, residuals, fractions, Some(accuracy), step)
    }

    /// As [`Self::direction`], but without refinement.
    pub fn rough_direction(
        &mut self,
        residuals: Residuals<T>,
        accuracy: f64,
        step: &mut Triple<T>,
    ) -> Result<(), Breakdown> {
        let unknowns = self.eliminate(residuals, [T::ONE; 2], accuracy, &mut step.x)?;
        self.recover(&unknowns, residuals, [T::ONE; 2], None, step).map(drop)
    }

    /// Sets ΔS to the one that belongs to the step's Δy, and to this `fraction` of R_d.
    pub fn complete_slack(&self, residuals: Residuals<T>, fraction: T, step: &mut Triple<T>) {
        self.write_slack(residuals, fraction, step);
        self.finish_slack(step);
    }

    /// The same, but the free coordinates are left holding the residual of their dual equations.
    fn write_slack(&self, residuals: Residuals<T>, fraction: T, step: &mut Triple<T>) {
        self.operator.map.adjoint(-T::ONE, &step.y, &mut step.s);
        if let Some(dual) = residuals.dual {
            step.s.axpy(fraction, dual);
        }
    }

    /// Solves HΔy = r_p − A(target) + A𝒲(R_d). Returns Δy, followed by the free coordinates of ΔX.
    fn eliminate(
        &mut self,
        residuals: Residuals<T>,
        [of_primal, of_dual]: [T; 2],
        accuracy: f64,
        target: &mut Vector<T>,
    ) -> Result<Vec<T>, Breakdown> {
        let (m, free) = (self.operator.count(), self.operator.layout.free());
        let mut unknowns = zeros(m + free);
        axpy(&mut unknowns[..m], of_primal, residuals.primal);
        target.scalars_mut()[..self.operator.layout.unconstrained()].fill(T::ZERO);
        self.damp_target(target)?;
        self.operator.map.add_image(-T::ONE, target, &mut unknowns[..m]);
        if let Some(dual) = residuals.dual {
            axpy(&mut unknowns[..m], of_dual, self.dual_image(dual)?);
            axpy(&mut unknowns[m..], of_dual, &dual.scalars()[..free]);
        }
        self.solve_reduced(&mut unknowns, accuracy)?;
        Ok(unknowns)
    }

    /// Makes the whole step from the `unknowns` of [`Self::eliminate`], and from its target in `step.x`. If there
    /// is an `accuracy` to refine it to, this returns the error that is left.
    fn recover(
        &mut self,
        unknowns: &[T],
        residuals: Residuals<T>,
        [of_primal, of_dual]: [T; 2],
        accuracy: Option<f64>,
        step: &mut Triple<T>,
    ) -> Result<f64, Breakdown> {
        let (dy, free) = unknowns.split_at(self.operator.count());
        step.y.copy_from_slice(dy);
        self.write_slack(residuals, of_dual, step);
        step.x.scalars_mut()[self.operator.layout.squares()].fill(T::ZERO);
        let [scaled, _] = &mut self.scratch;
        self.cones.apply(&step.s, scaled)?;
        step.x.axpy(-T::ONE, scaled);
        step.x.scalars_mut()[..free.len()].copy_from_slice(free);
        let mut error = f64::INFINITY;
        if let Some(accuracy) = accuracy {
            let mut primal = zeros(dy.len());
            axpy(&mut primal, of_primal, residuals.primal);
            error = self.refine(&primal, accuracy, step)?;
        }
        self.finish_slack(step);
        Ok(error)
    }

    fn dual_image(&mut self, dual: &Vector<T>) -> Result<&[T], Breakdown> {
        if self.dual_image.is_none() {
            let [scaled, _] = &mut self.scratch;
            scaled.scalars_mut()[..self.operator.layout.free()].fill(T::ZERO);
            self.cones.apply(dual, scaled)?;
            let image = self.dual_image.insert(zeros(self.operator.count()));
            self.operator.map.add_image(T::ONE, scaled, image);
        }
        Ok(self.dual_image.as_deref().unwrap_or_default())
    }
}
