//! `mpirun loewner solve FILE --schur distributed`.

use std::process::Output;

use loewner::Format;
use serde_json::Value;
use tempfile::TempDir;

use crate::generate::{Plant, Planted};
use crate::mpirun::{finish, mpirun};

/// A directory with a problem in it, of an order that no tile divides.
pub struct Place {
    pub directory: TempDir,
    optimum: f64,
}

pub fn solve<'a>(flags: &[&'a str]) -> Vec<&'a str> {
    [&[env!("CARGO_BIN_EXE_loewner"), "solve", "problem", "--schur", "distributed", "--json"], flags].concat()
}

impl Place {
    pub fn new(m: usize) -> Self {
        let (planted, directory) =
            (Planted::new(5, Plant::Optimum, &[14, 9, -12], m, 0.3), TempDir::new().unwrap());
        planted.lmi_form().write(directory.path().join("problem"), Format::Cbf).unwrap();
        Self { directory, optimum: planted.optimum.unwrap() }
    }

    pub fn run(&self, programs: &[(usize, Vec<&str>)]) -> Output {
        finish(mpirun(self.directory.path(), programs))
    }

    /// The one report of a job that found the optimum.
    #[track_caller]
    pub fn solved(&self, output: &Output) -> Value {
        assert!(output.status.success(), "{output:?}");
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!([&report["status"], &report["schur"]], ["optimal", "distributed"]);
        assert!(
            (report["primal_objective"].as_f64().unwrap() - self.optimum).abs()
                < 1e-6 * (1.0 + self.optimum.abs())
        );
        report
    }
}

#[track_caller]
fn assert_one_error(output: &Output, code: i32, cause: &str) {
    let text = String::from_utf8_lossy(&output.stderr);
    assert_eq!((output.status.code(), text.matches("error:").count()), (Some(code), 1), "{output:?}");
    assert!(text.contains(cause) && output.stdout.is_empty(), "{output:?}");
}

#[test]
fn any_number_of_ranks_finds_the_optimum_and_one_of_them_prints() {
    let place = Place::new(75);
    // Eight are the fewest whose grid has two rows.
    for ranks in [1, 2, 3, 4, 8] {
        let output = place.run(&[(ranks, solve(&["--precision", "double"]))]);
        assert_eq!(place.solved(&output)["schur_order"], 75);
        assert_eq!(String::from_utf8_lossy(&output.stderr).matches("primal objective").count(), 1);
    }
}

#[cfg(feature = "gpu")]
#[test]
fn each_rank_forms_its_tiles_on_its_own_back_end() {
    if loewner::devices().is_empty() {
        assert!(std::env::var("LOEWNER_REQUIRE_GPU").as_deref() != Ok("1"), "there is no adapter");
        return std::io::Write::write_all(&mut std::io::stderr(), b"GPU test skipped: there is no adapter\n")
            .unwrap();
    }
    let (place, on) = (Place::new(43), |backend| solve(&["--precision", "double", "--backend", backend]));
    let report = place.solved(&place.run(&[(2, on("gpu")), (1, on("cpu"))]));
    assert!(
        report["gpu"]["dispatches"].as_u64() > Some(0) && report["gpu"]["fallbacks"] == Value::Array(vec![])
    );
}

#[test]
fn an_error_on_one_rank_ends_the_job_with_one_message() {
    let place = Place::new(43);
    let output = place.run(&[(2, solve(&[])), (1, solve(&["--memory-limit", "1KiB"]))]);
    assert_one_error(&output, 1, "the limit is 1.0 KiB");
    let without_adapter = [vec!["env", "WGPU_ADAPTER_NAME=no such"], solve(&["--backend", "gpu"])].concat();
    assert_one_error(&place.run(&[(1, solve(&[])), (1, without_adapter)]), 1, "GPU: rank 1: ");
    assert_one_error(&place.run(&[(3, solve(&["--tol", "2"]))]), 2, "between 0 and 1");
    std::fs::remove_file(place.directory.path().join("problem")).unwrap();
    assert_one_error(&place.run(&[(3, solve(&[]))]), 1, "problem: No such file");
}

#[test]
fn the_exit_code_is_that_of_rank_0() {
    assert_eq!(Place::new(43).run(&[(2, solve(&["--max-iter", "2"]))]).status.code(), Some(4));
}
