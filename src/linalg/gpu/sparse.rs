//! A sparse matrix that multiplies vectors on the device; see `shaders/vector/sparse.wgsl`.

use std::collections::BTreeMap;
use std::ops::Range;

use wgpu::Buffer;

use super::context::Context;
use super::program::{Launch, Recorder};
use super::shaders::Kernel;
use crate::data::breakdown::Fault;

/// `LANES` in the shader.
const LANES: usize = 64;

/// The invocations that sum one row together.
pub(crate) struct Team {
    pub size: usize,
    /// The length of the longest row that is given to a team of this size.
    pub most_entries: usize,
}

/// The teams, from the smallest up. In all but the largest, an invocation sums at most 16 entries.
pub(crate) const TEAMS: [Team; 3] = [
    Team { size: 1, most_entries: 16 },
    Team { size: 8, most_entries: 128 },
    Team { size: LANES, most_entries: usize::MAX },
];

const NAME: &str = "the constraint operator";

/// Where an entry lies. All the entries of a row have the same `mirror`, which gets a copy of the
/// row's result.
#[derive(Clone, Copy)]
pub(crate) struct SparsePosition {
    pub row: usize,
    pub mirror: usize,
    pub column: usize,
}

impl SparsePosition {
    pub fn new(row: usize, column: usize) -> Self {
        Self { row, mirror: row, column }
    }
}

/// The work of one launch: pieces of similar length. A piece is a row, or a part of a row that is too
/// long for one launch. No two pieces of a bin are from the same row, so their writes never collide.
struct RowBin {
    team: usize,
    pieces: Range<usize>,
    entries: usize,
}

/// A sparse matrix M, stored by rows.
pub(crate) struct DeviceSparse {
    bins: Vec<RowBin>,
    /// For each stored entry, its index in the caller's list.
    sources: Vec<usize>,
    pieces: Buffer,
    columns: Buffer,
    values: Buffer,
}

impl DeviceSparse {
    pub fn new(context: &Context, positions: &[SparsePosition]) -> Result<Self, Fault> {
        let mut sources: Vec<_> = (0..positions.len()).collect();
        sources.sort_by_key(|&k| positions[k].row);
        let (mut binned, mut start) = (BTreeMap::<_, Vec<_>>::new(), 0);
        for row in sources.chunk_by(|&a, &b| positions[a].row == positions[b].row) {
            for (layer, piece) in row.chunks(LANES * context.limits.terms).enumerate() {
                let team = TEAMS
                    .iter()
                    .find(|team| piece.len() <= team.most_entries)
                    .map_or(LANES, |team| team.size);
                let SparsePosition { row, mirror, .. } = positions[piece[0]];
                binned.entry((layer, team)).or_default().push([start, start + piece.len(), row, mirror]);
                start += piece.len();
            }
        }
        let (mut bins, mut pieces) = (Vec::new(), Vec::new());
        for ((_, team), bin) in binned {
            let entries = bin.iter().map(|piece| piece[1] - piece[0]).sum();
            bins.push(RowBin { team, pieces: pieces.len()..pieces.len() + bin.len(), entries });
            pieces.extend(bin);
        }
        Ok(Self {
            bins,
            pieces: context.table(NAME, &pieces)?,
            columns: context
                .table(NAME, &sources.iter().map(|&k| [positions[k].column]).collect::<Vec<_>>())?,
            values: context.zeros(NAME, positions.len())?,
            sources,
        })
    }

    /// Uploads the values, which are in the order of the positions given to [`Self::new`].
    pub fn write_values(&self, context: &Context, values: &[f64]) {
        context.write_numbers(&self.values, &self.sources.iter().map(|&k| values[k]).collect::<Vec<_>>());
    }

    /// out += diag(weights)·Mx.
    pub fn record(&self, recorder: &mut Recorder, weights: Option<&Buffer>, x: &Buffer, out: &Buffer) {
        for RowBin { team, pieces, entries } in &self.bins {
            recorder.launch(Launch {
                kernel: Kernel::Sparse,
                parameters: &[&[pieces.start, pieces.len(), *team, usize::from(weights.is_some())]],
                buffers: &[&self.pieces, &self.columns, &self.values, weights.unwrap_or(x), x, out],
                groups: pieces.len().div_ceil(LANES / team),
                flops: 2.0 * *entries as f64,
            });
        }
    }
}
