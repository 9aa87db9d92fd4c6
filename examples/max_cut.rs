//! Max-cut by the relaxation and rounding of Goemans and Williamson, "Improved approximation
//! algorithms for maximum cut and satisfiability problems using semidefinite programming".

use std::error::Error;
use std::f64::consts::TAU;

use loewner::nalgebra::{DMatrix, DVector};
use loewner::{Expression, Problem, Settings, Status};

const ROUNDINGS: usize = 100;

struct Cut {
    /// The side of each vertex.
    sides: Vec<bool>,
    /// The number of edges that cross.
    size: usize,
    /// No cut is larger than this.
    bound: f64,
}

fn max_cut(n: usize, edges: &[(usize, usize)]) -> Result<Cut, Box<dyn Error>> {
    // Each vertex gets a unit vector, and X holds their inner products.
    let mut problem = Problem::new();
    let x = problem.psd_variable(n);
    problem.equal(x.diagonal(), 1.0);
    problem.maximize(edges.iter().map(|&(i, j)| (1.0 - x.entry(i, j)) / 2.0).sum::<Expression>());

    let solution = problem.solve(&Settings::default())?;
    let (Status::Optimal, Some(bound)) = (solution.status(), solution.dual_objective()) else {
        return Err(format!("the solve ended as {}", solution.status()).into());
    };

    // The rows of V, with X = VVᵀ, are the vectors. A random hyperplane splits them.
    let eigen = solution.value(x)?.symmetric_eigen();
    let vectors = eigen.eigenvectors * DMatrix::from_diagonal(&eigen.eigenvalues.map(|l| l.max(0.0).sqrt()));
    let mut seed = 1;
    let cuts = (0..ROUNDINGS).map(|_| {
        let heights = &vectors * DVector::from_fn(n, |_, _| gaussian(&mut seed));
        let sides: Vec<bool> = heights.iter().map(|&height| height > 0.0).collect();
        Cut { size: edges.iter().filter(|&&(i, j)| sides[i] != sides[j]).count(), sides, bound }
    });
    Ok(cuts.max_by_key(|cut| cut.size).expect("there is at least one rounding"))
}

/// A standard normal number, by the Box–Muller transform.
fn gaussian(seed: &mut u64) -> f64 {
    let mut uniform = || {
        *seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        ((*seed >> 11) + 1) as f64 / (1u64 << 53) as f64
    };
    (-2.0 * uniform().ln()).sqrt() * (TAU * uniform()).cos()
}

fn petersen_graph() -> Vec<(usize, usize)> {
    (0..5).flat_map(|i| [(i, (i + 1) % 5), (i, i + 5), (i + 5, (i + 2) % 5 + 5)]).collect()
}

fn main() -> Result<(), Box<dyn Error>> {
    let Cut { sides, size, bound } = max_cut(10, &petersen_graph())?;
    let chosen: Vec<_> = (0..sides.len()).filter(|&vertex| sides[vertex]).collect();
    println!("The vertices {chosen:?} cut {size} edges, and no cut exceeds {bound:.4}.");
    Ok(())
}

#[test]
fn the_petersen_graph_has_a_cut_of_twelve() {
    let cut = max_cut(10, &petersen_graph()).unwrap();
    assert_eq!(cut.size, 12);
    // For a vertex-transitive graph, the bound is n/4 times the Laplacian's largest eigenvalue, 5.
    assert!((cut.bound - 12.5).abs() < 1e-6);
}
