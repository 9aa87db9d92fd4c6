//! The measurement that best tells quantum states apart (Eldar, Megretski and Verghese, "Designing
//! optimal quantum detectors via semidefinite programming").

use loewner::nalgebra::{Complex, DMatrix, DVector};
use loewner::{Error, Expression, Problem, Settings, Solution};

type Density = DMatrix<Complex<f64>>;

/// Maximises the chance Σ pₖ tr(ρₖEₖ) of a right guess, over effects Eₖ ⪰ 0 with Σ Eₖ = I.
fn discriminate(dimension: usize, states: &[(f64, Density)]) -> Result<Solution, Error> {
    let mut problem = Problem::new();
    let effects: Vec<_> = states.iter().map(|_| problem.hermitian_psd_variable(dimension)).collect();
    problem.equal(effects.iter().sum::<Expression<_>>(), Expression::identity(dimension));
    let chances = effects.iter().zip(states).map(|(effect, (prior, state))| prior * effect.dot(state));
    problem.maximize(chances.sum::<Expression>());
    problem.solve(&Settings::default())
}

/// The qubit (|0⟩ + e^{iφ}|1⟩)/√2.
fn qubit(phase: f64) -> Density {
    let ket = DVector::from_vec(vec![Complex::from(1.0), Complex::new(phase.cos(), phase.sin())]);
    (&ket * ket.adjoint()).unscale(2.0)
}

fn main() -> Result<(), Error> {
    let solution = discriminate(2, &[(0.3, qubit(0.0)), (0.7, qubit(1.0))])?;
    println!("{}: the chance is {:.6}", solution.status(), solution.primal_objective().unwrap_or(f64::NAN));
    Ok(())
}

#[test]
fn two_states_meet_the_helstrom_bound() {
    let solution = discriminate(2, &[(0.3, qubit(0.0)), (0.7, qubit(1.0))]).unwrap();
    let helstrom = 0.5 + 0.5 * (1.0 - 4.0 * 0.3 * 0.7 * 0.5_f64.cos().powi(2)).sqrt();
    assert_eq!(solution.status(), loewner::Status::Optimal);
    assert!((solution.primal_objective().unwrap() - helstrom).abs() < 1e-6);
}
