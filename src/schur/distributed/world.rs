//! The ranks of the job, and the communication between them. Every method that communicates is
//! collective: all ranks must call it, in the same order.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, TryLockError};
use std::thread;
use std::time::{Duration, Instant};

use mpi::collective::SystemOperation;
use mpi::environment::{self, Threading};
use mpi::request::{Request, Scope, scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use super::wire::Wire;
use crate::data::error::Error;

/// MPI counts in 32 bits, so longer messages go in pieces.
const PIECE: usize = 1 << 30;
/// A waiting rank sleeps for the time that it has waited so far, divided by this. That bounds the
/// fraction by which it can be late.
const SLEEP_DIVISOR: u32 = 64;
/// The system can't time a shorter sleep than this.
const SHORTEST_SLEEP: Duration = Duration::from_micros(50);
/// A longer sleep than this saves nothing.
const LONGEST_SLEEP: Duration = Duration::from_millis(2);

/// Held during a solve. The BLACS keep global state, so a process can run only one at a time.
static IN_USE: Mutex<()> = Mutex::new(());

pub(crate) struct World {
    /// A duplicate of `MPI_COMM_WORLD`, so that the solver's messages never mix with the caller's.
    pub(super) communicator: SimpleCommunicator,
    _in_use: MutexGuard<'static, ()>,
}

fn is_main_thread() -> bool {
    let mut flag = 0;
    // SAFETY: MPI is running, any thread may make this call, and it writes one integer.
    unsafe { mpi::ffi::MPI_Is_thread_main(&mut flag) };
    flag != 0
}

/// Waits for a request, and sleeps between polls. MPI's own waits keep a core busy, which rank 0 or a
/// software adapter could use.
fn wait<'a, D: ?Sized>(mut request: Request<'a, D, impl Scope<'a>>) {
    let started = Instant::now();
    while let Err(pending) = request.test() {
        request = pending;
        let sleep = started.elapsed() / SLEEP_DIVISOR;
        if sleep < SHORTEST_SLEEP { thread::yield_now() } else { thread::sleep(sleep.min(LONGEST_SLEEP)) }
    }
}

impl World {
    pub fn join() -> Result<Self, Error> {
        let refuse = |cause: &str| Err(Error::Cluster(cause.into()));
        if !environment::is_initialized() || environment::is_finalized() {
            return refuse("it is not running; start it before a distributed solve, and end it afterwards");
        } else if environment::threading_support() < Threading::Serialized && !is_main_thread() {
            return refuse("solve on the thread that started it, or start it with MPI_THREAD_SERIALIZED");
        }
        let in_use = match IN_USE.try_lock() {
            Ok(guard) => guard,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => {
                return refuse("a process can run only one distributed solve at a time");
            }
        };
        Ok(Self { communicator: SimpleCommunicator::world().duplicate(), _in_use: in_use })
    }

    pub fn rank(&self) -> usize {
        self.communicator.rank() as usize
    }

    pub fn size(&self) -> usize {
        self.communicator.size() as usize
    }

    /// Sends a value to all the other ranks, which [`Self::receive`] it.
    pub fn send(&self, value: &impl Wire) {
        let mut bytes = Vec::new();
        value.put(&mut bytes);
        self.broadcast(self.rank(), &mut bytes);
    }

    pub fn receive<T: Wire>(&self, sender: usize) -> T {
        let mut bytes = Vec::new();
        self.broadcast(sender, &mut bytes);
        T::take(&mut &bytes[..])
    }

    fn broadcast(&self, sender: usize, bytes: &mut Vec<u8>) {
        let (sender, mut length) = (self.communicator.process_at_rank(sender as i32), bytes.len() as u64);
        scope(|scope| wait(sender.immediate_broadcast_into(scope, &mut length)));
        bytes.resize(length as usize, 0);
        for piece in bytes.chunks_mut(PIECE) {
            sender.broadcast_into(piece);
        }
    }

    /// The lowest rank that passes true, if any does.
    pub fn lowest_rank_where(&self, holds: bool) -> Option<usize> {
        let (own, mut least) = (if holds { self.communicator.rank() } else { i32::MAX }, 0);
        let minimum = SystemOperation::min();
        scope(|scope| wait(self.communicator.immediate_all_reduce_into(scope, &own, &mut least, minimum)));
        if least < i32::MAX { Some(least as usize) } else { None }
    }

    /// The value of the lowest rank that has one.
    pub fn first<T: Wire>(&self, own: Option<T>) -> Option<T> {
        let sender = self.lowest_rank_where(own.is_some())?;
        if sender == self.rank() { own.inspect(|value| self.send(value)) } else { Some(self.receive(sender)) }
    }

    /// Runs `work`, which must not communicate, on each rank. If it fails or panics on any, all ranks
    /// get the same error.
    pub fn run_and_agree<T>(&self, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        let rank = self.rank();
        let outcome = catch_unwind(AssertUnwindSafe(work))
            .unwrap_or_else(|_| Err(Error::Cluster("it panicked".into())))
            .map_err(|error| match error {
                Error::Device(cause) => Error::Device(format!("rank {rank}: {cause}")),
                Error::Cluster(cause) => Error::Cluster(format!("rank {rank}: {cause}")),
                other => other,
            });
        self.unless_any_failed(outcome)
    }

    /// This rank's value, or else the error of the lowest rank that has one.
    pub fn unless_any_failed<T>(&self, outcome: Result<T, Error>) -> Result<T, Error> {
        match outcome {
            Ok(value) => self.first(None).map_or(Ok(value), Err),
            Err(error) => Err(self.first(Some(error)).expect("this rank has one")),
        }
    }

    /// The sum of all ranks' vectors on rank 0, and nothing on the others.
    pub(super) fn sum(&self, own: &[f64]) -> Vec<f64> {
        let (root, mut sum) = (self.communicator.process_at_rank(0), Vec::new());
        if root.is_self() {
            sum.resize(own.len(), 0.0);
            root.reduce_into_root(own, &mut sum[..], SystemOperation::sum());
        } else {
            root.reduce_into(own, SystemOperation::sum());
        }
        sum
    }
}

impl Drop for World {
    fn drop(&mut self) {
        // After a panic outside `run_and_agree`, the others would wait for this rank for ever.
        if thread::panicking() {
            self.communicator.abort(1);
        }
    }
}
