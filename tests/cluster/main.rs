//! The distributed Schur solver, on ranks that `mpirun` starts on this machine.

#[cfg(all(feature = "mpi", feature = "cli"))]
mod command;
#[cfg(feature = "mpi")]
#[allow(dead_code, reason = "the other suite uses the rest")]
#[path = "../suite/generate.rs"]
mod generate;
#[cfg(feature = "mpi")]
mod library;
#[cfg(feature = "mpi")]
mod mpirun;
#[cfg(all(feature = "mpi", feature = "cli", target_os = "linux"))]
mod signals;

use loewner::{Problem, Schur, Settings};

fn distributed() -> Settings {
    let mut settings = Settings::default();
    settings.schur = Schur::Distributed;
    settings
}

#[test]
fn without_mpi_the_error_says_what_is_missing() {
    let error = Problem::new().solve(&distributed()).unwrap_err().to_string();
    let remedy = if cfg!(feature = "mpi") { "MPI: it is not running" } else { "build with `--features mpi`" };
    assert!(error.contains(remedy), "{error}");
}
