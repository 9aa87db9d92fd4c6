//! A problem from matrices or from a file.

use std::path::PathBuf;
use std::sync::Arc;

use loewner::functions::quad_form;
use loewner::nalgebra::DVector;
use loewner::{Cone, Constraint, Expression, Format, ReadOptions, Variable};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::errors::{exception, in_file};
use crate::run;
use crate::settings::{Options, choose};
use crate::solution::Solution;

/// The variable and the constraint of a problem that was made of matrices.
pub type Handles = (Variable<DVector<f64>>, Constraint<DVector<f64>>);

/// The rows and the columns as `i64`s, and the values.
type Triplets<'a> = (&'a [u8], &'a [u8], &'a [u8]);

/// A cone's name, its length, its weights, and how many such cones follow each other.
type ConeRun = (String, usize, Vec<f64>, usize);

fn numbers(bytes: &[u8]) -> impl ExactSizeIterator<Item = f64> {
    bytes.as_chunks().0.iter().map(|&word| f64::from_ne_bytes(word))
}

fn vector(bytes: &[u8]) -> DVector<f64> {
    DVector::from_iterator(numbers(bytes).len(), numbers(bytes))
}

fn entries((rows, columns, values): Triplets<'_>) -> impl Iterator<Item = (usize, usize, f64)> {
    let [rows, columns] = [rows, columns]
        .map(|bytes| bytes.as_chunks().0.iter().map(|&word| i64::from_ne_bytes(word) as usize));
    rows.zip(columns).zip(numbers(values)).map(|((i, j), value)| (i, j, value))
}

fn cone(name: &str, weights: Vec<f64>) -> PyResult<Cone> {
    Ok(match name {
        "zero" => Cone::Zero,
        "nonnegative" => Cone::Nonnegative,
        "second_order" => Cone::SecondOrder,
        "semidefinite" => Cone::Semidefinite,
        "exponential" => Cone::Exponential,
        "dual_exponential" => Cone::DualExponential,
        "power" => Cone::Power(weights),
        "dual_power" => Cone::DualPower(weights),
        _ => return Err(PyValueError::new_err(format!("there is no cone {name:?}"))),
    })
}

#[pyclass(frozen, module = "loewner._native")]
pub struct Problem {
    inner: loewner::Problem,
    handles: Option<Handles>,
}

#[pymethods]
impl Problem {
    /// Minimises xᵀQx + cᵀx with Ax + b in the cones.
    #[new]
    fn new(py: Python, q: Triplets, c: &[u8], a: Triplets, b: &[u8], cones: Vec<ConeRun>) -> PyResult<Self> {
        let runs = cones
            .into_iter()
            .map(|(name, length, weights, count)| Ok(((cone(&name, weights)?, length), count)));
        let runs: Vec<_> = runs.collect::<PyResult<_>>()?;
        Ok(py.detach(|| {
            let (mut inner, c, b) = (loewner::Problem::new(), vector(c), vector(b));
            let (m, n) = (b.len(), c.len());
            let x = inner.vector_variable(n);
            let cones = runs.into_iter().flat_map(|(cone, count)| std::iter::repeat_n(cone, count));
            let constraint = inner.in_cones(Expression::sparse(m, n, entries(a)) * x + b, cones);
            if q.2.is_empty() {
                inner.minimize(x.dot(c));
            } else {
                inner.minimize(quad_form(x, Expression::sparse(n, n, entries(q))) + x.dot(c));
            }
            Self { inner, handles: Some((x, constraint)) }
        }))
    }

    #[staticmethod]
    fn read(py: Python, path: PathBuf, relax_integers: bool, memory_limit: Option<u64>) -> PyResult<Self> {
        let mut options = ReadOptions::default();
        (options.relax_integers, options.memory_limit) = (relax_integers, memory_limit);
        let inner = py.detach(|| loewner::Problem::read_with(&path, &options)).map_err(in_file(&path))?;
        Ok(Self { inner, handles: None })
    }

    fn write(&self, py: Python, path: PathBuf, format: &str) -> PyResult<()> {
        let format = choose("format", format, &[("cbf", Format::Cbf), ("sdpa", Format::Sdpa)])?;
        py.detach(|| self.inner.write(path, format)).map_err(exception)
    }

    fn solve(
        &self,
        py: Python,
        options: Options,
        start: Option<&Solution>,
        show: Option<&Bound<PyAny>>,
    ) -> PyResult<Solution> {
        let mut settings = options.settings()?;
        settings.warm_start = start.map(|start| start.inner.clone());
        Ok(Solution { inner: Arc::new(run::solve(py, &self.inner, settings, show)?), handles: self.handles })
    }

    fn read_solution(&self, py: Python, path: PathBuf, options: Options) -> PyResult<Solution> {
        let settings = options.settings()?;
        let solution = py.detach(|| self.inner.read_solution(&path, &settings)).map_err(in_file(&path))?;
        Ok(Solution { inner: Arc::new(solution), handles: self.handles })
    }
}
