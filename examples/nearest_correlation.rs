//! The nearest correlation matrix (Higham, "Computing the nearest correlation matrix — a problem
//! from finance").

use loewner::nalgebra::DMatrix;
use loewner::{Error, Problem, Settings, Status};

/// The X ⪰ 0 with a unit diagonal that is nearest to `estimate` in Frobenius's norm.
fn nearest_correlation(estimate: &DMatrix<f64>) -> Result<(Status, DMatrix<f64>), Error> {
    let mut problem = Problem::new();
    let (x, distance) = (problem.psd_variable(estimate.nrows()), problem.variable());
    problem.equal(x.diagonal(), 1.0);
    problem.norm_at_most(x - estimate, distance);
    problem.minimize(distance);
    let solution = problem.solve(&Settings::default())?;
    Ok((solution.status(), solution.value(x)?))
}

fn estimate() -> DMatrix<f64> {
    DMatrix::from_row_slice(3, 3, &[1.0, 1.0, 0.0, 1.0, 1.0, 1.0, 0.0, 1.0, 1.0])
}

fn main() -> Result<(), Error> {
    let (status, x) = nearest_correlation(&estimate())?;
    println!("{status}: X = {x:.4}");
    Ok(())
}

#[test]
fn the_answer_is_that_of_the_paper() {
    let (status, x) = nearest_correlation(&estimate()).unwrap();
    let known = DMatrix::from_fn(3, 3, |i, j| [1.0, 0.7607, 0.1573][i.abs_diff(j)]);
    assert_eq!(status, Status::Optimal);
    assert!((x - known).amax() < 2e-4);
}
