//! The options of a solve, which `loewner/_options.py` has given their types.

use std::path::PathBuf;
use std::time::Duration;

use loewner::{Backend, GpuArithmetic, Method, Precision, Schur, Settings};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

#[derive(FromPyObject)]
pub struct Options {
    tol: f64,
    max_iter: Option<usize>,
    time_limit: Option<f64>,
    memory_limit: Option<u64>,
    threads: Option<usize>,
    method: String,
    backend: String,
    gpu_arithmetic: String,
    schur: String,
    precision: String,
    checkpoint: Option<PathBuf>,
    checkpoint_interval: f64,
}

pub fn choose<T: Copy>(option: &str, given: &str, choices: &[(&str, T)]) -> PyResult<T> {
    choices.iter().find(|choice| choice.0 == given).map(|choice| choice.1).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        PyValueError::new_err(format!("invalid option {option}: {given:?} is none of {}", names.join(", ")))
    })
}

/// A time too long to hold is as good as the longest.
fn duration(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)
}

impl Options {
    pub fn settings(self) -> PyResult<Settings> {
        let mut settings = Settings::default();
        (settings.tolerance, settings.max_iterations) = (self.tol, self.max_iter);
        (settings.time_limit, settings.memory_limit) = (self.time_limit.map(duration), self.memory_limit);
        (settings.threads, settings.checkpoint) = (self.threads, self.checkpoint);
        settings.checkpoint_interval = duration(self.checkpoint_interval);
        let methods: Vec<_> = Method::ALL.iter().map(|&method| (method.name(), method)).collect();
        settings.method = choose("method", &self.method, &methods)?;
        let solvers = [Schur::Auto, Schur::Dense, Schur::Sparse, Schur::Iterative];
        settings.schur = choose("schur", &self.schur, &solvers.map(|schur| (schur.name(), schur)))?;
        let backends = [("auto", Backend::Auto), ("cpu", Backend::Cpu), ("gpu", Backend::Gpu)];
        settings.backend = choose("backend", &self.backend, &backends)?;
        let precisions =
            [("auto", Precision::Auto), ("double", Precision::Double), ("extended", Precision::Extended)];
        settings.precision = choose("precision", &self.precision, &precisions)?;
        let arithmetics = [
            ("auto", GpuArithmetic::Auto),
            ("native", GpuArithmetic::Native),
            ("emulated", GpuArithmetic::Emulated),
            ("sliced", GpuArithmetic::Sliced),
            ("single", GpuArithmetic::Single),
        ];
        settings.gpu_arithmetic = choose("gpu_arithmetic", &self.gpu_arithmetic, &arithmetics)?;
        Ok(settings)
    }
}
