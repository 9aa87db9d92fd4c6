//! Dense and sparse kernels on the CPU.

pub(super) mod blocks;
pub(super) mod centring;
pub(crate) mod dense;
pub(super) mod eigenspace;
pub(crate) mod ldl;
pub(super) mod max_step;
pub(super) mod plain;
pub(crate) mod psd_distance;
pub(crate) mod sparse;
pub(crate) mod square;
pub(crate) mod substitute;
#[cfg(test)]
mod tests;
mod tiled;
mod triangular;

use std::ops::Range;

use super::blocks::Blocks;
use super::real::Real;
use super::{Factor, Products};
use crate::data::breakdown::Fault;
use blocks::{Visit, for_blocks};

/// Kernels on all the threads of the current pool.
pub(crate) struct Cpu;

fn part<'a, T>(factor: Factor<'a, T>, range: &Range<usize>) -> Factor<'a, T> {
    Factor { values: &factor.values[range.clone()], ..factor }
}

fn products<T: Real>(blocks: &Blocks, out: &mut [T], a: Factor<T>, b: Factor<T>, symmetric: bool) {
    for_blocks(blocks, [out], |Visit { order, range, outputs: [out], .. }| {
        square::product(out, order, part(a, &range), part(b, &range), symmetric);
        true
    });
}

impl<T: Real> Products<T> for Cpu {
    fn product(&self, blocks: &Blocks, out: &mut [T], a: Factor<T>, b: Factor<T>) -> Result<(), Fault> {
        products(blocks, out, a, b, false);
        Ok(())
    }

    fn symmetric_product(
        &self,
        blocks: &Blocks,
        out: &mut [T],
        a: Factor<T>,
        b: Factor<T>,
    ) -> Result<(), Fault> {
        products(blocks, out, a, b, true);
        Ok(())
    }

    fn congruence(
        &self,
        blocks: &Blocks,
        out: &mut [T],
        r: Factor<T>,
        m: Factor<T>,
        scratch: &mut [T],
    ) -> Result<(), Fault> {
        for_blocks(blocks, [out, scratch], |Visit { order, range, outputs: [out, scratch], .. }| {
            let r = part(r, &range);
            square::product(scratch, order, r, part(m, &range), false);
            square::product(out, order, Factor::full(scratch), r.transpose(), true);
            true
        });
        Ok(())
    }
}
