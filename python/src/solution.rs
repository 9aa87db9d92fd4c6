//! The outcome of a solve.

use std::path::PathBuf;
use std::sync::Arc;

use loewner::nalgebra::DMatrix;
use loewner::{Attempt, Error, GpuReport, Proof};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyDict};

use crate::errors::exception;
use crate::problem::Handles;
use crate::settings::choose;

#[pyclass(frozen, module = "loewner._native")]
pub struct Solution {
    pub inner: Arc<loewner::Solution>,
    pub handles: Option<Handles>,
}

pub fn attempts(attempts: &[Attempt]) -> Vec<(&str, usize, &str)> {
    attempts.iter().map(|attempt| (&*attempt.name, attempt.iterations, &*attempt.ended)).collect()
}

fn bytes<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, size_of_val(values), |out| {
        out.as_chunks_mut().0.iter_mut().zip(values).for_each(|(word, value)| *word = value.to_ne_bytes());
        Ok(())
    })
}

fn describe<'py>(py: Python<'py>, gpu: &GpuReport) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("adapter", &gpu.adapter)?;
    fields.set_item("api", &gpu.api)?;
    fields.set_item("arithmetic", &gpu.arithmetic)?;
    fields.set_item("flop_share", gpu.flop_share)?;
    fields.set_item("fallbacks", &gpu.fallbacks)?;
    Ok(fields)
}

#[pymethods]
impl Solution {
    fn summary<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (solution, fields) = (&self.inner, PyDict::new(py));
        fields.set_item("status", solution.status().name())?;
        fields.set_item("primal_objective", solution.primal_objective())?;
        fields.set_item("dual_objective", solution.dual_objective())?;
        fields.set_item("dimacs", solution.dimacs())?;
        fields.set_item("iterations", solution.iterations())?;
        fields.set_item("seconds", solution.seconds())?;
        fields.set_item("method", solution.method().name())?;
        fields.set_item("schur", solution.schur().name())?;
        fields.set_item("schur_order", solution.schur_order())?;
        fields.set_item("rank", solution.rank())?;
        fields.set_item("proof", solution.proof().map(Proof::name))?;
        fields.set_item("bound", solution.bound())?;
        fields.set_item("warnings", solution.warnings())?;
        fields.set_item("attempts", attempts(solution.attempts()))?;
        fields.set_item("gpu", solution.gpu().map(|gpu| describe(py, gpu)).transpose()?)?;
        Ok(fields)
    }

    /// The variable, or the `dual` of the constraint, unless the problem came from a file.
    fn vector<'py>(&self, py: Python<'py>, dual: bool) -> PyResult<Option<Bound<'py, PyByteArray>>> {
        let Some((x, constraint)) = self.handles else { return Ok(None) };
        let values = py.detach(|| if dual { self.inner.dual(constraint) } else { self.inner.value(x) });
        bytes(py, values.map_err(exception)?.as_slice()).map(Some)
    }

    /// Each block's number of columns, and its values.
    fn blocks<'py>(&self, py: Python<'py>, part: &str) -> PyResult<Vec<(usize, Bound<'py, PyByteArray>)>> {
        type Reader = fn(&loewner::Solution) -> Result<Vec<DMatrix<f64>>, Error>;
        let readers: [(&str, Reader); 3] = [
            ("variables", |solution| solution.variable_blocks().collect()),
            ("slacks", |solution| solution.slack_blocks().collect()),
            ("duals", |solution| solution.dual_blocks().collect()),
        ];
        let read = choose("part", part, &readers)?;
        let blocks = py.detach(|| read(&self.inner)).map_err(exception)?;
        blocks.into_iter().map(|block| Ok((block.ncols(), bytes(py, block.as_slice())?))).collect()
    }

    fn write(&self, py: Python, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.inner.write(path)).map_err(exception)
    }
}
