//! The threads of one solve.
//!
//! An idle rayon thread soon sleeps, and waking it takes longer than most kernels of a
//! medium-sized problem run. So the threads are kept awake between tasks that follow closely.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::data::error::Error;
use crate::data::machine::{AddressSpace, product_buffer_bytes};
use crate::data::monitor::Cancellation;

/// More threads than this can only be a mistake, and would exhaust the system.
const MAX_THREADS: usize = 1024;
/// A thread looks for work for this long after its last task, and then sleeps as usual.
const SPIN_TIME: Duration = Duration::from_millis(1);
/// The address space of a thread's stack with its guards, and of the arena that glibc's allocator gives it.
const STACK_BYTES: u64 = 3 << 20;
const ARENA_BYTES: u64 = 64 << 20;
/// By default the threads reserve at most one part in this many of a limited address space.
const THREAD_PARTS: u64 = 4;

/// The thread that drives a solve.
struct Leader {
    /// Helpers stop looking for work when this is dropped.
    alive: Arc<()>,
    last_wake: Option<Instant>,
}

thread_local! {
    /// This is empty while tasks are running. A helper that was told to spin then would delay its own
    /// task.
    static LEADER: Cell<Option<Leader>> = const { Cell::new(None) };
    static IS_SPINNING: Cell<bool> = const { Cell::new(false) };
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
    let space = AddressSpace::now();
    let threads = space.map_or(Ok(threads), |space| threads_within(space, threads).map(Some))?;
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
        .map(|pool| {
            if space.is_some() {
                // The work measures the address space, so each thread must have its arena first.
                pool.broadcast(|_| drop(std::hint::black_box(Box::new(0_u8))));
            }
            pool.install(|| lead(work))
        });
    for handle in handles {
        // A panic in the work has already reached the caller, through `install`.
        _ = handle.join();
    }
    result.map_err(|cause| refuse(cause.to_string()))
}

/// The number of threads for a limited address space. A thread that starts without room would abort.
fn threads_within(space: AddressSpace, chosen: Option<usize>) -> Result<usize, Error> {
    let threads = chosen.unwrap_or_else(|| {
        let affordable = space.spare() / THREAD_PARTS / (STACK_BYTES + ARENA_BYTES + product_buffer_bytes());
        std::thread::available_parallelism()
            .map_or(1, |cores| affordable.clamp(1, cores.get() as u64) as usize)
    });
    let needed = space.used + threads as u64 * STACK_BYTES;
    if needed > space.limit { Err(Error::Memory { needed, allowed: space.limit }) } else { Ok(threads) }
}

/// Runs `work` with this thread as the [`Leader`], for which the others of its pool stay awake.
pub(super) fn lead<R>(work: impl FnOnce() -> R) -> R {
    LEADER.set(Some(Leader { alive: Arc::new(()), last_wake: None }));
    let result = work();
    LEADER.take();
    result
}

/// Runs `work`, which hands tasks to the pool.
pub(super) fn with_helpers<R>(work: impl FnOnce() -> R) -> R {
    let mut leader = LEADER.take();
    if let Some(leader) = &mut leader {
        leader.wake_helpers();
    }
    let result = work();
    LEADER.set(leader);
    result
}

impl Leader {
    /// Makes the other threads of the pool look for tasks, unless that was done a moment ago.
    fn wake_helpers(&mut self) {
        if self.last_wake.is_some_and(|last| last.elapsed() < SPIN_TIME / 2) {
            return;
        }
        self.last_wake = Some(Instant::now());
        let (own, alive) = (rayon::current_thread_index(), Arc::downgrade(&self.alive));
        rayon::spawn_broadcast(move |helper| {
            if own != Some(helper.index()) && !IS_SPINNING.replace(true) {
                help_while(&|| alive.strong_count() > 0);
                IS_SPINNING.set(false);
            }
        });
    }
}

/// Takes the pool's tasks without sleeping, while `needed` holds and tasks keep coming.
pub(super) fn help_while(needed: &dyn Fn() -> bool) {
    let mut idle_since = Instant::now();
    while needed() && idle_since.elapsed() < SPIN_TIME {
        if rayon::yield_now() == Some(rayon::Yield::Executed) {
            idle_since = Instant::now();
        } else {
            // With more threads than cores, another one has better use for this core.
            std::thread::yield_now();
        }
    }
}
