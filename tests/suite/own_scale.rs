//! Answers that the six DIMACS errors alone would accept, although they are wrong in the user's units.

use loewner::nalgebra::DMatrix;
use loewner::{Expression, Method, Problem, Settings, Status};

fn by(method: Method) -> Settings {
    let mut settings = Settings::default();
    settings.method = method;
    settings
}

#[test]
fn a_big_box_hides_no_conflict() {
    for bound in [1e9, 1e15, 1e20, 1e30] {
        let mut problem = Problem::new();
        let x = problem.vector_variable(2);
        problem.minimize(x.entry(0) - x.entry(1));
        problem.at_least(x.sum(), 2.0);
        problem.at_most(x.sum(), 1.0);
        problem.at_most(x, bound);
        problem.at_least(x, 0.0);
        assert_eq!(
            problem.solve(&Settings::default()).unwrap().status(),
            Status::PrimalInfeasible,
            "{bound}"
        );
    }
}

#[test]
fn a_tiny_objective_gets_its_own_digits_from_every_method() {
    let a = DMatrix::from_row_slice(2, 2, &[1.0, 2.0, 2.0, 1.0]);
    for method in [Method::Auto, Method::DualScaling, Method::FullNtStep, Method::ShortStep, Method::Barrier]
    {
        for weight in [1e-6, 1e-9, 1e-12] {
            let mut problem = Problem::new();
            let t = problem.variable();
            problem.minimize(weight * t);
            problem.precedes(&a, t * Expression::identity(2));
            let solution = problem.solve(&by(method)).unwrap();
            assert_eq!(solution.status(), Status::Optimal, "{method}, {weight}");
            assert!((solution.value(t).unwrap() - 3.0).abs() < 1e-5, "{method}, {weight}");
        }
    }
}

#[test]
fn the_check_measures_each_row_and_the_gap_at_their_own_scale() {
    let scalars = |values: &[f64]| [DMatrix::from_column_slice(values.len(), 1, values)];
    for (weight, bound) in [(1.0, 1e15), (1e-10, 10.0)] {
        let mut problem = Problem::new();
        let x = problem.variable();
        problem.minimize(weight * x);
        problem.at_least(x, 1.0);
        problem.at_most(x, bound);
        let check = |x: f64| problem.check_blocks(&scalars(&[x]), &scalars(&[weight, 0.0]), 1e-8).unwrap();
        assert_eq!([1.0, 0.5, 2.0].map(check), [Some(Status::Optimal), None, None]);
    }

    let mut problem = Problem::new();
    let x = problem.variable();
    problem.at_least(x, 1.0);
    problem.at_most(x, 1e15);
    let check = |x: f64| problem.check_blocks(&scalars(&[x]), &scalars(&[0.0; 2]), 1e-8).unwrap();
    assert_eq!([2.0, 0.5].map(check), [Some(Status::Optimal), None]);
}
