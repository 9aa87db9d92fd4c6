//! The threads of one solve.
//!
//! An idle rayon thread soon sleeps, and waking it takes longer than most kernels of a
//! medium-sized problem run. So the threads are kept awake between tasks that follow closely.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::data::error::Error;
use crate::data::monitor::Cancellation;

/// More threads than this can only be a mistake, and would exhaust the system.
const MAX_THREADS: usize = 1024;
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

/// Runs `work` on a new pool, so that solves don't disturb each other. By default it has a thread for
/// each core.
///
/// The threads have ended when this returns. A graphics driver cleans up after a thread as that ends,
/// and may crash if the process is exiting at the same time.
pub(crate) fn run<R: Send>(
    threads: Option<usize>,
    cancellation: Arc<Cancellation>,
    work: impl FnOnce() -> R + Send,
) -> Result<R, Error> {
    let refuse = |cause: String| Error::Setting { name: "threads", cause };
    if let Some(threads) = threads.filter(|threads| !(1..=MAX_THREADS).contains(threads)) {
        return Err(refuse(format!("{threads} is not between 1 and {MAX_THREADS}")));
    }
    let mut handles = Vec::new();
    let result = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0))
        .spawn_handler(|worker| {
            let cancellation = cancellation.clone();
            handles.push(std::thread::Builder::new().spawn(|| {
                cancellation.adopt_thread();
                worker.run();
            })?);
            Ok(())
        })
        .build()
        .map(|pool| pool.install(|| lead(work)));
    for handle in handles {
        // A panic in the work has already reached the caller, through `install`.
        _ = handle.join();
    }
    result.map_err(|cause| refuse(cause.to_string()))
}

/// Runs `work` with this thread as the one that the others of its pool stay awake for.
pub(super) fn lead<R>(work: impl FnOnce() -> R) -> R {
    LEADER.set(Some(Leader { presence: Arc::new(()), last_call: None }));
    let result = work();
    LEADER.take();
    result
}

/// Runs `work`, which hands tasks to the pool.
pub(crate) fn with_helpers<R>(work: impl FnOnce() -> R) -> R {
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
pub(crate) fn help_while(needed: &dyn Fn() -> bool) {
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
