//! The check must refuse what only looks optimal.

use std::f64::consts::PI;

use super::*;
use crate::data::conic::{Coefficient, Conic};
use crate::data::factored::BlockFactor;
use crate::data::outer::Posed;
use crate::data::sampled::Sides;
use crate::data::space::ConeKind;

/// With this much memory the test is by a factor, and with none it is by conjugate gradients.
const TESTS: [(f64, Proof); 2] = [(1e9, Proof::Cholesky), (0.0, Proof::ConjugateGradients)];

/// Minimise Σ Xᵢ,ᵢ₊₁ round a cycle, with a unit diagonal. C has the eigenvalues cos(2πk/n).
fn cycle(n: usize) -> Conic {
    let mut conic = Conic::default();
    conic.variables.push(ConeKind::Semidefinite, n);
    conic.rows.push(ConeKind::Zero, n);
    conic.objective = (0..n).map(|i| (packed(i, (i + 1) % n), 0.5)).collect();
    conic.coefficients = (0..n).map(|i| Coefficient { row: i, column: packed(i, i), value: 1.0 }).collect();
    conic.constants = (0..n).map(|i| (i, -1.0)).collect();
    conic
}

/// Unit vectors that go k times round a circle, and the multipliers with which SR = 0, lowered by `shift`.
fn winding(n: usize, k: usize, shift: f64) -> FactoredPoint {
    let angle = 2.0 * PI * k as f64 / n as f64;
    let values = (0..n).flat_map(|i| [(angle * i as f64).cos(), (angle * i as f64).sin()]).collect();
    FactoredPoint {
        blocks: vec![BlockFactor { columns: 2, values }],
        multipliers: vec![angle.cos() - shift; n],
    }
}

fn with_check(n: usize, tolerance: f64, work: impl Fn(&FactoredCheck, Proof)) {
    let conic = &cycle(n);
    let data = Sampled::new(Posed { conic, outers: &[] }, Sides::of(&conic.variables, &conic.rows).unwrap());
    for (memory, proof) in TESTS {
        work(&FactoredCheck::new(&data, tolerance, memory), proof);
    }
}

/// Each winding is stationary, and meets every condition of optimality but that S be semidefinite.
#[test]
fn a_stationary_point_that_is_not_optimal_is_refused() {
    let n = 201;
    with_check(n, 1e-6, |check, proof| {
        for (k, is_optimal) in [(100, true), (99, false), (0, false)] {
            let mut measured = check.measure(&mut winding(n, k, 0.0));
            assert!(measured.errors.worst() < 1e-12);
            assert_eq!(check.certify(&mut measured, false), is_optimal);
            assert_eq!(measured.proof, is_optimal.then_some(proof));
            assert!(!measured.is_dual_feasible);
        }
    });
}

/// A cut of an odd cycle is stationary among the factors of rank one, and the optimum has rank two.
#[test]
fn a_stationary_point_of_too_low_a_rank_is_refused() {
    let n = 201;
    with_check(n, 1e-6, |check, _| {
        let signs: Vec<f64> = (0..n).map(|i| if i % 2 == 0 { 1.0 } else { -1.0 }).collect();
        let multiplier = |i: usize| 0.5 * signs[i] * (signs[(i + 1) % n] + signs[(i + n - 1) % n]);
        let multipliers = (0..n).map(multiplier).collect();
        let mut point =
            FactoredPoint { blocks: vec![BlockFactor { columns: 1, values: signs }], multipliers };
        let mut measured = check.measure(&mut point);
        assert!(measured.errors.worst() < 1e-12);
        assert!(!check.certify(&mut measured, true) && !check.certify(&mut measured, false));
        // S has the eigenvalue −1/2 or less, at the two neighbours that lie on one side. The DIMACS divisor is 1.5.
        check.bound_distance(&mut measured, f64::INFINITY);
        assert!((0.5 / 1.5..=DISTANCE_FACTOR).contains(&measured.errors.dimacs[1]));
    });
}

#[test]
fn a_shift_that_is_one_percent_too_small_is_refused() {
    for n in [201, 301, 1001] {
        let k = n / 2 - 1;
        let needed = (2.0 * PI * k as f64 / n as f64).cos() + (PI / n as f64).cos();
        with_check(n, 1e-2, |check, _| {
            for (fraction, is_enough) in [(0.99, false), (1.01, true)] {
                let mut measured = check.measure(&mut winding(n, k, fraction * needed));
                assert_eq!(check.certify(&mut measured, true), is_enough);
                assert_eq!(measured.is_dual_feasible, is_enough);
            }
        });
    }
}
