//! A cone of your own: the epigraph t ≥ ‖x‖∞ of the largest entry, in a Chebyshev fit.
//!
//! Its barrier is −Σ ln(t² − xᵢ²) + (n − 1) ln t, with ν = n + 1 where 2n inequalities have 2n.

use std::f64::consts::PI;
use std::sync::Arc;

use loewner::nalgebra::{DMatrix, DVector};
use loewner::{Cone, CustomCone, Error, Problem, Settings, Solution, block_matrix};

struct MaxNorm {
    n: usize,
    /// The relative error put into the derivatives, to show that they needn't be exact.
    error: f64,
}

impl CustomCone for MaxNorm {
    fn degree(&self) -> f64 {
        self.n as f64 + 1.0
    }

    fn interior_point(&self) -> Vec<f64> {
        (0..=self.n).map(|i| f64::from(i == 0)).collect()
    }

    fn is_interior(&self, x: &[f64]) -> bool {
        x[1..].iter().all(|entry| entry.abs() < x[0])
    }

    fn is_dual_interior(&self, s: &[f64]) -> bool {
        s[1..].iter().map(|entry| entry.abs()).sum::<f64>() < s[0]
    }

    fn value(&self, x: &[f64]) -> f64 {
        let t = x[0];
        -t.ln() - x[1..].iter().map(|x| ((t - x) * (t + x) / t).ln()).sum::<f64>()
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        out[0] = (self.n as f64 - 1.0) / x[0];
        for i in 1..=self.n {
            let off = 1.0 + self.error * (i as f64).sin();
            let (above, below) = (off / (x[0] - x[i]), off / (x[0] + x[i]));
            out[0] -= above + below;
            out[i] = above - below;
        }
    }

    fn hessian(&self, x: &[f64], out: &mut [f64]) {
        let size = self.n + 1;
        out[0] = (1.0 - self.n as f64) / x[0].powi(2);
        for i in 1..size {
            let off = 1.0 + self.error * (i as f64).cos();
            let (above, below) = (off / (x[0] - x[i]).powi(2), off / (x[0] + x[i]).powi(2));
            out[0] += above + below;
            (out[i], out[i * size]) = (below - above, below - above);
            out[i * size + i] = above + below;
        }
    }
}

/// Fits u⁴ on [−1, 1] by a cubic, with the least largest error at 13 Chebyshev points.
fn fit(error: f64) -> Result<Solution, Error> {
    let n = 13;
    let nodes = DVector::from_fn(n, |i, _| (PI * i as f64 / (n - 1) as f64).cos());
    let powers = DMatrix::from_fn(n, 4, |i, j| nodes[i].powi(j as i32));

    let mut problem = Problem::new();
    let (coefficients, t) = (problem.vector_variable(4), problem.variable());
    let misses = &powers * coefficients - nodes.map(|u| u.powi(4));
    problem.in_cone(block_matrix![t; misses], Cone::Custom(Arc::new(MaxNorm { n, error })));
    problem.minimize(t);
    problem.solve(&Settings::default())
}

fn main() -> Result<(), Error> {
    for error in [0.0, 0.01] {
        let solution = fit(error)?;
        let (status, steps) = (solution.status(), solution.iterations());
        let miss = solution.primal_objective().unwrap_or(f64::NAN);
        println!("derivatives off by {error}: {status} after {steps} steps, largest miss {miss:.8}");
    }
    Ok(())
}

/// The best miss is T₄(u)/8, and the nodes hold its extremes.
#[test]
fn the_miss_is_an_eighth_with_exact_and_with_rough_derivatives() {
    for error in [0.0, 0.01] {
        let solution = fit(error).unwrap();
        assert_eq!(solution.status(), loewner::Status::Optimal);
        assert!((solution.primal_objective().unwrap() - 0.125).abs() < 1e-7);
        assert!(solution.iterations() < 60);
    }
}
