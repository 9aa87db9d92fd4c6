//! The cases for the table of formulations.

use super::problems::{
    HiddenFace, aligned_path, band_eigenvalue, dependent_matrices, largest_eigenvalue, least_squares,
    rosenbrock,
};
use super::{Known, assert_for_several_seeds, in_double, settings};
use crate::{Error, Method, Settings};

/// A step on the cliques of a cycle costs O(n), and one on the whole block O(n³).
pub fn a_sparse_block_is_split_into_cliques(row: &str) {
    let known = band_eigenvalue(400, 1);
    assert!(known.solve_with(row, &settings()).unwrap().cliques() > 10);
    assert_eq!(known.solve_without(row, &settings()).unwrap().cliques(), 0);
}

/// The memory limit is four fifths of what the whole problem needs with this method.
#[track_caller]
fn assert_fits_only_with(row: &str, known: &Known, method: Method) {
    let no_memory = Settings { method, memory_limit: Some(1), ..settings() };
    let Err(Error::Memory { needed, .. }) = known.problem.solve(&no_memory) else {
        panic!("it was not refused")
    };
    let settings = Settings { memory_limit: Some(needed / 5 * 4), ..no_memory };
    assert!(known.solve_with(row, &settings).is_some());
    assert!(matches!(known.solve_without(row, &settings), Err(Error::Memory { .. })));
}

/// A dense block has no cliques, and dual scaling holds fewer copies of it.
pub fn a_dense_block_fits_only_with_dual_scaling(row: &str) {
    assert_fits_only_with(row, &largest_eigenvalue(0, 60), Method::Auto);
}

/// These cliques overlap too much to save time, but they do save memory.
pub fn a_wide_band_fits_only_in_cliques(row: &str) {
    assert_fits_only_with(row, &band_eigenvalue(200, 5), Method::PredictorCorrector);
}

/// The data are large and the value is zero, so the gap needs more digits than the cliques give.
pub fn the_whole_block_gives_digits_that_its_cliques_lose(row: &str) {
    assert_for_several_seeds(|seed| aligned_path(200 + seed as usize, 3e4).stalls_without(row, &in_double()));
}

/// The cone holds t + 1 and t − 1, and with t near 10¹³ their difference has few digits left.
pub fn a_large_sum_of_squares_needs_its_cone_rescaled(row: &str) {
    assert_for_several_seeds(|seed| least_squares(seed, 3e5).stalls_without(row, &settings()));
}

/// The first presolve can't afford the Gram matrix that shows the dependence, and H is singular along it.
pub fn a_dependence_among_many_dense_equations_needs_the_full_search(row: &str) {
    assert_for_several_seeds(|seed| {
        dependent_matrices(seed, 17, 120, 1e-7).stalls_without(row, &in_double())
    });
}

/// Facial reduction drops y² and xy from the basis, and no lift of that face's optimum passes the check.
pub fn an_optimum_on_a_face_is_proved_without_the_reduction(row: &str) {
    assert_for_several_seeds(|seed| rosenbrock(100.0 + seed as f64).stalls_without(row, &settings()));
}

/// The slack is too large for any start to make up for the missing interior.
pub fn a_face_that_no_single_row_exposes_needs_an_auxiliary_problem(row: &str) {
    let face = HiddenFace { order: 6, equations: 8, rank: 3, slack_exponent: 18, shear: 6.0 };
    assert_for_several_seeds(|seed| face.plant(seed).stalls_without(row, &in_double()));
}
