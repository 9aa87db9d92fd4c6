//! `loewner solve`.

use std::ops::ControlFlow;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use loewner::Status;

use crate::arguments::Solve;
use crate::files::{check_outputs, read, unwritable};
use crate::{Failure, note, print, progress, report, whole_file};

/// What shells report for a process that SIGINT ended.
const EXIT_ABORTED: i32 = 130;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub fn run(arguments: &Solve) -> Result<ExitCode, Failure> {
    check_outputs(
        &arguments.file,
        [(arguments.output.as_ref(), "the solution"), (arguments.trace.as_ref(), "the trace")],
    )?;
    let problem = read(&arguments.file, arguments.relax_integers, arguments.memory_limit)?;
    catch_interrupts();

    let (mut table, mut trace) = (progress::Table::default(), String::new());
    #[cfg(feature = "mpi")]
    crate::cluster::summon();
    let solution = problem.solve_with(&arguments.settings(), |iteration| {
        if !arguments.quiet {
            table.show(iteration);
        }
        if arguments.trace.is_some() {
            trace += &format!("{}\n", report::trace_record(iteration));
        }
        if INTERRUPTED.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    let solution = solution.map_err(|error| error.to_string())?;
    for fallback in solution.gpu().iter().flat_map(|gpu| &gpu.fallbacks) {
        note(&format!("warning: moved to the CPU: {fallback}"));
    }

    // Each result is delivered even if another can't be.
    let deliveries = [
        arguments
            .output
            .as_ref()
            .map_or(Ok(()), |path| solution.write(path).map_err(|error| error.to_string())),
        arguments.trace.as_ref().map_or(Ok(()), |path| {
            whole_file::write(path, |file| file.write_all(trace.as_bytes()))
                .map_err(|cause| unwritable(path, &cause))
        }),
        print(&if arguments.json { report::json(&solution).to_string() } else { report::summary(&solution) }),
    ];
    let failures: Vec<_> = deliveries.into_iter().filter_map(Result::err).collect();
    if !failures.is_empty() {
        return Err(failures.join("; "));
    }
    Ok(ExitCode::from(match solution.status() {
        Status::Optimal => 0,
        Status::PrimalInfeasible | Status::DualInfeasible => 3,
        _ => 4,
    }))
}

fn catch_interrupts() {
    // If no handler can be set, Ctrl-C just ends the process.
    _ = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(EXIT_ABORTED);
        }
        note("stopping after this step; press Ctrl-C again to quit at once");
    });
}
