//! The part of H that is summed entry by entry; see `shaders/schur/pairs.wgsl`.
//!
//! H is bilinear in the constraints. So their entries may be split into bins in any way, as long as
//! every pair of bins is summed.
//!
//! A *segment* is a short range of the entries of one constraint. A *bin* holds segments of similar
//! length, and at most one of each constraint, so no two invocations of a launch add to the same entry
//! of H. A *run* is a range of consecutive blocks, with bins of its own. Entries of different blocks
//! contribute nothing, so only bins of the same run are paired.

use std::collections::BTreeMap;
use std::ops::Range;

use wgpu::Buffer;

use super::forming::Placing;
use super::triangle::DeviceTriangle;
use crate::data::breakdown::Fault;
use crate::linalg::constraints::Columns;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::program::{Launch, Recorder};
use crate::linalg::gpu::shaders::Kernel;
use crate::schur::block_cyclic::{BlockCyclic, TileSet};

/// `SIDE` in the shader.
const SIDE: usize = 8;
/// The lengths of the segments of one bin differ by less than this factor.
const BIN_RATIO: usize = 8;

const NAME: &str = "the sparse constraint data";

/// What the product of two entries is multiplied by. The numbers are those of the shader's `mode`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    /// The weight of their column, for scalar variables.
    Scalars = 0,
    /// Entries of U alone, since V = U.
    VIsU = 1,
    /// Entries of U and V.
    General = 2,
}

/// An entry of a constraint.
#[derive(Clone, Copy)]
pub(super) struct Item {
    /// Its row of H.
    pub constraint: usize,
    /// The shader's `Entry`: the start and order of the block, the row and the column.
    pub entry: [usize; 4],
    /// The index of its value in the caller's list.
    pub source: usize,
}

/// The most entries in a segment of a constraint matrix. Two segments then have no more pairs of entries
/// than one invocation may sum.
pub(super) fn segment_length(context: &Context) -> usize {
    context.limits.terms.isqrt()
}

pub(super) struct Pairs {
    /// Each segment's constraint, and the start and end of its entries.
    segments: Vec<[usize; 3]>,
    /// For each bin of each run, two ranges of `segments`: those whose constraints are rows of the tile
    /// set, and those whose constraints are columns of it.
    runs: Vec<Vec<[Range<usize>; 2]>>,
    /// For each run, the fraction of its pairs of entries that lie in the same block.
    densities: Vec<f64>,
    /// For each stored entry, its index in the caller's list of values.
    sources: Vec<usize>,
    segment_table: Buffer,
    entry_table: Buffer,
    values: Buffer,
}

impl Pairs {
    /// The plan for M diag(w) Mᵀ, where M has the given pattern.
    pub fn of_columns(context: &Context, pattern: &Columns, placing: Placing) -> Result<Self, Fault> {
        let items = (0..pattern.count()).flat_map(|column| {
            let entry = [column, 1, 0, 0];
            pattern.range(column).map(move |k| Item {
                constraint: placing.row(pattern.rows[k] as usize),
                entry,
                source: k,
            })
        });
        // Two segments have at most one pair of entries in each column, so they can be long.
        Self::new(context, items.collect(), placing.tiles, (context.limits.terms / 2).max(1))
    }

    /// `items` must be sorted by block, and grouped by constraint within each block. A segment gets at
    /// most `longest` of them.
    pub fn new(
        context: &Context,
        mut items: Vec<Item>,
        tile_set: TileSet,
        longest: usize,
    ) -> Result<Self, Fault> {
        items.retain(|item| tile_set.rows.owns(item.constraint) || tile_set.columns.owns(item.constraint));
        let (mut segments, mut runs, mut densities) = (Vec::new(), Vec::new(), Vec::new());
        for run in split_into_runs(&items, longest) {
            let blocks = items[run.clone()].chunk_by(same_block);
            densities.push(blocks.map(|block| (block.len() as f64 / run.len() as f64).powi(2)).sum());
            items[run.clone()].sort_by_key(|item| item.constraint);
            let mut bins = BTreeMap::<_, Vec<_>>::new();
            let mut start = run.start;
            for constraint in items[run].chunk_by(same_constraint) {
                for (layer, segment) in constraint.chunks(longest).enumerate() {
                    let bin = bins.entry((layer, segment.len().ilog(BIN_RATIO))).or_default();
                    bin.push([segment[0].constraint, start, start + segment.len()]);
                    start += segment.len();
                }
            }
            let ranges = bins.into_values().map(|bin| {
                let mut list = |distribution: BlockCyclic| {
                    let first = segments.len();
                    segments.extend(bin.iter().filter(|segment| distribution.owns(segment[0])));
                    first..segments.len()
                };
                let rows = list(tile_set.rows);
                [rows.clone(), if tile_set.columns == tile_set.rows { rows } else { list(tile_set.columns) }]
            });
            runs.push(ranges.collect());
        }
        Ok(Self {
            segment_table: context.table(NAME, &segments)?,
            entry_table: context.table(NAME, &items.iter().map(|item| item.entry).collect::<Vec<_>>())?,
            values: context.zeros(NAME, items.len())?,
            sources: items.iter().map(|item| item.source).collect(),
            segments,
            runs,
            densities,
        })
    }

    pub fn write_values(&self, context: &Context, values: &[f64]) {
        let ordered: Vec<_> = self.sources.iter().map(|&source| values[source]).collect();
        context.write_numbers(&self.values, &ordered);
    }

    pub fn record(&self, recorder: &mut Recorder, mode: Mode, [u, v]: [&Buffer; 2], h: &DeviceTriangle) {
        let term_flops = match mode {
            Mode::Scalars => 3.0,
            Mode::VIsU => 7.0,
            Mode::General => 10.0,
        };
        for (bins, density) in self.runs.iter().zip(&self.densities) {
            for strip in &h.strips {
                let [first, end] =
                    [strip.columns.start, strip.columns.end].map(|k| h.tile_set.columns.global(k));
                for ([row_bin, _], [_, column_bin]) in
                    bins.iter().flat_map(|a| bins.iter().map(move |b| (a, b)))
                {
                    let rows = self.within(row_bin, first..h.order);
                    let columns = self.within(column_bin, first..end);
                    let pair_count = self.pair_count(rows.clone(), columns.clone());
                    if pair_count > 0.0 {
                        let shape = [mode as usize, rows.start, rows.len(), columns.start, columns.len()];
                        recorder.launch(Launch {
                            kernel: Kernel::SchurPairs,
                            parameters: &[&shape, &strip.words(), &h.tile_set_words()],
                            buffers: &[
                                &self.segment_table,
                                &self.entry_table,
                                &self.values,
                                u,
                                v,
                                &strip.buffer,
                            ],
                            groups: rows.len().div_ceil(SIDE) * columns.len().div_ceil(SIDE),
                            flops: term_flops * pair_count * density,
                        });
                    }
                }
            }
        }
    }

    /// The segments of a bin that belong to the given constraints.
    fn within(&self, bin: &Range<usize>, constraints: Range<usize>) -> Range<usize> {
        let find =
            |bound| bin.start + self.segments[bin.clone()].partition_point(|segment| segment[0] < bound);
        find(constraints.start)..find(constraints.end)
    }

    /// The number of pairs of entries that fall in the lower triangle.
    fn pair_count(&self, rows: Range<usize>, columns: Range<usize>) -> f64 {
        let mut columns = self.segments[columns].iter().peekable();
        let (mut entries, mut pair_count) = (0, 0.0);
        for [constraint, start, end] in &self.segments[rows] {
            while let Some(segment) = columns.next_if(|segment| segment[0] <= *constraint) {
                entries += segment[2] - segment[1];
            }
            pair_count += (end - start) as f64 * entries as f64;
        }
        pair_count
    }
}

fn same_block(a: &Item, b: &Item) -> bool {
    a.entry[0] == b.entry[0]
}

fn same_constraint(a: &Item, b: &Item) -> bool {
    a.constraint == b.constraint
}

/// Splits the items into runs. A run ends before a block that would take one of its constraints beyond
/// `longest` entries.
fn split_into_runs(items: &[Item], longest: usize) -> Vec<Range<usize>> {
    let (mut runs, mut run) = (Vec::new(), 0..0);
    let mut lengths = BTreeMap::new();
    for block in items.chunk_by(same_block) {
        let is_too_long =
            |part: &[Item]| lengths.get(&part[0].constraint).is_some_and(|n| n + part.len() > longest);
        if block.chunk_by(same_constraint).any(is_too_long) {
            runs.push(run.clone());
            run.start = run.end;
            lengths.clear();
        }
        for part in block.chunk_by(same_constraint) {
            *lengths.entry(part[0].constraint).or_insert(0) += part.len();
        }
        run.end += block.len();
    }
    runs.push(run);
    runs
}
