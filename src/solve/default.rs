//! The attempts of the default method, from the fastest to the most careful.

use std::sync::Arc;

use super::memory;
use super::run::Run;
use crate::backend::cpu::Cpu;
use crate::backend::extended::Extended;
use crate::cone::Linearization::{Hkm, NesterovTodd};
use crate::method::{PredictorCorrector, Start, Tactics};
use crate::model::standard::Standard;
use crate::newton::Newton;
use crate::{Error, Method, Precision, Schur};

/// From this order on, the scaling point's eigendecomposition costs more than the rest of a step.
const HKM_ORDER: usize = 8;
/// Too small a start looks like infeasibility, so a later attempt is this much larger.
const RESTART_FACTOR: f64 = 1e3;
/// The double-double multiplications that a solve may spend unasked: a few seconds' worth.
const EXTENDED_BUDGET: f64 = 8e9;
/// Going on from the best iterate is pointless with fewer steps than the first number, and
/// starting afresh with fewer than the second.
const LEAST_STEPS: [usize; 2] = [5, 40];
/// An iterate with a larger error than this is no better a start than a fresh one.
const RESUMABLE_ERROR: f64 = 1e-3;

/// The multiplications of one step, roughly.
fn step_work(problem: &Standard) -> f64 {
    let m = problem.b.len() as f64;
    let terms: usize = problem.rows.iter().map(Vec::len).sum();
    let cubes: f64 = problem
        .cones
        .blocks
        .iter()
        .map(|block| (block.size as f64).powi(if block.is_matrix() { 3 } else { 1 }))
        .sum();
    1e4 + m * m * m / 6.0 + 8.0 * cubes + m * terms as f64
}

struct Attempts<'r, 'a, 'b> {
    run: &'r mut Run<'a, 'b>,
    /// The steps in double-double that are still allowed.
    extended_steps: usize,
}

impl Attempts<'_, '_, '_> {
    fn double(&mut self, size: f64, tactics: Tactics) -> Result<bool, Error> {
        let newton = self.run.required_newton()?;
        // Conjugate gradients cost far more than the scaling point, which halves their products
        // and has a preconditioner. Where they stall, they would only do so again.
        let iterative = self.run.record.schur == Schur::Iterative;
        let tactics = if iterative { Tactics { linearization: NesterovTodd, ..tactics } } else { tactics };
        let over = self.run.attempt(
            Method::PredictorCorrector,
            PredictorCorrector::new(newton, Start::Cold(size), tactics),
        )?;
        Ok(over || iterative && self.run.record.error() <= RESUMABLE_ERROR)
    }

    fn extended(&mut self, start: Start, tactics: Tactics) -> Result<bool, Error> {
        if self.extended_steps < LEAST_STEPS[usize::from(matches!(start, Start::Cold(_)))] {
            return Ok(false);
        }
        let tactics = Tactics { steps: self.extended_steps, phase: "extended", ..tactics };
        let newton = Newton::<Extended>::new(&self.run.presolved.standard, Arc::new(Cpu));
        let before = self.run.record.steps;
        self.run.record.used_extended = true;
        let over = self.run.attempt(
            Method::PredictorCorrector,
            newton.and_then(|newton| PredictorCorrector::new(newton, start, tactics)),
        )?;
        self.extended_steps -= self.run.record.steps - before;
        Ok(over)
    }

    /// Goes on in double-double from the best iterate, unless that was tried before.
    fn resume(&mut self, tactics: Tactics) -> Result<bool, Error> {
        let near = self.run.record.error() <= RESUMABLE_ERROR;
        self.run
            .record
            .resumable
            .take()
            .filter(|_| near)
            .map_or(Ok(false), |point| self.extended(Start::From(&point), tactics))
    }
}

pub(super) fn solve(run: &mut Run) -> Result<(), Error> {
    let problem = &run.presolved.standard;
    let large = problem.cones.blocks.iter().any(|block| block.is_matrix() && block.size >= HKM_ORDER);
    let extended_steps = match run.record.settings.precision {
        Precision::Double => 0,
        Precision::Auto if !memory::allows_extended(run.record.conic, run.record.settings) => 0,
        Precision::Auto => (EXTENDED_BUDGET / step_work(problem)) as usize,
        Precision::Extended => usize::MAX,
    };
    run.record.keeps_resumable = extended_steps >= LEAST_STEPS[0];
    let mut attempts = Attempts { run, extended_steps };
    let quick = Tactics::new(if large { Hkm } else { NesterovTodd });
    let careful = Tactics { balanced: true, ..Tactics::new(NesterovTodd) };
    let balanced = Tactics { balanced: true, ..quick };
    let _over = attempts.double(1.0, quick)?
        || attempts.resume(quick)?
        || attempts.double(1.0, careful)?
        || attempts.resume(balanced)?
        || attempts.double(RESTART_FACTOR, Tactics::new(NesterovTodd))?
        || attempts.extended(Start::Cold(1.0), balanced)?
        || attempts.extended(Start::Cold(RESTART_FACTOR), quick)?;
    Ok(())
}
