//! A sparse matrix that multiplies vectors on the device; see `shaders/sparse.wgsl`.

use std::collections::BTreeMap;
use std::ops::Range;

use wgpu::Buffer;

use super::context::Context;
use super::program::{Launch, Recorder};
use super::shaders::Kernel;
use crate::data::breakdown::Fault;

/// `LANES` in the shader.
const LANES: usize = 64;
/// The size of a team, and the most entries that it is given: up to 16 for each invocation.
pub(crate) const TEAMS: [(usize, usize); 3] = [(1, 16), (8, 128), (LANES, usize::MAX)];

const NAME: &str = "the constraint operator";

/// Where an entry lies. All the entries of a row have the same `mirror`, which gets a copy of the
/// row's result.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub row: usize,
    pub mirror: usize,
    pub column: usize,
}

impl Place {
    pub fn new(row: usize, column: usize) -> Self {
        Self { row, mirror: row, column }
    }
}

/// Pieces of different rows, of similar length.
struct Bin {
    team: usize,
    pieces: Range<usize>,
    entries: usize,
}

pub(crate) struct Sparse {
    bins: Vec<Bin>,
    /// For each stored entry, its index in the caller's list.
    sources: Vec<usize>,
    pieces: Buffer,
    columns: Buffer,
    values: Buffer,
}

impl Sparse {
    pub fn new(context: &Context, places: &[Place]) -> Result<Self, Fault> {
        let mut sources: Vec<_> = (0..places.len()).collect();
        sources.sort_by_key(|&k| places[k].row);
        let (mut binned, mut start) = (BTreeMap::<_, Vec<_>>::new(), 0);
        for row in sources.chunk_by(|&a, &b| places[a].row == places[b].row) {
            for (layer, piece) in row.chunks(LANES * context.limits.terms).enumerate() {
                let team = TEAMS.iter().find(|(_, most)| piece.len() <= *most).map_or(LANES, |team| team.0);
                let Place { row, mirror, .. } = places[piece[0]];
                binned.entry((layer, team)).or_default().push([start, start + piece.len(), row, mirror]);
                start += piece.len();
            }
        }
        let (mut bins, mut pieces) = (Vec::new(), Vec::new());
        for ((_, team), bin) in binned {
            let entries = bin.iter().map(|piece| piece[1] - piece[0]).sum();
            bins.push(Bin { team, pieces: pieces.len()..pieces.len() + bin.len(), entries });
            pieces.extend(bin);
        }
        Ok(Self {
            bins,
            pieces: context.table(NAME, &pieces)?,
            columns: context.table(NAME, &sources.iter().map(|&k| [places[k].column]).collect::<Vec<_>>())?,
            values: context.zeros(NAME, places.len())?,
            sources,
        })
    }

    /// `values` are in the order of the places.
    pub fn write_values(&self, context: &Context, values: &[f64]) {
        context.write_numbers(&self.values, &self.sources.iter().map(|&k| values[k]).collect::<Vec<_>>());
    }

    /// out += diag(weights)·Mx.
    pub fn record(&self, recorder: &mut Recorder, weights: Option<&Buffer>, x: &Buffer, out: &Buffer) {
        for Bin { team, pieces, entries } in &self.bins {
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
