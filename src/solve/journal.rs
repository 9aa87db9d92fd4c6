//! The attempts of a solve, as a checkpoint keeps them.
//!
//! A resumed solve takes the same turns as the first one did. An attempt that had stalled only shows
//! its findings to the judge again, and the one that was running goes on from its iterate.

use std::collections::VecDeque;
use std::path::Path;
use std::time::{Duration, Instant};

use super::judge::Judge;
use crate::io::checkpoint::{CheckpointFile, fingerprint};
use crate::method::{Algorithm, Measures, Referee, Ruling};
use crate::model::checkpoint::{Attempt, Checkpoint, Guess, Snapshot};
use crate::model::conic::Conic;
use crate::model::standard::{Claim, Standard, StandardPoint};
use crate::presolve::Accuracy;
use crate::{Error, Status, monitor};

pub(super) struct Journal {
    file: CheckpointFile,
    /// Its attempts are those that this process has seen stall, or has replayed.
    checkpoint: Checkpoint,
    /// The stored attempts that are yet to be replayed.
    pending: VecDeque<Attempt>,
    /// The fingerprint of the standard form at hand.
    form: u64,
    interval: Duration,
    saved_at: Instant,
    /// The steps of the whole solve that the file holds.
    saved_steps: Option<usize>,
}

impl Journal {
    pub fn open(path: &Path, interval: Duration, posed: &Conic) -> Result<Self, Error> {
        let posed = fingerprint::of_conic(posed);
        let (file, stored) = CheckpointFile::open(path, posed)?;
        let saved_steps = stored.as_ref().map(|stored| stored.earlier_steps + steps(&stored.attempts));
        let mut checkpoint = Checkpoint { posed, ..stored.unwrap_or_default() };
        let pending = std::mem::take(&mut checkpoint.attempts).into();
        Ok(Self { file, checkpoint, pending, form: 0, interval, saved_at: Instant::now(), saved_steps })
    }

    pub fn earlier_steps(&self) -> usize {
        self.checkpoint.earlier_steps
    }

    /// Turns to a standard form. Whether what is pending, if anything, starts with it.
    pub fn enter(&mut self, problem: &Standard) -> bool {
        self.form = fingerprint::of_standard(problem);
        let own = || self.pending.iter().filter(|attempt| attempt.form == self.form);
        self.pending.front().is_none_or(|next| next.form == self.form)
            && own().all(|attempt| fits(attempt, problem))
    }

    /// The name of the next stored attempt on this form.
    pub fn due(&self) -> Option<&str> {
        self.pending.front().filter(|next| next.form == self.form).map(|next| next.name.as_str())
    }

    /// Gives up the pending attempts, and returns their steps and any guess for `conic`.
    pub fn abandon(&mut self, conic: &Conic) -> (usize, Option<Guess>) {
        let lost = steps(&Vec::from(std::mem::take(&mut self.pending)));
        self.checkpoint.earlier_steps += lost;
        let guess = std::mem::take(&mut self.checkpoint.guess);
        let sizes = [(&guess.x, &conic.variables), (&guess.y, &conic.rows)];
        let usable = self.checkpoint.solved == fingerprint::of_conic(conic)
            && sizes.iter().all(|(part, space)| part.is_empty() || part.len() == space.dimension());
        (lost, usable.then_some(guess))
    }

    /// The stored attempt of this name, or else a new one. There is none if the stored run did
    /// without it.
    pub fn begin(&mut self, name: &str) -> Option<Attempt> {
        if self.pending.is_empty() {
            return Some(Attempt {
                form: self.form,
                name: name.into(),
                steps: 0,
                findings: Vec::new(),
                snapshot: None,
            });
        }
        (self.due() == Some(name)).then(|| self.pending.pop_front())?
    }

    pub fn is_replaying(&self) -> bool {
        !self.pending.is_empty()
    }

    pub fn end(&mut self, attempt: Attempt) {
        self.checkpoint.attempts.push(attempt);
    }
}

fn steps(attempts: &[Attempt]) -> usize {
    attempts.iter().map(|attempt| attempt.steps).sum()
}

/// A checksum vouches only against accidents, so the sizes are checked too.
fn fits(attempt: &Attempt, problem: &Standard) -> bool {
    let (n, m) = (problem.cones.dimension(), problem.b.len());
    let point_fits = |point: &StandardPoint| [point.x.len(), point.y.len(), point.s.len()] == [n, m, n];
    attempt.findings.iter().all(|(_, point)| point_fits(point))
        && attempt.snapshot.iter().all(|snapshot| match snapshot {
            Snapshot::PrimalDual(point) => point_fits(point),
            Snapshot::Dual(state) => state.y.len() == m && state.bound.iter().all(|bound| bound.y.len() == m),
        })
}

/// The referee of an attempt that is saved as it goes.
pub(super) struct Keeper<'a, 'b> {
    judge: Judge<'a, 'b>,
    journal: &'b mut Journal,
    attempt: &'b mut Attempt,
    offered_at: Instant,
    pub failure: Option<Error>,
}

impl<'a, 'b> Keeper<'a, 'b> {
    pub fn new(judge: Judge<'a, 'b>, journal: &'b mut Journal, attempt: &'b mut Attempt) -> Self {
        journal.checkpoint.guess = Guess::default();
        journal.checkpoint.solved = fingerprint::of_conic(judge.presolved.conic());
        Self { judge, journal, attempt, offered_at: Instant::now(), failure: None }
    }

    fn guess(&self, snapshot: &Snapshot) -> Guess {
        let (presolved, tolerance) = (self.judge.presolved, self.judge.record.settings.tolerance);
        let point = match snapshot {
            Snapshot::PrimalDual(point) => point.clone(),
            Snapshot::Dual(state) => {
                let s = presolved.standard.slack(&state.y, 1.0);
                StandardPoint { x: vec![0.0; s.len()], y: state.y.clone(), s }
            }
        };
        let (_, point) =
            presolved.restore(Claim::Optimal, point, Accuracy { tolerance, distance: tolerance });
        let [x, y] = [point.x, point.y]
            .map(|part| if part.iter().all(|&value| value == 0.0) { Vec::new() } else { part });
        Guess { x, y }
    }

    fn save(&mut self, snapshot: Snapshot) -> Result<(), Error> {
        let guess = self.guess(&snapshot);
        let (Journal { file, checkpoint, .. }, Attempt { form, name, steps, .. }) =
            (&mut *self.journal, &*self.attempt);
        let running = Attempt {
            form: *form,
            name: name.clone(),
            steps: *steps,
            findings: Vec::new(),
            snapshot: Some(snapshot),
        };
        checkpoint.guess = guess;
        checkpoint.attempts.push(running);
        let saved = file.save(checkpoint);
        checkpoint.attempts.pop();
        checkpoint.guess = Guess::default();
        saved
    }
}

impl Referee for Keeper<'_, '_> {
    fn judge(&mut self, claim: Claim, point: StandardPoint) -> Ruling {
        self.attempt.findings.retain(|finding| finding.0 != claim);
        self.attempt.findings.push((claim, point.clone()));
        self.judge.judge(claim, point)
    }

    fn doubts_rays(&self) -> bool {
        self.judge.doubts_rays()
    }

    fn withdraw_ray(&mut self) {
        self.judge.withdraw_ray();
    }

    fn record(&mut self, measures: &Measures) {
        self.attempt.steps += 1;
        self.judge.record(measures);
    }

    fn halt(&mut self, default_limit: bool) -> Option<Status> {
        if self.failure.is_some() { Some(Status::Interrupted) } else { self.judge.halt(default_limit) }
    }

    /// It saves now if another step like the last would overrun the interval.
    fn offer(&mut self, method: &dyn Algorithm, urgent: bool) {
        let steps = Some(self.judge.record.steps);
        let due =
            urgent || self.journal.saved_at.elapsed() + self.offered_at.elapsed() >= self.journal.interval;
        if due && self.failure.is_none() && self.journal.saved_steps != steps {
            monitor::announce("saving the checkpoint");
            self.failure = method.snapshot().and_then(|snapshot| self.save(snapshot).err());
            (self.journal.saved_at, self.journal.saved_steps) = (Instant::now(), steps);
        }
        self.offered_at = Instant::now();
    }
}
