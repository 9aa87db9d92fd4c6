//! Products that overflow, or that exceed a buffer or the memory.

use super::*;
use crate::linalg::cpu::Cpu;
use crate::linalg::gpu::choice::Plan;
use crate::linalg::gpu::failover::Failover;
use crate::linalg::gpu::stream::{Operation, Streamed};
use crate::linalg::{Factor, Products};

#[test]
fn an_overflow_in_the_data_is_not_blamed_on_the_device() {
    let Some(gpu) = gpu() else { return };
    let (failover, huge, mut out) = (Failover::new(gpu, Plan::DEVICE_ONLY), Factor::full(&[1e300]), [0.0]);
    assert_eq!(failover.product(&Blocks::new(vec![1]), &mut out, huge, huge), Ok(()));
    assert_eq!((out, failover.report().fallbacks.len()), ([f64::INFINITY], 0));
}

fn assert_streams(streamed: &Streamed, orders: Vec<usize>) {
    let (blocks, mut random) = (Blocks::new(orders), Random(3));
    let (r, m) = (random.numbers(blocks.len()), random.positive_definite(&blocks));
    let (r, m) = (Factor::full(&r), Factor::full(&m));
    for (operation, factors) in [
        (Operation::Product, [m, r]),
        (Operation::Product, [r.transpose(), r.transpose()]),
        (Operation::SymmetricProduct, [r, r.transpose()]),
        (Operation::Congruence, [r.transpose(), m]),
    ] {
        let [mut found, mut expected, mut scratch] = [(); 3].map(|()| vec![f64::NAN; blocks.len()]);
        streamed.run(operation, &blocks, &mut found, factors, &mut scratch).unwrap();
        operation.run(&Cpu, &blocks, &mut expected, factors, &mut scratch).unwrap();
        assert_close(&found, &expected, 1e-14);
        if operation != Operation::Product {
            assert_eq!(found, by_block(&blocks, |k| matrix(&blocks, &found, k).transpose()));
        }
    }
}

#[test]
fn blocks_beyond_one_buffer_are_streamed() {
    let Some(gpu) = gpu_with(|limits| Limits { buffer_bytes: 3200, ..limits }) else { return };
    let orders = [vec![3, 41, 20, 21, 12, 12, 12], vec![1; 120]].concat();
    assert_streams(&Streamed::new(Arc::new(gpu), 3200), orders);
}

/// A mock device that computes on the CPU. Its memory holds operands of at most this many numbers.
struct SmallDevice(usize);

impl SmallDevice {
    fn admit(&self, blocks: &Blocks) -> Result<Cpu, Fault> {
        if blocks.len() <= self.0 { Ok(Cpu) } else { Err(Fault::OutOfMemory("it is out of memory".into())) }
    }
}

impl Products<f64> for SmallDevice {
    fn product(&self, blocks: &Blocks, out: &mut [f64], a: Factor<f64>, b: Factor<f64>) -> Result<(), Fault> {
        self.admit(blocks)?.product(blocks, out, a, b)
    }

    fn symmetric_product(
        &self,
        blocks: &Blocks,
        out: &mut [f64],
        a: Factor<f64>,
        b: Factor<f64>,
    ) -> Result<(), Fault> {
        self.admit(blocks)?.symmetric_product(blocks, out, a, b)
    }

    fn congruence(
        &self,
        blocks: &Blocks,
        out: &mut [f64],
        r: Factor<f64>,
        m: Factor<f64>,
        scratch: &mut [f64],
    ) -> Result<(), Fault> {
        self.admit(blocks)?.congruence(blocks, out, r, m, scratch)
    }
}

#[test]
fn streaming_finds_the_size_that_the_memory_holds() {
    let mut random = Random(4);
    for _ in 0..10 {
        let orders = (0..5).map(|_| 1 + (90.0 * random.unit()) as usize).collect();
        let memory = 1024 + (3000.0 * random.unit()) as usize;
        assert_streams(&Streamed::new(Arc::new(SmallDevice(memory)), 1 << 30), orders);
    }
}
