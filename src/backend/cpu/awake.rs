//! Keeps the pool's threads awake between tasks that follow each other closely.
//!
//! An idle rayon thread soon sleeps, and waking it takes longer than most kernels of a
//! medium-sized problem run.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A thread looks for work for this long after its last task, and then sleeps as usual.
const PATIENCE: Duration = Duration::from_millis(1);

/// The thread that drives a solve.
struct Leader {
    /// Helpers stop looking for work when this is dropped.
    presence: Arc<()>,
    last_call: Option<Instant>,
}

thread_local! {
    /// Absent while work is being shared: a helper that was called then would hold up its own task.
    static LEADER: Cell<Option<Leader>> = const { Cell::new(None) };
    static ON_CALL: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` with this thread as the one that the others of its pool stay awake for.
pub(crate) fn lead<R>(work: impl FnOnce() -> R) -> R {
    LEADER.set(Some(Leader { presence: Arc::new(()), last_call: None }));
    let result = work();
    LEADER.take();
    result
}

/// Runs `work`, which hands tasks to the pool.
pub(super) fn with_helpers<R>(work: impl FnOnce() -> R) -> R {
    let mut leader = LEADER.take();
    leader.iter_mut().for_each(Leader::call);
    let result = work();
    LEADER.set(leader);
    result
}

impl Leader {
    fn call(&mut self) {
        if self.last_call.is_some_and(|last| last.elapsed() < PATIENCE / 2) {
            return;
        }
        self.last_call = Some(Instant::now());
        let (own, presence) = (rayon::current_thread_index(), Arc::downgrade(&self.presence));
        rayon::spawn_broadcast(move |helper| {
            if own != Some(helper.index()) && !ON_CALL.replace(true) {
                help_while(&|| presence.strong_count() > 0);
                ON_CALL.set(false);
            }
        });
    }
}

/// Takes the pool's tasks without sleeping, while `needed` holds and tasks keep coming.
pub(super) fn help_while(needed: &dyn Fn() -> bool) {
    let mut idle_since = Instant::now();
    while needed() && idle_since.elapsed() < PATIENCE {
        if rayon::yield_now() == Some(rayon::Yield::Executed) {
            idle_since = Instant::now();
        } else {
            // With more threads than cores, another one has better use for this core.
            std::thread::yield_now();
        }
    }
}
