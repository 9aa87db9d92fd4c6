//! The Lovász number of a graph (Lovász, "On the Shannon capacity of a graph").

use loewner::{Error, Problem, Settings, Solution};

/// Maximises the sum of the entries of X ⪰ 0, with trace 1 and a zero at every edge.
fn lovasz(vertices: usize, edges: &[(usize, usize)]) -> Result<Solution, Error> {
    let mut problem = Problem::new();
    let x = problem.psd_variable(vertices);
    problem.maximize(x.sum());
    problem.equal(x.trace(), 1.0);
    for &(i, j) in edges {
        problem.equal(x.entry(i, j), 0.0);
    }
    problem.solve(&Settings::default())
}

const PENTAGON: [(usize, usize); 5] = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)];

fn main() -> Result<(), Error> {
    let solution = lovasz(5, &PENTAGON)?;
    println!("{}: ϑ = {:.6}", solution.status(), solution.primal_objective().unwrap_or(f64::NAN));
    Ok(())
}

#[test]
fn the_pentagon_has_the_root_of_five() {
    let solution = lovasz(5, &PENTAGON).unwrap();
    assert_eq!(solution.status(), loewner::Status::Optimal);
    assert!((solution.primal_objective().unwrap() - 5_f64.sqrt()).abs() < 1e-6);
}
