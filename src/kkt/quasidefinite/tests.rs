//! The sparse solver against the equations that it solves, and against the dense one.

use super::QuasiDefinite;
use crate::cones::{Linearization, Side};
use crate::data::space::{ConeKind, Family, Space};
use crate::data::standard::{Standard, Term};
use crate::kkt::{Newton, Residuals, Triple};
use crate::linalg::extended::Extended;
use crate::linalg::real::Real;
use crate::linalg::samples::{Random, assert_close};
use crate::schur::Platform;

const EXPONENTIAL: ConeKind = ConeKind::Nonsymmetric { family: Family::Exponential, dual: false };

/// Each coordinate is in a row with the chance `fill`, and each row has a nonnegative coordinate of its own.
fn sample(seed: u64, rows: usize, blocks: &[(ConeKind, usize)], fill: f64) -> Standard {
    let (mut random, mut cones) = (Random(seed), Space::default());
    cones.push(ConeKind::Nonnegative, rows);
    blocks.iter().for_each(|(cone, size)| _ = cones.push(cone.clone(), *size));
    let mut form = |i: usize| -> Vec<Term> {
        let terms = (0..cones.dimension()).filter_map(|j| {
            let (block, (row, column)) = cones.locate(j);
            let is_present = j % rows == i || j >= rows && random.unit() < fill;
            let value = 0.5 + random.unit();
            is_present.then_some(Term { block: block as u32, row: row as u32, column: column as u32, value })
        });
        terms.collect()
    };
    Standard { rows: (0..rows).map(&mut form).collect(), b: vec![1.0; rows], objective: form(0), cones }
}

fn sparse<T: Real>(problem: &Standard, platform: &Platform<T>) -> Newton<T> {
    Newton::with_solver(problem, platform, |data| {
        Ok(Box::new(QuasiDefinite::new(data, 1e9, f64::INFINITY).unwrap()))
    })
    .unwrap()
}

/// The affine direction at a point near the identity, with a proximal term of weight `delta`, and the error that is left.
fn direction<T: Real>(newton: &mut Newton<T>, delta: f64, accuracy: f64) -> (Triple<T>, f64) {
    let (mut random, mut point) = (Random(7), Triple::zeros(&newton.operator));
    let first = newton.operator.layout.unconstrained();
    for (side, vector) in [(Side::Primal, &mut point.x), (Side::Dual, &mut point.s)] {
        newton.cones.identity(vector);
        vector.scalars_mut()[first..].iter_mut().for_each(|value| *value += T::of(0.05 * random.unit()));
        assert!(newton.cones.set_point(side, vector));
    }
    newton.cones.scale(&point.x, &point.s, Linearization::NesterovTodd).unwrap();
    newton.factor_with_proximal_term(|_| T::ONE, delta).unwrap();
    let (mut step, mut costs) = (Triple::zeros(&newton.operator), newton.operator.zeros());
    newton.operator.map.add_objective(&mut costs);
    let primal: Vec<T> = random.numbers(step.y.len()).into_iter().map(T::of).collect();
    step.x.assign(-T::ONE, &point.x);
    let residuals = Residuals { primal: &primal, dual: Some(&costs) };
    let error = newton.partial_direction(residuals, [T::ONE; 2], accuracy, &mut step).unwrap();
    (step, error)
}

fn samples() -> Vec<Standard> {
    use ConeKind::{Free, Nonnegative, SecondOrder, Semidefinite, Squares};
    let mixed = [
        (Free, 5),
        (Squares, 6),
        (Nonnegative, 30),
        (SecondOrder, 3),
        (SecondOrder, 25),
        (EXPONENTIAL, 3),
        (Semidefinite, 4),
    ];
    vec![
        sample(0, 40, &mixed, 0.02),
        sample(1, 40, &mixed, 0.9),
        sample(2, 150, &[(Free, 40), (Nonnegative, 100)], 0.03),
        sample(3, 60, &[(Squares, 60)], 1.0),
        sample(4, 90, &vec![(Semidefinite, 3); 30], 0.005),
        sample(5, 50, &[(Semidefinite, 12), (Free, 3)], 0.1),
    ]
}

#[test]
fn the_direction_is_that_of_the_dense_solver() {
    for problem in samples() {
        let platform = Platform::<f64>::cpu();
        let (expected, _) = direction(&mut Newton::new(&problem, &platform).unwrap(), 0.0, 1e-11);
        let (found, error) = direction(&mut sparse(&problem, &platform), 0.0, 1e-11);
        assert!(error <= 1e-10, "{error:e}");
        assert_close(&found.y, &expected.y, 1e-8);
        assert_close(found.x.scalars(), expected.x.scalars(), 1e-8);
    }
}

/// The first solve would be far off if the factor and the cones disagreed about the regularised scaling.
#[test]
fn the_factor_is_exact_with_a_proximal_term() {
    for problem in samples() {
        let (_, error) = direction(&mut sparse(&problem, &Platform::<f64>::cpu()), 1e-8, 1.0);
        assert!(error <= 1e-4, "{error:e}");
    }
    let cones = [(ConeKind::SecondOrder, 3), (ConeKind::SecondOrder, 25), (EXPONENTIAL, 3)];
    let (_, error) = direction(&mut sparse(&sample(6, 30, &cones, 0.2), &Platform::<f64>::cpu()), 0.5, 1.0);
    assert!(error <= 1e-10, "{error:e}");
}

#[test]
fn double_double_keeps_its_digits() {
    for problem in samples() {
        let (_, error) = direction(&mut sparse(&problem, &Platform::<Extended>::cpu()), 0.0, 1e-24);
        assert!(error <= 1e-23, "{error:e}");
    }
}
