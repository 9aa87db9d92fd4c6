//! An interior, maybe infeasible, primal-dual iterate with its residuals.

use super::{Goal, Measures, SideMeasures, ray_residual};
use crate::cones::{Linearization, Side};
use crate::data::breakdown::Breakdown;
use crate::data::monitor;
use crate::data::standard::StandardPoint;
use crate::kkt::{FREE_WEIGHT, LARGEST_DELTA, Newton, Residuals, Triple};
use crate::linalg::layout::Layout;
use crate::linalg::real::Real;
use crate::linalg::slice::{axpy, dot, norm, zeros};
use crate::linalg::{HalfLine, Saved, Vector};

/// If rounding carries a step out of the cone, its length is multiplied by this until it stays inside.
const BACKTRACK_FACTOR: f64 = 0.8;
const MAX_BACKTRACKS: usize = 30;
/// The proximal term may make this fraction of the error that a step aims at. Tuned.
const PROXIMAL_FRACTION: f64 = 0.3;

/// A copy of an iterate, whose X and S stay with the back end until they are wanted.
pub(super) struct SavedIterate {
    x: Box<dyn Saved>,
    y: Vec<f64>,
    s: Box<dyn Saved>,
}

impl SavedIterate {
    pub fn download(self) -> StandardPoint {
        StandardPoint { x: self.x.download(), y: self.y, s: self.s.download() }
    }
}

pub(super) struct Iterate<T> {
    pub point: Triple<T>,
    pub measures: Measures,
    primal_residual: Vec<T>,
    dual_residual: Vector<T>,
    kept: Option<SavedIterate>,
    /// Whether the dual residual is as small as its own rounding error, and so counts as zero.
    dual_feasible: bool,
    /// Whether the errors of a direction are those of rounding alone. They then have random signs, and mostly cancel in yᵀr_p.
    has_random_errors: bool,
    /// The barrier parameter ν.
    degree: f64,
    /// ‖b‖∞ and ‖C‖∞.
    largest: [f64; 2],
}

impl<T: Real> Iterate<T> {
    pub fn new(point: Triple<T>, newton: &mut Newton<T>) -> Result<Self, Breakdown> {
        Breakdown::NotInterior.unless(
            newton.cones.set_point(Side::Primal, &point.x) && newton.cones.set_point(Side::Dual, &point.s),
        )?;
        let mut iterate = Self {
            primal_residual: zeros(point.y.len()),
            dual_residual: point.s.zeros_like(),
            kept: None,
            point,
            measures: Measures::default(),
            dual_feasible: false,
            has_random_errors: newton.takes_proximal_term(),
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

    /// The norms of r_p and of R_d.
    pub fn residual_norms(&self) -> [f64; 2] {
        let sides =
            [self.measures.primal, self.measures.dual].map(|side| side.map_or(0.0, |side| side.residual));
        [0, 1].map(|k| sides[k] * (1.0 + self.largest[k]))
    }

    /// The parts −yᵀr_p and ⟨X, R_d⟩ of the gap between the objectives. The third part is ⟨X, S⟩.
    pub fn residual_gaps(&self) -> [f64; 2] {
        let [primal, dual] =
            [self.measures.primal, self.measures.dual].map(|side| side.map_or(0.0, |side| side.objective));
        let first = -dot(&self.point.y, &self.primal_residual).to_f64();
        [first, primal - dual - self.measures.complementarity - first]
    }

    /// The half-lines from X and from S along a step.
    pub fn lines<'a>(&'a self, step: &'a Triple<T>) -> [HalfLine<'a, Vector<T>>; 2] {
        [
            HalfLine { point: &self.point.x, direction: &step.x },
            HalfLine { point: &self.point.s, direction: &step.s },
        ]
    }

    /// A copy of the point. It may take over the memory of an `earlier` one.
    pub fn save(&self, layout: &Layout, earlier: Option<SavedIterate>) -> SavedIterate {
        let (old_x, old_s) = earlier.map(|earlier| (earlier.x, earlier.s)).unzip();
        let Triple { x, y, s } = &self.point;
        SavedIterate {
            x: x.save(layout, old_x),
            y: y.iter().map(|y| y.to_f64()).collect(),
            s: s.save(layout, old_s),
        }
    }

    /// See [`Algorithm::keep`](super::Algorithm::keep).
    pub fn keep(&mut self, layout: &Layout) {
        let earlier = self.kept.take();
        self.kept = Some(self.save(layout, earlier));
    }

    /// See [`Algorithm::kept`](super::Algorithm::kept).
    pub fn kept(&mut self) -> StandardPoint {
        self.kept.take().map(SavedIterate::download).unwrap_or_default()
    }

    /// Scales the cones and factors the Newton system at this point.
    pub fn linearize(&self, newton: &mut Newton<T>, linearization: Linearization) -> Result<(), Breakdown> {
        self.linearize_with_proximal_term(newton, linearization, 0.0)
    }

    /// The same with a proximal term of weight δ.
    pub fn linearize_with_proximal_term(
        &self,
        newton: &mut Newton<T>,
        linearization: Linearization,
        delta: f64,
    ) -> Result<(), Breakdown> {
        let Triple { x, s, .. } = &self.point;
        monitor::tick("scaling the cones", None)?;
        newton.cones.scale(x, s, linearization)?;
        monitor::tick("preparing the Schur system", None)?;
        let weight = T::of(if self.measures.mu > 0.0 { FREE_WEIGHT / self.measures.mu } else { 1.0 });
        newton.factor_with_proximal_term(self.free_weights(weight), delta)
    }

    /// Factors the Newton system, with the weight `weight`·(1 + xⱼ²) in H for each free coordinate j.
    pub fn factor(&self, newton: &mut Newton<T>, weight: T) -> Result<(), Breakdown> {
        newton.factor(self.free_weights(weight))
    }

    fn free_weights(&self, weight: T) -> impl Fn(usize) -> T {
        let x = self.point.x.scalars();
        move |j| weight * (T::ONE + x[j] * x[j])
    }

    /// The largest δ whose error δΔX harms neither the dual residual nor, through the term ⟨X, R_d⟩, the gap. The next ΔX
    /// is taken to be like the `last`.
    pub fn harmless_proximal_weight(&self, goal: Goal, last: &Vector<T>) -> f64 {
        let scale = self.objective_scale(goal);
        let error = goal.tolerance.max(0.1 * (self.measures.complementarity / scale).min(1e-2));
        let allowed =
            PROXIMAL_FRACTION * error * (scale / norm(self.point.x.scalars())).min(1.0 + self.largest[1]);
        Some(allowed / norm(last.scalars()))
            .filter(|delta| delta.is_finite())
            .unwrap_or(0.0)
            .min(LARGEST_DELTA)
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

    /// A μ whose gap νμ is well within the tolerance. Aiming lower would only spoil the conditioning.
    pub fn least_useful_mu(&self, goal: Goal) -> f64 {
        (0.3 * goal.tolerance * self.objective_scale(goal) / self.degree).min(0.5 * self.measures.mu)
    }

    /// The error that a direction may leave in AΔX = r_p, where r_p = b − AX. It is small enough to harm
    /// neither the primal residual nor, through the term yᵀr_p, the gap at `mu`.
    pub fn accuracy(&self, goal: Goal, mu: f64) -> f64 {
        let scale = self.objective_scale(goal);
        let error = goal.tolerance.max(0.1 * (mu * self.degree / scale).min(1e-2));
        let size = norm(&self.point.y)
            / if self.has_random_errors { (self.point.y.len().max(1) as f64).sqrt() } else { 1.0 };
        (0.01 * norm(&self.primal_residual)).max(0.1 * error * (scale / size).min(1.0 + self.largest[0]))
    }

    /// Moves X by the first length and (y, S) by the second, or by less to stay interior.
    pub fn advance(
        &mut self,
        newton: &mut Newton<T>,
        step: &Triple<T>,
        lengths: [f64; 2],
    ) -> Result<(), Breakdown> {
        let mut shift = |side: Side, point: &mut Vector<T>, direction: &Vector<T>| {
            let (mut taken, mut length) = (T::ZERO, T::of(lengths[side as usize]));
            for _ in 0..MAX_BACKTRACKS {
                point.axpy(length - taken, direction);
                if newton.cones.set_point(side, point) {
                    return Ok(length);
                }
                (taken, length) = (length, length * T::of(BACKTRACK_FACTOR));
            }
            Err(Breakdown::NotInterior)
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
        self.dual_residual.axpy(-T::ONE, s);
        let squared = &x.scalars()[operator.layout.squares()];
        axpy(&mut self.dual_residual.scalars_mut()[operator.layout.squares()], T::ONE, squared);
        let (primal, dual) = (operator.map.objective(x).to_f64(), operator.dual_objective(y).to_f64());
        let length = norm(squared);
        let [square, complementarity] = Vector::dots([[&self.dual_residual; 2], [x, s]]).map(T::to_f64);
        let (primal_norm, dual_norm) = (norm(&self.primal_residual), square.sqrt());
        self.dual_feasible = dual_norm <= 100.0 * T::EPSILON * (1.0 + c_size);

        // Read as rays, X has the residual AX = b − r_p, and (y, S) has A*y + S = C − R_d.
        let image = operator
            .b
            .iter()
            .zip(&self.primal_residual)
            .map(|(b, r)| (b - r.to_f64()).powi(2))
            .sum::<f64>()
            .sqrt();
        // A ray is zero on the squared coordinates.
        let (image, adjoint) = (image + length, dual_norm + operator.objective_norm() + length);
        self.measures = Measures {
            mu: complementarity / self.degree,
            complementarity,
            primal: Some(SideMeasures {
                objective: primal + 0.5 * length * length,
                residual: primal_norm / (1.0 + b_size),
                ray: ray_residual(image * c_size, -primal),
            }),
            dual: Some(SideMeasures {
                objective: dual - 0.5 * length * length,
                residual: dual_norm / (1.0 + c_size),
                ray: ray_residual(adjoint * b_size, dual),
            }),
            ..Measures::default()
        };
    }
}
