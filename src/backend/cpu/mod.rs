//! The CPU back end.

pub(crate) mod awake;
pub(crate) mod blocks;
pub(crate) mod dense;
pub(crate) mod lanczos;
pub(crate) mod parallel;
pub(crate) mod plain;
pub(crate) mod schur;
pub(crate) mod sparse;
pub(crate) mod square;
pub(crate) mod substitute;
#[cfg(test)]
mod tests;
mod triangular;
pub(crate) mod vector;

use std::ops::Range;
use std::sync::Arc;

use super::layout::{Blocks, Constraints};
use super::real::Real;
use super::{Factor, Fault, Kernels, SchurEngine};
use blocks::{Visit, for_blocks};

/// Kernels on all the threads of the current pool.
pub(crate) struct Cpu;

fn part<'a, T>(factor: Factor<'a, T>, range: &Range<usize>) -> Factor<'a, T> {
    Factor { values: &factor.values[range.clone()], ..factor }
}

fn products<T: Real>(blocks: &Blocks, out: &mut [T], a: Factor<T>, b: Factor<T>, symmetric: bool) {
    for_blocks(blocks, [out], |Visit { order, range, outputs: [out] }| {
        square::product(out, order, part(a, &range), part(b, &range), symmetric);
        true
    });
}

impl<T: Real> Kernels<T> for Cpu {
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
        for_blocks(blocks, [out, scratch], |Visit { order, range, outputs: [out, scratch] }| {
            let r = part(r, &range);
            square::product(scratch, order, r, part(m, &range), false);
            square::product(out, order, Factor::full(scratch), r.transpose(), true);
            true
        });
        Ok(())
    }

    fn schur(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<T>>, Fault> {
        // Settled at compile time, which spares building an engine that nothing uses.
        if const { T::EPSILON > f64::EPSILON } {
            Err(Fault("single precision has no Schur engine of its own".into()))
        } else {
            Ok(Box::new(schur::DenseSchur::new(constraints)))
        }
    }
}
