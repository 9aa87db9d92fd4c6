//! The barrier's derivatives in f32, for as long as their measured error allows.
//!
//! F₁ is the gradient as f32 evaluates it, and F₂ = F*″(−F₁)⁻¹ is the Hessian that belongs to that
//! gradient: on a matrix block, V ↦ F₁VF₁. With r = ‖F₁ − F′(x)‖*ₓ, self-concordance of F* puts F₂
//! between (1 − r)² and (1 − r)⁻² times F″(x), so one measurement bounds both errors.

use std::sync::Arc;

use super::short_step::Estimator;
use crate::cones::{Cones, Side};
use crate::data::breakdown::Breakdown;
use crate::kkt::Operator;
use crate::linalg::Vector;
use crate::linalg::cpu::Cpu;
use crate::linalg::host::HostBackend;

pub(super) struct SinglePrecision {
    cones: Cones<f32>,
    point: Vector<f32>,
    gradient: Vector<f32>,
    scratch: [Vector<f64>; 3],
}

impl SinglePrecision {
    pub fn new(operator: &Operator<f64>) -> Self {
        let (backend, layout) = (HostBackend::with(Arc::new(Cpu)), &operator.layout);
        Self {
            cones: Cones::new(layout, &backend),
            point: Vector::zeros(&backend, layout),
            gradient: Vector::zeros(&backend, layout),
            scratch: std::array::from_fn(|_| operator.zeros()),
        }
    }
}

impl Estimator for SinglePrecision {
    fn estimate(
        &mut self,
        cones: &mut Cones<f64>,
        x: &Vector<f64>,
        gradient: &mut Vector<f64>,
        [epsilon_1, epsilon_2]: [f64; 2],
    ) -> Result<&'static str, Breakdown> {
        for (rounded, &x) in self.point.host_mut().iter_mut().zip(x.host()) {
            *rounded = x as f32;
        }
        if !self.cones.set_point(Side::Primal, &self.point)
            || self.cones.gradient(Side::Primal, &self.point, &mut self.gradient).is_err()
        {
            return Ok("f64");
        }
        let [negated, error, scaled] = &mut self.scratch;
        for (out, &entry) in negated.host_mut().iter_mut().zip(self.gradient.host()) {
            *out = -f64::from(entry);
        }
        error.combine(0.0, [(1.0, gradient), (1.0, negated)]);
        // An overflow in f32 must not reach the device.
        if !error.host().iter().all(|entry| entry.is_finite()) {
            return Ok("f64");
        }
        cones.apply(error, scaled)?;
        let r = error.dot(scaled).abs().sqrt();
        let within = r <= epsilon_1 * cones.degree().sqrt() && (1.0 - r).powi(-2) - 1.0 <= epsilon_2;
        if !(within && cones.set_point(Side::Dual, negated)) {
            return Ok("f64");
        }
        cones.scale_by_hessian(Side::Dual, negated)?;
        gradient.assign(-1.0, negated);
        Ok("f32")
    }
}
