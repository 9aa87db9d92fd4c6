//! Checkpoints, and stopping a solve from outside.

use std::fs;
use std::ops::ControlFlow;
use std::path::Path;
use std::time::Duration;

use loewner::{Error, Method, Monitor, Precision, Problem, Settings, Solution, Status};

use crate::generate::{Plant, Planted};
use crate::graphs::{banded, lovasz, max_cut};

fn saving(path: &Path, method: Method, max_iterations: Option<usize>) -> Settings {
    let mut settings = Settings::default();
    (settings.checkpoint, settings.method, settings.max_iterations) =
        (Some(path.into()), method, max_iterations);
    settings
}

fn assert_same_answer(found: &Solution, expected: &Solution) {
    assert_eq!(found.status(), expected.status());
    let [found, expected] = [found, expected].map(|solution| solution.primal_objective().unwrap_or(0.0));
    assert!((found - expected).abs() <= 1e-7 * (1.0 + expected.abs()), "{found} {expected}");
}

/// Three steps at a time, to the end.
fn in_pieces(problem: &Problem, mut settings: Settings) -> Solution {
    settings.max_iterations = Some(3);
    for run in 1..100 {
        let solution = problem.solve(&settings).unwrap();
        if solution.status() != Status::IterationLimit {
            return solution;
        }
        assert_eq!(solution.iterations(), 3 * run);
    }
    panic!("the runs never end");
}

#[test]
fn a_solve_in_pieces_takes_the_steps_of_a_whole_one() {
    let planted = |plant| Planted::new(1, plant, &[9, -3], 8, 1.0);
    let cases = [
        (planted(Plant::Optimum).lmi_form(), Method::Auto),
        (planted(Plant::Infeasible).standard_form(), Method::Auto),
        (max_cut(60, 0.0), Method::DualScaling),
        (lovasz(20, 0.0), Method::PredictorCorrector),
        (banded(600, 0.0), Method::Auto),
    ];
    for (problem, method) in cases {
        let directory = tempfile::tempdir().unwrap();
        let whole = problem.solve(&saving(&directory.path().join("whole"), method, None)).unwrap();
        let settings = saving(&directory.path().join("pieces"), method, None);
        let pieces = in_pieces(&problem, settings.clone());
        assert_same_answer(&pieces, &whole);
        assert!(pieces.iterations().abs_diff(whole.iterations()) <= 1, "{method}");

        let again = problem.solve_with(&settings, |_| panic!("a finished solve needs no step")).unwrap();
        assert_same_answer(&again, &whole);
        assert_eq!(again.iterations(), pieces.iterations());
        assert_eq!(directory.path().read_dir().unwrap().count(), 2);
    }
}

#[test]
fn attempts_that_stalled_are_not_made_again() {
    let (directory, problem) = (tempfile::tempdir().unwrap(), lovasz(12, 0.0));
    let mut settings = saving(&directory.path().join("whole"), Method::Auto, None);
    (settings.tolerance, settings.precision) = (1e-30, Precision::Double);
    let whole = problem.solve(&settings).unwrap();
    settings.checkpoint = Some(directory.path().join("pieces"));
    let mut seen = Vec::new();
    settings.max_iterations = Some(whole.iterations() - 2);
    for _ in 0..2 {
        let solution = problem.solve_with(&settings, |step| {
            seen.push(step.iteration);
            ControlFlow::Continue(())
        });
        assert_eq!(seen, Vec::from_iter(1..=solution.unwrap().iterations()));
    }
    assert!(seen.len() <= whole.iterations() + 5, "{} {}", seen.len(), whole.iterations());
}

#[test]
fn the_checkpoint_after_a_kill_is_at_most_one_interval_old() {
    let (directory, problem) = (tempfile::tempdir().unwrap(), lovasz(20, 0.0));
    let [live, left] = ["live", "left"].map(|name| directory.path().join(name));
    let mut settings = saving(&live, Method::Auto, None);
    settings.checkpoint_interval = Duration::ZERO;
    let whole = problem.solve_with(&settings, |step| {
        if step.iteration == 6 {
            fs::copy(&live, &left).unwrap();
        }
        ControlFlow::Continue(())
    });
    let mut first = None;
    let resumed = problem.solve_with(&saving(&left, Method::Auto, None), |step| {
        first.get_or_insert(step.iteration);
        ControlFlow::Continue(())
    });
    assert_eq!(first, Some(6));
    assert_same_answer(&resumed.unwrap(), &whole.unwrap());
}

#[test]
fn a_monitor_stops_a_solve_that_then_resumes() {
    for method in [Method::PredictorCorrector, Method::DualScaling] {
        let (directory, problem, monitor) =
            (tempfile::tempdir().unwrap(), max_cut(40, 0.0), Monitor::default());
        let mut settings = saving(&directory.path().join("state"), method, None);
        settings.monitor = Some(monitor.clone());
        let stopped = problem.solve_with(&settings, |step| {
            assert!(monitor.progress().is_some());
            if step.iteration == 5 {
                monitor.stop();
            }
            ControlFlow::Continue(())
        });
        let stopped = stopped.unwrap();
        assert_eq!(
            (stopped.status(), stopped.iterations(), monitor.progress()),
            (Status::Interrupted, 5, None)
        );
        assert!(stopped.dimacs().unwrap()[4] < 0.5);
        settings.monitor = None;
        assert_same_answer(&problem.solve(&settings).unwrap(), &problem.solve(&Settings::default()).unwrap());
    }
}

#[test]
fn a_stop_inside_a_step_loses_only_that_step() {
    for method in [Method::PredictorCorrector, Method::DualScaling] {
        let (directory, problem) = (tempfile::tempdir().unwrap(), max_cut(150, 0.0));
        let mut settings = saving(&directory.path().join("state"), method, None);
        // Each run is stopped as soon as another thread sees it go on from its second step.
        let solution = loop {
            let (monitor, (sender, steps)) = (Monitor::default(), std::sync::mpsc::channel());
            settings.monitor = Some(monitor.clone());
            let stopper = std::thread::spawn(move || {
                steps.iter().nth(1);
                std::thread::sleep(Duration::from_micros(300));
                monitor.stop();
            });
            let solution =
                problem.solve_with(&settings, move |_| ControlFlow::Continue(_ = sender.send(()))).unwrap();
            stopper.join().unwrap();
            if solution.status() != Status::Interrupted {
                break solution;
            }
        };
        assert_same_answer(&solution, &problem.solve(&Settings::default()).unwrap());
    }
}

/// Makes the checksum right again.
fn resealed(mut bytes: Vec<u8>) -> Vec<u8> {
    let mut crc = flate2::Crc::new();
    bytes.truncate(bytes.len() - 4);
    crc.update(&bytes);
    [bytes, crc.sum().to_le_bytes().into()].concat()
}

#[test]
fn a_bad_checkpoint_is_refused_and_left_as_it_is() {
    let (directory, problem) = (tempfile::tempdir().unwrap(), lovasz(6, 0.0));
    let path = directory.path().join("state");
    let settings = saving(&path, Method::Auto, Some(2));
    problem.solve(&settings).unwrap();
    let good = fs::read(&path).unwrap();
    let refused = |problem: &Problem, bytes: &[u8], cause: &str| {
        fs::write(&path, bytes).unwrap();
        let error = problem.solve(&settings).unwrap_err().to_string();
        assert!(error.contains(cause) && error.contains("state"), "{error}");
        assert_eq!(fs::read(&path).unwrap(), bytes);
    };
    let flipped = |at: usize, bits: u8| {
        let mut bytes = good.clone();
        bytes[at] ^= bits;
        bytes
    };
    for at in (0..good.len()).step_by(13) {
        refused(&problem, &good[..at], "damaged");
        refused(&problem, &flipped(at, 0x10), "damaged");
    }
    refused(&problem, &resealed(flipped(16, 0x02)), "newer release");
    refused(&lovasz(6, 1e-12), &good, "another problem");

    // With a right checksum, nonsense is refused, or the solve recovers from it.
    let expected = problem.solve(&Settings::default()).unwrap();
    for at in (24..good.len() - 4).step_by(29) {
        fs::write(&path, resealed(flipped(at, 0x41))).unwrap();
        match problem.solve(&saving(&path, Method::Auto, None)) {
            Ok(solution) => assert_same_answer(&solution, &expected),
            Err(error) => assert!(matches!(error, Error::Setting { name: "checkpoint", .. }), "{error}"),
        }
    }
}

#[test]
fn what_cannot_be_saved_is_refused_before_the_first_step() {
    let (directory, problem) = (tempfile::tempdir().unwrap(), lovasz(6, 0.0));
    let inside = |name| directory.path().join(name);
    for settings in [
        saving(&inside("missing/state"), Method::Auto, None),
        saving(directory.path(), Method::Auto, None),
        saving(&inside("state"), Method::Karmarkar, None),
    ] {
        let error = problem.solve_with(&settings, |_| panic!("a step was taken")).unwrap_err();
        assert!(error.to_string().contains("checkpoint"), "{error}");
    }
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_failed_save_ends_the_solve_with_an_error() {
    let directory = tempfile::tempdir().unwrap();
    let mut settings = saving(&directory.path().join("state"), Method::Auto, None);
    settings.checkpoint_interval = Duration::ZERO;
    let outcome = lovasz(6, 0.0).solve_with(&settings, |_| {
        fs::remove_dir_all(&directory).unwrap();
        ControlFlow::Continue(())
    });
    assert!(matches!(outcome, Err(Error::Io { .. })));
}

/// The fixtures are of `lovasz(10, 0.0)`, in version 1. They must never be made anew.
#[test]
fn a_stored_checkpoint_resumes_whatever_has_become_of_presolve() {
    let fixtures: [(&[u8], _, &[u8], _); 2] = [
        (
            include_bytes!("../fixtures/predictor-corrector.checkpoint"),
            Method::PredictorCorrector,
            b"quick",
            6,
        ),
        (include_bytes!("../fixtures/dual-scaling.checkpoint"), Method::DualScaling, b"dual", 12),
    ];
    let (directory, problem) = (tempfile::tempdir().unwrap(), lovasz(10, 0.0));
    for (stored, method, name, steps) in fixtures {
        let (path, name) = (
            directory.path().join("state"),
            stored.windows(name.len()).position(|bytes| bytes == name).unwrap(),
        );
        let cold = problem.solve(&saving(&directory.path().join(method.name()), method, None)).unwrap();
        // As it is, with another standard form, and with an attempt that this release doesn't know.
        for changed in [None, Some(name - 16), Some(name)] {
            let mut bytes = stored.to_vec();
            changed.into_iter().for_each(|at| bytes[at] ^= 1);
            fs::write(&path, resealed(bytes)).unwrap();
            let resumed = problem.solve(&saving(&path, method, None)).unwrap();
            assert_same_answer(&resumed, &cold);
            assert!(
                (steps + 1..steps + cold.iterations()).contains(&resumed.iterations()),
                "{method} {changed:?}"
            );
        }
    }
}

/// The fixture was stopped after 60 steps, in an attempt named `careful extended`. It must never be made anew.
#[test]
fn a_checkpoint_from_a_retired_attempt_resumes_from_its_iterate() {
    let problem =
        Problem::read_from(&include_bytes!("../../examples/data/petersen.dat-s")[..], &Default::default())
            .unwrap();
    let directory = tempfile::tempdir().unwrap();
    let (path, method) = (directory.path().join("state"), Method::PredictorCorrector);
    let cold = problem.solve(&saving(&path, method, None)).unwrap();
    fs::write(&path, include_bytes!("../fixtures/careful-extended.checkpoint")).unwrap();
    let resumed = problem.solve(&saving(&path, method, None)).unwrap();
    assert_same_answer(&resumed, &cold);
    assert!((60..60 + cold.iterations()).contains(&resumed.iterations()));
}

#[cfg(feature = "cli")]
#[test]
fn the_command_resumes_after_a_kill_and_starts_warm() {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    let directory = tempfile::tempdir().unwrap();
    for (name, change) in [("old", 0.0), ("new", 0.01)] {
        max_cut(200, change).write(directory.path().join(name), loewner::Format::Sdpa).unwrap();
    }
    let command = |arguments: &str| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_loewner"));
        command.args(["solve", "--json", "--method", "dual-scaling"]).args(arguments.split(' '));
        command.current_dir(&directory);
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    };
    let run = |arguments: &str| {
        let output = command(arguments).output().unwrap();
        assert!(output.status.success() && !output.stderr.contains(&b'\r'), "{output:?}");
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let steps = output.stderr.lines().skip(1).count() as f64;
        [report["primal_objective"].as_f64().unwrap(), report["iterations"].as_f64().unwrap(), steps]
    };
    let saved = "old --checkpoint state --checkpoint-interval 0";
    let mut child = command(saved).spawn().unwrap();
    let mut table = BufReader::new(child.stderr.take().unwrap()).lines();
    table.nth(6).unwrap().unwrap();
    child.kill().unwrap();
    child.wait().unwrap();

    let ([objective, iterations, _], [resumed, total, steps]) = (run("old --output old.sol"), run(saved));
    assert!((resumed - objective).abs() <= 1e-7 * objective.abs());
    assert!((total - iterations).abs() <= 1.0 && steps <= total - 5.0);
    let ([objective, cold, _], [found, warm, _]) = (run("new"), run("new --warm-start old.sol"));
    assert!((found - objective).abs() <= 1e-7 * objective.abs() && warm <= 0.7 * cold);
}
