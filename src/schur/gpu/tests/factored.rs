use nalgebra::DVector;

use super::*;
use crate::linalg::constraints::{Columns, Constraints};
use crate::linalg::cpu::Cpu;
use crate::linalg::gpu::choice::Plan;
use crate::linalg::gpu::failover::Failover;
use crate::linalg::gpu::program::Recorder;
use crate::schur::block_cyclic::TileSet;
use crate::schur::gpu::cholesky::DeviceCholesky;
use crate::schur::gpu::factored::DeviceSchur;
use crate::schur::gpu::forming::choose_dense;
use crate::schur::gpu::triangle::{DeviceTriangle, Strip, strip_ranges};

impl Case {
    #[track_caller]
    fn check_forming(&self, gpu: &Gpu) {
        let (context, m) = (&gpu.context, self.constraints.count);
        let mut schur = context.device.guard(|| DeviceSchur::new(context, &self.constraints)).unwrap();
        for with_v in [false, true] {
            context.device.guard(|| schur.form(self.weights(with_v), [1.0; 2])).unwrap();
            let mut h = DMatrix::zeros(m, m);
            for strip in &schur.h().strips {
                let first = strip.columns.start;
                let mut part = DMatrix::zeros(m - first, strip.columns.len());
                context.read_numbers(&strip.buffer, part.as_mut_slice()).unwrap();
                h.view_mut((first, first), part.shape()).copy_from(&part);
            }
            assert_close(
                h.as_slice(),
                self.plain_h(with_v).lower_triangle().as_slice(),
                tolerance(gpu, 1e-12),
            );
        }
    }
}

#[test]
fn sparse_dense_and_scalar_parts_match_the_formula() {
    let case = Case::new(1, 75, &[5, 37, 1, 70, 12], &[0.002, 0.0, 1.0, 0.001, 0.01, 0.004, 0.1], 40);
    for gpu in gpus() {
        let dense = choose_dense(&gpu.context, 70, &case.constraints.matrices[3]);
        assert!(dense.contains(&true) && dense.contains(&false));
        case.check_forming(&gpu);
    }
}

#[test]
fn random_shapes_match_the_formula() {
    for seed in 0..6 {
        let random = &mut Random(seed);
        let mut size = |most: f64| (random.unit() * most) as usize;
        let orders: Vec<_> = (0..size(6.0)).map(|_| 1 + size(24.0)).collect();
        let case = Case::new(seed, 1 + size(40.0), &orders, &[0.02, 0.0, 0.9, 0.1], size(5.0));
        for gpu in gpus() {
            case.check_forming(&gpu);
        }
    }
}

#[test]
fn every_tile_set_of_a_grid_matches_the_formula() {
    let case = Case::new(1, 139, &[5, 30, 1], &[0.004, 0.0, 1.0, 0.01, 0.1], 9);
    for gpu in gpus().filter(|gpu| gpu.context.arithmetic != Arithmetic::F32).take(2) {
        let failover = Failover::new(gpu, Plan::DEVICE_ONLY);
        for (tile, grid) in [(8, [1, 2]), (5, [2, 2]), (150, [2, 2])] {
            case.check_tiles(&failover, tile, grid, 1e-12);
        }
        assert!(failover.report().fallbacks.is_empty() && failover.report().dispatches > 0);
    }
}

#[test]
fn a_tile_set_that_exceeds_the_buffers_is_formed_on_the_cpu() {
    let Some(gpu) = gpu_with(|limits| Limits { buffer_bytes: 1000, ..limits }) else { return };
    let failover = Failover::new(gpu, Plan::DEVICE_ONLY);
    Case::new(1, 20, &[30], &[0.1], 3).check_tiles(&failover, 8, [1, 2], 1e-12);
    assert!(failover.report().fallbacks[0].contains("no room"));
}

#[test]
fn sums_longer_than_the_loop_limit_have_every_term() {
    let Some(gpu) = gpu() else { return };
    // Pairs of entries in one block, pairs in many blocks, and shared columns, in turn.
    Case::new(2, 2, &[150], &[0.025], 0).check_forming(&gpu);
    Case::new(3, 2, &[8; 60], &[1.0], 0).check_forming(&gpu);
    Case::new(4, 2, &[], &[], 120_000).check_forming(&gpu);
}

#[test]
fn solves_invert_the_shifted_matrix_in_one_wait_each() {
    for m in [1, 31, 64, 97, 301] {
        let case = Case::new(5, m, &[6], &[0.1], m + 40);
        let (mut h, shift) = (case.plain_h(false), 0.01);
        h.set_diagonal(&(h.diagonal() * (1.0 + shift)));
        let y = DVector::from_vec(Random(6).numbers(m));
        for gpu in gpus().step_by(if m < 100 { 1 } else { 2 }) {
            let mut engine = DeviceSchur::new(&gpu.context, &case.constraints).unwrap();
            assert_eq!(engine.factor(case.weights(true), 1.0), Ok(true));
            assert_eq!(engine.factor(case.weights(false), shift), Ok(true));
            let (mut r, before) = (&h * &y, gpu.report().waits);
            engine.solve(r.as_mut_slice()).unwrap();
            assert_close(r.as_slice(), y.as_slice(), tolerance(&gpu, 1e-11));
            let (report, bytes) = (gpu.report(), (3 * gpu.context.arithmetic.bytes() * m) as u64);
            assert_eq!((report.waits - before, report.bytes_down), (1, bytes));
            // Uploads wait only if they fill the staging memory.
            if report.bytes_up <= gpu.context.limits.staging_bytes as u64 {
                assert_eq!(report.waits, 3);
            }
        }
    }
}

#[test]
fn a_matrix_that_is_not_positive_definite_is_refused() {
    for gpu in gpus() {
        check_refusals(&gpu);
    }
}

fn check_refusals(gpu: &Gpu) {
    // H = [1 1; 1 1] + g·diag(1, 0) on the last two of 40 constraints; the other rows are empty.
    let columns = Columns { ends: vec![2], rows: vec![38, 39] };
    let terms = Columns { ends: vec![1], rows: vec![38] };
    let constraints =
        Constraints { count: 40, columns, column_values: vec![1.0; 2], terms, ..Default::default() };
    let mut engine = DeviceSchur::new(&gpu.context, &constraints).unwrap();
    let mut r = vec![3.0; 40];
    for (g, definite) in [(-0.5, false), (0.0, false), (f64::NAN, false), (f64::INFINITY, false), (1.0, true)]
    {
        let weights = OwnedWeights {
            column_weights: vec![1.0],
            term_values: vec![1.0],
            term_weights: vec![g],
            ..Default::default()
        };
        assert_eq!(engine.factor(weights.borrow(), 0.0), Ok(definite), "g = {g}");
        assert_eq!(engine.solve(&mut r).is_ok(), definite);
    }
    assert_close(&r, &[&[3.0; 38][..], &[0.0, 3.0]].concat(), tolerance(gpu, 1e-14));
}

#[test]
fn no_constraints_make_an_empty_system() {
    let Some(gpu) = gpu() else { return };
    let case = Case::new(7, 0, &[3], &[1.0], 2);
    let mut engine = gpu.dense(case.constraints.clone()).unwrap();
    assert_eq!(engine.factor(case.weights(false), 0.0), Ok(true));
    assert_eq!(engine.solve(&mut []), Ok(()));
}

#[test]
fn solves_agree_with_the_cpu() {
    let Some(gpu) = gpu() else { return };
    let case = Case::new(8, 70, &[9, 45, 2], &[0.003, 1.0, 0.0, 0.02, 0.2], 90);
    for with_v in [false, true] {
        let solution = |kernels: &dyn SchurEngines<f64>| {
            let (mut engine, mut r) =
                (kernels.dense(case.constraints.clone()).unwrap(), Random(9).numbers(70));
            assert_eq!(engine.factor(case.weights(with_v), 1e-3), Ok(true));
            engine.solve(&mut r).unwrap();
            r
        };
        assert_close(&solution(&gpu), &solution(&Cpu), 1e-11);
    }
}

/// The launches are only recorded, with one small buffer in the place of every strip.
#[test]
fn a_solve_of_order_50_000_takes_a_dispatch_for_every_64_rows_at_most() {
    let order = 50_000;
    for buffer_bytes in [128 << 20, i32::MAX as usize] {
        let Some(Gpu { context }) = gpu_with(|limits| Limits { buffer_bytes, ..limits }) else { return };
        let (buffer, mut recorder) = (context.zeros("a", 1).unwrap(), Recorder::new(&context));
        let ranges = strip_ranges(&context, order, TileSet::WHOLE).into_iter();
        let strips =
            Vec::from_iter(ranges.map(|[columns, rows]| Strip { columns, rows, buffer: buffer.clone() }));
        let (inverses, h) =
            (vec![buffer.clone(); strips.len()], &DeviceTriangle { strips, order, tile_set: TileSet::WHOLE });
        DeviceCholesky { h, inverses, panel: context.limits.panel }
            .record_solve(&mut recorder, &buffer)
            .unwrap();
        assert!(recorder.dispatches().count() <= order / 64, "{}", recorder.dispatches().count());
    }
}
