//! Whole solves on a device that fails, or that is shared.

use std::ops::ControlFlow;

use nalgebra::DMatrix;

use crate::linalg::cost::offload::Rates;
use crate::linalg::gpu::device::OpenedDevice;
use crate::linalg::gpu::tests::{FAULTS, or_skip};
use crate::linalg::samples::assert_close;
use crate::{Backend, Error, GpuArithmetic, Problem, Schur, Settings, Solution, Status};

/// A device that no other test uses. Its rates claim that it is far faster than the CPU, and `software`
/// says what kind of adapter it claims to be.
fn fast_device(software: bool) -> Option<crate::Device> {
    let mut opened = or_skip(OpenedDevice::open())?;
    opened.info.software = software;
    let device = crate::Device::tested(opened).unwrap();
    let rates = |rate| Rates { product: rate, single: rate, full: rate, entries: rate, round_trip: 0.0 };
    device.known_rates().insert((1, GpuArithmetic::Auto), [rates(1.0), rates(1e3)]);
    Some(device)
}

/// Computes the Lovász number of the 9-cycle, and calls `midway` from the third step on.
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
    for (injected_fault, words) in FAULTS {
        let Some(device) = fast_device(false) else { return };
        let undisturbed = theta(&device, Backend::Cpu, || ()).unwrap().iterations();
        let solution =
            theta(&device, Backend::Auto, || _ = device.opened.injected_fault.set(injected_fault)).unwrap();
        let report = solution.gpu().unwrap();
        assert!(
            report.dispatches > 0 && report.fallbacks.iter().any(|note| note.contains(words)),
            "{report:?}"
        );
        assert!(solution.iterations() <= undisturbed + 1, "{injected_fault:?} cost iterations");

        let device = fast_device(false).unwrap();
        let outcome = theta(&device, Backend::Gpu, || _ = device.opened.injected_fault.set(injected_fault));
        assert!(matches!(&outcome, Err(Error::Device(cause)) if cause.contains(words)), "{outcome:?}");
    }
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
