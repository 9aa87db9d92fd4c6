//! The attempts of a solve, as a checkpoint keeps them.
//!
//! A resumed solve makes the same attempts as the first one did. One that had stalled only has its
//! last points checked again, and the one that was running goes on from its iterate.

use std::collections::VecDeque;
use std::path::Path;
use std::time::{Duration, Instant};

use super::verifier::Verifier;
use crate::data::checkpoint::{Checkpoint, Guess, LowRankState, Snapshot, StoredAttempt};
use crate::data::conic::Conic;
use crate::data::error::Error;
use crate::data::monitor;
use crate::data::outer::Posed;
use crate::data::sampled::Sides;
use crate::data::standard::{Claim, Standard, StandardPoint};
use crate::io::checkpoint::{CheckpointFile, fingerprint};
use crate::methods::Algorithm;
use crate::presolve::Accuracy;

pub(super) struct AttemptLog {
    file: CheckpointFile,
    /// Its attempts are those that this process has seen stall, or has replayed.
    checkpoint: Checkpoint,
    /// The stored attempts that are yet to be replayed.
    pending: VecDeque<StoredAttempt>,
    /// The fingerprint of the standard form at hand.
    form: u64,
    interval: Duration,
    saved_at: Instant,
    /// The steps of the whole solve that the file holds.
    saved_steps: Option<usize>,
}

impl AttemptLog {
    pub fn open(path: &Path, interval: Duration, posed: Posed) -> Result<Self, Error> {
        let posed = fingerprint::of_posed(posed);
        let (file, stored) = CheckpointFile::open(path, posed)?;
        let saved_steps = stored.as_ref().map(|stored| {
            stored.earlier_steps + steps(&stored.attempts) + stored.low_rank.as_ref().map_or(0, |pair| pair.0)
        });
        let mut checkpoint = Checkpoint { posed, ..stored.unwrap_or_default() };
        let pending = std::mem::take(&mut checkpoint.attempts).into();
        Ok(Self { file, checkpoint, pending, form: 0, interval, saved_at: Instant::now(), saved_steps })
    }

    /// The steps of attempts that an earlier run abandoned.
    pub fn earlier_steps(&self) -> usize {
        self.checkpoint.earlier_steps
    }

    /// The steps and the state of the low-rank method, if the checkpoint holds one with these sides.
    pub fn take_low_rank(&mut self, sides: Sides) -> Option<(usize, LowRankState)> {
        self.checkpoint.low_rank.take().filter(|(_, state)| state.point.fits(sides))
    }

    /// Whether to save a first-order method after so many steps of the solve.
    pub fn is_due(&self, steps: usize, ending: bool) -> bool {
        (ending || self.saved_at.elapsed() >= self.interval) && self.saved_steps != Some(steps)
    }

    /// The stored attempts of other methods stay in the file.
    pub fn save_low_rank(&mut self, state: LowRankState, steps: usize) -> Result<(), Error> {
        monitor::announce("saving the checkpoint");
        let checkpoint = &mut self.checkpoint;
        checkpoint.low_rank = Some((steps - checkpoint.earlier_steps, state));
        checkpoint.attempts = std::mem::take(&mut self.pending).into();
        let saved = self.file.save(checkpoint);
        (self.pending, checkpoint.low_rank) = (std::mem::take(&mut checkpoint.attempts).into(), None);
        (self.saved_at, self.saved_steps) = (Instant::now(), Some(steps));
        saved
    }

    /// Saves a point of `conic` as an attempt of this name that is on no standard form. Any method can start from it.
    pub fn save_guess(&mut self, name: &str, conic: &Conic, guess: Guess, steps: usize) -> Result<(), Error> {
        monitor::announce("saving the checkpoint");
        (self.saved_at, self.saved_steps) = (Instant::now(), Some(steps));
        let attempts =
            vec![StoredAttempt { form: 0, name: name.into(), steps, claims: Vec::new(), snapshot: None }];
        let (posed, solved) = (self.checkpoint.posed, fingerprint::of_conic(conic));
        self.file.save(&Checkpoint { posed, solved, guess, attempts, ..Checkpoint::default() })
    }

    /// Later checkpoints will only count the steps so far.
    pub fn end_first_order(&mut self, steps: usize) {
        self.checkpoint.earlier_steps = steps;
    }

    /// Turns to a standard form, on which the attempts with these `names` may be made in this order.
    /// Returns false if the stored attempts are not such a sequence.
    pub fn enter(&mut self, problem: &Standard, names: &[&str]) -> bool {
        self.form = fingerprint::of_standard(problem);
        let (mut names, mut own) =
            (names.iter(), self.pending.iter().take_while(|stored| stored.form == self.form));
        self.pending.front().is_none_or(|next| next.form == self.form)
            && own.all(|stored| fits(stored, problem) && names.any(|name| *name == stored.name))
    }

    pub fn is_replaying(&self) -> bool {
        !self.pending.is_empty()
    }

    /// Whether the checkpoint holds the work of another attempt.
    pub fn is_replaying_other_than(&self, name: &str) -> bool {
        self.checkpoint.low_rank.is_some() || self.pending.iter().any(|stored| stored.name != name)
    }

    /// The name of the next stored attempt on this form.
    pub fn next_name(&self) -> Option<&str> {
        self.pending.front().filter(|next| next.form == self.form).map(|next| next.name.as_str())
    }

    /// Gives up the pending attempts. Returns their steps, and their last iterate if that is of `conic`.
    pub fn abandon(&mut self, conic: &Conic) -> (usize, Option<Guess>) {
        let lost = steps(&Vec::from(std::mem::take(&mut self.pending)));
        self.checkpoint.earlier_steps += lost;
        let guess = std::mem::take(&mut self.checkpoint.guess);
        let sizes = [(&guess.x, &conic.variables), (&guess.y, &conic.rows)];
        let usable = self.checkpoint.solved == fingerprint::of_conic(conic)
            && sizes.iter().all(|(part, space)| part.is_empty() || part.len() == space.dimension());
        (lost, usable.then_some(guess))
    }

    /// Takes up the next stored attempt, or else begins one of this name on a formulation of `conic`.
    pub fn begin(&mut self, name: &str, conic: &Conic) -> Checkpointer<'_> {
        let stored = self.pending.pop_front();
        let has_ended = stored.as_ref().is_some_and(|stored| stored.snapshot.is_none());
        if !has_ended {
            (self.checkpoint.guess, self.checkpoint.solved) =
                (Guess::default(), fingerprint::of_conic(conic));
        }
        let new = || StoredAttempt {
            form: self.form,
            name: name.into(),
            steps: 0,
            claims: Vec::new(),
            snapshot: None,
        };
        Checkpointer { attempt: stored.unwrap_or_else(new), has_ended, offered_at: Instant::now(), log: self }
    }
}

fn steps(attempts: &[StoredAttempt]) -> usize {
    attempts.iter().map(|attempt| attempt.steps).sum()
}

/// A checksum guards only against accidents, so the sizes are checked too.
fn fits(attempt: &StoredAttempt, problem: &Standard) -> bool {
    let (n, m) = (problem.cones.dimension(), problem.b.len());
    let point_fits = |point: &StandardPoint| [point.x.len(), point.y.len(), point.s.len()] == [n, m, n];
    attempt.claims.iter().all(|(_, point)| point_fits(point))
        && attempt.snapshot.iter().all(|snapshot| match snapshot {
            Snapshot::PrimalDual(point) => point_fits(point),
            Snapshot::Dual(state) => state.y.len() == m && state.bound.iter().all(|bound| bound.y.len() == m),
        })
}

/// Saves one attempt as it goes.
pub(super) struct Checkpointer<'s> {
    log: &'s mut AttemptLog,
    attempt: StoredAttempt,
    /// Whether the attempt stalled in an earlier run.
    has_ended: bool,
    offered_at: Instant,
}

impl Checkpointer<'_> {
    pub fn steps(&self) -> usize {
        self.attempt.steps
    }

    /// The last points that the attempt put forward, if it stalled in an earlier run.
    pub fn final_claims(&self) -> Option<&[(Claim, StandardPoint)]> {
        self.has_ended.then_some(&self.attempt.claims)
    }

    /// The iterate to go on from, if an earlier run was stopped during this attempt.
    pub fn take_snapshot(&mut self) -> Option<Snapshot> {
        self.attempt.snapshot.take()
    }

    pub fn note_step(&mut self) {
        self.attempt.steps += 1;
    }

    pub fn note_claim(&mut self, claim: Claim, point: &StandardPoint) {
        self.attempt.claims.retain(|(earlier, _)| *earlier != claim);
        self.attempt.claims.push((claim, point.clone()));
    }

    /// Saves if the attempt is `ending`, or if another step like the last would overrun the interval.
    /// `steps` counts those of the whole solve.
    pub fn save_if_due(
        &mut self,
        method: &dyn Algorithm,
        verifier: &Verifier,
        steps: usize,
        ending: bool,
    ) -> Result<(), Error> {
        let is_due = ending || self.log.saved_at.elapsed() + self.offered_at.elapsed() >= self.log.interval;
        if is_due && self.log.saved_steps != Some(steps) {
            monitor::announce("saving the checkpoint");
            if let Some(snapshot) = method.snapshot() {
                self.save(guess(&snapshot, verifier), snapshot)?;
            }
            (self.log.saved_at, self.log.saved_steps) = (Instant::now(), Some(steps));
        }
        self.offered_at = Instant::now();
        Ok(())
    }

    fn save(&mut self, guess: Guess, snapshot: Snapshot) -> Result<(), Error> {
        let (AttemptLog { file, checkpoint, .. }, attempt) = (&mut *self.log, &self.attempt);
        let (name, snapshot) = (attempt.name.clone(), Some(snapshot));
        checkpoint.attempts.push(StoredAttempt { name, snapshot, claims: Vec::new(), ..*attempt });
        checkpoint.guess = guess;
        let saved = file.save(checkpoint);
        checkpoint.attempts.pop();
        checkpoint.guess = Guess::default();
        saved
    }

    /// Later checkpoints will hold the attempt as one that has stalled.
    pub fn end(self) {
        self.log.checkpoint.attempts.push(self.attempt);
    }
}

/// An iterate in the user's terms, from which a release with another presolve can make a warm start.
fn guess(snapshot: &Snapshot, verifier: &Verifier) -> Guess {
    let (presolved, tolerance) = (verifier.presolved, verifier.tolerance());
    let point = match snapshot {
        Snapshot::PrimalDual(point) => point.clone(),
        Snapshot::Dual(state) => {
            let s = presolved.standard.slack(&state.y, 1.0);
            StandardPoint { x: vec![0.0; s.len()], y: state.y.clone(), s }
        }
    };
    let point = presolved.postsolve(Claim::Optimal, point, Accuracy { tolerance, distance: tolerance }).point;
    let [x, y] =
        [point.x, point.y].map(|part| if part.iter().all(|&value| value == 0.0) { Vec::new() } else { part });
    Guess { x, y }
}
