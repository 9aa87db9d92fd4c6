//! The part of H that is summed entry by entry; see `shaders/schur_pairs.wgsl`.
//!
//! H is bilinear in the constraints, so their entries may be dealt into bins in any way, if every
//! two bins meet. A bin holds at most one *member* of each constraint, so no two invocations of a
//! launch add to one entry of H, and its members are short and of similar length. Blocks are
//! taken in *runs*, and bins of different runs share no block, so they need not meet.

use std::collections::BTreeMap;
use std::ops::Range;

use wgpu::Buffer;

use super::cholesky::Triangle;
use super::forming::Placing;
use crate::data::breakdown::Fault;
use crate::linalg::constraints::Columns;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::program::{Launch, Recorder};
use crate::linalg::gpu::shaders::Kernel;
use crate::schur::block_cyclic::{BlockCyclic, TileSet};

/// `SIDE` in the shader.
const SIDE: usize = 8;
/// The lengths of the members of one bin differ by less than this factor.
const BIN_RATIO: usize = 8;

const NAME: &str = "the sparse constraint data";

/// What two entries of one block are multiplied by.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    Scalars = 0,
    VIsU = 1,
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

/// The most entries in a member of matrices, such that two make at most `terms` products.
pub(super) fn member_length(context: &Context) -> usize {
    context.limits.terms.isqrt()
}

pub(super) struct Pairs {
    /// Each member's constraint, and the start and end of its entries.
    members: Vec<[usize; 3]>,
    /// The members of each bin of each run: those in the rows of the share, and those in its columns.
    runs: Vec<Vec<[Range<usize>; 2]>>,
    /// For each run, the share of its pairs of entries that lie in one block.
    densities: Vec<f64>,
    sources: Vec<usize>,
    member_table: Buffer,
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
        // Two members meet at most once in each column, so they can be long.
        Self::new(context, items.collect(), placing.tiles, (context.limits.terms / 2).max(1))
    }

    /// `items` ascend by block, and within one, those of a constraint lie together.
    pub fn new(
        context: &Context,
        mut items: Vec<Item>,
        share: TileSet,
        longest: usize,
    ) -> Result<Self, Fault> {
        items.retain(|item| share.rows.owns(item.constraint) || share.columns.owns(item.constraint));
        let (mut members, mut runs, mut densities) = (Vec::new(), Vec::new(), Vec::new());
        for run in split_into_runs(&items, longest) {
            let blocks = items[run.clone()].chunk_by(same_block);
            densities.push(blocks.map(|block| (block.len() as f64 / run.len() as f64).powi(2)).sum());
            items[run.clone()].sort_by_key(|item| item.constraint);
            let mut bins = BTreeMap::<_, Vec<_>>::new();
            let mut start = run.start;
            for constraint in items[run].chunk_by(same_constraint) {
                for (layer, member) in constraint.chunks(longest).enumerate() {
                    let bin = bins.entry((layer, member.len().ilog(BIN_RATIO))).or_default();
                    bin.push([member[0].constraint, start, start + member.len()]);
                    start += member.len();
                }
            }
            let ranges = bins.into_values().map(|bin| {
                let mut list = |deal: BlockCyclic| {
                    let first = members.len();
                    members.extend(bin.iter().filter(|member| deal.owns(member[0])));
                    first..members.len()
                };
                let rows = list(share.rows);
                [rows.clone(), if share.columns == share.rows { rows } else { list(share.columns) }]
            });
            runs.push(ranges.collect());
        }
        Ok(Self {
            member_table: context.table(NAME, &members)?,
            entry_table: context.table(NAME, &items.iter().map(|item| item.entry).collect::<Vec<_>>())?,
            values: context.zeros(NAME, items.len())?,
            sources: items.iter().map(|item| item.source).collect(),
            members,
            runs,
            densities,
        })
    }

    pub fn write_values(&self, context: &Context, values: &[f64]) {
        let ordered: Vec<_> = self.sources.iter().map(|&source| values[source]).collect();
        context.write_numbers(&self.values, &ordered);
    }

    pub fn record(&self, recorder: &mut Recorder, mode: Mode, [u, v]: [&Buffer; 2], h: &Triangle) {
        let term_flops = match mode {
            Mode::Scalars => 3.0,
            Mode::VIsU => 7.0,
            Mode::General => 10.0,
        };
        for (bins, density) in self.runs.iter().zip(&self.densities) {
            for strip in &h.strips {
                let [first, end] =
                    [strip.columns.start, strip.columns.end].map(|k| h.share.columns.global(k));
                for ([row_bin, _], [_, column_bin]) in
                    bins.iter().flat_map(|a| bins.iter().map(move |b| (a, b)))
                {
                    let rows = self.within(row_bin, first..h.order);
                    let columns = self.within(column_bin, first..end);
                    let meetings = self.meetings(rows.clone(), columns.clone());
                    if meetings > 0.0 {
                        let shape = [mode as usize, rows.start, rows.len(), columns.start, columns.len()];
                        recorder.launch(Launch {
                            kernel: Kernel::SchurPairs,
                            parameters: &[&shape, &strip.words(), &h.share_words()],
                            buffers: &[
                                &self.member_table,
                                &self.entry_table,
                                &self.values,
                                u,
                                v,
                                &strip.buffer,
                            ],
                            groups: rows.len().div_ceil(SIDE) * columns.len().div_ceil(SIDE),
                            flops: term_flops * meetings * density,
                        });
                    }
                }
            }
        }
    }

    /// The members of a bin that belong to the given constraints.
    fn within(&self, bin: &Range<usize>, constraints: Range<usize>) -> Range<usize> {
        let find = |bound| bin.start + self.members[bin.clone()].partition_point(|member| member[0] < bound);
        find(constraints.start)..find(constraints.end)
    }

    /// The number of pairs of entries that fall in the lower triangle.
    fn meetings(&self, rows: Range<usize>, columns: Range<usize>) -> f64 {
        let mut columns = self.members[columns].iter().peekable();
        let (mut entries, mut meetings) = (0, 0.0);
        for [constraint, start, end] in &self.members[rows] {
            while let Some(member) = columns.next_if(|member| member[0] <= *constraint) {
                entries += member[2] - member[1];
            }
            meetings += (end - start) as f64 * entries as f64;
        }
        meetings
    }
}

fn same_block(a: &Item, b: &Item) -> bool {
    a.entry[0] == b.entry[0]
}

fn same_constraint(a: &Item, b: &Item) -> bool {
    a.constraint == b.constraint
}

/// Ends a run before a block that would make a constraint outgrow its member.
fn split_into_runs(items: &[Item], longest: usize) -> Vec<Range<usize>> {
    let (mut runs, mut run) = (Vec::new(), 0..0);
    let mut lengths = BTreeMap::new();
    for block in items.chunk_by(same_block) {
        let outgrows =
            |part: &[Item]| lengths.get(&part[0].constraint).is_some_and(|n| n + part.len() > longest);
        if block.chunk_by(same_constraint).any(outgrows) {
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
