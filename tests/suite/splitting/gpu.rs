//! The splitting method on a device.

use loewner::Backend;

use super::*;
use crate::gpu::has_adapter;

fn on_device() -> Settings {
    let mut settings = settings(Method::Splitting);
    settings.backend = Backend::Gpu;
    settings
}

#[test]
fn the_device_gives_the_objective_of_the_cpu() {
    if !has_adapter() {
        return;
    }
    for problem in [bounded_correlation(9, 0.0), clustering(3).0, graphical_lasso(3).0] {
        let [found, expected] =
            [on_device(), settings(Method::Splitting)].map(|settings| problem.solve(&settings).unwrap());
        assert_optimal(&found, expected.primal_objective().unwrap());
        let report = found.gpu().unwrap();
        assert!(report.fallbacks.is_empty() && report.flop_share == 1.0, "{report:?}");
    }
}

/// An eigendecomposition on the host would move a matrix both ways in each of a step's ten iterations.
#[test]
fn no_matrix_crosses_the_bus_in_a_step() {
    if !has_adapter() {
        return;
    }
    let (n, mut settings) = (40, on_device());
    let [first, second] = [0, 1].map(|steps| {
        settings.max_iterations = Some(steps);
        bounded_correlation(n, 0.0).solve(&settings).unwrap().gpu().unwrap().bytes_down
    });
    assert!(second - first < 8 * (n * n) as u64, "{first} and {second} bytes");
}
