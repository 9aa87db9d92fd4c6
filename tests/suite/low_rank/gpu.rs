//! The low-rank method on a device.

use loewner::Backend;

use super::*;
use crate::gpu::has_adapter;

fn on_device(tolerance: f64) -> Settings {
    let mut settings = settings(Method::LowRank, tolerance);
    settings.backend = Backend::Gpu;
    settings
}

#[test]
fn the_device_gives_the_objective_of_the_cpu() {
    if !has_adapter() {
        return;
    }
    let problems = [
        (graphs::max_cut(300, 0.0), 1e-4),
        (bisection(60, 1), 1e-4),
        (completion(20, 1), 1e-4),
        (synchronisation(30, 1), 1e-8),
    ];
    for (problem, tolerance) in problems {
        let [found, expected] =
            [on_device(tolerance), low_rank()].map(|settings| problem.solve(&settings).unwrap());
        assert_eq!(found.status(), Status::Optimal);
        assert_near(found.primal_objective(), expected.primal_objective().unwrap(), tolerance.max(TOLERANCE));
        let report = found.gpu().unwrap();
        // The certificate is tested on the CPU, which is much of the work on so small a problem.
        assert!(report.fallbacks.is_empty() && report.flop_share > 0.3, "{report:?}");
        assert_eq!(report.arithmetic.len(), if tolerance < 1e-6 { 2 } else { 1 });
    }
}

/// A solve of no steps moves nothing. One of a single step moves the data and R once, and the rest for its gradients.
#[test]
fn only_scalars_come_back_in_a_step() {
    if !has_adapter() {
        return;
    }
    let mut settings = on_device(1e-4);
    settings.max_iterations = Some(1);
    for n in [300, 3000] {
        let found = planted_signs(n).0.solve(&settings).unwrap();
        let (report, factor_bytes) = (found.gpu().unwrap(), 4 * 8 * n as u64);
        // R is read when its round ends, and again when the solve does.
        assert!(report.waits > 5 && report.bytes_down % factor_bytes <= 60 * report.waits, "{report:?}");
        assert!(report.bytes_down / factor_bytes <= 2);
    }
}
