//! A lower bound on a polynomial (Parrilo, "Semidefinite programming relaxations for semialgebraic
//! problems"). In one variable the bound is the minimum.

use loewner::{Error, Expression, Problem, Settings, Status};

/// The largest γ with p(x) − γ = vᵀQv, for v = (1, x, x², …) and Q ⪰ 0, and the minimiser if there
/// is only one. The degree is at least 1, and the coefficients start with the constant.
fn lower_bound(coefficients: &[f64]) -> Result<(Status, f64, f64), Error> {
    let order = coefficients.len() / 2 + 1;
    let mut problem = Problem::new();
    let (q, bound) = (problem.psd_variable(order), problem.variable());
    let mut powers = Vec::new();
    for k in 0..2 * order - 1 {
        let mut sum: Expression =
            (0..order).filter(|&i| i <= k && k - i < order).map(|i| q.entry(i, k - i)).sum();
        if k == 0 {
            sum += bound;
        }
        powers.push(problem.equal(sum, coefficients.get(k).unwrap_or(&0.0)));
    }
    problem.maximize(bound);
    let solution = problem.solve(&Settings::default())?;
    // The minimum grows with the coefficient of x at the rate x.
    Ok((solution.status(), solution.value(bound)?, solution.dual(powers[1])?))
}

/// x⁴ − 32x + 50, whose slope 4x³ − 32 vanishes at 2.
const QUARTIC: [f64; 5] = [50.0, -32.0, 0.0, 0.0, 1.0];

fn main() -> Result<(), Error> {
    let (status, bound, minimiser) = lower_bound(&QUARTIC)?;
    println!("{status}: p(x) ≥ {bound:.6}, with equality at x = {minimiser:.3}");
    Ok(())
}

#[test]
fn the_bound_is_the_minimum() {
    let (status, bound, minimiser) = lower_bound(&QUARTIC).unwrap();
    assert_eq!(status, Status::Optimal);
    assert!((bound - 2.0).abs() < 1e-6 && (minimiser - 2.0).abs() < 1e-3);
}
