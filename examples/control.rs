//! A Lyapunov function and the H∞ norm of the system ẋ = Ax + Bu, y = Cx (Boyd, El Ghaoui, Feron
//! and Balakrishnan, "Linear Matrix Inequalities in System and Control Theory").

use loewner::nalgebra::DMatrix;
use loewner::{Error, Expression, Problem, Settings, Status, block_matrix};

type Matrix = DMatrix<f64>;

/// The least P ⪰ 0 with AᵀP + PA ⪯ −I, if one is found. Then xᵀPx falls along every trajectory.
fn lyapunov(a: &Matrix) -> Result<Option<Matrix>, Error> {
    let mut problem = Problem::new();
    let p = problem.psd_variable(a.nrows());
    problem.precedes(a.transpose() * p + p * a, -Expression::identity(a.nrows()));
    problem.minimize(p.trace());
    let solution = problem.solve(&Settings::default())?;
    (solution.status() == Status::Optimal).then(|| solution.value(p)).transpose()
}

/// The largest gain over all frequencies, by the bounded real lemma.
fn h_infinity_norm(a: &Matrix, b: &Matrix, c: &Matrix) -> Result<Option<f64>, Error> {
    let mut problem = Problem::new();
    let (p, square) = (problem.psd_variable(a.nrows()), problem.variable());
    problem.psd(-block_matrix![
        a.transpose() * p + p * a + c.transpose() * c, p * b;
        b.transpose() * p, -square * Expression::identity(b.ncols())
    ]);
    problem.minimize(square);
    let solution = problem.solve(&Settings::default())?;
    (solution.status() == Status::Optimal).then(|| solution.value(square).map(f64::sqrt)).transpose()
}

/// The damped oscillator 1/(s² + s + 1).
fn oscillator() -> [Matrix; 3] {
    [
        Matrix::from_row_slice(2, 2, &[0.0, 1.0, -1.0, -1.0]),
        Matrix::from_row_slice(2, 1, &[0.0, 1.0]),
        Matrix::from_row_slice(1, 2, &[1.0, 0.0]),
    ]
}

fn main() -> Result<(), Error> {
    let [a, b, c] = oscillator();
    match (lyapunov(&a)?, h_infinity_norm(&a, &b, &c)?) {
        (Some(p), Some(norm)) => println!("P = {p:.4}H∞ norm = {norm:.6}"),
        _ => println!("no proof of stability was found"),
    }
    Ok(())
}

#[test]
fn the_oscillator_is_stable_and_its_resonance_is_known() {
    let [a, b, c] = oscillator();
    let p = lyapunov(&a).unwrap().unwrap();
    assert!((p - Matrix::from_row_slice(2, 2, &[1.5, 0.5, 0.5, 1.0])).amax() < 1e-5);
    assert_eq!(lyapunov(&-&a).unwrap(), None);
    // The peak is 1/(2ζ√(1 − ζ²)), with ζ = 1/2.
    assert!((h_infinity_norm(&a, &b, &c).unwrap().unwrap() - 2.0 / 3_f64.sqrt()).abs() < 1e-6);
}
