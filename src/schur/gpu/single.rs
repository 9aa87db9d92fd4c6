//! The f32 Cholesky factor of H, which preconditions conjugate gradients.
//!
//! The operands are scaled into the range of f32, and H is scaled to a diagonal near 1.

use wgpu::Buffer;

use super::factored::DeviceSchur;
use crate::data::breakdown::Fault;
use crate::linalg::constraints::Constraints;
use crate::linalg::gpu::arithmetic::Arithmetic;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::program::{DeviceProgram, Recorder};
use crate::schur::Weights;

pub(super) struct SingleSchur {
    context: Context,
    pub schur: DeviceSchur,
    /// The largest coefficient of each constraint, by which the device's copy is divided.
    sizes: Vec<f64>,
    scales: Buffer,
    equilibrate: DeviceProgram,
}

/// The largest magnitude, or 1 if there is none to divide by.
pub(super) fn size(values: &[f64]) -> f64 {
    let most = values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
    if most.is_normal() { most } else { 1.0 }
}

impl SingleSchur {
    pub fn new(context: &Context, constraints: &Constraints) -> Result<Self, Fault> {
        let context = context.with_arithmetic(Arithmetic::F32);
        let (mut scaled, mut sizes) = (constraints.clone(), vec![0.0f64; constraints.count]);
        for_coefficients(&mut scaled, |i, value| sizes[i] = sizes[i].max(value.abs()));
        for most in &mut sizes {
            *most = size(&[*most]);
        }
        for_coefficients(&mut scaled, |i, value| *value /= sizes[i]);
        let schur = DeviceSchur::new(&context, &scaled)?;
        let scales = context.zeros("a vector", constraints.count)?;
        let mut recorder = Recorder::new(&context);
        schur.h().record_equilibrate(&mut recorder, &scales);
        Ok(Self { equilibrate: recorder.finish()?, context, schur, sizes, scales })
    }

    /// Factors DHD. Returns D, which brings the diagonal near 1, if that is positive definite.
    pub fn factor(
        &mut self,
        constraints: &Constraints,
        weights: Weights<f64>,
        shift: f64,
    ) -> Result<Option<Vec<f64>>, Fault> {
        // Scaling changes no digit of a Cholesky factor, so a rough diagonal serves.
        let u = weights.u.diagonal(&constraints.blocks);
        let v = weights.v.map_or_else(|| u.clone(), |v| v.diagonal(&constraints.blocks));
        let diagonal = constraints.rough_diagonal(weights, [&u, &v]);
        // With its constraints divided by `sizes`, H has the diagonal roots². The weights are scaled so
        // that the device forms H/middle², where `middle` is the geometric mean of the largest and the
        // smallest root. That diagonal lies around 1, and `scales` then brings each entry to 1.
        let roots: Vec<_> = diagonal.iter().zip(&self.sizes).map(|(h, size)| h.sqrt() / size).collect();
        let middle = size(&roots).sqrt() * roots.iter().copied().fold(f64::MAX, f64::min).sqrt();
        let scales: Vec<_> = roots.iter().map(|root| middle / root).collect();

        // H is unchanged if U is multiplied and V divided by the same number. This one makes their
        // largest entries, which lie on the diagonal, equal.
        let balance = size(&v).sqrt() / size(&u).sqrt();
        let terms = &constraints.terms;
        let mut term_values: Vec<_> =
            weights.term_values.iter().zip(&terms.rows).map(|(g, &i)| g / self.sizes[i as usize]).collect();
        let mut term_weights = weights.term_weights.to_vec();
        for (k, weight) in term_weights.iter_mut().enumerate() {
            let column = &mut term_values[terms.range(k)];
            let most = size(column);
            column.iter_mut().for_each(|value| *value /= most);
            *weight *= (most / middle).powi(2);
        }
        let column_weights = &Vec::from_iter(weights.column_weights.iter().map(|d| d * middle.powi(-2)));
        let scaled =
            Weights { column_weights, term_values: &term_values, term_weights: &term_weights, ..weights };
        self.context.write_numbers(&self.scales, &scales);
        self.schur.form(scaled, [balance / middle, 1.0 / (balance * middle)])?;
        self.equilibrate.run(&self.context);
        Ok(self.schur.factor_formed(shift)?.then(|| diagonal.iter().map(|h| h.sqrt().recip()).collect()))
    }
}

/// Visits each fixed coefficient with the index of its constraint.
fn for_coefficients(constraints: &mut Constraints, mut visit: impl FnMut(usize, &mut f64)) {
    for matrices in &mut constraints.matrices {
        for k in 0..matrices.constraints.len() {
            let (i, range) = (matrices.constraints[k] as usize, matrices.range(k));
            for entry in &mut matrices.entries[range] {
                visit(i, &mut entry.value);
            }
        }
    }
    for (&i, value) in constraints.columns.rows.iter().zip(&mut constraints.column_values) {
        visit(i as usize, value);
    }
}
