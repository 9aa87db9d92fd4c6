//! The step to the boundary: −1/λ for the least eigenvalue λ of L⁻¹ΔX L⁻ᵀ, with X = LLᵀ.

use std::ops::Range;

use super::square::factor_along;
use super::substitute::{backward, forward, symmetric_times};
use crate::data::monitor;
use crate::linalg::HalfLine;
use crate::linalg::blocks::Blocks;
use crate::linalg::krylov::lanczos::{least_eigenvalue, step_to_boundary};
use crate::linalg::parallel::{self, sequentially};
use crate::linalg::real::Real;

/// Up to this order, a trial factorisation costs much less than the eigenvalue.
const TRIAL_ORDER: usize = 64;
/// Less work than this, in [`Blocks::work`] units, isn't worth a second thread.
const THREADED_WORK: f64 = 1e5;
/// A run of blocks with more work than this is halved. That doesn't depend on the number of
/// threads, so neither does the result.
const RUN_WORK: f64 = 2e6;

struct StepSearch<'a, T> {
    blocks: &'a Blocks,
    line: HalfLine<'a, [T]>,
    factor: &'a [T],
    limit: f64,
    accuracy: f64,
}

/// See [`Backend::max_steps`](crate::linalg::Backend::max_steps).
pub(crate) fn max_steps<T: Real>(
    blocks: &Blocks,
    lines: [HalfLine<[T]>; 2],
    factors: [&[T]; 2],
    scratch: [&mut [T]; 2],
    limit: f64,
    accuracy: f64,
) -> [f64; 2] {
    let all = 0..blocks.orders().len();
    let side = |k: usize, scratch: &mut [T]| {
        StepSearch { blocks, line: lines[k], factor: factors[k], limit, accuracy }.run(all.clone(), scratch)
    };
    let [primal, dual] = scratch;
    if blocks.work(all.clone()) >= THREADED_WORK {
        parallel::join(|| side(0, primal), || side(1, dual))
    } else {
        [side(0, primal), side(1, dual)]
    }
}

impl<T: Real> StepSearch<'_, T> {
    /// The largest step up to the limit that keeps a run of blocks semidefinite.
    fn run(&self, run: Range<usize>, scratch: &mut [T]) -> f64 {
        if run.len() > 1 && self.blocks.work(run.clone()) > RUN_WORK {
            let middle = self.blocks.halve(run.clone());
            let (front, back) =
                scratch.split_at_mut(self.blocks.range(middle).start - self.blocks.range(run.start).start);
            let [first, second] =
                parallel::join(|| self.run(run.start..middle, front), || self.run(middle..run.end, back));
            return first.min(second);
        }
        sequentially(|| run.fold(self.limit, |step, block| self.shorten(block, step, scratch)))
    }

    /// The lesser of `step` and the block's own step.
    fn shorten(&self, block: usize, step: f64, scratch: &mut [T]) -> f64 {
        let (n, range) = (self.blocks.orders()[block], self.blocks.range(block));
        if monitor::skips(self.blocks.work(block..block + 1)) {
            return 0.0;
        }
        let [point, direction, factor] =
            [self.line.point, self.line.direction, self.factor].map(|values| &values[range.clone()]);
        if n <= TRIAL_ORDER && factor_along(&mut scratch[..n * n], n, point, Some((T::of(step), direction))) {
            return step;
        }
        let mut input = vec![T::ZERO; n];
        let least = least_eigenvalue(n, scratch, self.accuracy, 1.0 / step, |v| {
            input.copy_from_slice(v);
            backward(factor, n, &mut input);
            symmetric_times(direction, &input, v);
            forward(factor, n, v);
        });
        step_to_boundary(least, step)
    }
}
