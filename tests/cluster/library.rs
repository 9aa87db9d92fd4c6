//! Solves from Rust, inside a program that has started MPI: this one, run again as its ranks.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use loewner::nalgebra::DVector;
use loewner::{Error, Measure, Method, Precision, Problem, Schur, Settings, Status};
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use crate::distributed;
use crate::generate::{Plant, Planted, Random};
use crate::mpirun::{finish, mpirun};

#[test]
fn a_program_solves_on_all_its_ranks() {
    let (program, directory) = (std::env::current_exe().unwrap(), tempfile::tempdir().unwrap());
    let words = vec![program.to_str().unwrap(), "--exact", "library::one_rank", "--ignored", "--nocapture"];
    let output = finish(mpirun(directory.path(), &[(3, words)]));
    let passed = String::from_utf8_lossy(&output.stdout).matches("1 passed").count();
    assert!(output.status.success() && passed == 3, "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
#[ignore = "it is what each rank of another test runs"]
fn one_rank() {
    // Ending MPI after a failed assertion would wait for the other ranks.
    let universe = std::mem::ManuallyDrop::new(mpi::initialize().unwrap());
    let rank = universe.world().rank();
    all_ranks_get_the_same_values();
    other_methods_and_certificates_work();
    an_error_on_one_rank_reaches_all(rank);
    the_observer_of_rank_0_decides(rank);
    only_rank_0_needs_the_problem(rank);
    drop(std::mem::ManuallyDrop::into_inner(universe));
}

#[track_caller]
fn assert_same_everywhere(own: &impl std::fmt::Debug) {
    let (own, world) = (format!("{own:?}"), SimpleCommunicator::world());
    let mut length = own.len();
    world.process_at_rank(0).broadcast_into(&mut length);
    let mut first = own.clone().into_bytes();
    first.resize(length, 0);
    world.process_at_rank(0).broadcast_into(&mut first[..]);
    assert_eq!(own, String::from_utf8_lossy(&first));
}

#[track_caller]
fn assert_optimum(problem: &Problem, settings: &Settings, optimum: f64) {
    let solution = problem.solve(settings).unwrap();
    assert_eq!((solution.status(), solution.schur()), (Status::Optimal, Schur::Distributed));
    assert!((solution.primal_objective().unwrap() - optimum).abs() <= 1e-5 * (1.0 + optimum.abs()));
    assert_same_everywhere(&(solution.dimacs(), solution.iterations(), solution.seconds()));
}

fn planted() -> Planted {
    Planted::new(1, Plant::Optimum, &[9, 6, -7], 29, 0.5)
}

/// The nearest point to p with x ≥ 0 is its positive part.
fn all_ranks_get_the_same_values() {
    let (mut problem, point) = (Problem::new(), Random(2).vector(37));
    let (x, distance) = (problem.nonnegative_vector_variable(37), problem.variable());
    let bound = problem.norm_at_most(x - &point, distance);
    problem.minimize(distance);
    let solution = problem.solve(&distributed()).unwrap();
    let nearest: DVector<f64> = solution.value(x).unwrap();
    assert!((&nearest - point.map(|p| p.max(0.0))).amax() < 1e-3);
    assert_same_everywhere(&(nearest, solution.dual(bound).unwrap()));
}

fn other_methods_and_certificates_work() {
    let planted = planted();
    for method in [Method::PredictorCorrector, Method::DualScaling, Method::JointPotential] {
        let mut settings = distributed();
        (settings.method, settings.tolerance) = (method, 1e-6);
        assert_optimum(&planted.lmi_form(), &settings, planted.optimum.unwrap());
    }
    let infeasible = Planted::new(3, Plant::Infeasible, &[8], 11, 1.0).standard_form();
    assert_eq!(infeasible.solve(&distributed()).unwrap().status(), Status::PrimalInfeasible);
    // Fewer equations than ranks, and none.
    for count in [1, 0] {
        let mut problem = Problem::new();
        let x = problem.psd_variable(3);
        problem.minimize(x.trace());
        (0..count).for_each(|_| _ = problem.equal(x.entry(0, 1), 1.0));
        assert_optimum(&problem, &distributed(), 2.0 * f64::from(count));
    }
}

fn an_error_on_one_rank_reaches_all(rank: i32) {
    let refusal = |culprit: i32, spoil: fn(&mut Problem, &mut Settings)| {
        let (mut problem, mut settings) = (planted().standard_form(), distributed());
        if rank == culprit {
            spoil(&mut problem, &mut settings);
        }
        let error = problem.solve(&settings).unwrap_err();
        assert_same_everywhere(&error);
        error
    };
    for culprit in 0..3 {
        let error = refusal(culprit, |_, settings| settings.memory_limit = Some(1000));
        assert!(matches!(error, Error::Memory { allowed: 1000, .. }), "{error}");
    }
    assert!(matches!(
        refusal(2, |_, settings| settings.threads = Some(0)),
        Error::Setting { name: "threads", .. }
    ));
    assert!(matches!(
        refusal(0, |_, settings| settings.tolerance = 2.0),
        Error::Setting { name: "tolerance", .. }
    ));
    let error = refusal(0, |_, settings| settings.precision = Precision::Extended);
    assert!(matches!(error, Error::Setting { name: "precision", .. }));
    assert!(matches!(refusal(1, |problem, _| problem.minimize(f64::NAN)), Error::Model { .. }));
    let error = refusal(1, |problem, _| _ = problem.variable()).to_string();
    assert!(error.contains("rank 1: its problem is neither"), "{error}");
    assert!(matches!(Problem::new().feasibility(Measure::Max, &distributed()), Err(Error::Setting { .. })));
}

fn the_observer_of_rank_0_decides(rank: i32) {
    let (problem, cores) = (planted().standard_form(), std::thread::available_parallelism().unwrap().get());
    let stopped = problem.solve_with(&distributed(), |step| {
        assert_eq!((rank, rayon::current_num_threads()), (0, cores.div_ceil(3)));
        if step.iteration == 2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    assert_eq!(
        stopped.map(|solution| (solution.status(), solution.iterations())).unwrap(),
        (Status::Interrupted, 2)
    );
    match catch_unwind(AssertUnwindSafe(|| problem.solve_with(&distributed(), |_| panic!("on purpose")))) {
        Err(_) => assert_eq!(rank, 0),
        Ok(outcome) => assert_eq!(outcome.unwrap_err().to_string(), "MPI: rank 0: it panicked"),
    }
}

fn only_rank_0_needs_the_problem(rank: i32) {
    let planted = planted();
    let problem = if rank == 0 { planted.standard_form() } else { Problem::new() };
    assert_optimum(&problem, &distributed(), planted.optimum.unwrap());
}
