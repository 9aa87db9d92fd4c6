//! The attempts of the default method, from the fastest to the most careful.

use std::sync::Arc;

use super::memory;
use super::run::Run;
use crate::backend::Breakdown;
use crate::backend::cpu::Cpu;
use crate::backend::extended::Extended;
use crate::backend::real::Real;
use crate::cone::Linearization::{Hkm, NesterovTodd};
use crate::method::{PredictorCorrector, Start, Tactics};
use crate::model::checkpoint::Snapshot;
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
/// A warm start that needs more steps than this is doing worse than a cold one would.
const WARM_STEPS: usize = 40;
const WARM: &str = "warm";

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
    fn attempt<T: Real>(
        &mut self,
        name: &str,
        newton: Result<Newton<T>, Breakdown>,
        start: Option<Start>,
        tactics: Tactics,
    ) -> Result<bool, Error> {
        self.run.resumable(Method::PredictorCorrector, name, |stored| {
            let start = if let Some(Snapshot::PrimalDual(point)) = &stored {
                Some(Start::From(point))
            } else {
                start
            };
            PredictorCorrector::new(newton?, start.ok_or(Breakdown::Numerical)?, tactics)
        })
    }

    fn double(&mut self, name: &str, start: Option<Start>, tactics: Tactics) -> Result<bool, Error> {
        let newton = self.run.required_newton()?;
        // Conjugate gradients cost far more than the scaling point, which halves their products
        // and has a preconditioner. Where they stall, they would only do so again.
        let iterative = self.run.record.schur == Schur::Iterative;
        let tactics = if iterative { Tactics { linearization: NesterovTodd, ..tactics } } else { tactics };
        let over = self.attempt(name, Ok(newton), start, tactics)?;
        Ok(over || iterative && name != WARM && self.run.record.error() <= RESUMABLE_ERROR)
    }

    fn extended(&mut self, name: &str, start: Start, tactics: Tactics) -> Result<bool, Error> {
        if self.extended_steps < LEAST_STEPS[usize::from(matches!(start, Start::Cold(_)))] {
            return Ok(false);
        }
        let tactics = Tactics { steps: self.extended_steps, phase: "extended", ..tactics };
        let newton = Newton::<Extended>::new(&self.run.presolved.standard, Arc::new(Cpu));
        let before = self.run.record.steps;
        self.run.record.used_extended = true;
        let over = self.attempt(name, newton, Some(start), tactics)?;
        self.extended_steps = self.extended_steps.saturating_sub(self.run.record.steps - before);
        Ok(over)
    }

    /// Begins at the solution of a nearby problem, if there is one.
    fn warm(&mut self, tactics: Tactics) -> Result<bool, Error> {
        if !self.run.record.long.has_warm(WARM) {
            return Ok(false);
        }
        let near = self.run.record.long.near.take();
        self.double(WARM, near.as_ref().map(Start::Near), Tactics { steps: WARM_STEPS, ..tactics })
    }

    /// Goes on in double-double from the best iterate, unless that was tried before.
    fn resume(&mut self, name: &str, tactics: Tactics) -> Result<bool, Error> {
        let near = self.run.record.error() <= RESUMABLE_ERROR;
        self.run
            .record
            .resumable
            .take()
            .filter(|_| near)
            .map_or(Ok(false), |point| self.extended(name, Start::From(&point), tactics))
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
    let _over = attempts.warm(quick)?
        || attempts.double("quick", Some(Start::Cold(1.0)), quick)?
        || attempts.resume("quick extended", quick)?
        || attempts.double("careful", Some(Start::Cold(1.0)), careful)?
        || attempts.resume("careful extended", balanced)?
        || attempts.double("large", Some(Start::Cold(RESTART_FACTOR)), Tactics::new(NesterovTodd))?
        || attempts.extended("cold extended", Start::Cold(1.0), balanced)?
        || attempts.extended("large extended", Start::Cold(RESTART_FACTOR), quick)?;
    Ok(())
}
