//! A solver for semidefinite programs, on the CPU or on any GPU.
//!
//! # A first model
//!
//! Make variables, state the objective and the constraints as they stand on paper, and solve. This
//! is the max-cut relaxation of a triangle.
//!
//! ```
//! use loewner::nalgebra::DMatrix;
//! use loewner::{Problem, Settings, Status};
//!
//! let laplacian = DMatrix::from_fn(3, 3, |i, j| if i == j { 2.0 } else { -1.0 });
//! let mut problem = Problem::new();
//! let x = problem.psd_variable(3);
//! problem.maximize(x.dot(&laplacian) / 4.0);
//! let unit = problem.equal(x.diagonal(), 1.0);
//!
//! let solution = problem.solve(&Settings::default())?;
//! assert_eq!(solution.status(), Status::Optimal);
//! assert!((solution.value(x)?[(0, 1)] + 0.5).abs() < 1e-6);
//! assert!((solution.dual(unit)?.sum() - 2.25).abs() < 1e-6);
//! # Ok::<(), loewner::Error>(())
//! ```
//!
//! Matrices are those of [`nalgebra`], which is re-exported. A [`Variable`] or a [`Constraint`] is a
//! small handle, with which the [`Solution`] gives a value or a dual. Building never fails:
//! [`Problem::solve`] returns the first mistake, with the line that made it.
//!
//! # Matrix inequalities
//!
//! Products, transposes and [block matrices](block_matrix) work on variables. The system ẋ = Ax is
//! stable if some P ⪰ I has AᵀP + PA ⪯ −I.
//!
//! ```
//! use loewner::nalgebra::DMatrix;
//! use loewner::{Expression, Problem, Settings, Status};
//!
//! for (damping, status) in [(1.0, Status::Optimal), (-1.0, Status::PrimalInfeasible)] {
//!     let a = DMatrix::from_row_slice(2, 2, &[0.0, 1.0, -1.0, -damping]);
//!     let mut problem = Problem::new();
//!     let p = problem.symmetric_variable(2);
//!     problem.precedes(Expression::identity(2), p);
//!     problem.precedes(a.transpose() * p + p * &a, -Expression::identity(2));
//!     assert_eq!(problem.solve(&Settings::default())?.status(), status);
//! }
//! # Ok::<(), loewner::Error>(())
//! ```
//!
//! Always look at the [`Status`]. Not converging is a status too, and an [`Error`] means bad input
//! or a missing resource. An optimum or a certificate has been checked against your own data.
//!
//! # Files and settings
//!
//! ```
//! use loewner::{Problem, Settings};
//!
//! let problem = Problem::read("examples/data/petersen.dat-s")?;
//! let mut settings = Settings::default();
//! settings.tolerance = 1e-7;
//! let solution = problem.solve(&settings)?;
//! assert!((solution.primal_objective().unwrap() - 4.0).abs() < 1e-6);
//! # Ok::<(), loewner::Error>(())
//! ```
//!
//! | To | See |
//! | --- | --- |
//! | choose a GPU, a method or limits | [`Settings`] |
//! | minimise or bound a norm, a sum of squares or an entropy | [`functions`] |
//! | use another cone, or give a whole problem as matrices | [`Problem::in_cone`], [`Problem::in_cones`] |
//! | watch or stop a solve | [`Problem::solve_with`], [`Monitor`] |
//! | resume, or begin from a solution | [`Settings::checkpoint`], [`Settings::warm_start`] |
//! | find the constraints that conflict | [`Problem::feasibility`] |
//! | check an answer | [`Problem::check`] |
//! | minimise a convex function given as code | [`smooth`] |
//!
//! The manual is in the package's `docs/` folder.
//!
//! # Cargo features
//!
//! | Feature | Default | Adds |
//! | --- | --- | --- |
//! | `gpu` | yes | the GPU back end, through wgpu |
//! | `cli` | yes | the `loewner` command |
//! | `serde` | no | `Serialize` and `Deserialize` for [`Settings`] and [`Solution`] |
//! | `mpi` | no | [`Schur::Distributed`], on the system's MPI and ScaLAPACK |
//!
//! With none of them the crate is pure Rust.

#![warn(missing_docs)]

mod api;
mod cones;
mod data;
mod driver;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod io;
mod kkt;
mod linalg;
mod methods;
mod presolve;
mod schur;
pub mod smooth;
mod verify;

pub use nalgebra;

pub use api::cone::Cone;
pub use api::constraint::Constraint;
#[cfg(feature = "gpu")]
pub use api::device::Device;
pub use api::expression::operators::Operand;
pub use api::expression::shape::{Compare, Plus, Shape, Times};
pub use api::expression::{Expression, Variable};
pub use api::feasibility::Feasibility;
pub use api::functions;
pub use api::functions::inequality::{AtLeast, AtMost};
pub use api::functions::sum::{IntoConcave, IntoConvex};
pub use api::problem::Problem;
pub use api::settings::Settings;
pub use api::solution::Solution;
pub use data::custom_cone::CustomCone;
pub use data::error::Error;
pub use data::feasibility::{Culprit, Measure, Verdict};
pub use data::method::Method;
pub use data::monitor::{Monitor, Progress};
pub use data::options::{Backend, GpuArithmetic, Precision, Schur};
pub use data::report::{Attempt, GpuReport, Iteration, Proof};
pub use data::status::Status;
pub use io::{Format, ReadOptions};
#[cfg(feature = "gpu")]
pub use linalg::gpu::adapters::{DeviceInfo, devices};
#[cfg(feature = "gpu")]
pub use schur::gpu::benchmark::Measurement;

/// Runs the examples in the README and the manual as tests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/modelling.md")]
    struct Modelling;
    #[doc = include_str!("../docs/feasibility.md")]
    struct Feasibility;
    #[doc = include_str!("../docs/accuracy.md")]
    struct Accuracy;
    #[doc = include_str!("../docs/presolve.md")]
    struct Presolve;
    #[doc = include_str!("../docs/smooth.md")]
    struct Smooth;
    #[doc = include_str!("../docs/long-runs.md")]
    struct LongRuns;
    #[cfg(feature = "mpi")]
    #[doc = include_str!("../docs/cluster.md")]
    struct Cluster;
}
