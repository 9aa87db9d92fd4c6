//! Watching a solve, and stopping it, from inside its long steps.
//!
//! Each solve has threads of its own, so a thread-local reaches every loop of that solve alone.
//!
//! A method calls [`tick`] between its stages. A kernel can't return an error, so it asks [`skips`] before
//! each piece of its work, and leaves that piece undone if the solve must stop. That happens only inside
//! [`interruptible`], which then discards the result.

use std::cell::{Cell, OnceCell};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::breakdown::Breakdown;
use super::status::Status;

/// A thread asks whether to stop after about this many cycles: some milliseconds, in which the cost of
/// reading the clock is lost.
const POLL_CYCLES: f64 = 3e7;
/// The cycles that a pass of presolve or planning spends on one nonzero, roughly.
pub(crate) const NONZERO_CYCLES: f64 = 100.0;

/// A handle through which another thread watches a solve, and can stop it. Clones share one state.
///
/// ```
/// use loewner::{Monitor, Problem, Settings, Status};
///
/// let mut problem = Problem::new();
/// let x = problem.psd_variable(2);
/// problem.minimize(x.trace());
/// problem.equal(x.entry(0, 1), 1.0);
///
/// let (mut settings, monitor) = (Settings::default(), Monitor::default());
/// settings.monitor = Some(monitor.clone());
/// monitor.stop();
/// assert_eq!(problem.solve(&settings)?.status(), Status::Interrupted);
/// # Ok::<(), loewner::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Monitor(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    stopped: AtomicBool,
    progress: Mutex<Option<Progress>>,
}

/// What a solve is doing at the moment.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The stage, in words for a person. They may change in any release.
    pub stage: &'static str,
    /// How much of the stage is done, from 0 to 1, where that can be told.
    pub share: Option<f64>,
}

impl Monitor {
    /// Ends the solve at the next safe point, even inside a step, with [`Status::Interrupted`].
    /// The same holds for any later solve with this handle.
    pub fn stop(&self) {
        self.0.stopped.store(true, Relaxed);
    }

    /// What the solve is doing, if one is running.
    pub fn progress(&self) -> Option<Progress> {
        *self.slot()
    }

    fn slot(&self) -> MutexGuard<'_, Option<Progress>> {
        self.0.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The monitor and the deadline of one solve, which all its threads share.
pub(crate) struct Cancellation {
    monitor: Option<Monitor>,
    deadline: Option<Instant>,
    uninterruptible: AtomicBool,
    /// Whether the solve is inside [`interruptible`], and whether a kernel has left work undone there.
    may_skip: AtomicBool,
    has_skipped: AtomicBool,
}

thread_local! {
    static CANCELLATION: OnceCell<Arc<Cancellation>> = const { OnceCell::new() };
    /// The cycles since this thread last asked whether to stop.
    static UNPOLLED_CYCLES: Cell<f64> = const { Cell::new(0.0) };
}

impl Cancellation {
    pub fn new(monitor: Option<Monitor>, deadline: Option<Instant>) -> Arc<Self> {
        let [uninterruptible, may_skip, has_skipped] = Default::default();
        Arc::new(Self { monitor, deadline, uninterruptible, may_skip, has_skipped })
    }

    fn allows_skipping(&self) -> bool {
        self.may_skip.load(Relaxed) && !self.uninterruptible.load(Relaxed)
    }

    /// Ties this thread to the solve for the rest of its life.
    pub fn adopt_thread(self: Arc<Self>) {
        CANCELLATION.with(|cell| _ = cell.set(self));
    }
}

impl Drop for Cancellation {
    fn drop(&mut self) {
        if let Some(monitor) = &self.monitor {
            *monitor.slot() = None;
        }
    }
}

fn with_cancellation<R>(work: impl FnOnce(&Cancellation) -> Option<R>) -> Option<R> {
    CANCELLATION.with(|cell| work(cell.get()?))
}

/// Why the solve must end, if it must. Once there is a reason, there always is one.
pub(crate) fn reason_to_stop() -> Option<Status> {
    with_cancellation(|cancellation| {
        if cancellation.monitor.as_ref().is_some_and(|monitor| monitor.0.stopped.load(Relaxed)) {
            return Some(Status::Interrupted);
        }
        (cancellation.deadline? <= Instant::now()).then_some(Status::TimeLimit)
    })
}

/// Reports a stage that can't be interrupted.
pub(crate) fn announce(stage: &'static str) {
    show(Progress { stage, share: None });
}

fn show(progress: Progress) {
    with_cancellation(|cancellation| cancellation.monitor.as_ref()?.slot().replace(progress));
}

/// Reports a stage and the fraction of it that is done. Fails if the solve must stop.
pub(crate) fn tick(stage: &'static str, fraction: Option<f64>) -> Result<(), Breakdown> {
    let fraction = fraction.filter(|fraction| !fraction.is_nan()).map(|fraction| fraction.clamp(0.0, 1.0));
    show(Progress { stage, share: fraction });
    let is_interruptible =
        with_cancellation(|cancellation| Some(!cancellation.uninterruptible.load(Relaxed))) == Some(true);
    if is_interruptible && reason_to_stop().is_some() { Err(Breakdown::Interrupted) } else { Ok(()) }
}

/// Does work that a stopped solve has no use for. Fails if a kernel left some of it undone, and whatever
/// `work` wrote is then undefined.
pub(crate) fn interruptible<R>(work: impl FnOnce() -> R) -> Result<R, Breakdown> {
    let set =
        |value: bool| with_cancellation(|cancellation| Some(cancellation.may_skip.swap(value, Relaxed)));
    let before = set(true);
    let result = work();
    let is_whole = !has_skipped();
    set(before == Some(true));
    Breakdown::Interrupted.unless(is_whole).map(|()| result)
}

/// Whether to leave undone the next piece of work, which would take about so many cycles.
#[inline]
pub(crate) fn skips(cycles: f64) -> bool {
    let unpolled = UNPOLLED_CYCLES.get() + cycles;
    UNPOLLED_CYCLES.set(unpolled);
    unpolled >= POLL_CYCLES && poll()
}

#[cold]
fn poll() -> bool {
    let skips = with_cancellation(|cancellation| {
        let skips = cancellation.allows_skipping() && reason_to_stop().is_some();
        cancellation.has_skipped.fetch_or(skips, Relaxed);
        Some(skips)
    }) == Some(true);
    if !skips {
        UNPOLLED_CYCLES.set(0.0);
    }
    skips
}

/// Whether the present work is incomplete, because [`skips`] has held on some thread.
pub(crate) fn has_skipped() -> bool {
    with_cancellation(|cancellation| {
        Some(cancellation.allows_skipping() && cancellation.has_skipped.load(Relaxed))
    }) == Some(true)
}

/// Does work that even a stopped solve needs for its answer. No [`tick`] fails meanwhile, and no kernel
/// [`skips`].
pub(crate) fn uninterruptible<R>(work: impl FnOnce() -> R) -> R {
    let set = |value: bool| {
        with_cancellation(|cancellation| Some(cancellation.uninterruptible.swap(value, Relaxed)))
    };
    let before = set(true);
    let result = work();
    set(before == Some(true));
    result
}
