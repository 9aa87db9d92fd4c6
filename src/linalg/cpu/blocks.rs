//! Work on all the blocks of a block-diagonal matrix, shared among threads.

use std::ops::Range;

use crate::data::monitor;
use crate::linalg::blocks::Blocks;
use crate::linalg::parallel::{self, sequentially};

/// Less work than this, in [`Blocks::work`] units, isn't worth handing to another thread.
const THREADED_WORK: f64 = 6e4;

/// One block, as a visitor sees it.
pub(crate) struct Visit<'a, T, const N: usize> {
    pub order: usize,
    /// Where the block lies in a flat slice.
    pub range: Range<usize>,
    /// Its rows in the whole matrix.
    pub rows: Range<usize>,
    /// The block of each matrix that is being written.
    pub outputs: [&'a mut [T]; N],
}

/// Visits every block. False if a visit returned false, or was skipped because the solve must stop.
pub(crate) fn for_blocks<T: Send, const N: usize>(
    blocks: &Blocks,
    outputs: [&mut [T]; N],
    visit: impl Fn(Visit<T, N>) -> bool + Sync,
) -> bool {
    let count = blocks.orders().len();
    count == 0 || split(blocks, 0..count, outputs, &visit, parallel::threads())
}

fn split<T: Send, const N: usize>(
    blocks: &Blocks,
    range: Range<usize>,
    mut outputs: [&mut [T]; N],
    visit: &(dyn Fn(Visit<T, N>) -> bool + Sync),
    threads: usize,
) -> bool {
    let work = blocks.work(range.clone());
    if range.len() == 1 || threads == 1 || work < THREADED_WORK {
        return range.into_iter().all(|k| {
            let range = blocks.range(k);
            let outputs = take(&mut outputs, range.len());
            !monitor::skips(blocks.work(k..k + 1))
                && visit(Visit { order: blocks.orders()[k], range, rows: blocks.rows(k), outputs })
        });
    }
    let middle = blocks.halve(range.clone());
    let mut front = take(&mut outputs, blocks.range(middle).start - blocks.range(range.start).start);
    let fraction = blocks.work(range.start..middle) / work;
    // A block that dominates does better with all threads inside its own kernels.
    if !(0.25..=0.75).contains(&fraction) && work > 100.0 * THREADED_WORK {
        return split(blocks, range.start..middle, front, visit, threads)
            && split(blocks, middle..range.end, outputs, visit, threads);
    }
    let half = |range: Range<usize>, outputs: [&mut [T]; N], threads: usize| {
        let run = || split(blocks, range, outputs, visit, threads);
        if threads == 1 { sequentially(run) } else { run() }
    };
    let first = || half(range.start..middle, front.each_mut().map(|slice| &mut **slice), threads / 2);
    let second =
        || half(middle..range.end, outputs.each_mut().map(|slice| &mut **slice), threads - threads / 2);
    parallel::join(first, second) == [true; 2]
}

/// Cuts `length` entries off the front of each slice.
fn take<'a, T, const N: usize>(slices: &mut [&'a mut [T]; N], length: usize) -> [&'a mut [T]; N] {
    slices.each_mut().map(|slice| {
        let (front, rest) = std::mem::take(slice).split_at_mut(length);
        *slice = rest;
        front
    })
}
