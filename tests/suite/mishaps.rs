//! The command when it is interrupted, or its output has nowhere to go.

#![cfg(feature = "cli")]

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command};

use loewner::Format;

use crate::command::{PETERSEN, assert_fails, loewner, report};
use crate::generate::{Plant, Planted};

#[cfg(unix)]
fn interrupt(child: &Child) {
    let signal = format!("kill -INT {}", child.id());
    assert!(Command::new("sh").args(["-c", &signal]).status().unwrap().success());
}

/// Ctrl-C reaches all the processes of a console. So the child has its own, and a copy of this program joins that to send it.
#[cfg(windows)]
fn interrupt(child: &Child) {
    let mut sender = Command::new(std::env::current_exe().unwrap());
    let output =
        sender.arg("mishaps::ctrl_c").env("LOEWNER_INTERRUPT", child.id().to_string()).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

#[cfg(windows)]
fn send_ctrl_c(process: u32) {
    use windows_sys::Win32::System::Console::*;
    // SAFETY: these calls take no pointer. Without a handler, the third makes this process ignore Ctrl-C.
    unsafe {
        FreeConsole();
        assert_ne!(AttachConsole(process), 0);
        SetConsoleCtrlHandler(None, 1);
        assert_ne!(GenerateConsoleCtrlEvent(CTRL_C_EVENT, 0), 0);
    }
}

#[test]
fn ctrl_c_reports_and_saves_the_best_iterate() {
    #[cfg(windows)]
    if let Ok(process) = std::env::var("LOEWNER_INTERRUPT") {
        return send_ctrl_c(process.parse().unwrap());
    }
    let directory = tempfile::tempdir().unwrap();
    let problem = Planted::new(0, Plant::Optimum, &[10, -200], 8, 1.0).lmi_form();
    problem.write(directory.path().join("problem"), Format::Sdpa).unwrap();
    let solve = |more: &[&str]| {
        let mut command = loewner(&["solve", "problem", "--json", "--method=full-nt-step", "--threads=1"]);
        #[cfg(windows)]
        std::os::windows::process::CommandExt::creation_flags(
            &mut command,
            windows_sys::Win32::System::Threading::CREATE_NO_WINDOW,
        );
        command.args(more).current_dir(&directory).spawn().unwrap()
    };
    // This method's thousands of lines of progress fill the pipe, so it can't finish until they are read.
    let mut child = solve(&["--output", "interrupted"]);
    let mut progress = BufReader::new(child.stderr.take().unwrap());
    assert_eq!(progress.by_ref().lines().take(5).count(), 5);
    interrupt(&child);
    assert!(progress.lines().map(Result::unwrap).filter(|line| line.contains("stopping")).count() <= 1);
    let interrupted = report(&child.wait_with_output().unwrap(), 4);
    assert_eq!(interrupted["status"], "interrupted");

    let limit = format!("--max-iter={}", interrupted["iterations"]);
    let limited = report(&solve(&["--output", "limited", "--quiet", &limit]).wait_with_output().unwrap(), 4);
    assert_eq!(interrupted["dimacs"], limited["dimacs"]);
    let saved = |name| fs::read_to_string(directory.path().join(name)).unwrap();
    assert_eq!(saved("interrupted"), saved("limited"));
}

#[cfg(unix)]
#[test]
fn an_old_file_survives_a_write_that_runs_out_of_space() {
    let directory = tempfile::tempdir().unwrap();
    let old = directory.path().join("old.cbf");
    fs::write(&old, "old").unwrap();
    for arguments in
        [&["solve", PETERSEN, "--output"][..], &["solve", PETERSEN, "--trace"], &["convert", PETERSEN]]
    {
        let mut shell = Command::new("sh");
        shell.args(["-c", "ulimit -f 1 && exec \"$@\"", "sh", env!("CARGO_BIN_EXE_loewner")]);
        let output = shell.args(arguments).arg(&old).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "{output:?}");
        assert!(String::from_utf8_lossy(&output.stderr).contains("old.cbf: "), "{output:?}");
        assert_eq!(fs::read(&old).unwrap(), b"old");
        assert_eq!(directory.path().read_dir().unwrap().count(), 1);
    }
}

/// The limits run from too little to start a thread to enough for the whole solve.
#[cfg(target_os = "linux")]
#[test]
fn a_limit_on_the_address_space_brings_an_answer_or_a_message() {
    let directory = tempfile::tempdir().unwrap();
    let file = directory.path().join("problem");
    Planted::new(0, Plant::Optimum, &[300], 3, 1.0).lmi_form().write(&file, Format::Sdpa).unwrap();
    let codes = [60, 80, 120, 200, 400, 4000].map(|mebibytes| {
        let script = format!("ulimit -v {} && exec \"$@\"", mebibytes * 1024);
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, "sh", env!("CARGO_BIN_EXE_loewner"), "solve", "--threads=2", "--quiet"]);
        let output = shell.arg(&file).output().unwrap();
        if !output.status.success() {
            assert_fails(&output, 1, "memory");
        }
        output.status.code()
    });
    assert_eq!((codes[0], codes[5]), (Some(1), Some(0)));
}

/// Every way to make the command print a result.
const PRINTING: [&[&str]; 4] = [
    &["solve", PETERSEN],
    &["solve", PETERSEN, "--json"],
    &["feasibility", PETERSEN],
    &["convert", PETERSEN, "-", "--format=cbf"],
];

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error_that_loses_no_other_result() {
    let full = || fs::File::options().write(true).open("/dev/full").unwrap();
    for arguments in PRINTING {
        assert_fails(&loewner(arguments).stdout(full()).output().unwrap(), 1, "standard output: No space");
    }
    for flag in ["--output", "--trace"] {
        let output = loewner(&["solve", PETERSEN, "--json", flag, "/dev/full"]).output().unwrap();
        assert_eq!(report(&output, 1)["status"], "optimal");
        assert!(String::from_utf8_lossy(&output.stderr).contains("error: /dev/full: "), "{output:?}");
    }
    let without_stderr = loewner(&["solve", PETERSEN, "--json"]).stderr(full()).output().unwrap();
    assert_eq!(report(&without_stderr, 0)["status"], "optimal");
}

#[test]
fn a_closed_pipe_is_an_error() {
    let (reader, mut writer) = std::io::pipe().unwrap();
    drop(reader);
    // Other tests' children may hold a copy of the reader for an instant.
    while std::io::Write::write(&mut writer, b" ").is_ok() {}
    for arguments in PRINTING {
        let output = loewner(arguments).stdout(writer.try_clone().unwrap()).output().unwrap();
        assert_fails(
            &output,
            1,
            if cfg!(unix) { "standard output: Broken pipe" } else { "standard output: " },
        );
    }
    let without_stderr = loewner(&["solve", PETERSEN, "--json"]).stderr(writer).output().unwrap();
    assert_eq!(report(&without_stderr, 0)["status"], "optimal");
}
