//! The `loewner` command.

mod advice;
#[cfg(target_os = "linux")]
mod allocator;
mod arguments;
#[path = "../../io/atomic.rs"]
mod atomic;
#[cfg(feature = "mpi")]
mod cluster;
mod convert;
mod deadline;
mod devices;
mod feasibility;
mod files;
#[cfg(target_os = "linux")]
mod huge_pages;
mod plot;
mod progress;
mod report;
mod size;
mod solve;
mod ticker;
#[cfg(feature = "gpu")]
mod whole_solves;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::arguments::{Arguments, CommandName};

/// Why the command could not do its work, in words for the user.
type Failure = String;

fn main() -> ExitCode {
    #[cfg(target_os = "linux")]
    let is_limited = allocator::adapt_to_limits();
    // A write past `ulimit -f` then fails as on a full disk, instead of ending the process.
    #[cfg(unix)]
    // SAFETY: ignoring a signal installs no handler, and nothing else here uses this one.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
    let arguments = Arguments::try_parse().map_err(arguments::suggest_solve);
    #[cfg(feature = "mpi")]
    let arguments = arguments.inspect_err(|_| cluster::leave_usage_to_rank_0());
    let command = arguments.unwrap_or_else(|error| error.exit()).command;
    #[cfg(target_os = "linux")]
    if !is_limited && matches!(&command, CommandName::Solve(solve) if solve.settings().memory_limit.is_none())
    {
        huge_pages::turn_on();
    }
    let outcome = match command {
        #[cfg(feature = "mpi")]
        CommandName::Solve(arguments) => cluster::run(&arguments.settings(), || solve::run(&arguments)),
        #[cfg(not(feature = "mpi"))]
        CommandName::Solve(arguments) => solve::run(&arguments),
        CommandName::Feasibility(arguments) => feasibility::run(&arguments),
        CommandName::Convert(arguments) => convert::run(&arguments),
        CommandName::Devices { json, benchmark } => devices::run(json, benchmark),
        CommandName::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "loewner", &mut script);
            print(&String::from_utf8_lossy(&script)).map(|()| ExitCode::SUCCESS)
        }
    };
    outcome.unwrap_or_else(|failure| {
        note(&format!("error: {failure}"));
        ExitCode::FAILURE
    })
}

/// Prints a result. Unlike `println!`, it doesn't panic on a closed pipe or a full disk.
fn print(text: &str) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    writeln!(out, "{text}").and_then(|()| out.flush()).map_err(|cause| format!("standard output: {cause}"))
}

/// Prints a line to standard error in one write. Losing it is no reason to stop.
fn note(line: &str) {
    ticker::above(|| _ = io::stderr().write_all(format!("{line}\n").as_bytes()));
}
