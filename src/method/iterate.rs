//! An interior, maybe infeasible, primal-dual iterate with its residuals.

use super::{Goal, Measures, SideMeasures};
use crate::backend::Breakdown;
use crate::backend::cpu::vector::{axpy, dot, norm, update, zeros};
use crate::backend::real::Real;
use crate::cone::{Linearization, Side};
use crate::monitor;
use crate::newton::{Newton, Residuals, Triple};

/// A step that leaves the cone after all is cut to this share, at most this often.
const BACKTRACK: (f64, usize) = (0.8, 30);
/// A free coordinate weighs this many times as much in H as a positive one of its size would.
const FREE_WEIGHT: f64 = 10.0;

pub(super) struct Iterate<T> {
    pub point: Triple<T>,
    pub measures: Measures,
    primal_residual: Vec<T>,
    dual_residual: Vec<T>,
    /// Whether the dual residual is only rounding.
    dual_feasible: bool,
    degree: f64,
    /// ‖b‖∞ and ‖C‖∞.
    largest: [f64; 2],
}

impl<T: Real> Iterate<T> {
    pub fn new(point: Triple<T>, newton: &mut Newton<T>) -> Result<Self, Breakdown> {
        Breakdown::unless(
            newton.cones.locate(Side::Primal, &point.x) && newton.cones.locate(Side::Dual, &point.s),
        )?;
        let mut iterate = Self {
            primal_residual: zeros(point.y.len()),
            dual_residual: zeros(point.s.len()),
            point,
            measures: Measures::default(),
            dual_feasible: false,
            degree: newton.cones.degree().max(1.0),
            largest: newton.operator.largest(),
        };
        iterate.measure(newton);
        Ok(iterate)
    }

    pub fn residuals(&self) -> Residuals<'_, T> {
        Residuals {
            primal: &self.primal_residual,
            dual: (!self.dual_feasible).then_some(&self.dual_residual),
        }
    }

    /// Scales the cones and factors the Newton system at this point.
    pub fn linearize(&self, newton: &mut Newton<T>, linearization: Linearization) -> Result<(), Breakdown> {
        let Triple { x, s, .. } = &self.point;
        monitor::tick("scaling the cones", None)?;
        newton.cones.scale(x, s, linearization)?;
        monitor::tick("preparing the Schur system", None)?;
        let weight = T::of(if self.measures.mu > 0.0 { FREE_WEIGHT / self.measures.mu } else { 1.0 });
        newton.factor(|j| weight * (T::ONE + x[j] * x[j]))
    }

    /// The size of the objectives against which the gap is measured.
    fn objective_scale(&self, goal: Goal) -> f64 {
        goal.unit
            + [self.measures.primal, self.measures.dual]
                .iter()
                .flatten()
                .map(|side| side.objective.abs())
                .sum::<f64>()
    }

    /// A μ that is well within the tolerance. Aiming lower would only spoil the conditioning.
    pub fn least_useful_mu(&self, goal: Goal) -> f64 {
        (0.3 * goal.tolerance * self.objective_scale(goal) / self.degree).min(0.5 * self.measures.mu)
    }

    /// The miss in AΔX = r_p that harms neither the residual nor, through yᵀr_p, the gap at `mu`.
    pub fn accuracy(&self, goal: Goal, mu: f64) -> f64 {
        let scale = self.objective_scale(goal);
        let error = goal.tolerance.max(0.1 * (mu * self.degree / scale).min(1e-2));
        (0.01 * norm(&self.primal_residual))
            .max(0.1 * error * (scale / norm(&self.point.y)).min(1.0 + self.largest[0]))
    }

    /// Moves X by the first length and (y, S) by the second, or by less to stay interior.
    pub fn advance(
        &mut self,
        newton: &mut Newton<T>,
        step: &Triple<T>,
        lengths: [f64; 2],
    ) -> Result<(), Breakdown> {
        let mut shift = |side: Side, point: &mut [T], direction: &[T]| {
            let (mut taken, mut length) = (T::ZERO, T::of(lengths[side as usize]));
            for _ in 0..BACKTRACK.1 {
                axpy(point, length - taken, direction);
                if newton.cones.locate(side, point) {
                    return Ok(length);
                }
                (taken, length) = (length, length * T::of(BACKTRACK.0));
            }
            Err(Breakdown::Numerical)
        };
        shift(Side::Primal, &mut self.point.x, &step.x)?;
        let length = shift(Side::Dual, &mut self.point.s, &step.s)?;
        axpy(&mut self.point.y, length, &step.y);
        self.measure(newton);
        Ok(())
    }

    fn measure(&mut self, newton: &Newton<T>) {
        let (operator, Triple { x, y, s }, [b_size, c_size]) = (&newton.operator, &self.point, self.largest);
        operator.primal_residual(x, &mut self.primal_residual);
        operator.slack(y, &mut self.dual_residual);
        update(&mut self.dual_residual, [s], |slack, [s]| slack - s);
        let (primal, dual) = (operator.primal_objective(x).to_f64(), operator.dual_objective(y).to_f64());
        let (primal_miss, dual_miss) = (norm(&self.primal_residual), norm(&self.dual_residual));
        self.dual_feasible = dual_miss <= 100.0 * T::EPSILON * (1.0 + c_size);

        // Ax = b − r_p and A*y + S = C − R_d are the residuals of the two rays.
        let image = operator
            .b
            .iter()
            .zip(&self.primal_residual)
            .map(|(b, r)| (b - r.to_f64()).powi(2))
            .sum::<f64>()
            .sqrt();
        let adjoint = dual_miss + operator.objective_norm();
        let ray = |residual: f64, gain: f64| if gain > 0.0 { residual / gain } else { f64::INFINITY };
        let complementarity = dot(x, s).to_f64();
        self.measures = Measures {
            mu: complementarity / self.degree,
            complementarity,
            primal: Some(SideMeasures {
                objective: primal,
                residual: primal_miss / (1.0 + b_size),
                ray: ray(image * c_size, -primal),
            }),
            dual: Some(SideMeasures {
                objective: dual,
                residual: dual_miss / (1.0 + c_size),
                ray: ray(adjoint * b_size, dual),
            }),
            ..Measures::default()
        };
    }
}
