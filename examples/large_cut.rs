//! Max-cut of a large random graph by the low-rank method: a cut, beside a proved bound on all cuts.
//!
//! `cargo run --release --example large_cut -- 100000` sets the number of vertices.

use std::error::Error;
use std::ops::ControlFlow;

use loewner::nalgebra::DVector;
use loewner::{Expression, Method, Problem, Settings};

const MEAN_DEGREE: usize = 6;
const ROUNDINGS: usize = 50;

/// Uniform in [0, 1), by Knuth's MMIX generator.
fn uniform(seed: &mut u64) -> f64 {
    *seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
    (*seed >> 11) as f64 / (1_u64 << 53) as f64
}

/// The size of a cut, and a bound on the size of every cut.
fn large_cut(n: usize, edges: &[[usize; 2]]) -> Result<(usize, f64), Box<dyn Error>> {
    let mut problem = Problem::new();
    let x = problem.psd_variable(n);
    problem.equal(x.diagonal(), 1.0);
    problem.maximize(edges.iter().map(|&[i, j]| (1.0 - x.entry(i, j)) / 2.0).sum::<Expression>());

    let mut settings = Settings::default();
    (settings.method, settings.tolerance) = (Method::LowRank, 1e-4);
    let solution = problem.solve_with(&settings, |step| {
        eprintln!("{:6.1} s  relaxation {:.2}", step.seconds, step.primal_objective.unwrap_or(f64::NAN));
        ControlFlow::Continue(())
    })?;
    let bound = solution.bound().ok_or_else(|| format!("the solve ended as {}", solution.status()))?;

    // Each vertex has a row of V, where X = VVᵀ, and a random hyperplane splits those rows. X itself is never formed.
    let (vectors, mut seed) = (solution.factor(x)?, 2);
    let sizes = (0..ROUNDINGS).map(|_| {
        let heights = &vectors * DVector::from_fn(vectors.ncols(), |_, _| uniform(&mut seed) - 0.5);
        edges.iter().filter(|&&[i, j]| (heights[i] > 0.0) != (heights[j] > 0.0)).count()
    });
    Ok((sizes.max().unwrap_or(0), bound))
}

fn random_edges(n: usize) -> Vec<[usize; 2]> {
    let mut seed = 1;
    (0..n * MEAN_DEGREE / 2).map(|_| [(); 2].map(|()| (uniform(&mut seed) * n as f64) as usize)).collect()
}

fn main() -> Result<(), Box<dyn Error>> {
    let n = std::env::args().nth(1).map_or(Ok(20_000), |word| word.parse())?;
    let edges = random_edges(n);
    let (size, bound) = large_cut(n, &edges)?;
    println!("The cut has {size} of the {} edges, and no cut has more than {}.", edges.len(), bound.floor());
    Ok(())
}

/// Goemans and Williamson's ratio holds for the mean of the cuts, and so for the best.
#[test]
fn the_cut_is_within_the_guarantee_of_its_bound() {
    let (size, bound) = large_cut(600, &random_edges(600)).unwrap();
    assert!((0.878 * bound..=bound).contains(&(size as f64)));
}
