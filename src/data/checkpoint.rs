//! What it takes to go on with a solve in another process.

use super::factored::FactoredPoint;
use super::standard::{Claim, StandardPoint};

/// What dual scaling needs to form an X, and that X's objective.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Bound {
    pub y: Vec<f64>,
    pub t: f64,
    pub objective: f64,
}

/// All that dual scaling carries from one step to the next.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct DualState {
    pub y: Vec<f64>,
    pub shift: f64,
    pub t: f64,
    pub gap_reduction: f64,
    pub search_steps: usize,
    pub bound: Option<Bound>,
}

/// A method's iterate, in the standard form.
#[derive(Clone, Debug)]
pub(crate) enum Snapshot {
    PrimalDual(StandardPoint),
    Dual(DualState),
}

/// One run of one method on one standard form.
#[derive(Clone, Debug)]
pub(crate) struct StoredAttempt {
    /// The fingerprint of the form.
    pub form: u64,
    /// Which of a form's attempts it is.
    pub name: String,
    pub steps: usize,
    /// If the attempt has stalled, its last candidate point for each claim.
    pub claims: Vec<(Claim, StandardPoint)>,
    /// If the attempt has not stalled, its iterate.
    pub snapshot: Option<Snapshot>,
}

/// x and y of a conic problem, from which its data give s and z. An empty one is zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Guess {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
}

/// Where the low-rank method begins.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LowRankState {
    pub point: FactoredPoint,
    /// The level and the penalty, if it goes on with the same problem.
    pub settings: Option<[f64; 2]>,
}

/// The contents of a checkpoint file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Checkpoint {
    /// The fingerprints of the problem as it was posed, and as it is after any decomposition.
    pub posed: u64,
    pub solved: u64,
    /// The steps that none of the attempts accounts for.
    pub earlier_steps: usize,
    /// The latest iterate in the terms of the `solved` problem, for a release with another presolve.
    pub guess: Guess,
    pub attempts: Vec<StoredAttempt>,
    /// The steps and the state of the low-rank method, if that was running.
    pub low_rank: Option<(usize, LowRankState)>,
}
