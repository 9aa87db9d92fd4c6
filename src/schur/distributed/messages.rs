//! The encodings of the types that are sent between ranks.

use std::io;
use std::path::PathBuf;

use super::link::RankCommand;
use super::wire::{Wire, wire_enum, wire_struct};
use crate::data::conic::Point;
use crate::data::error::Error;
use crate::data::method::Method;
use crate::data::options::Schur;
use crate::data::report::{Attempt, GpuReport, LowRankReport, Proof, Summary};
use crate::data::status::Status;
use crate::linalg::blocks::Blocks;
use crate::linalg::constraints::{BlockMatrices, Columns, Constraints, Entry};
use crate::schur::OwnedWeights;

wire_struct!(Entry { row, column, value });
wire_struct!(BlockMatrices { constraints, ends, entries });
wire_struct!(Columns { ends, rows });
wire_struct!(Constraints { count, blocks, matrices, columns, column_values, terms });
wire_struct!(OwnedWeights { u, v, column_weights, term_values, term_weights });
wire_enum!(RankCommand { Open { system, constraints }, Factor { system, weights, shift }, Solve { system, r }, Close { system } });

wire_struct!(Point { x, s, y, z });
wire_struct!(GpuReport {
    adapter,
    api,
    arithmetic,
    dispatches,
    waits,
    bytes_up,
    bytes_down,
    flop_share,
    host_seconds,
    fallbacks
});
wire_struct!(Summary {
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
    attempts,
    warnings,
    low_rank
});
wire_struct!(LowRankReport { rank, proof, bound });
wire_enum!(Proof { Cholesky, ConjugateGradients });
wire_struct!(Attempt { name, iterations, ended });
wire_enum!(Schur { Auto, Dense, Sparse, Iterative, Distributed });
wire_enum!(Status {
    Optimal,
    PrimalInfeasible,
    DualInfeasible,
    OptimalOnFace,
    AlmostOptimal,
    Stalled,
    IterationLimit,
    TimeLimit,
    Interrupted,
    AlmostPrimalInfeasible,
    AlmostDualInfeasible,
});
wire_enum!(Error {
    Model { place, cause },
    Format { line, cause },
    Io { path, cause },
    Setting { name, cause },
    Memory { needed, allowed },
    Device(cause),
    Cluster(cause),
});

/// Implements [`Wire`] by way of another type.
macro_rules! wire_via {
    ($type:ty as $other:ty, $encode:expr, $decode:expr) => {
        impl Wire for $type {
            fn put(&self, out: &mut Vec<u8>) {
                let encode: fn(&Self) -> $other = $encode;
                encode(self).put(out);
            }

            fn take(bytes: &mut &[u8]) -> Self {
                let decode: fn($other) -> Self = $decode;
                decode(Wire::take(bytes))
            }
        }
    };
}

wire_via!(Blocks as Vec<usize>, |blocks| blocks.orders().to_vec(), Blocks::new);
wire_via!(PathBuf as String, |path| path.display().to_string(), PathBuf::from);
wire_via!(Method as String, |method| method.name().into(), |name| {
    Method::ALL.iter().copied().find(|method| method.name() == name).unwrap_or_default()
});
// This is the name of a setting in an error. It leaks a few bytes for each solve that is refused.
wire_via!(&'static str as String, |name| name.to_string(), |name| name.leak());
wire_via!(io::Error as (Option<i32>, String), |error| (error.raw_os_error(), error.to_string()), |(
    code,
    text,
)| {
    code.map_or_else(|| io::Error::other(text), io::Error::from_raw_os_error)
});
