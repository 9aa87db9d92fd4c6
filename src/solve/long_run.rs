//! Warm starts and checkpoints, as the attempts of a solve meet them.

use super::journal::{Journal, Keeper};
use super::judge::Judge;
use super::run::Run;
use crate::backend::Breakdown;
use crate::method::{Algorithm, Referee, drive};
use crate::model::checkpoint::{Guess, Snapshot};
use crate::model::conic::Conic;
use crate::model::standard::StandardPoint;
use crate::{Error, Method, Settings};

/// What a solve has from earlier ones, and keeps for later ones.
#[derive(Default)]
pub(super) struct LongRun {
    journal: Option<Journal>,
    /// Where to start, until a standard form takes it.
    pub guess: Option<Guess>,
    /// The same in the terms of the standard form at hand.
    pub near: Option<StandardPoint>,
    /// The steps that earlier processes took.
    pub carried: usize,
}

/// The first of the two settings that is in use.
pub(super) fn asked(settings: &Settings) -> Option<&'static str> {
    settings.warm_start.as_ref().map(|_| "warm_start").or(settings.checkpoint.as_ref().map(|_| "checkpoint"))
}

impl LongRun {
    /// Refuses what can't be honoured, before any long work.
    pub fn open(posed: &Conic, settings: &Settings) -> Result<Self, Error> {
        if let Some(name) = asked(settings)
            && !matches!(settings.method, Method::Auto | Method::PredictorCorrector | Method::DualScaling)
        {
            let cause = format!(
                "{} holds its guarantees only from a start of its own; auto, predictor-corrector and dual-scaling can begin elsewhere",
                settings.method
            );
            return Err(Error::Setting { name, cause });
        }
        settings.warm_start.iter().try_for_each(|earlier| super::warm::check_shape(earlier, posed))?;
        let open = |path| Journal::open(path, settings.checkpoint_interval, posed);
        let journal = settings.checkpoint.as_deref().map(open).transpose()?;
        Ok(Self { carried: journal.as_ref().map_or(0, Journal::earlier_steps), journal, ..Self::default() })
    }

    /// Whether the warm attempt of this name is to be made, or was stored.
    pub fn has_warm(&self, name: &str) -> bool {
        self.near.is_some() || self.journal.as_ref().and_then(Journal::due) == Some(name)
    }
}

impl Run<'_, '_> {
    /// Makes the `attempts` on this standard form. Stored ones that turn out not to be among them,
    /// as in another release or with another method, leave their last iterate as a warm start.
    pub fn with_history(&mut self, attempts: impl Fn(&mut Self) -> Result<(), Error>) -> Result<(), Error> {
        let mut fits =
            self.record.long.journal.as_mut().is_none_or(|journal| journal.enter(&self.presolved.standard));
        loop {
            if let Some(journal) = self.record.long.journal.as_mut().filter(|_| !fits) {
                let (steps, guess) = journal.abandon(self.presolved.conic());
                self.record.long.guess = guess.or(self.record.long.guess.take());
                self.carry(steps);
            }
            let LongRun { journal, guess, near, .. } = &mut self.record.long;
            let is_replaying = journal.as_ref().is_some_and(Journal::is_replaying);
            *near = guess.take_if(|_| !is_replaying).map(|guess| self.presolved.forward(guess));
            attempts(self)?;
            fits = self.record.long.journal.as_ref().and_then(Journal::due).is_none();
            if fits || self.is_over() {
                return Ok(());
            }
        }
    }

    fn carry(&mut self, steps: usize) {
        self.record.steps += steps;
        self.record.long.carried += steps;
    }

    /// As [`Self::attempt`], for a method that `build` can make from a stored iterate. Checkpoints
    /// hold the `name`, which no other attempt on a form may have.
    pub fn resumable<A: Algorithm>(
        &mut self,
        method: Method,
        name: &str,
        build: impl FnOnce(Option<Snapshot>) -> Result<A, Breakdown>,
    ) -> Result<bool, Error> {
        let Some(mut journal) = self.record.long.journal.take() else {
            return self.attempt(method, build(None));
        };
        let was_stored = journal.is_replaying();
        if let Some(mut attempt) = journal.begin(name) {
            self.record.method = method;
            self.carry(attempt.steps);
            let (goal, snapshot) = (self.goal(), attempt.snapshot.take());
            let mut judge = Judge { record: self.record, presolved: self.presolved };
            if was_stored && snapshot.is_none() {
                attempt.findings.iter().for_each(|(claim, point)| _ = judge.judge(*claim, point.clone()));
            } else {
                let mut keeper = Keeper::new(judge, &mut journal, &mut attempt);
                let outcome = build(snapshot).and_then(|mut method| {
                    let stop = drive(&mut method, goal, &mut keeper)?;
                    if stop.is_none() && keeper.failure.is_none() {
                        keeper.offer(&method, true);
                        // An answer is worth more than the means to find it again.
                        keeper.failure = None;
                    }
                    Ok(stop)
                });
                keeper.failure.map_or(Ok(()), Err)?;
                self.note(outcome)?;
            }
            journal.end(attempt);
        }
        self.record.long.journal = Some(journal);
        Ok(self.is_over())
    }
}
