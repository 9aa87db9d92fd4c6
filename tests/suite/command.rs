//! The command, run as a user runs it.

#![cfg(feature = "cli")]

use std::fs;
use std::io::Write;
use std::process::{Command, Output, Stdio};

use serde_json::Value;

pub const PETERSEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data/petersen.dat-s");

pub fn loewner(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_loewner"));
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn solve_text(text: &str) -> Output {
    let mut child = loewner(&["solve", "-", "--json", "--quiet"]).spawn().unwrap();
    child.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
    child.wait_with_output().unwrap()
}

pub fn report(output: &Output, code: i32) -> Value {
    assert_eq!(output.status.code(), Some(code), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

pub fn assert_fails(output: &Output, code: i32, cause: &str) {
    assert_eq!(output.status.code(), Some(code), "{output:?}");
    assert!(
        output.stdout.is_empty() && String::from_utf8_lossy(&output.stderr).contains(cause),
        "{output:?}"
    );
}

#[test]
fn the_example_is_solved_reported_and_saved() {
    let directory = tempfile::tempdir().unwrap();
    let arguments = ["solve", PETERSEN, "--json", "--backend", "cpu", "--output", "x", "--trace", "steps"];
    let output = loewner(&arguments).current_dir(&directory).output().unwrap();
    let report = report(&output, 0);
    assert_eq!((&report["status"], &report["backend"]), (&"optimal".into(), &"cpu".into()));
    assert!(report["gpu"].is_null() && report["dimacs"].as_array().unwrap().len() == 6);
    assert!((report["dual_objective"].as_f64().unwrap() - 4.0).abs() < 1e-6);

    let read = |name| fs::read_to_string(directory.path().join(name)).unwrap();
    assert_eq!(read("x").split(' ').next().unwrap().parse().ok(), report["primal_objective"].as_f64());
    let steps: Vec<Value> = read("steps").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(steps.last().unwrap()["iteration"], report["iterations"]);
    assert_eq!(String::from_utf8_lossy(&output.stderr).lines().count(), 1 + steps.len());
}

#[test]
fn infeasibility_exits_with_3() {
    let output = solve_text("1\n1\n-2\n1\n0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 -1\n");
    let report = report(&output, 3);
    assert_eq!(report["status"], "primal_infeasible");
    assert!(report["primal_objective"].is_null() && output.stderr.is_empty());
}

#[test]
fn limits_exit_with_4() {
    for (limit, status) in [("--max-iter=1", "iteration_limit"), ("--time-limit=0", "time_limit")] {
        assert_eq!(
            report(&loewner(&["solve", PETERSEN, "--json", limit]).output().unwrap(), 4)["status"],
            status
        );
    }
}

#[test]
fn bad_input_exits_with_1_and_bad_usage_with_2() {
    assert_fails(&solve_text("1\n1\n1\n1\n1 1 1 1 x\n"), 1, "standard input: line 5");
    assert_fails(&loewner(&["solve", "missing.dat-s"]).output().unwrap(), 1, "missing.dat-s");
    assert_fails(&loewner(&[PETERSEN]).output().unwrap(), 2, "run 'loewner solve ");
    for flag in ["--tol=0", "--tol=nan", "--threads=0", "--time-limit=-1", "--backend=abacus"] {
        assert_fails(&loewner(&["solve", PETERSEN, flag]).output().unwrap(), 2, "invalid value");
    }
}

#[test]
fn a_bad_destination_is_found_before_the_solve() {
    let directory = tempfile::tempdir().unwrap();
    fs::copy(PETERSEN, directory.path().join("problem")).unwrap();
    for (path, cause) in
        [("no/x", "written"), (".", "written"), ("new/", "written"), ("./problem", "overwrite")]
    {
        let output =
            loewner(&["solve", "problem", "--output", path]).current_dir(&directory).output().unwrap();
        assert_fails(&output, 1, cause);
        assert!(output.stderr.starts_with(b"error"));
    }
    assert_eq!(directory.path().read_dir().unwrap().count(), 1);
}

#[test]
fn a_name_in_another_case_overwrites_nothing() {
    let directory = tempfile::tempdir().unwrap();
    fs::copy(PETERSEN, directory.path().join("problem")).unwrap();
    let ignores_case = directory.path().join("PROBLEM").exists();
    for flags in [&["--output", "PROBLEM"][..], &["--output", "result", "--trace", "Result"]] {
        let output = loewner(&["solve", "problem"]).args(flags).current_dir(&directory).output().unwrap();
        if ignores_case {
            assert_fails(&output, 1, "would overwrite");
        }
        assert_eq!(fs::read(directory.path().join("problem")).unwrap(), fs::read(PETERSEN).unwrap());
    }
}

#[test]
fn a_file_with_an_awkward_name_and_crlf_is_solved_and_its_solution_replaced() {
    let directory = tempfile::tempdir().unwrap();
    let folder = directory.path().join("Lovász's graphs");
    fs::create_dir(&folder).unwrap();
    let (problem, solution) = (folder.join("θ (1).dat-s"), folder.join("θ (1).sol"));
    fs::write(&problem, fs::read_to_string(PETERSEN).unwrap().replace('\n', "\r\n")).unwrap();
    fs::write(&solution, "old").unwrap();
    let output = loewner(&["solve", "--json", "--output"]).args([&solution, &problem]).output().unwrap();
    let saved: f64 = fs::read_to_string(&solution).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!((saved - 4.0).abs() < 1e-6 && report(&output, 0)["primal_objective"] == saved);
    assert_eq!(folder.read_dir().unwrap().count(), 2);
}

#[test]
fn a_result_can_be_sent_to_the_null_device() {
    let null = if cfg!(windows) { "NUL" } else { "/dev/null" };
    let output = loewner(&["solve", PETERSEN, "--json", "--output", null, "--trace", null]).output().unwrap();
    assert_eq!(report(&output, 0)["status"], "optimal");
}

#[test]
fn every_shell_gets_completions_for_the_flags() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let output = loewner(&["completions", shell]).output().unwrap();
        assert!(output.status.success() && String::from_utf8(output.stdout).unwrap().contains("warm-start"));
    }
    assert_fails(&loewner(&["completions", "cmd"]).output().unwrap(), 2, "powershell");
}

#[test]
fn a_memory_limit_is_read_with_its_unit() {
    let solve = |size| loewner(&["solve", PETERSEN, "--json", "--memory-limit", size]).output().unwrap();
    for (size, shown) in [
        ("8KiB", "8.0 KiB"),
        ("8 k", "8.0 KiB"),
        ("8kB", "7.8 KiB"),
        ("1e3", "1000 bytes"),
        ("0.01MiB", "10.2 KiB"),
    ] {
        assert_fails(&solve(size), 1, &format!("KiB of memory, and the limit is {shown}"));
    }
    for size in ["0", "-1", "GiB", "8 gigs", "nan", ""] {
        assert_fails(&solve(size), 2, "--memory-limit");
    }
    assert_eq!(report(&solve("8GiB"), 0)["status"], "optimal");
}

#[test]
fn extended_precision_is_used_only_as_asked() {
    // No f64 solution meets this tolerance, so f64 must stall.
    let run = |precision| {
        let arguments = ["solve", PETERSEN, "--json", "--quiet", "--tol=1e-30", "--trace=steps", precision];
        let directory = tempfile::tempdir().unwrap();
        let report = report(&loewner(&arguments).current_dir(&directory).output().unwrap(), 4);
        assert!((report["primal_objective"].as_f64().unwrap() - 4.0).abs() < 1e-7);
        let errors = report["dimacs"].as_array().unwrap().iter().map(|error| error.as_f64().unwrap().abs());
        let steps = fs::read_to_string(directory.path().join("steps")).unwrap();
        (steps.contains("\"extended\""), errors.fold(0.0, f64::max))
    };
    assert!(!run("--precision=double").0);
    for precision in ["--precision=auto", "--precision=extended"] {
        let (extended, error) = run(precision);
        assert!(extended && error < 1e-14, "{precision}: {error}");
    }
}

#[cfg(unix)]
#[test]
fn a_solution_can_share_redirected_standard_output() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut command = loewner(&["solve", PETERSEN, "--quiet", "--output", "/dev/stdout"]);
    assert!(command.stdout(file.reopen().unwrap()).status().unwrap().success());
    let text = fs::read_to_string(file.path()).unwrap();
    assert_eq!(text.lines().next().unwrap().split(' ').count(), 16);
    assert!(text.contains("\n2 1 10 10 ") && text.contains("\nstatus "));
}

#[test]
fn devices_are_listed_as_json() {
    let report = report(&loewner(&["devices", "--json"]).output().unwrap(), 0);
    assert!(report["devices"].as_array().unwrap().iter().all(|device| device["f64"].is_boolean()));
}

#[test]
fn a_converted_file_has_the_same_optimum() {
    let directory = tempfile::tempdir().unwrap();
    let run = |arguments: &[&str]| loewner(arguments).current_dir(&directory).output().unwrap();
    assert!(run(&["convert", PETERSEN, "a.cbf.gz"]).status.success());
    assert!(fs::read(directory.path().join("a.cbf.gz")).unwrap().starts_with(&[0x1f, 0x8b]));
    assert!(run(&["convert", "a.cbf.gz", "b.dat-s"]).status.success());
    assert!(run(&["convert", "b.dat-s", "-", "--format", "cbf"]).stdout.starts_with(b"VER\n"));
    for file in ["a.cbf.gz", "b.dat-s"] {
        let report = report(&run(&["solve", file, "--json", "--backend", "cpu"]), 0);
        assert!((report["primal_objective"].as_f64().unwrap() - 4.0).abs() < 1e-6);
    }
    assert_fails(&run(&["convert", "b.dat-s", "c.txt"]), 2, "--format");
    assert_fails(&run(&["convert", "b.dat-s", "./b.dat-s"]), 1, "would overwrite the problem");
}

#[test]
fn a_solution_is_compressed_by_its_name_and_needs_one() {
    let directory = tempfile::tempdir().unwrap();
    let run = |flags: &[&str]| {
        loewner(&["solve", PETERSEN, "--json"]).args(flags).current_dir(&directory).output().unwrap()
    };
    let cold = report(&run(&["--output", "a.sol.gz"]), 0);
    assert!(fs::read(directory.path().join("a.sol.gz")).unwrap().starts_with(&[0x1f, 0x8b]));
    assert!(
        report(&run(&["--warm-start", "a.sol.gz"]), 0)["iterations"].as_u64() < cold["iterations"].as_u64()
    );
    assert_fails(&run(&["--output", "-"]), 1, "needs a file's name");
}

#[cfg(target_os = "linux")]
#[test]
fn a_problem_on_standard_input_is_not_overwritten() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::copy(PETERSEN, &file).unwrap();
    let mut command = loewner(&["solve", "-", "--output", file.path().to_str().unwrap()]);
    assert_fails(&command.stdin(file.reopen().unwrap()).output().unwrap(), 1, "would overwrite the problem");
}

#[test]
fn a_method_that_needs_a_dense_schur_matrix_reports_one() {
    let arguments =
        ["solve", PETERSEN, "--json", "--tol", "1e-6", "--method", "barrier", "--schur", "iterative"];
    assert_eq!(report(&loewner(&arguments).output().unwrap(), 0)["schur"], "dense");
}

#[test]
fn a_plot_has_a_line_for_the_gap_and_each_residual() {
    let directory = tempfile::tempdir().unwrap();
    for steps in [0, 1, 4] {
        let arguments =
            ["solve", PETERSEN, "--json", "--max-iter", &steps.to_string(), "--plot", "steps.svg"];
        report(&loewner(&arguments).current_dir(&directory).output().unwrap(), 4);
        let svg = fs::read_to_string(directory.path().join("steps.svg")).unwrap();
        assert!(
            ["petersen.dat-s", "relative gap", "primal residual", "dual residual"]
                .iter()
                .all(|text| svg.contains(text))
        );
        let lines =
            svg.lines().filter(|line| line.starts_with("<polyline") && line.matches(',').count() == 4);
        assert_eq!(lines.count(), if steps == 4 { 3 } else { 0 });
    }
}

#[test]
fn a_stop_short_of_the_optimum_says_what_to_try() {
    let summary = |limit| {
        let output = loewner(&["solve", PETERSEN, "--max-iter", limit]).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    };
    assert!(summary("2").contains("cut short") && summary("2").contains("a larger --max-iter"));
    assert!(summary("99").contains("checked against the data") && !summary("99").contains("\ntry "));
}

#[test]
fn a_pipe_gets_no_colours_and_no_progress_line() {
    for arguments in [&["--help"][..], &["solve", "--help"], &["solve", "--tol", "2"], &["solve", PETERSEN]] {
        let output = loewner(arguments).env_remove("CLICOLOR_FORCE").output().unwrap();
        assert!(!output.stdout.iter().chain(&output.stderr).any(|byte| b"\x1b\r".contains(byte)));
        assert_eq!(
            String::from_utf8_lossy(&output.stdout).contains("Examples:"),
            arguments.contains(&"--help")
        );
    }
}
