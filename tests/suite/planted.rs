//! Seeded problems with a planted optimum or a planted proof of infeasibility.

use std::cell::OnceCell;
use std::ops::ControlFlow;
use std::sync::Arc;

use loewner::{Problem, Settings, Status};

use crate::generate::{Plant, Planted};

/// Block sizes, the number of constraints, and the fraction of their entries that are filled.
const SHAPES: [(&[isize], usize, f64); 6] = [
    (&[3], 2, 1.0),
    (&[-12], 5, 1.0),
    (&[5, -4, 2, 1], 9, 1.0),
    (&[2, 3, 2, 3, 4, 2, 3, 2], 14, 0.5),
    (&[24], 30, 0.03),
    (&[12, -6, 9, -1], 25, 0.3),
];

fn instances(plant: Plant) -> impl Iterator<Item = (u64, Planted)> {
    (0..24)
        .zip(SHAPES.iter().cycle())
        .map(move |(seed, &(sizes, m, fill))| (seed, Planted::new(seed, plant, sizes, m, fill)))
}

#[track_caller]
pub fn assert_optimum(problem: &Problem, settings: &Settings, expected: f64, case: u64) {
    let solution = problem.solve(settings).unwrap();
    assert_eq!(solution.status(), Status::Optimal, "case {case}");
    assert!(solution.dimacs().unwrap().iter().all(|error| error.abs() <= settings.tolerance), "case {case}");
    for found in [solution.primal_objective().unwrap(), solution.dual_objective().unwrap()] {
        let allowed = 100.0 * settings.tolerance * (1.0 + expected.abs());
        assert!((found - expected).abs() <= allowed, "case {case}: {found} is not {expected}");
    }
}

#[test]
fn both_forms_reach_the_planted_optimum() {
    for (seed, planted) in instances(Plant::Optimum) {
        for problem in [planted.standard_form(), planted.lmi_form()] {
            assert_optimum(&problem, &Settings::default(), planted.optimum.unwrap(), seed);
        }
    }
}

#[test]
fn the_threads_of_a_solve_have_ended_when_it_returns() {
    thread_local!(static HELD: OnceCell<Arc<()>> = const { OnceCell::new() });
    let token = Arc::new(());
    for (seed, planted) in instances(Plant::Optimum) {
        let solved = planted.standard_form().solve_with(&Settings::default(), |_| {
            HELD.with(|held| assert!(Arc::strong_count(held.get_or_init(|| token.clone())) > 1));
            ControlFlow::Break(())
        });
        assert!(solved.is_ok() && Arc::strong_count(&token) == 1, "case {seed}");
    }
}

#[test]
fn any_number_of_threads_reaches_the_optimum() {
    let planted = Planted::new(1, Plant::Optimum, &[40, -5, 30, 3], 50, 0.1);
    let (problem, mut settings) = (planted.standard_form(), Settings::default());
    for threads in [1, 2, 5] {
        settings.threads = Some(threads);
        assert_optimum(&problem, &settings, planted.optimum.unwrap(), threads as u64);
    }
}

fn assert_certificates(plant: Plant, standard: Status, lmi: Status) {
    for (seed, planted) in instances(plant) {
        for (problem, status) in [(planted.standard_form(), standard), (planted.lmi_form(), lmi)] {
            let solution = problem.solve(&Settings::default()).unwrap();
            assert_eq!(solution.status(), status, "seed {seed}");
            assert_eq!((solution.primal_objective(), solution.dimacs()), (None, None));
        }
    }
}

#[test]
fn an_infeasible_standard_form_has_an_unbounded_lmi() {
    assert_certificates(Plant::Infeasible, Status::PrimalInfeasible, Status::DualInfeasible);
}

#[test]
fn an_unbounded_standard_form_has_an_infeasible_lmi() {
    assert_certificates(Plant::Unbounded, Status::DualInfeasible, Status::PrimalInfeasible);
}
