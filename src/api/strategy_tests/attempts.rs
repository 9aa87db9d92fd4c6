//! The cases for the table of attempts.

use super::problems::{HiddenFace, growth, linear_program, odd_cycle, squared_polynomial};
use super::{assert_for_several_seeds, in_double, settings};
use crate::{Method, Settings};

fn by(method: Method) -> Settings {
    Settings { method, ..settings() }
}

/// The earlier problem differs by one percent in its weights.
#[track_caller]
fn assert_warm_start_saves_steps(row: &str, method: Method) {
    let earlier = odd_cycle(101, 1.01).problem.solve(&by(method)).unwrap();
    let settings = Settings { warm_start: Some(earlier.into()), ..by(method) };
    assert!(odd_cycle(101, 1.0).is_slower_without(row, &settings));
}

pub fn a_warm_start_saves_steps_of_dual_scaling(row: &str) {
    assert_warm_start_saves_steps(row, Method::DualScaling);
}

/// The slack of a max-cut problem is as sparse as its graph, and X is dense.
pub fn dual_scaling_runs_where_it_is_cheaper_or_chosen(row: &str) {
    let known = odd_cycle(101, 1.0);
    assert_eq!(known.solve_with(row, &settings()).unwrap().method(), Method::DualScaling);
    assert_eq!(known.solve_without(row, &settings()).unwrap().method(), Method::PredictorCorrector);
    assert!(known.stalls_without(row, &by(Method::DualScaling)));
}

pub fn a_warm_start_saves_steps_of_the_predictor_corrector(row: &str) {
    assert_warm_start_saves_steps(row, Method::PredictorCorrector);
}

/// The next row starts far above the solution.
pub fn a_linear_program_takes_fewer_steps_from_a_fitted_start(row: &str) {
    assert_for_several_seeds(|seed| linear_program(seed, 30, 80).is_slower_without(row, &settings()));
}

/// The next row follows the embedding, in which the iterates grow only a little at each step.
pub fn the_infeasible_steps_reach_a_distant_optimum_sooner(row: &str) {
    assert!(
        growth(1.0, 1000.0, 2).with_matrix_block().is_slower_without(row, &by(Method::PredictorCorrector))
    );
}

/// A moment matrix is so ill conditioned that `f64` stalls just short of the optimum.
pub fn more_digits_finish_a_stalled_attempt_without_a_restart(row: &str) {
    assert_for_several_seeds(|seed| squared_polynomial(seed, 6).is_slower_without(row, &settings()));
}

/// The iterates of the embedding stay near the size of the solution, and so lose fewer digits.
pub fn a_moment_matrix_needs_the_embedding(row: &str) {
    assert_for_several_seeds(|seed| {
        [6, 8].into_iter().any(|degree| squared_polynomial(seed, degree).stalls_without(row, &in_double()))
    });
}

/// The slack dwarfs the usual start, and the shear keeps any diagonal scaling from mending that.
pub fn a_large_slack_needs_a_large_start(row: &str) {
    let face = HiddenFace { order: 6, equations: 8, rank: 3, slack_exponent: 22, shear: 6.0 };
    assert_for_several_seeds(|seed| face.plant(seed).stalls_without(row, &in_double()));
}

/// A moment matrix is so ill conditioned that going on from an iterate in `f64` stalls, as does a large start.
pub fn a_moment_matrix_needs_more_digits_from_the_start(row: &str) {
    let settings = Settings { tolerance: 1e-12, ..settings() };
    assert_for_several_seeds(|seed| squared_polynomial(seed, 8).stalls_without(row, &settings));
}

/// The slack is large, and the shear leaves `f64` too few digits to come near it.
pub fn a_large_ill_conditioned_slack_needs_a_large_start_and_more_digits(row: &str) {
    let face = HiddenFace { order: 10, equations: 20, rank: 5, slack_exponent: 20, shear: 8.0 };
    assert_for_several_seeds(|seed| face.plant(seed).stalls_without(row, &settings()));
}

/// The steps of this method grow with the logarithm of its start, and the next row starts 10³ times as high.
pub fn a_method_from_a_paper_first_takes_the_start_that_the_data_suggest(row: &str) {
    let settings = Settings { tolerance: 1e-6, ..by(Method::FullNtStep) };
    assert!(odd_cycle(5, 1.0).is_slower_without(row, &settings));
}

/// The method's guarantee holds only from a start that dominates an optimum. The second problem needs
/// the row more than once.
pub fn a_method_from_a_paper_needs_a_start_as_large_as_the_optimum(row: &str) {
    assert!(growth(1.0, 10.0, 6).stalls_without(row, &by(Method::FullNtStep)));
    let solution = growth(1.0, 10.0, 9).solve_with(row, &by(Method::FullNtStep)).unwrap();
    assert!(solution.attempts().iter().filter(|attempt| attempt.name == format!("whole/{row}")).count() > 1);
}
