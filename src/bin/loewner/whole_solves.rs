//! The last part of `loewner devices --benchmark`: whole solves on a device and on the CPU.

use loewner::nalgebra::DMatrix;
use loewner::{Backend, Device, Error, Expression, Method, Problem, Settings, Solution};
use serde_json::{Value, json};

/// The vertices of the two graphs. On a card each solve takes some seconds, and on a software adapter the small ones do.
const LARGE: [usize; 2] = [250, 1200];
const SMALL: [usize; 2] = [16, 40];

/// The pairs of vertices that a fixed hash picks, about one in `sparsity`.
fn edges(vertices: usize, sparsity: u64) -> impl Iterator<Item = (usize, usize)> {
    let pairs = (0..vertices).flat_map(|j| (0..j).map(move |i| (i, j)));
    pairs.zip(1_u64..).filter_map(move |(pair, number)| {
        let hash = number.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        ((hash ^ hash >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32)
            .is_multiple_of(sparsity)
            .then_some(pair)
    })
}

/// The Lovász number of a graph: many equations on a small block.
fn theta(vertices: usize) -> Problem {
    let mut problem = Problem::new();
    let x = problem.psd_variable(vertices);
    problem.maximize(x.dot(DMatrix::from_element(vertices, vertices, 1.0)));
    problem.equal(x.trace(), 1.0);
    for (i, j) in edges(vertices, 5) {
        problem.equal(x.entry(i, j), 0.0);
    }
    problem
}

/// The relaxation of the largest cut of a graph: few equations on a large block.
fn max_cut(vertices: usize) -> Problem {
    let mut problem = Problem::new();
    let x = problem.psd_variable(vertices);
    problem.maximize(edges(vertices, 20).map(|(i, j)| (1.0 - x.entry(i, j)) / 2.0).sum::<Expression>());
    problem.equal(x.diagonal(), 1.0);
    problem
}

pub struct WholeSolve {
    name: &'static str,
    order: usize,
    /// On the CPU, and on the device.
    solutions: [Solution; 2],
}

/// Solves each problem on both back ends with the same method. The device's kernels are compiled before it is timed.
pub fn run(device: &Device) -> Result<Vec<WholeSolve>, Error> {
    let [small, large] = if device.info().software { SMALL } else { LARGE };
    let cases = [("theta", small, theta(small)), ("max-cut", large, max_cut(large))];
    let solve = |(name, order, problem): (&'static str, usize, Problem)| {
        let on = |backend, max_iterations| {
            let mut settings = Settings::default();
            (settings.backend, settings.device) = (backend, Some(device.clone()));
            (settings.method, settings.max_iterations) = (Method::PredictorCorrector, max_iterations);
            problem.solve(&settings)
        };
        on(Backend::Gpu, Some(1))?;
        Ok(WholeSolve { name, order, solutions: [on(Backend::Cpu, None)?, on(Backend::Gpu, None)?] })
    };
    cases.into_iter().map(solve).collect()
}

impl WholeSolve {
    pub const HEADER: &str = "| problem | n | m | CPU status | steps | seconds | GPU status | steps | seconds | speed-up |\n\
                              | --- | ---: | ---: | --- | ---: | ---: | --- | ---: | ---: | ---: |";

    /// A row of a table in Markdown.
    pub fn text(&self) -> String {
        let Self { name, order, solutions: [cpu, gpu] } = self;
        let cells = |solution: &Solution| {
            format!("{} | {} | {:.3}", solution.status(), solution.iterations(), solution.seconds())
        };
        let ratio = cpu.seconds() / gpu.seconds();
        format!("| {name} | {order} | {} | {} | {} | {ratio:.3} |", cpu.schur_order(), cells(cpu), cells(gpu))
    }

    pub fn json(&self) -> Value {
        let [cpu, gpu] = self.solutions.each_ref().map(|solution| {
            json!({ "status": solution.status().name(), "iterations": solution.iterations(), "seconds": solution.seconds() })
        });
        let schur_order = self.solutions[0].schur_order();
        json!({ "problem": self.name, "order": self.order, "schur_order": schur_order, "cpu": cpu, "gpu": gpu })
    }
}
