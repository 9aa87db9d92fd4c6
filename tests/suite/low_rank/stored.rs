//! Solution files, checkpoints and warm starts of the low-rank method.

use super::*;

/// The least order that is written as a factor.
const LARGE: usize = 10_001;

fn written(solution: &Solution) -> String {
    let mut file = Vec::new();
    solution.write_to(&mut file).unwrap();
    String::from_utf8(file).unwrap()
}

/// The same problem as [`planted_signs`] with all signs positive, in SDPA's layout, and with a slack beside the block.
fn from_sdpa(n: usize) -> Problem {
    let mut pairs: Vec<_> =
        edges(n, 16, &mut Random::scrambled(2)).iter().map(|&[i, j]| [i.min(j), i.max(j)]).collect();
    pairs.sort_unstable();
    pairs.dedup();
    let mut text = format!("{}\n2\n{n} -1\n{}2\n{0} 2 1 1 1\n{0} 1 1 2 0.5\n", n + 1, "1 ".repeat(n));
    text.extend(pairs.iter().map(|[i, j]| format!("0 1 {} {} 1\n", i + 1, j + 1)));
    text.extend((1..=n).map(|i| format!("{i} 1 {i} {i} 1\n")));
    Problem::read_from(text.as_bytes(), &ReadOptions::default()).unwrap()
}

#[test]
fn a_large_block_is_written_as_its_factor_and_read_back() {
    let settings = settings(Method::LowRank, 1e-4);
    for (problem, mark) in
        [(planted_signs(LARGE).0, "\nFACTORX\n10001\n0 0 "), (from_sdpa(LARGE), "\n4 1 1 ")]
    {
        let found = problem.solve(&settings).unwrap();
        let text = written(&found);
        assert!(found.status() == Status::Optimal && text.contains(mark) && text.len() < 1000 * LARGE);
        let read = problem.read_solution_from(text.as_bytes(), &settings).unwrap();
        assert_eq!(
            (read.status(), read.dimacs(), read.bound()),
            (Status::Optimal, found.dimacs(), found.bound())
        );
        assert_eq!(written(&read), text);

        let (head, tail) = text.split_once(mark).unwrap();
        let row = &tail[..tail.find('\n').unwrap()];
        let next = mark.rsplit('\n').next().unwrap();
        for (inserted, cause) in [("1", "same number of values"), (row, "given before")] {
            let damaged = format!("{head}{mark}{inserted}\n{next}{tail}");
            let message = problem.read_solution_from(damaged.as_bytes(), &settings).unwrap_err().to_string();
            assert!(message.starts_with("line ") && message.contains(cause), "{message}");
        }
    }
}

#[test]
fn a_small_block_is_written_whole_and_passes_the_check_of_other_methods() {
    for problem in [graphs::max_cut(60, 0.0), bisection(40, 1)] {
        let text = written(&problem.solve(&low_rank()).unwrap());
        let read = problem.read_solution_from(text.as_bytes(), &low_rank()).unwrap();
        assert_eq!((read.status(), read.rank()), (Status::Optimal, None));
    }
}

#[test]
fn a_warm_start_from_any_method_saves_steps() {
    let (old, new) = (graphs::max_cut(300, 0.0), graphs::max_cut(300, 1e-4));
    for methods in [
        [Method::LowRank; 2],
        [Method::PredictorCorrector, Method::LowRank],
        [Method::LowRank, Method::PredictorCorrector],
    ] {
        let [first, mut second] = methods.map(|method| settings(method, TOLERANCE));
        let cold = new.solve(&second).unwrap();
        second.warm_start = Some(old.solve(&first).unwrap().into());
        let warm = new.solve(&second).unwrap();
        assert!(warm.status() == Status::Optimal && warm.iterations() < cold.iterations(), "{methods:?}");
    }
}

#[test]
fn a_checkpoint_is_resumed_by_the_same_method_or_by_another() {
    let problem = graphs::max_cut(300, 0.0);
    let whole = problem.solve(&low_rank()).unwrap();
    for method in [Method::LowRank, Method::PredictorCorrector] {
        let folder = tempfile::tempdir().unwrap();
        let mut settings = low_rank();
        let steps = whole.iterations() - 3;
        (settings.checkpoint, settings.max_iterations) = (Some(folder.path().join("state")), Some(steps));
        assert_eq!(problem.solve(&settings).unwrap().status(), Status::IterationLimit);
        (settings.method, settings.max_iterations) = (method, None);
        let resumed = problem.solve(&settings).unwrap();
        assert_near(resumed.primal_objective(), whole.primal_objective().unwrap(), TOLERANCE);
        let last = resumed.attempts().last().unwrap();
        assert!(resumed.status() == Status::Optimal && resumed.iterations() > steps);
        assert!(if method == Method::LowRank {
            resumed.iterations() < 2 * steps
        } else {
            last.name == "whole/warm"
        });
    }
}

/// Max-cut of the 5-cycle, whose relaxation has the value (25 + 5√5)/8.
const PENTAGON: &str = include_str!("../../fixtures/pentagon.dat-s");

/// The fixtures are in version 2 of each format. They must never be made anew.
#[test]
fn stored_factors_open() {
    let optimum = (25.0 + 5.0 * 5.0_f64.sqrt()) / 8.0;
    let problem = Problem::read_from(PENTAGON.as_bytes(), &ReadOptions::default()).unwrap();
    for text in [
        include_str!("../../fixtures/pentagon.factors.csdp.sol"),
        include_str!("../../fixtures/pentagon.factors.general.sol"),
    ] {
        let read = problem.read_solution_from(text.as_bytes(), &low_rank()).unwrap();
        assert_eq!((read.status(), read.rank()), (Status::Optimal, Some(2)));
        assert_near(read.bound(), optimum, TOLERANCE);
    }

    let (folder, mut settings) = (tempfile::tempdir().unwrap(), low_rank());
    let path = folder.path().join("state");
    std::fs::write(&path, include_bytes!("../../fixtures/low-rank.checkpoint")).unwrap();
    (settings.checkpoint, settings.max_iterations) = (Some(path), Some(0));
    let resumed = problem.solve(&settings).unwrap();
    assert_eq!(resumed.iterations(), 1);
    assert_near(resumed.dual_objective(), optimum, 1e-3);
}
