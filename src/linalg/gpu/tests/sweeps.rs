//! The kernels of the low-rank method.

use super::gpus;
use crate::linalg::gpu::sweeps::DeviceSweeps;
use crate::linalg::sweeps::tests::assert_match_their_formulas;

#[test]
fn sweeps_match_their_formulas() {
    for context in gpus().map(|gpu| gpu.context).filter(|context| !context.sliced) {
        assert_match_their_formulas(false, |data, start| {
            Box::new(context.device.guard(|| DeviceSweeps::new(&context, data, &start)).unwrap())
        });
    }
}
