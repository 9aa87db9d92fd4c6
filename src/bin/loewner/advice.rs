//! What a status means, and what to try next, in plain words.

use loewner::{Method, Precision, Schur, Settings, Solution, Status};

/// Beyond this order of the Schur system, a step in double-double takes a minute or more.
const EXTENDED_ORDER: usize = 15_000;

pub fn meaning(status: Status) -> &'static str {
    match status {
        Status::Optimal => "a solution was found, and checked against the data",
        Status::PrimalInfeasible => "no point meets the constraints; a certificate was checked",
        Status::DualInfeasible => "the problem is unbounded, if it is feasible; a certificate was checked",
        Status::OptimalOnFace => "the value is proved, but one side is outside its cone",
        Status::AlmostOptimal => "progress ended near the optimum, short of the tolerance",
        Status::AlmostPrimalInfeasible => "no point of moderate size meets the constraints; a larger one may",
        Status::AlmostDualInfeasible => "the problem is unbounded, or its optimum is very large",
        Status::Stalled => "progress ended with nothing proved; this is the best iterate",
        _ => "the solve was cut short; this is the best iterate",
    }
}

pub fn remedies(solution: &Solution, settings: &Settings) -> Vec<String> {
    let status = solution.status();
    let stuck = matches!(status, Status::AlmostOptimal | Status::Stalled);
    let cut_short = matches!(status, Status::IterationLimit | Status::TimeLimit | Status::Interrupted);
    let is_default = matches!(settings.method, Method::Auto | Method::PredictorCorrector);
    let error = solution.dimacs().into_iter().flatten().fold(0.0, |worst, error| error.abs().max(worst));
    let looser = format!("--tol 1e{}, if that is accurate enough", error.log10().ceil());
    let may_extend = is_default
        && settings.precision != Precision::Extended
        && solution.rank().is_none()
        && solution.schur() != Schur::Distributed
        && solution.schur_order() <= EXTENDED_ORDER;
    let remedies = [
        (status == Status::PrimalInfeasible, "`loewner feasibility FILE`, to see which constraints conflict"),
        (
            status == Status::OptimalOnFace,
            "bounds on the variables, or slightly looser constraints, to give both sides an interior",
        ),
        (
            matches!(status, Status::AlmostPrimalInfeasible | Status::AlmostDualInfeasible),
            "bounds on the variables, which would settle it either way",
        ),
        (status == Status::IterationLimit, "a larger --max-iter"),
        (status == Status::TimeLimit, "a larger --time-limit"),
        (
            cut_short && settings.checkpoint.is_some(),
            "the same command again, which goes on from the checkpoint",
        ),
        (
            cut_short
                && settings.checkpoint.is_none()
                && (is_default || matches!(settings.method, Method::LowRank | Method::Splitting)),
            "--checkpoint FILE, so that a later run can go on from there",
        ),
        (stuck && !is_default, "--method auto, which is more robust"),
        (stuck && solution.schur() == Schur::Iterative, "--schur dense, if there is memory for it"),
        (stuck && may_extend, "--precision extended, which is slower but has twice the digits"),
        (status == Status::AlmostOptimal && error > settings.tolerance && error <= 0.1, &looser),
        (
            status == Status::Stalled,
            "`loewner feasibility FILE`, to see whether the constraints leave an interior",
        ),
    ];
    remedies.into_iter().filter(|remedy| remedy.0).map(|remedy| remedy.1.into()).collect()
}
