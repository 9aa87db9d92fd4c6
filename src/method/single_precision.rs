//! The barrier's derivatives in f32, for as long as their measured error allows.
//!
//! F₁ is the gradient as f32 evaluates it, and F₂ = F*″(−F₁)⁻¹ is the Hessian that belongs to that
//! gradient: on a matrix block, V ↦ F₁VF₁. With r = ‖F₁ − F′(x)‖*ₓ, self-concordance of F* puts F₂
//! between (1 − r)² and (1 − r)⁻² times F″(x), so one measurement bounds both errors.

use std::sync::Arc;

use super::short_step::Estimator;
use crate::backend::Breakdown;
use crate::backend::cpu::Cpu;
use crate::backend::cpu::vector::{dot, update, zeros};
use crate::cone::{Cones, Layout, Side};

pub(crate) struct SinglePrecision {
    cones: Cones<f32>,
    point: Vec<f32>,
    gradient: Vec<f32>,
    scratch: [Vec<f64>; 3],
}

impl SinglePrecision {
    pub fn new(layout: &Layout) -> Self {
        let length = layout.len();
        Self {
            cones: Cones::new(layout, Arc::new(Cpu)),
            point: zeros(length),
            gradient: zeros(length),
            scratch: [(); 3].map(|()| zeros(length)),
        }
    }
}

impl Estimator for SinglePrecision {
    fn estimate(
        &mut self,
        cones: &mut Cones<f64>,
        x: &[f64],
        gradient: &mut [f64],
        [first, second]: [f64; 2],
    ) -> Result<&'static str, Breakdown> {
        self.point.iter_mut().zip(x).for_each(|(rounded, &x)| *rounded = x as f32);
        if !self.cones.locate(Side::Primal, &self.point)
            || self.cones.gradient(Side::Primal, &self.point, &mut self.gradient).is_err()
        {
            return Ok("f64");
        }
        let [negated, error, scaled] = &mut self.scratch;
        negated.iter_mut().zip(&self.gradient).for_each(|(out, &entry)| *out = -f64::from(entry));
        update(error, [gradient, negated], |_, [exact, negated]| exact + negated);
        // An overflow in f32 must not reach the device.
        if !error.iter().all(|entry| entry.is_finite()) {
            return Ok("f64");
        }
        cones.apply(error, scaled)?;
        let r = dot(error, scaled).abs().sqrt();
        let within = r <= first * cones.degree().sqrt() && (1.0 - r).powi(-2) - 1.0 <= second;
        if !(within && cones.locate(Side::Dual, negated)) {
            return Ok("f64");
        }
        cones.scale_by_hessian(Side::Dual, negated)?;
        update(gradient, [negated], |_, [negated]| -negated);
        Ok("f32")
    }
}
