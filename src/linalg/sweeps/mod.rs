//! The passes over a factor R that minimise an augmented Lagrangian of X = RRᵀ, on some hardware.
//!
//! With lines hᵢ = dᵢ + ⟨Aᵢ, X⟩, multipliers y and a penalty σ, the function is
//!
//! ```text
//! f(R) = ⟨C, X⟩ − Σ (λᵢhᵢ + (λᵢ − yᵢ)²/2σ),   where λᵢ is the nearest point to yᵢ − σhᵢ in its interval.
//! ```
//!
//! Half its gradient is SR, with S = C − Σ λᵢAᵢ. The *gradient* G here is SR less its part normal to the constraints
//! that [groups](Group) of rows keep exactly. The hardware holds R, G and the pairs of L-BFGS: steps s and changes
//! of the gradient. Only inner products of those come back.
//!
//! Data of rank one need vᵀR. So below the rows of R come a *derived* row for each such v, and then *offset* rows
//! that the caller sets. All of the data are sparse in these extended rows.

mod host;
mod lanes;
#[cfg(test)]
pub(crate) mod tests;

use std::sync::Arc;

pub(crate) use host::OnHost;

use super::rows::Rows;
use crate::data::breakdown::Fault;
use crate::data::sampled::Interval;

/// The pairs that L-BFGS keeps. More save too few steps to pay for their memory traffic.
pub(crate) const PAIRS: usize = 3;
/// The number of columns of R is a multiple of this, which fills a register of AVX2 in f32, or of AVX-512 in f64.
pub(crate) const COLUMN_UNIT: usize = 8;
/// The most rows in a group.
pub(crate) const LARGEST_GROUP: usize = 6;

/// What a group's rows of R satisfy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Manifold {
    Free,
    /// The sum of their squared norms is 1.
    Sphere,
    /// They are orthonormal.
    Stiefel,
}

/// Consecutive rows of R.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Group {
    pub start: u32,
    pub size: u8,
    pub manifold: Manifold,
}

impl Group {
    #[inline(always)]
    pub fn rows(self) -> std::ops::Range<usize> {
        self.start as usize..self.start as usize + usize::from(self.size)
    }
}

/// A multiple of the extended row `column`. Its factor is `value` for the source 0, and −λᵢ·`value` for the source
/// i + 1.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Summand<T = f64> {
    pub column: u32,
    pub source: u32,
    pub value: T,
}

/// `value` times the inner product of two extended rows.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pairing<T = f64> {
    pub rows: [u32; 2],
    pub value: T,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Line {
    pub constant: f64,
    /// Where its multiplier lies.
    pub interval: Interval,
}

#[derive(Default)]
pub(crate) struct Lagrangian {
    /// They cover the rows of R, in order.
    pub groups: Vec<Group>,
    /// The rows of SR.
    pub slack: Rows<Summand>,
    pub derived: Rows<Summand>,
    /// The number of offset rows. So many of the derived rows, the first ones, are reported by each evaluation.
    pub offsets: usize,
    pub lines: Vec<Line>,
    /// Each ⟨Aᵢ, X⟩.
    pub forms: Rows<Pairing>,
}

impl Lagrangian {
    pub fn order(&self) -> usize {
        self.slack.count()
    }

    pub fn first_offset(&self) -> usize {
        self.order() + self.derived.count()
    }

    /// The floating-point operations of a step and an evaluation, for each column of R. Counted.
    pub fn flops(&self) -> f64 {
        let items = self.slack.items.len() + self.derived.items.len() + self.forms.items.len();
        (2 * items + 45 * self.order()) as f64
    }
}

/// The point at which sweeps begin.
pub(crate) struct Start<'a> {
    /// R, by rows.
    pub factor: &'a [f64],
    pub columns: usize,
    pub multipliers: &'a [f64],
    pub offsets: &'a [f64],
    /// The diagonal preconditioner P, with one entry for each group.
    pub scales: &'a [f64],
    /// Whether f32 is accurate enough.
    pub is_single: bool,
}

/// What a step or an evaluation does to the pair in a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Pair {
    /// The change of R, or of G, replaces its half of the pair.
    Set(usize),
    /// It is added to that half.
    Add(usize),
}

impl Pair {
    pub fn slot(self) -> usize {
        let (Self::Set(slot) | Self::Add(slot)) = self;
        slot
    }
}

/// The step aPG + Σ (bₖsₖ + cₖPyₖ), where the (sₖ, yₖ) are the pairs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Combination {
    pub gradient: f64,
    pub steps: [f64; PAIRS],
    pub changes: [f64; PAIRS],
}

/// The number of sums over the groups in an [`Evaluation`].
pub(crate) const SUMS: usize = 5 + 2 * PAIRS;

/// The sums that an evaluation gives. With no pair, its y is the change of G, and its s is that of slot 0.
#[derive(Clone, Debug, Default)]
pub(crate) struct Evaluation {
    /// ⟨R, SR⟩, and the rest of f.
    pub value: [f64; 2],
    /// ‖R‖².
    pub size: f64,
    /// GᵀPG.
    pub gradient: f64,
    /// sᵀy and yᵀPy for the pair at hand.
    pub curvature: f64,
    pub change: f64,
    /// Each sₖᵀG, and each yₖᵀPG.
    pub steps: [f64; PAIRS],
    pub changes: [f64; PAIRS],
    /// ‖λ − y‖².
    pub update: f64,
    /// The derived rows that have an offset.
    pub derived: Vec<f64>,
}

impl Evaluation {
    /// From the sums over the groups and over the lines, in the order of the fields.
    pub fn new(groups: &[f64], [rest, update]: [f64; 2], derived: Vec<f64>) -> Self {
        let from = |first: usize| std::array::from_fn(|k| groups[first + k]);
        Self {
            value: [groups[0], rest],
            size: groups[1],
            gradient: groups[2],
            curvature: groups[3],
            change: groups[4],
            steps: from(5),
            changes: from(5 + PAIRS),
            update,
            derived,
        }
    }
}

pub(crate) trait Sweeps {
    /// The distance from 1 to the next number of the type that it computes in.
    fn epsilon(&self) -> f64;

    /// Adds a step to R, and takes each group back to its manifold.
    fn advance(&mut self, step: Combination, pair: Pair) -> Result<(), Fault>;

    /// Computes λ and G at R.
    fn evaluate(&mut self, penalty: f64, pair: Option<Pair>) -> Result<Evaluation, Fault>;

    /// Sets y to the last λ, and the offset rows to these.
    fn update(&mut self, offsets: &[f64]) -> Result<(), Fault>;

    /// Writes out R, and the last λ.
    fn read(&self, factor: &mut [f64], multipliers: &mut [f64]) -> Result<(), Fault>;
}

/// The hardware that sweeps run on.
pub(crate) trait Sweeper {
    fn start(&self, data: &Arc<Lagrangian>, start: Start) -> Result<Box<dyn Sweeps>, Fault>;

    /// Notes a fault. It is returned unless later sweeps can run elsewhere.
    fn recover(&self, fault: Fault) -> Result<(), Fault> {
        Err(fault)
    }

    /// Counts floating-point operations outside the sweeps, for a device's report.
    fn count_other_work(&self, _flops: f64) {}

    /// Starts or stops the clock of a step, likewise.
    fn time_step(&self, _is_running: bool) {}
}

/// Takes the rows of one group to the nearest point of a sphere, or orthonormalises them.
pub(crate) fn retract(manifold: Manifold, rows: &mut [f64], columns: usize) {
    lanes::retract(manifold, rows.as_chunks_mut().0, columns / COLUMN_UNIT);
}
