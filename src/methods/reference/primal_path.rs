//! The primal path-following method of Theorem 5.1 in Guardieiro's notes on interior-point
//! methods. Their primal problem is the matrix inequality, so their x, X and S are y, S and X here.

use super::feasible_pair::FeasiblePair;
use super::{Algorithm, Goal, Measures};
use crate::cones::Side;
use crate::data::breakdown::Breakdown;
use crate::data::standard::StandardPoint;
use crate::kkt::Newton;
use crate::linalg::Vector;

/// Each step multiplies t by 1 + χ/√ν, which keeps the iterates within κ = 0.1 of the path.
const CHI: f64 = 0.1;

pub(super) struct PrimalPath {
    pub(super) pair: FeasiblePair,
    pub(super) t: f64,
    growth: f64,
    distance: f64,
    scratch: [Vector<f64>; 2],
}

impl PrimalPath {
    /// `start` is κ-close to the central path.
    pub fn new(newton: Newton<f64>, start: &StandardPoint) -> Result<Self, Breakdown> {
        let pair = FeasiblePair::new(newton, start)?;
        let (t, growth) = (1.0 / pair.iterate.measures.mu, 1.0 + CHI / pair.degree.sqrt());
        let scratch = [pair.gradient.zeros_like(), pair.gradient.zeros_like()];
        let mut method = Self { pair, t, growth, distance: 0.0, scratch };
        method.measure_distance()?;
        Ok(method)
    }

    /// Takes the derivatives, and measures the distance ‖tX + ∇F*(S)‖* of §4.2.3.
    fn measure_distance(&mut self) -> Result<(), Breakdown> {
        let Self { pair, t, scratch: [deviation, scaled], .. } = self;
        pair.differentiate(Side::Dual)?;
        deviation.combine(0.0, [(*t, &pair.iterate.point.x), (1.0, &pair.gradient)]);
        pair.newton.cones.apply_inverse(deviation, scaled)?;
        self.distance = deviation.dot(scaled).abs().sqrt();
        Ok(())
    }
}

impl Algorithm for PrimalPath {
    fn step(&mut self, goal: Goal) -> Result<(), Breakdown> {
        // Only rounding can carry an iterate this far, and Newton's method need not converge from there.
        Breakdown::LeftNeighbourhood.unless(self.distance < 1.0)?;
        self.t *= self.growth;
        self.pair.factor(self.t)?;
        self.pair.dual_barrier_direction(self.t, goal)?;
        self.pair.advance([1.0; 2])?;
        self.measure_distance()
    }

    fn measures(&self) -> Measures {
        Measures { phase: "primal-path", proximity: Some(self.distance), ..self.pair.iterate.measures }
    }

    fn keep(&mut self) {
        self.pair.keep();
    }

    fn kept(&mut self) -> Result<StandardPoint, Breakdown> {
        Ok(self.pair.iterate.kept())
    }

    /// The gap is at most 2ν/t, by Proposition 4.7.
    fn step_limit(&self, goal: Goal) -> usize {
        ((self.pair.log_gap_reduction(goal) + 2_f64.ln()) / self.growth.ln()).ceil() as usize
    }

    /// The steps in which t grows by a factor of e².
    fn patience(&self) -> usize {
        (2.0 / self.growth.ln()) as usize
    }
}
