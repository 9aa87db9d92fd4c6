use super::*;
use crate::linalg::cpu::Cpu;
use crate::linalg::gpu::product::{self, Effect, Product, View};
use crate::linalg::gpu::program::Recorder;
use crate::linalg::{Factor, FactorShape, Products};

fn ragged_blocks() -> Blocks {
    Blocks::new(vec![1, 70, 3, 16, 17, 33, 2, 64, 131])
}

#[test]
fn products_match_the_formula_with_every_transposition() {
    let (blocks, mut random) = (ragged_blocks(), Random(1));
    let (a, b) = (random.numbers(blocks.len()), random.numbers(blocks.len()));
    let part = |factor: Factor<f64>, block| {
        let stored = matrix(&blocks, factor.values, block);
        if factor.transposed { stored.transpose() } else { stored }
    };
    for gpu in gpus() {
        for a in [Factor::full(&a), Factor::full(&a).transpose()] {
            for b in [Factor::full(&b), Factor::full(&b).transpose()] {
                let mut out = vec![f64::NAN; blocks.len()];
                gpu.product(&blocks, &mut out, a, b).unwrap();
                assert_close(&out, &by_block(&blocks, |k| part(a, k) * part(b, k)), tolerance(&gpu, 1e-14));
            }
        }
    }
}

#[test]
fn symmetric_results_match_the_formula_and_are_exactly_symmetric() {
    let (blocks, mut random) = (ragged_blocks(), Random(2));
    let (r, m) = (random.numbers(blocks.len()), random.positive_definite(&blocks));
    let part = |values, block| matrix(&blocks, values, block);
    for gpu in gpus() {
        let check = |out: &[f64], expected: Vec<f64>| {
            assert_close(out, &expected, tolerance(&gpu, 1e-14));
            assert_eq!(out, by_block(&blocks, |k| matrix(&blocks, out, k).transpose()));
        };
        let (mut out, mut scratch) = (vec![0.0; blocks.len()], vec![0.0; blocks.len()]);
        let (factor, middle) = (Factor::full(&r), Factor::full(&m));
        gpu.symmetric_product(&blocks, &mut out, factor, factor.transpose()).unwrap();
        check(&out, by_block(&blocks, |k| part(&r, k) * part(&r, k).transpose()));
        gpu.congruence(&blocks, &mut out, factor, middle, &mut scratch).unwrap();
        check(&out, by_block(&blocks, |k| part(&r, k) * part(&m, k) * part(&r, k).transpose()));
        gpu.congruence(&blocks, &mut out, factor.transpose(), middle, &mut scratch).unwrap();
        check(&out, by_block(&blocks, |k| part(&r, k).transpose() * part(&m, k) * part(&r, k)));
    }
}

#[test]
fn a_product_deeper_than_the_loop_limit_sums_every_term() {
    let Some(Gpu { context }) = gpu() else { return };
    let (depth, mut out) = (70_001, [0.0]);
    let counting: Vec<_> = (1..=depth).map(|k| k as f64).collect();
    let sum = context.device.guard(|| {
        let (a, b) = (context.numbers("a", &counting)?, context.numbers("b", &vec![1.0; depth])?);
        let (c, view, mut recorder) =
            (context.zeros("c", 1)?, View::by_columns(0, 1), Recorder::new(&context));
        let dot = Product { rows: 1, columns: 1, depth, a: view, b: view, c: view };
        product::record(&mut recorder, &[dot], Effect::Set, [&a, &b, &c])?;
        recorder.finish()?.run(&context);
        context.read_numbers(&c, &mut out).map(|()| out[0])
    });
    assert_eq!(sum, Ok(70_001.0 * 35_001.0));
}

#[test]
fn many_blocks_take_one_dispatch_and_one_wait() {
    let Some(gpu) = gpu() else { return };
    let blocks = Blocks::new(vec![3; 200]);
    let (ones, mut out) = (vec![1.0; 1800], vec![0.0; 1800]);
    gpu.product(&blocks, &mut out, Factor::full(&ones), Factor::full(&ones)).unwrap();
    gpu.count_host_work(200.0 * 54.0);
    assert_eq!(out, vec![3.0; 1800]);
    let report = gpu.report();
    assert_eq!((report.dispatches, report.waits, report.bytes_down), (1, 1, 8 * 1800));
    assert!(report.bytes_up >= 8 * 1800);
    assert_close(&[report.flop_share], &[0.5], 1e-12);
    assert_eq!(report.arithmetic, [gpu.context.arithmetic.name()]);
}

#[test]
fn products_agree_with_the_cpu_for_every_shape() {
    let Some(gpu) = gpu() else { return };
    let (blocks, mut random) = (ragged_blocks(), Random(3));
    let m = random.positive_definite(&blocks);
    let lower = by_block(&blocks, |k| matrix(&blocks, &m, k).lower_triangle());
    for shape in [FactorShape::Full, FactorShape::Lower, FactorShape::Sparse] {
        let (r, m) = (Factor::new(&lower, shape), Factor::full(&m));
        let results = |kernels: &dyn Products<f64>| {
            let [mut a, mut b, mut c, mut scratch] = [(); 4].map(|()| vec![0.0; blocks.len()]);
            kernels.product(&blocks, &mut a, m, r).unwrap();
            kernels.symmetric_product(&blocks, &mut b, r, r.transpose()).unwrap();
            kernels.congruence(&blocks, &mut c, r.transpose(), m, &mut scratch).unwrap();
            [a, b, c].concat()
        };
        assert_close(&results(&gpu), &results(&Cpu), 1e-14);
    }
}
