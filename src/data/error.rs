//! Why a call could not do its work.

use std::io;
use std::path::PathBuf;

/// Bad input or a missing resource. Not converging is a [`Status`](crate::Status), not an error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A mistake in a model, or in a question about its solution.
    #[error("{place}: {cause}")]
    #[non_exhaustive]
    Model {
        /// The variable, constraint or objective, with the line of Rust that made it.
        place: String,
        /// What is wrong with it.
        cause: String,
    },
    /// A file is malformed, or uses a feature that can't be solved.
    #[error("{}{cause}", line.map_or(String::new(), |line| format!("line {line}: ")))]
    #[non_exhaustive]
    Format {
        /// The line, counted from 1, if one is at fault.
        line: Option<usize>,
        /// What is wrong with it.
        cause: String,
    },
    /// Reading or writing failed.
    #[error("{}{cause}", path.as_ref().map_or(String::new(), |path| format!("{}: ", path.display())))]
    #[non_exhaustive]
    Io {
        /// The file, if it was named by a path.
        path: Option<PathBuf>,
        /// The system's error.
        cause: io::Error,
    },
    /// A setting is out of range.
    #[error("invalid setting {name}: {cause}")]
    #[non_exhaustive]
    Setting {
        /// The field of [`Settings`](crate::Settings).
        name: &'static str,
        /// What is wrong with its value.
        cause: String,
    },
    /// The solve would need more memory than it may use.
    #[error("the problem is too large: it needs about {} of memory, and the limit is {}", size(*needed), size(*allowed))]
    #[non_exhaustive]
    Memory {
        /// The estimate, in bytes.
        needed: u64,
        /// The limit, in bytes.
        allowed: u64,
    },
    /// No usable GPU was found, or it failed.
    #[error("GPU: {0}")]
    Device(String),
    /// MPI is not running, or a rank of a distributed solve can't do its part.
    #[error("MPI: {0}")]
    Cluster(String),
}

/// A number of bytes, as messages give it.
pub(crate) fn size(bytes: u64) -> String {
    let units = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    let power = bytes.max(1).ilog(1024);
    let decimals = usize::from(power > 0);
    format!("{:.decimals$} {}", bytes as f64 / 1024_f64.powi(power as i32), units[power as usize])
}
