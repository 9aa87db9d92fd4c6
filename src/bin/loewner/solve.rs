//! `loewner solve`.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use loewner::{Monitor, Status};

use crate::arguments::SolveArguments;
use crate::files::{check_outputs, read, read_solution, unwritable};
use crate::ticker::Ticker;
use crate::{Failure, atomic, deadline, note, plot, print, progress, report};

/// What shells report for a process that SIGINT ended.
const EXIT_ABORTED: i32 = 130;
/// The exit code of a solve that proved nothing.
const EXIT_UNSOLVED: u8 = 4;

pub fn run(arguments: &SolveArguments) -> Result<ExitCode, Failure> {
    check_outputs(
        &arguments.file,
        [
            (arguments.output.as_ref(), "the solution"),
            (arguments.trace.as_ref(), "the trace"),
            (arguments.plot.as_ref(), "the plot"),
            (arguments.checkpoint.as_ref(), "the checkpoint"),
        ],
    )?;
    let (mut settings, monitor, started) = (arguments.settings(), Monitor::default(), Instant::now());
    let (limit, give_up) = (settings.time_limit, || end_unread(arguments.json));
    let time_left = || limit.map(|limit| limit.saturating_sub(started.elapsed()));
    let problem = deadline::within(limit, give_up, || {
        read(&arguments.file, arguments.relax_integers, arguments.memory_limit)
    })?;
    settings.monitor = Some(monitor.clone());
    let ticker = (!arguments.quiet).then(|| Ticker::start(monitor.clone()));
    if let Some(path) = &arguments.warm_start {
        let earlier = deadline::within(time_left(), give_up, || read_solution(path, &problem, &settings))?;
        settings.warm_start = Some(earlier.into());
    }
    settings.time_limit = time_left();
    catch_interrupts(monitor);

    let (mut table, mut steps) = (progress::Table::default(), Vec::new());
    #[cfg(feature = "mpi")]
    crate::cluster::call_other_ranks();
    let solution = problem.solve_with(&settings, |iteration| {
        if !arguments.quiet {
            table.show(iteration);
        }
        if arguments.trace.is_some() || arguments.plot.is_some() {
            steps.push(iteration.clone());
        }
        ControlFlow::Continue(())
    });
    drop(ticker);
    let solution = solution.map_err(|error| error.to_string())?;
    if !arguments.quiet {
        table.finish(&solution);
    }
    for fallback in solution.gpu().iter().flat_map(|gpu| &gpu.fallbacks) {
        note(&format!("warning: moved to the CPU: {fallback}"));
    }

    // Each result is delivered even if another can't be.
    let deliveries = [
        arguments
            .output
            .as_ref()
            .map_or(Ok(()), |path| solution.write(path).map_err(|error| error.to_string())),
        save(arguments.trace.as_ref(), || {
            Ok(steps.iter().map(|step| format!("{}\n", report::trace_record(step))).collect())
        }),
        save(arguments.plot.as_ref(), || {
            let title = arguments.file.file_name().unwrap_or_default().to_string_lossy();
            plot::svg(&title, &steps).map_err(|cause| format!("the plot could not be drawn: {cause}"))
        }),
        print(&if arguments.json {
            report::json(&solution).to_string()
        } else {
            report::summary(&solution, &settings)
        }),
    ];
    let failures: Vec<_> = deliveries.into_iter().filter_map(Result::err).collect();
    if !failures.is_empty() {
        return Err(failures.join("; "));
    }
    Ok(ExitCode::from(match solution.status() {
        Status::Optimal => 0,
        Status::PrimalInfeasible | Status::DualInfeasible => 3,
        _ => EXIT_UNSOLVED,
    }))
}

/// Reports that the time limit came before the files were read, and ends the process.
fn end_unread(as_json: bool) {
    _ = print(&if as_json { report::unread_json().to_string() } else { report::unread_summary() });
    std::process::exit(EXIT_UNSOLVED.into());
}

fn save(path: Option<&PathBuf>, text: impl FnOnce() -> Result<String, Failure>) -> Result<(), Failure> {
    let Some(path) = path else { return Ok(()) };
    let text = text()?;
    atomic::write(path, |file| file.write_all(text.as_bytes())).map_err(|cause| unwritable(path, &cause))
}

fn catch_interrupts(monitor: Monitor) {
    let mut interrupted = false;
    // If no handler can be set, Ctrl-C just ends the process.
    _ = ctrlc::set_handler(move || {
        if std::mem::replace(&mut interrupted, true) {
            std::process::exit(EXIT_ABORTED);
        }
        monitor.stop();
        note("stopping; press Ctrl-C again to quit at once");
    });
}
