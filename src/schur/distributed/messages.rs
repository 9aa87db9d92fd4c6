//! What travels between ranks.

use std::io;
use std::path::PathBuf;

use super::link::Command;
use super::wire::{Wire, choice, record};
use crate::data::conic::Point;
use crate::data::error::Error;
use crate::data::method::Method;
use crate::data::options::Schur;
use crate::data::report::{Attempt, GpuReport, Summary};
use crate::data::status::Status;
use crate::linalg::blocks::Blocks;
use crate::linalg::constraints::{BlockMatrices, Columns, Constraints, Entry};
use crate::schur::OwnedWeights;

record!(Entry { row, column, value });
record!(BlockMatrices { constraints, ends, entries });
record!(Columns { ends, rows });
record!(Constraints { count, blocks, matrices, columns, column_values, terms });
record!(OwnedWeights { u, v, column_weights, term_values, term_weights });
choice!(Command { Open { system, constraints }, Factor { system, weights, shift }, Solve { system, r }, Close { system } });

record!(Point { x, s, y, z });
record!(GpuReport {
    adapter,
    api,
    arithmetic,
    dispatches,
    waits,
    bytes_up,
    bytes_down,
    flop_share,
    fallbacks
});
record!(Summary {
    status,
    primal_objective,
    dual_objective,
    dimacs,
    iterations,
    schur_order,
    seconds,
    method,
    schur,
    gpu,
    chain,
    attempts
});
record!(Attempt { name, iterations, ended });
choice!(Schur { Auto, Dense, Sparse, Iterative, Distributed });
choice!(Status {
    Optimal,
    PrimalInfeasible,
    DualInfeasible,
    OptimalOnFace,
    AlmostOptimal,
    Stalled,
    IterationLimit,
    TimeLimit,
    Interrupted,
});
choice!(Error {
    Model { place, cause },
    Format { line, cause },
    Io { path, cause },
    Setting { name, cause },
    Memory { needed, allowed },
    Device(cause),
    Cluster(cause),
});

/// Implements [`Wire`] by way of another type.
macro_rules! through {
    ($type:ty as $other:ty, $there:expr, $back:expr) => {
        impl Wire for $type {
            fn put(&self, out: &mut Vec<u8>) {
                let there: fn(&Self) -> $other = $there;
                there(self).put(out);
            }

            fn take(bytes: &mut &[u8]) -> Self {
                let back: fn($other) -> Self = $back;
                back(Wire::take(bytes))
            }
        }
    };
}

through!(Blocks as Vec<usize>, |blocks| blocks.orders().to_vec(), Blocks::new);
through!(PathBuf as String, |path| path.display().to_string(), PathBuf::from);
through!(Method as String, |method| method.name().into(), |name| {
    Method::ALL.iter().copied().find(|method| method.name() == name).unwrap_or_default()
});
// The name of a setting: a few bytes for each solve that is refused.
through!(&'static str as String, |name| name.to_string(), |name| name.leak());
through!(io::Error as (Option<i32>, String), |error| (error.raw_os_error(), error.to_string()), |(
    code,
    text,
)| {
    code.map_or_else(|| io::Error::other(text), io::Error::from_raw_os_error)
});
