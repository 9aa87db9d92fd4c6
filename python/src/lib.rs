//! The compiled part of the Python package. It uses only the public API of the crate `loewner`.
//!
//! Arrays cross as bytes in the machine's order, so the wheel depends on no version of NumPy. `loewner/_native.pyi`
//! gives the types.

mod errors;
mod problem;
mod run;
mod settings;
mod solution;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<problem::Problem>()?;
    module.add_class::<solution::Solution>()
}
