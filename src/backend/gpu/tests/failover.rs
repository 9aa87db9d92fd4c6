//! What leaves the device: by size, by fault, and by choice.

use std::ops::ControlFlow;

use super::super::choice::{Plan, Rates};
use super::super::failover::Failover;
use super::super::ladder::Ladder;
use super::super::limits::lack_of_room;
use super::super::standby::Standby;
use super::super::stream::{Operation, Streamed};
use super::super::{benchmark, handle};
use super::*;
use crate::backend::cpu::Cpu;
use crate::backend::layout::Constraints;
use crate::backend::{Factor, Kernels, SchurEngine};
use crate::{Backend, Error, GpuArithmetic, Problem, Schur, Settings, Solution, Status};

const AUTO: Plan = Plan { survives_faults: true, ..Plan::DEVICE_ONLY };
const FAULTS: [(Sabotage, &str); 4] = [
    (Sabotage::Lose, "device"),
    (Sabotage::OutOfMemory, "out of memory"),
    (Sabotage::Unfinished, "unfinished"),
    (Sabotage::NotANumber, "NaN"),
];

/// A device of the test's own, which passes for hardware and for far faster than the CPU.
fn fast_device(software: bool) -> Option<crate::Device> {
    let mut opened = or_skip(Device::open())?;
    opened.info.software = software;
    let device = handle::Device::tested(opened).unwrap();
    let rates = |rate| Rates { product: rate, single: rate, full: rate, entries: rate, round_trip: 0.0 };
    device.known_rates().insert((1, GpuArithmetic::Auto), [rates(1.0), rates(1e3)]);
    Some(device)
}

/// Solves for the theta of the 9-cycle, and calls `midway` from the third step on.
fn theta(device: &crate::Device, backend: Backend, midway: impl Fn() + Sync) -> Result<Solution, Error> {
    let (n, mut problem, mut steps) = (9, Problem::new(), 0);
    let x = problem.psd_variable(n);
    problem.maximize(x.dot(DMatrix::from_element(n, n, 1.0)));
    problem.equal(x.dot(DMatrix::<f64>::identity(n, n)), 1.0);
    for i in 0..n {
        problem.equal(x.entry(i, (i + 1) % n), 0.0);
    }
    let device = Some(device.clone());
    let settings = Settings { backend, device, threads: Some(1), schur: Schur::Dense, ..Settings::default() };
    let solution = problem.solve_with(&settings, |_| {
        steps += 1;
        if steps >= 3 {
            midway();
        }
        ControlFlow::Continue(())
    })?;
    // Lovász, "On the Shannon capacity of a graph", Corollary 5.
    let cosine = (std::f64::consts::PI / n as f64).cos();
    assert_eq!(solution.status(), Status::Optimal);
    assert_close(&[solution.primal_objective().unwrap()], &[n as f64 * cosine / (1.0 + cosine)], 1e-7);
    Ok(solution)
}

#[test]
fn auto_goes_on_after_each_fault_and_gpu_reports_it() {
    for (sabotage, words) in FAULTS {
        let Some(device) = fast_device(false) else { return };
        let undisturbed = theta(&device, Backend::Cpu, || ()).unwrap().iterations();
        let solution = theta(&device, Backend::Auto, || _ = device.opened.sabotage.set(sabotage)).unwrap();
        let report = solution.gpu().unwrap();
        assert!(
            report.dispatches > 0 && report.fallbacks.iter().any(|note| note.contains(words)),
            "{report:?}"
        );
        assert!(solution.iterations() <= undisturbed + 1, "{sabotage:?} cost iterations");

        let device = fast_device(false).unwrap();
        let outcome = theta(&device, Backend::Gpu, || _ = device.opened.sabotage.set(sabotage));
        assert!(matches!(&outcome, Err(Error::Device(cause)) if cause.contains(words)), "{outcome:?}");
    }
}

#[test]
fn a_fault_between_factor_and_solve_still_gives_the_solution() {
    let (case, y) = (Case::new(1, 12, &[9], &[0.5], 3), Random(2).numbers(12));
    let r = case.plain_h(true) * DMatrix::from_column_slice(12, 1, &y);
    for (sabotage, words) in FAULTS {
        let Some(device) = fast_device(false) else { return };
        let failover = Failover::new(device.gpu(), AUTO);
        let (mut engine, mut found) = (failover.schur(case.constraints.clone()).unwrap(), r.clone());
        assert_eq!(engine.factor(case.weights(true), 0.0), Ok(true));
        device.opened.sabotage.set(sabotage).unwrap();
        engine.solve(found.as_mut_slice()).unwrap();
        assert_close(found.as_slice(), &y, 1e-11);
        assert!(failover.report().fallbacks[0].contains(words));
    }
}

#[test]
fn a_fault_on_the_f32_rung_still_gives_the_preconditioner_and_the_operator() {
    let (case, y) = (Case::new(1, 12, &[9], &[0.5], 3), Random(2).numbers(12));
    let (h, weights) = (case.plain_h(true), case.weights(true));
    let times_h = |y: &[f64]| (&h * DMatrix::from_column_slice(12, 1, y)).as_slice().to_vec();
    let Some(device) = fast_device(false) else { return };
    let failover = Failover::new(device.gpu(), AUTO);
    let make = || Ok(Box::new(Ladder::new(&device.gpu().context, case.constraints.clone(), 10)?) as _);
    let mut engine = Standby::new(failover.clone(), case.constraints.clone(), make).unwrap();
    let (rungs, mut z, mut image) = (engine.lower_rungs().unwrap(), times_h(&y), vec![0.0; 12]);
    rungs.load(weights).unwrap();
    assert_eq!(rungs.factor_single(weights, 0.0), Ok(true));
    device.opened.sabotage.set(Sabotage::Unfinished).unwrap();
    rungs.solve_and_apply(weights, &mut z, &mut image).unwrap();
    assert_close(&z, &y, 1e-4);
    assert_close(&image, &times_h(&z), 1e-13);
    assert!(failover.has_failed());
}

#[test]
fn an_overflow_in_the_data_is_not_blamed_on_the_device() {
    let Some(gpu) = gpu() else { return };
    let (failover, huge, mut out) = (Failover::new(gpu, Plan::DEVICE_ONLY), Factor::full(&[1e300]), [0.0]);
    assert_eq!(failover.product(&Blocks::new(vec![1]), &mut out, huge, huge), Ok(()));
    assert_eq!((out, failover.report().fallbacks.len()), ([f64::INFINITY], 0));
}

#[test]
fn one_device_serves_many_solves_but_auto_never_takes_software() {
    let Some(device) = fast_device(true) else { return };
    assert!(theta(&device, Backend::Auto, || ()).unwrap().gpu().is_none());
    let solve = || theta(&device, Backend::Gpu, || ()).unwrap().gpu().unwrap().clone();
    let alone = solve();
    assert!(alone.dispatches > 0 && alone.fallbacks.is_empty());
    std::thread::scope(|scope| {
        for thread in [scope.spawn(solve), scope.spawn(solve)] {
            assert_eq!(thread.join().unwrap(), alone);
        }
    });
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

/// The CPU, posing as a device whose memory holds operands of this many numbers.
struct Cramped(usize);

impl Cramped {
    fn admit(&self, blocks: &Blocks) -> Result<Cpu, Fault> {
        if blocks.len() <= self.0 { Ok(Cpu) } else { Err(lack_of_room("it is out of memory")) }
    }
}

impl Kernels<f64> for Cramped {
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

    fn schur(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<f64>>, Fault> {
        self.admit(&constraints.blocks)?.schur(constraints)
    }
}

#[test]
fn streaming_finds_the_size_that_the_memory_holds() {
    let mut random = Random(4);
    for _ in 0..10 {
        let orders = (0..5).map(|_| 1 + (90.0 * random.unit()) as usize).collect();
        let memory = 1024 + (3000.0 * random.unit()) as usize;
        assert_streams(&Streamed::new(Arc::new(Cramped(memory)), 1 << 30), orders);
    }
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
        let mut engine = failover.schur(case.constraints.clone()).unwrap();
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
    assert_eq!(rows.len(), if gpu.context.device.info.f64 { 14 } else { 9 });
    for row in rows {
        let bound = if row.arithmetic == "f32" { 1e-3 } else { 1e-12 };
        assert!(row.gflops > 0.0 && row.error < bound && row.cpu_error < bound, "{row:?}");
    }
    for Rates { product, single, full, entries, round_trip } in benchmark::rates(&gpu).unwrap() {
        assert!([product, single, full, entries, round_trip].iter().all(|rate| rate.is_normal()));
    }
}
