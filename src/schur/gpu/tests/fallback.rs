//! The Schur complement leaves the device: after a fault, for its size, or for speed.

use super::*;
use crate::linalg::cost::offload::Rates;
use crate::linalg::gpu::choice::Plan;
use crate::linalg::gpu::failover::Failover;
use crate::schur::gpu::benchmark;
use crate::schur::gpu::fallback::FallbackSchur;
use crate::schur::gpu::mixed_precision::MixedPrecision;

const AUTO: Plan = Plan { survives_faults: true, ..Plan::DEVICE_ONLY };

#[test]
fn a_fault_between_factor_and_solve_still_gives_the_solution() {
    let (case, y) = (Case::new(1, 12, &[9], &[0.5], 3), Random(2).numbers(12));
    let r = case.plain_h(true) * DMatrix::from_column_slice(12, 1, &y);
    for (injected_fault, words) in FAULTS {
        let Some(device) = or_skip(OpenedDevice::open().map(Arc::new)) else { return };
        let failover = Failover::new(Gpu::on(&device), AUTO);
        let (mut engine, mut found) = (failover.dense(case.constraints.clone()).unwrap(), r.clone());
        assert_eq!(engine.factor(case.weights(true), 0.0), Ok(true));
        device.injected_fault.set(injected_fault).unwrap();
        engine.solve(found.as_mut_slice()).unwrap();
        assert_close(found.as_slice(), &y, 1e-11);
        assert!(failover.report().fallbacks[0].contains(words));
    }
}

#[test]
fn a_fault_after_the_f32_factor_still_gives_the_preconditioner_and_the_operator() {
    let (case, y) = (Case::new(1, 12, &[9], &[0.5], 3), Random(2).numbers(12));
    let (h, weights) = (case.plain_h(true), case.weights(true));
    let times_h = |y: &[f64]| (&h * DMatrix::from_column_slice(12, 1, y)).as_slice().to_vec();
    let Some(device) = or_skip(OpenedDevice::open().map(Arc::new)) else { return };
    let failover = Failover::new(Gpu::on(&device), AUTO);
    let make =
        || Ok(Box::new(MixedPrecision::new(&Gpu::on(&device).context, case.constraints.clone(), 10)?) as _);
    let mut engine = FallbackSchur::new(failover.clone(), case.constraints.clone(), make).unwrap();
    let (matrix_free, mut z, mut image) = (engine.matrix_free().unwrap(), times_h(&y), vec![0.0; 12]);
    matrix_free.load(weights).unwrap();
    assert_eq!(matrix_free.factor_single(weights, 0.0), Ok(true));
    device.injected_fault.set(InjectedFault::Unfinished).unwrap();
    matrix_free.solve_and_apply(weights, &mut z, &mut image).unwrap();
    assert_close(&z, &y, 1e-4);
    assert_close(&image, &times_h(&z), 1e-13);
    assert!(failover.has_failed());
}

#[test]
fn a_schur_complement_that_is_too_large_or_too_slow_moves_with_a_note() {
    let (case, y) = (Case::new(1, 40, &[30], &[0.5], 3), Random(2).numbers(40));
    let slow = Plan { full: false, ..AUTO };
    for (buffer_bytes, plan, words) in
        [(3200, Plan::DEVICE_ONLY, "buffers hold 3200"), (1 << 24, slow, "f64 factor")]
    {
        let Some(gpu) = gpu_with(|limits| Limits { buffer_bytes, ..limits }) else { return };
        let failover = Failover::new(gpu, plan);
        let mut engine = failover.dense(case.constraints.clone()).unwrap();
        let mut found = case.plain_h(false) * DMatrix::from_column_slice(40, 1, &y);
        assert_eq!(engine.factor(case.weights(false), 0.0), Ok(true));
        engine.solve(found.as_mut_slice()).unwrap();
        assert_close(found.as_slice(), &y, 1e-11);
        let notes = failover.report().fallbacks;
        assert!(notes.len() == 1 && notes[0].contains(words) && !failover.has_failed(), "{notes:?}");
    }
}

#[test]
fn the_benchmark_finds_each_kernel_as_accurate_as_its_arithmetic() {
    let Some(gpu) = gpu() else { return };
    let rows = benchmark::table(&gpu.context).unwrap();
    assert_eq!(rows.len(), if gpu.context.device.info.f64 { 19 } else { 14 });
    for row in rows {
        let bound = if row.arithmetic == "f32" { 1e-3 } else { 1e-12 };
        assert!(row.gflops > 0.0 && row.error < bound && row.cpu_error < bound, "{row:?}");
    }
    for Rates { product, single, full, entries, round_trip } in benchmark::rates(&gpu).unwrap() {
        assert!([product, single, full, entries, round_trip].iter().all(|rate| rate.is_normal()));
    }
}
