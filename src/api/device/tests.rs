//! Whole solves on a device that fails, or that is shared.

use std::ops::ControlFlow;

use nalgebra::DMatrix;

use crate::api::rate_cache::RateCache;
use crate::driver::recovery::COPY_INTERVAL;
use crate::linalg::cost::offload::Rates;
use crate::linalg::gpu::device::OpenedDevice;
use crate::linalg::gpu::tests::{FAULTS, or_skip};
use crate::linalg::samples::assert_close;
use crate::{Backend, Error, GpuArithmetic, GpuReport, Method, Problem, Schur, Settings, Solution, Status};

/// A solve that started afresh after this step would take more steps than one that goes on from a copy.
const FAULT_STEP: usize = COPY_INTERVAL + 2;

/// A device that no other test uses. Its rates claim that it is far faster than the CPU, and `software`
/// says what kind of adapter it claims to be.
fn fast_device(software: bool) -> Option<crate::Device> {
    let mut opened = or_skip(OpenedDevice::open())?;
    opened.info.software = software;
    let device = crate::Device::tested(opened, RateCache { path: None }).unwrap();
    let rates = |rate| Rates { product: rate, single: rate, full: rate, entries: rate, round_trip: 0.0 };
    device.known_rates().insert((1, GpuArithmetic::Auto), [rates(1.0), rates(1e3)]);
    Some(device)
}

/// Computes the Lovász number of the 9-cycle, and calls `midway` from step `FAULT_STEP` on.
fn theta(
    device: &crate::Device,
    (backend, method): (Backend, Method),
    midway: impl Fn() + Sync,
) -> Result<Solution, Error> {
    let (n, mut problem, mut steps) = (9, Problem::new(), 0);
    let x = problem.psd_variable(n);
    problem.maximize(x.dot(DMatrix::from_element(n, n, 1.0)));
    problem.equal(x.dot(DMatrix::<f64>::identity(n, n)), 1.0);
    for i in 0..n {
        problem.equal(x.entry(i, (i + 1) % n), 0.0);
    }
    let device = Some(device.clone());
    let settings =
        Settings { backend, method, device, threads: Some(1), schur: Schur::Dense, ..Settings::default() };
    let solution = problem.solve_with(&settings, |_| {
        steps += 1;
        if steps >= FAULT_STEP {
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
    let methods = [Method::PredictorCorrector, Method::DualScaling];
    for ((injected_fault, words), method) in
        FAULTS.into_iter().flat_map(|fault| methods.map(|method| (fault, method)))
    {
        let Some(device) = fast_device(false) else { return };
        let undisturbed = theta(&device, (Backend::Cpu, method), || ()).unwrap().iterations();
        let inject = |device: &crate::Device| _ = device.opened.injected_fault.set(injected_fault);
        let solution = theta(&device, (Backend::Auto, method), || inject(&device)).unwrap();
        let report = solution.gpu().unwrap();
        assert!(
            report.dispatches > 0 && report.fallbacks.iter().any(|note| note.contains(words)),
            "{report:?}"
        );
        let repeated = FAULT_STEP - COPY_INTERVAL;
        assert!(solution.iterations() <= undisturbed + repeated + 1, "{injected_fault:?} cost iterations");
        assert_eq!(solution.attempts().len(), 1, "{injected_fault:?} with {method}");

        let device = fast_device(false).unwrap();
        let outcome = theta(&device, (Backend::Gpu, method), || inject(&device));
        assert!(matches!(&outcome, Err(Error::Device(cause)) if cause.contains(words)), "{outcome:?}");
    }
}

#[test]
fn one_device_serves_many_solves_but_auto_never_takes_software() {
    let Some(device) = fast_device(true) else { return };
    assert!(theta(&device, (Backend::Auto, Method::Auto), || ()).unwrap().gpu().is_none());
    let solve = || {
        let report = theta(&device, (Backend::Gpu, Method::Auto), || ()).unwrap().gpu().unwrap().clone();
        GpuReport { host_seconds: 0.0, ..report }
    };
    let alone = solve();
    assert!(alone.dispatches > 0 && alone.fallbacks.is_empty());
    std::thread::scope(|scope| {
        for thread in [scope.spawn(solve), scope.spawn(solve)] {
            assert_eq!(thread.join().unwrap(), alone);
        }
    });
}

#[test]
fn a_card_is_measured_once_and_a_software_adapter_never() {
    let folder = tempfile::tempdir().unwrap();
    let rates = |software| {
        let mut opened = or_skip(OpenedDevice::open())?;
        opened.info.software = software;
        let device =
            crate::Device::tested(opened, RateCache { path: Some(folder.path().join("rates")) }).unwrap();
        device.load_rates().unwrap();
        Some(device.opened.rates.get().copied())
    };
    let Some(first) = rates(false) else { return };
    assert!(first.is_some());
    assert_eq!((rates(false), rates(true)), (Some(first), Some(None)));
}
