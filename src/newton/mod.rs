//! The Newton system that every method shares:
//!
//! ```text
//! A ΔX = r_p,    A*Δy + ΔS = R_d,    ΔX + 𝒲(ΔS) = target,
//! ```
//!
//! with ΔS = 0 in place of the last equation on free coordinates. Eliminating ΔX and ΔS leaves the
//! Schur complement H = A𝒲A*.

mod augmented;
mod conjugate;
mod dual;
mod free;
mod iterative;
mod ladder;
mod low_rank;
mod minres;
mod operator;
mod plan;
mod refine;
mod slack;
mod spectrum;
mod weights;

use std::sync::Arc;

pub(crate) use dual::DualNewton;
pub(crate) use operator::Operator;
pub(crate) use plan::{Wish, dense_bytes};
pub(crate) use slack::{Slack, Slacks};

use crate::backend::cpu::vector::{axpy, update, zeros};
use crate::backend::layout::{Constraints, Weights};
use crate::backend::real::Real;
use crate::backend::{Breakdown, Kernels};
use crate::cone::{Cones, Layout};

use crate::model::standard::Standard;
use weights::Gathered;

/// Answers HΔy = r for one scaling after another.
trait SchurSolver<T>: Send {
    /// Takes a new scaling.
    fn prepare(&mut self, weights: Weights<T>) -> Result<(), Breakdown>;

    /// Overwrites r with Δy, for the same `weights`. An iterative solver leaves a residual of at
    /// most `accuracy`.
    fn solve(&mut self, weights: Weights<T>, r: &mut [T], accuracy: f64) -> Result<(), Breakdown>;
}

/// X, y and S as flat vectors, or a step in them.
#[derive(Clone)]
pub(crate) struct Triple<T> {
    pub x: Vec<T>,
    pub y: Vec<T>,
    pub s: Vec<T>,
}

impl<T: Real> Triple<T> {
    pub fn zeros(operator: &Operator) -> Self {
        Self { x: zeros(operator.layout.len()), y: zeros(operator.count()), s: zeros(operator.layout.len()) }
    }
}

/// The right sides of the two linear equations.
#[derive(Clone, Copy)]
pub(crate) struct Residuals<'a, T> {
    pub primal: &'a [T],
    /// `None` stands for zero.
    pub dual: Option<&'a [T]>,
}

pub(crate) struct Newton<T> {
    pub operator: Operator,
    pub cones: Cones<T>,
    schur: Box<dyn SchurSolver<T>>,
    kernels: Arc<dyn Kernels<T>>,
    gathered: Gathered<T>,
    /// A𝒲(R_d), once a direction has needed it.
    dual_image: Option<Vec<T>>,
    scratch: [Vec<T>; 2],
}

impl<T: Real> Newton<T> {
    /// The system with a dense H.
    pub fn new(problem: &Standard, kernels: Arc<dyn Kernels<T>>) -> Result<Self, Breakdown> {
        Self::assemble(problem, kernels.clone(), |constraints| {
            Ok(Box::new(ladder::Ladder::new(kernels.schur(constraints.clone())?, true)))
        })
    }

    fn assemble(
        problem: &Standard,
        kernels: Arc<dyn Kernels<T>>,
        solver: impl FnOnce(&Arc<Constraints>) -> Result<Box<dyn SchurSolver<T>>, Breakdown>,
    ) -> Result<Self, Breakdown> {
        let layout = Layout::new(&problem.cones);
        let cones = Cones::new(&layout, kernels.clone());
        let operator = Operator::new(problem, layout, cones.spans());
        let schur = solver(&operator.constraints)?;
        let scratch = [zeros(operator.layout.len()), zeros(operator.layout.len())];
        Ok(Self {
            gathered: Gathered::new(&operator),
            operator,
            cones,
            schur,
            kernels,
            dual_image: None,
            scratch,
        })
    }

    /// Takes the cones' present 𝒲. `free` gives the weight that [`free`] puts on a free coordinate.
    pub fn factor(&mut self, free: impl Fn(usize) -> T) -> Result<(), Breakdown> {
        self.dual_image = None;
        self.gathered.gather(&self.operator, &self.cones, free);
        self.schur.prepare(self.gathered.weights(&self.cones))
    }

    /// Solves the system, with the target given in `step.x`. The equations are refined until
    /// they hold to `accuracy`, if they can. The dual residual must be the same in all calls
    /// for one factorisation that give one.
    pub fn direction(
        &mut self,
        residuals: Residuals<T>,
        accuracy: f64,
        step: &mut Triple<T>,
    ) -> Result<(), Breakdown> {
        self.eliminate(residuals, if accuracy.is_finite() { accuracy } else { 0.0 }, step)?;
        if accuracy.is_finite() {
            self.refine(residuals.primal, accuracy, step)?;
        }
        step.s[..self.operator.layout.free()].fill(T::ZERO);
        Ok(())
    }

    /// As [`Self::direction`], but trusting the Schur solver's own accuracy.
    pub fn rough_direction(
        &mut self,
        residuals: Residuals<T>,
        accuracy: f64,
        step: &mut Triple<T>,
    ) -> Result<(), Breakdown> {
        self.eliminate(residuals, accuracy, step)?;
        step.s[..self.operator.layout.free()].fill(T::ZERO);
        Ok(())
    }

    /// Leaves the miss of the dual equations on the free coordinates of ΔS.
    fn eliminate(
        &mut self,
        residuals: Residuals<T>,
        accuracy: f64,
        step: &mut Triple<T>,
    ) -> Result<(), Breakdown> {
        let (m, free) = (self.operator.count(), self.operator.layout.free());
        let mut unknowns = zeros(m + free);
        unknowns[..m].copy_from_slice(residuals.primal);
        step.x[..free].fill(T::ZERO);
        self.operator.add_image(-T::ONE, &step.x, &mut unknowns[..m]);
        if let Some(dual) = residuals.dual {
            axpy(&mut unknowns[..m], T::ONE, self.dual_image(dual)?);
            unknowns[m..].copy_from_slice(&dual[..free]);
        }
        self.solve_reduced(&mut unknowns, accuracy)?;

        step.y.copy_from_slice(&unknowns[..m]);
        self.operator.adjoint(-T::ONE, &step.y, &mut step.s);
        if let Some(dual) = residuals.dual {
            axpy(&mut step.s, T::ONE, dual);
        }
        let [scaled, _] = &mut self.scratch;
        self.cones.apply(&step.s, scaled)?;
        update(&mut step.x[free..], [&scaled[free..]], |target, [scaled]| target - scaled);
        step.x[..free].copy_from_slice(&unknowns[m..]);
        Ok(())
    }

    fn dual_image(&mut self, dual: &[T]) -> Result<&[T], Breakdown> {
        if self.dual_image.is_none() {
            let [scaled, _] = &mut self.scratch;
            scaled[..self.operator.layout.free()].fill(T::ZERO);
            self.cones.apply(dual, scaled)?;
            let image = self.dual_image.insert(zeros(self.operator.count()));
            self.operator.add_image(T::ONE, scaled, image);
        }
        Ok(self.dual_image.as_deref().unwrap_or_default())
    }
}
