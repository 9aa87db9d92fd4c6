//! Products of blocks that exceed one buffer or the device's memory.
//!
//! Consecutive blocks go to the device in runs that fit. A block that is too large by itself is cut into
//! square tiles, and the host adds up their products.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::data::breakdown::Fault;
use crate::linalg::blocks::Blocks;
use crate::linalg::cpu::square::for_mirror_pairs;
use crate::linalg::{Factor, Products};

/// A failure with at most this many numbers is not retried with fewer. A device that can't hold them is
/// broken.
const LEAST_BUDGET: usize = 1024;
/// A block's record in the list of products takes about as much memory as this many numbers.
const RECORD_SIZE: usize = 10;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Operation {
    Product,
    SymmetricProduct,
    Congruence,
}

impl Operation {
    /// `scratch` is only used by a congruence.
    pub fn run(
        self,
        kernels: &dyn Products<f64>,
        blocks: &Blocks,
        out: &mut [f64],
        [a, b]: [Factor<f64>; 2],
        scratch: &mut [f64],
    ) -> Result<(), Fault> {
        match self {
            Self::Product => kernels.product(blocks, out, a, b),
            Self::SymmetricProduct => kernels.symmetric_product(blocks, out, a, b),
            Self::Congruence => kernels.congruence(blocks, out, a, b, scratch),
        }
    }

    pub fn flops(self, blocks: &Blocks) -> f64 {
        let per_cube = match self {
            Self::Product => 2.0,
            Self::SymmetricProduct => 1.0,
            Self::Congruence => 3.0,
        };
        per_cube * blocks.cubes()
    }
}

pub(crate) struct Streamed {
    device: Arc<dyn Products<f64>>,
    /// The memory budget: the most numbers in one operand. No API reports the free memory, so the budget
    /// is cut to a quarter whenever an allocation fails.
    budget: AtomicUsize,
}

impl Streamed {
    pub fn new(device: Arc<dyn Products<f64>>, buffer_bytes: usize) -> Self {
        Self { device, budget: AtomicUsize::new((buffer_bytes / size_of::<f64>()).max(RECORD_SIZE)) }
    }

    pub fn run(
        &self,
        operation: Operation,
        blocks: &Blocks,
        out: &mut [f64],
        factors: [Factor<f64>; 2],
        scratch: &mut [f64],
    ) -> Result<(), Fault> {
        loop {
            let budget = self.budget.load(Relaxed);
            let tried = budget.min(blocks.len() + RECORD_SIZE * blocks.orders().len());
            match self.run_within(budget, operation, blocks, out, factors, scratch) {
                Err(Fault::OutOfMemory(_)) if tried > LEAST_BUDGET => {
                    self.budget.fetch_min(tried / 4, Relaxed);
                }
                outcome => return outcome,
            }
        }
    }

    fn run_within(
        &self,
        budget: usize,
        operation: Operation,
        blocks: &Blocks,
        out: &mut [f64],
        factors: [Factor<f64>; 2],
        scratch: &mut [f64],
    ) -> Result<(), Fault> {
        for run in runs(blocks.orders(), budget) {
            let range = blocks.range(run.start).start..blocks.range(run.end - 1).end;
            let [a, b] = factors.map(|factor| Factor { values: &factor.values[range.clone()], ..factor });
            let (out, scratch) = (&mut out[range.clone()], scratch.get_mut(range).unwrap_or_default());
            let orders = &blocks.orders()[run];
            if out.len() <= budget {
                operation.run(&*self.device, &Blocks::new(orders.to_vec()), out, [a, b], scratch)?;
                continue;
            }
            let tiles = SquareTiling::new(orders[0], budget);
            if operation == Operation::Congruence {
                tiles.product(&*self.device, scratch, [a, b], false)?;
                tiles.product(&*self.device, out, [Factor::full(scratch), a.transpose()], true)?;
            } else {
                tiles.product(&*self.device, out, [a, b], operation == Operation::SymmetricProduct)?;
            }
        }
        Ok(())
    }
}

/// Splits the blocks into runs that fit in `budget` numbers. A larger block is a run by itself.
fn runs(orders: &[usize], budget: usize) -> Vec<Range<usize>> {
    let (mut runs, mut used) = (Vec::<Range<usize>>::new(), 0);
    for (block, order) in orders.iter().enumerate() {
        let size = (order * order).max(RECORD_SIZE);
        used += size;
        match runs.last_mut() {
            Some(run) if used <= budget => run.end += 1,
            _ => {
                runs.push(block..block + 1);
                used = size;
            }
        }
    }
    runs
}

/// A square matrix, cut into equal squares. The last ones are padded with zeros.
struct SquareTiling {
    order: usize,
    side: usize,
}

impl SquareTiling {
    fn new(order: usize, budget: usize) -> Self {
        Self { order, side: order.div_ceil(order.div_ceil(budget.isqrt())) }
    }

    /// The first row of each row of tiles, which is also the first column of each column of tiles.
    fn corners(&self) -> impl Iterator<Item = usize> {
        (0..self.order).step_by(self.side)
    }

    /// Where the columns of the tile with this corner lie in the matrix.
    fn columns(&self, top: usize, left: usize) -> impl Iterator<Item = Range<usize>> {
        let bottom = self.order.min(top + self.side);
        (left..self.order.min(left + self.side)).map(move |j| j * self.order + top..j * self.order + bottom)
    }

    /// Copies the tile of `whole` with this corner into `tile`.
    fn cut<'a>(&self, whole: Factor<f64>, top: usize, left: usize, tile: &'a mut [f64]) -> Factor<'a, f64> {
        let (top, left) = if whole.transposed { (left, top) } else { (top, left) };
        tile.fill(0.0);
        for (column, range) in tile.chunks_exact_mut(self.side).zip(self.columns(top, left)) {
            column[..range.len()].copy_from_slice(&whole.values[range]);
        }
        Factor { transposed: whole.transposed, ..Factor::full(tile) }
    }

    fn product(
        &self,
        device: &dyn Products<f64>,
        out: &mut [f64],
        [a, b]: [Factor<f64>; 2],
        symmetric: bool,
    ) -> Result<(), Fault> {
        let shape = Blocks::new(vec![self.side]);
        let [mut a_tile, mut b_tile, mut term] = [(); 3].map(|()| vec![0.0; shape.len()]);
        out.fill(0.0);
        for left in self.corners() {
            for top in self.corners().filter(|&top| !symmetric || top >= left) {
                for k in self.corners() {
                    let (a, b) = (self.cut(a, top, k, &mut a_tile), self.cut(b, k, left, &mut b_tile));
                    device.product(&shape, &mut term, a, b)?;
                    for (column, range) in term.chunks_exact(self.side).zip(self.columns(top, left)) {
                        out[range].iter_mut().zip(column).for_each(|(sum, value)| *sum += value);
                    }
                }
            }
        }
        if symmetric {
            for_mirror_pairs(out, self.order, |lower, _| (lower, lower));
        }
        Ok(())
    }
}
