//! The crate's errors as Python's own exceptions.

use std::path::Path;

use loewner::Error;
use pyo3::PyErr;
use pyo3::exceptions::{PyMemoryError, PyOSError, PyRuntimeError, PyValueError};

pub fn exception(error: Error) -> PyErr {
    match error {
        // The place is a line of this crate, which would mean nothing to the caller.
        Error::Model { place, cause, .. } => {
            let part = if place.starts_with("constraint") {
                "the constraints"
            } else {
                place.split(" (").next().unwrap_or_default()
            };
            PyValueError::new_err(format!("{part}: {cause}"))
        }
        Error::Setting { name, cause, .. } => {
            let option = match name {
                "tolerance" => "tol",
                "max_iterations" => "max_iter",
                same => same,
            };
            PyValueError::new_err(format!("invalid option {option}: {cause}"))
        }
        Error::Format { .. } => PyValueError::new_err(error.to_string()),
        Error::Io { ref cause, .. } => match cause.kind() {
            std::io::ErrorKind::Other => PyOSError::new_err(error.to_string()),
            kind => std::io::Error::new(kind, error.to_string()).into(),
        },
        Error::Memory { .. } => PyMemoryError::new_err(error.to_string()),
        _ => PyRuntimeError::new_err(error.to_string()),
    }
}

/// The same, but a mistake in a file names that file.
pub fn in_file(path: &Path) -> impl Fn(Error) -> PyErr {
    move |error| match error {
        Error::Format { .. } => PyValueError::new_err(format!("{}: {error}", path.display())),
        other => exception(other),
    }
}
