//! Each row of the driver's strategy has a problem that comes out worse without it.

mod attempts;
mod first_order;
mod formulations;
mod problems;

use std::ops::ControlFlow;
use std::time::Instant;

use super::hardware::ChosenHardware;
use crate::driver::{Task, WarmStart, ablation};
use crate::{Backend, Error, Precision, Problem, Settings, Solution, Status};

/// Makes a test of each case, and passes it the name of its row.
macro_rules! cases {
    ($($row:literal => $module:ident::$case:ident,)*) => {
        const ROWS_WITH_A_CASE: &[&str] = &[$($row),*];
        $(
            #[test]
            fn $case() {
                $module::$case($row);
            }
        )*
    };
}

cases! {
    "splitting" => first_order::a_bound_on_every_entry_needs_no_schur_complement,
    "low rank" => first_order::a_huge_block_fits_only_as_a_factor,
    "chordal" => formulations::a_sparse_block_is_split_into_cliques,
    "dual only" => formulations::a_dense_block_fits_only_with_dual_scaling,
    "compact" => formulations::a_wide_band_fits_only_in_cliques,
    "whole" => formulations::the_whole_block_gives_digits_that_its_cliques_lose,
    "rescaled" => formulations::a_large_sum_of_squares_needs_its_cone_rescaled,
    "exhaustive" => formulations::a_dependence_among_many_dense_equations_needs_the_full_search,
    "minimal" => formulations::an_optimum_on_a_face_is_proved_without_the_reduction,
    "hidden face" => formulations::a_face_that_no_single_row_exposes_needs_an_auxiliary_problem,
    "dual warm" => attempts::a_warm_start_saves_steps_of_dual_scaling,
    "dual" => attempts::dual_scaling_runs_where_it_is_cheaper_or_chosen,
    "warm" => attempts::a_warm_start_saves_steps_of_the_predictor_corrector,
    "fitted" => attempts::a_linear_program_takes_fewer_steps_from_a_fitted_start,
    "quick" => attempts::the_infeasible_steps_reach_a_distant_optimum_sooner,
    "quick extended" => attempts::more_digits_finish_a_stalled_attempt_without_a_restart,
    "careful" => attempts::a_moment_matrix_needs_the_embedding,
    "large" => attempts::a_large_slack_needs_a_large_start,
    "cold extended" => attempts::a_moment_matrix_needs_more_digits_from_the_start,
    "large extended" => attempts::a_large_ill_conditioned_slack_needs_a_large_start_and_more_digits,
    "reference" => attempts::a_method_from_a_paper_first_takes_the_start_that_the_data_suggest,
    "reference large" => attempts::a_method_from_a_paper_needs_a_start_as_large_as_the_optimum,
}

#[test]
fn every_row_has_one_case() {
    let (mut rows, mut cases) = (ablation::row_names().collect::<Vec<_>>(), ROWS_WITH_A_CASE.to_vec());
    rows.sort_unstable();
    cases.sort_unstable();
    assert_eq!(rows, cases);
    assert!(rows.windows(2).all(|pair| pair[0] != pair[1]), "two rows share a name");
}

/// Without the row `quick`, the embedding is the first to run.
#[test]
fn the_embedding_alone_solves_each_kind_of_cone() {
    let settings = Settings { method: crate::Method::PredictorCorrector, ..in_double() };
    let mut infeasible = problems::odd_cycle(9, 1.0);
    let x = infeasible.problem.psd_variable(3);
    infeasible.problem.equal(x.entry(0, 0) + x.entry(1, 1), 1.0);
    infeasible.problem.equal(x.entry(0, 1), 1.0);
    assert_eq!(infeasible.solve_without("quick", &settings).unwrap().status(), Status::PrimalInfeasible);
    for known in
        [problems::odd_cycle(21, 3.0), problems::least_squares(1, 10.0), problems::growth(1.0, 3.0, 4)]
    {
        let known = known.with_matrix_block();
        let solution = known.solve_without("quick", &settings).unwrap();
        assert!(known.is_answered_by(&solution) && solution.iterations() <= 25);
        assert_eq!(solution.attempts()[0].name, "whole/careful");
    }
}

/// A stall depends on rounding, which differs between processors. So a row for a stall gets a family
/// of this many problems, of which about half or more need it.
const SEEDS: u64 = 24;
/// This many of them must need it, since one could do so by chance.
const LEAST_WITNESSES: usize = 3;
/// With no interior, the value is less accurate than the DIMACS errors suggest.
const VALUE_TOLERANCE: f64 = 1e-5;
/// This many times the steps is clearly more.
const STEP_RATIO: f64 = 1.5;

/// One thread of the CPU, so that a solve rounds the same way each time.
fn settings() -> Settings {
    Settings { threads: Some(1), backend: Backend::Cpu, ..Settings::default() }
}

/// The same in `f64` alone, so that more digits can't make up for the missing row.
fn in_double() -> Settings {
    Settings { precision: Precision::Double, ..settings() }
}

/// A problem with its optimal value.
struct Known {
    problem: Problem,
    value: f64,
}

impl Known {
    fn optimum(problem: Problem, value: f64) -> Self {
        Self { problem, value }
    }

    /// The same problem with a matrix variable that has no effect, but rules out the row `fitted`.
    fn with_matrix_block(mut self) -> Self {
        let x = self.problem.psd_variable(9);
        self.problem.equal(x.sum() + x.trace(), 1.0);
        self
    }

    fn is_answered_by(&self, solution: &Solution) -> bool {
        let is_near = |found: f64| (found - self.value).abs() <= VALUE_TOLERANCE * (1.0 + self.value.abs());
        solution.status() == Status::Optimal && solution.primal_objective().is_some_and(is_near)
    }

    /// The solution from the full tables, if it is right and the row had a part in it.
    fn solve_with(&self, row: &str, settings: &Settings) -> Option<Solution> {
        let solution = self.problem.solve(settings).unwrap();
        let has_run =
            solution.attempts().iter().any(|attempt| attempt.name.split('/').any(|name| name == row));
        (has_run && self.is_answered_by(&solution)).then_some(solution)
    }

    fn solve_without(&self, row: &str, settings: &Settings) -> Result<Solution, Error> {
        let (posed, options) = (self.problem.posed()?, &settings.checked()?);
        let warm_start = settings.warm_start.as_ref().map(|earlier| WarmStart {
            variables: &earlier.outline.variables,
            rows: &earlier.outline.rows,
            values: Some(earlier.values()),
        });
        let answer = settings.on_own_threads(move || {
            let hardware = &mut ChosenHardware::new(settings);
            let observer = &mut |_: &_| ControlFlow::Continue(());
            let task = Task { posed, options, warm_start, hardware, observer, started: Instant::now() };
            ablation::solve_without(row, task)
        })??;
        Ok(Solution::from_answer(&self.problem, answer, settings.memory_limit))
    }

    /// Whether the answer is right with the row, and the solve stalls short of it without.
    fn stalls_without(&self, row: &str, settings: &Settings) -> bool {
        self.solve_with(row, settings).is_some()
            && matches!(
                self.solve_without(row, settings).unwrap().status(),
                Status::Stalled | Status::AlmostOptimal | Status::OptimalOnFace
            )
    }

    /// Whether the answer is right with the row, and takes clearly more steps without.
    fn is_slower_without(&self, row: &str, settings: &Settings) -> bool {
        self.solve_with(row, settings).is_some_and(|with| {
            let without = self.solve_without(row, settings).unwrap();
            without.iterations() as f64 >= STEP_RATIO * with.iterations() as f64
        })
    }
}

#[track_caller]
fn assert_for_several_seeds(needs_the_row: impl Fn(u64) -> bool) {
    let witnesses = (0..SEEDS).filter(|&seed| needs_the_row(seed)).take(LEAST_WITNESSES).count();
    assert_eq!(witnesses, LEAST_WITNESSES, "too few problems of the family need the row");
}
