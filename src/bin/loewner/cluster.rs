//! The command as one rank of an MPI job. Only rank 0 reads, prints and writes.

use std::mem::ManuallyDrop;
use std::process::ExitCode;

use loewner::{Problem, Schur, Settings};
use mpi::environment::{self, Threading};
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use crate::Failure;

/// Broadcasts whether a solve follows. Every rank gets rank 0's `solve`, and the others' are ignored.
fn announce(mut solve: bool) -> bool {
    SimpleCommunicator::world().process_at_rank(0).broadcast_into(&mut solve);
    solve
}

/// Calls the other ranks, if there are any, into the solve that rank 0 is about to start.
pub fn call_other_ranks() {
    if environment::is_initialized() {
        announce(true);
    }
}

/// Launchers and schedulers ask a job to stop with SIGTERM.
fn treat_sigterm_as_ctrl_c() {
    extern "C" fn interrupt(_: libc::c_int) {
        // SAFETY: a signal handler may call this.
        unsafe { libc::raise(libc::SIGINT) };
    }
    // SAFETY: the handler does nothing else.
    unsafe { libc::signal(libc::SIGTERM, interrupt as *const () as libc::sighandler_t) };
}

/// SIGINT and SIGTERM go to every rank, but rank 0 needs the others until it has stopped.
fn ignore_requests_to_stop() {
    for signal in [libc::SIGINT, libc::SIGTERM] {
        // SAFETY: ignoring a signal installs no handler.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
}

/// Runs `command`; for a distributed solve, on rank 0 alone. Its exit code is then the job's.
pub fn run(
    settings: &Settings,
    command: impl FnOnce() -> Result<ExitCode, Failure>,
) -> Result<ExitCode, Failure> {
    if settings.schur != Schur::Distributed {
        return command();
    }
    let (universe, _) =
        mpi::initialize_with_threading(Threading::Funneled).ok_or("MPI could not be started")?;
    // Ending MPI waits for all ranks. After a panic the process just exits, which ends the job.
    let universe = ManuallyDrop::new(universe);
    let outcome = if universe.world().rank() == 0 {
        treat_sigterm_as_ctrl_c();
        let outcome = command();
        announce(false);
        outcome
    } else {
        ignore_requests_to_stop();
        while announce(false) {
            // Rank 0 gets the same solution or error, and reports it.
            _ = Problem::new().solve(settings);
        }
        Ok(ExitCode::SUCCESS)
    };
    drop(ManuallyDrop::into_inner(universe));
    outcome
}

/// After bad usage in a distributed solve, ends every rank but 0, so that the message is printed once.
pub fn leave_usage_to_rank_0() {
    let words: Vec<_> = std::env::args_os().collect();
    let distributed = words.iter().any(|word| word == "--schur=distributed")
        || words.windows(2).any(|pair| pair == ["--schur", "distributed"]);
    if distributed && mpi::initialize().is_some_and(|universe| universe.world().rank() > 0) {
        std::process::exit(0);
    }
}
