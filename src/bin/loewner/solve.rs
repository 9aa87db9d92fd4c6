//! `loewner solve`.

use std::fs;
use std::io;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use loewner::{Error, Problem, Status};

use crate::arguments::Solve;
use crate::whole_file::{self, Destination};
use crate::{Failure, note, print, progress, report};

/// What shells report for a process that SIGINT ended.
const EXIT_ABORTED: i32 = 130;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub fn run(arguments: &Solve) -> Result<ExitCode, Failure> {
    check_outputs(arguments)?;
    let problem = read(arguments)?;
    catch_interrupts();

    let (mut table, mut trace) = (progress::Table::default(), String::new());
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

fn read(arguments: &Solve) -> Result<Problem, Failure> {
    let (file, options) = (&arguments.file, arguments.read_options());
    if file == Path::new("-") {
        return Problem::read_from(io::stdin().lock(), &options)
            .map_err(|error| format!("standard input: {error}"));
    }
    Problem::read_with(file, &options).map_err(|error| match error {
        Error::Io { .. } => error.to_string(),
        _ => format!("{}: {error}", file.display()),
    })
}

/// Finds out before a long solve that its results can be kept, and would overwrite nothing in use.
fn check_outputs(arguments: &Solve) -> Result<(), Failure> {
    let mut in_use: Vec<_> =
        fs::canonicalize(&arguments.file).into_iter().map(|path| (path, "the problem")).collect();
    for (path, content) in [(&arguments.output, "the solution"), (&arguments.trace, "the trace")] {
        let Some(path) = path else { continue };
        let Some(target) = probe(path).map_err(|cause| unwritable(path, &cause))? else { continue };
        if let Some((_, other)) = in_use.iter().find(|(used, _)| *used == target) {
            return Err(format!("{}: {content} would overwrite {other}", path.display()));
        }
        in_use.push((target, content));
    }
    Ok(())
}

/// Tries to create a file beside `path`, and returns the full name of the file that it would replace.
fn probe(path: &Path) -> io::Result<Option<PathBuf>> {
    let Destination::Regular(target) = Destination::of(path)? else { return Ok(None) };
    let (temporary, _) = whole_file::create_beside(&target)?;
    let full = fs::canonicalize(&temporary);
    fs::remove_file(temporary)?;
    Ok(Some(full?.with_file_name(target.file_name().unwrap_or_default())))
}

fn unwritable(path: &Path, cause: &io::Error) -> Failure {
    format!("{}: can't be written: {cause}", path.display())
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
