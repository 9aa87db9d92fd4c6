//! Problems with no interior, whose face only a combination of rows in a rotated basis exposes.

use loewner::nalgebra::DMatrix;
use loewner::{Problem, Settings, Status};

use crate::generate::Random;

const ORDER: usize = 7;

fn symmetric(random: &mut Random) -> DMatrix<f64> {
    let a = DMatrix::from_fn(ORDER, ORDER, |_, _| random.signed());
    &a + a.transpose()
}

fn entry(i: usize, j: usize) -> DMatrix<f64> {
    DMatrix::from_fn(ORDER, ORDER, |a, b| f64::from([a, b] == [i, j] || [a, b] == [j, i]))
}

/// The rows X₀₀ = 0 and Xₖₖ + 2Xₖ₋₁,ₖ₊₁ = 0 force the first `depth` rows of X to zero, one after another. The costs
/// of those rows would pay for any violation, so a point within the tolerance can be far off in value.
fn planted(seed: u64, depth: usize) -> (Problem, f64) {
    let random = &mut Random::scrambled(seed);
    let x = entry(ORDER - 1, ORDER - 1);
    let mut rows = vec![entry(0, 0), DMatrix::identity(ORDER, ORDER), symmetric(random)];
    rows.extend((1..depth).map(|k| entry(k, k) + entry(k - 1, k + 1)));
    let slack = DMatrix::identity(ORDER, ORDER) - &x + entry(depth - 1, ORDER - 1);
    let cost = rows.iter().fold(slack, |sum, a| sum + random.signed() * a);

    let basis = symmetric(random).qr().q();
    let rotated = |a: &DMatrix<f64>| {
        let a = basis.tr_mul(a) * &basis;
        (&a + a.transpose()) / 2.0
    };
    let mut problem = Problem::new();
    let variable = problem.psd_variable(ORDER);
    problem.minimize(variable.dot(rotated(&cost)));
    for weights in symmetric(random).view((0, 0), (rows.len(), rows.len())).into_owned().qr().q().row_iter() {
        let a: DMatrix<f64> = rows.iter().zip(&weights).map(|(a, &weight)| weight * a).sum();
        problem.equal(variable.dot(rotated(&a)), a.dot(&x));
    }
    (problem, cost.dot(&x))
}

#[test]
fn the_value_on_a_hidden_face_is_found() {
    let mut found = 0;
    let cases = Vec::from_iter(
        (0..crate::generate::long_run("LOEWNER_PROBLEMS", 12)).zip([1, 2, 3].into_iter().cycle()),
    );
    for &(seed, depth) in &cases {
        let (problem, value) = planted(seed, depth);
        let solution = problem.solve(&Settings::default()).unwrap();
        let (status, error) = (solution.status(), (solution.primal_objective().unwrap() - value).abs());
        if matches!(status, Status::Optimal | Status::OptimalOnFace) {
            assert!(error <= 1e-4 * (1.0 + value.abs()), "seed {seed}: {status}, off by {error}");
            found += 1;
        } else {
            assert!(matches!(status, Status::AlmostOptimal | Status::Stalled), "seed {seed}: {status}");
        }
    }
    println!("{found} of {} were found", cases.len());
    assert!(4 * found >= 3 * cases.len(), "{found}");
}
