//! The results of a solve, for people and as JSON.

use loewner::{Attempt, GpuReport, Iteration, Method, Proof, Settings, Solution, Status};
use serde_json::{Value, json};

use crate::advice;

/// A number with a signed exponent of at least two digits, so that columns line up, or `-`.
pub fn scientific(number: Option<f64>, decimals: usize) -> String {
    let Some(number) = number else { return "-".into() };
    let text = format!("{number:.decimals$e}");
    match text.split_once('e').map(|(mantissa, exponent)| (mantissa, exponent.parse::<i32>())) {
        Some((mantissa, Ok(exponent))) => format!("{mantissa}e{exponent:+03}"),
        _ => text,
    }
}

pub fn summary(solution: &Solution, settings: &Settings) -> String {
    let mut lines =
        vec![("status", format!("{} ({})", solution.status(), advice::meaning(solution.status())))];
    let objectives =
        [("primal objective", solution.primal_objective()), ("dual objective", solution.dual_objective())];
    lines.extend(
        objectives.iter().filter(|line| line.1.is_some()).map(|&(name, value)| (name, scientific(value, 10))),
    );
    if let Some(errors) = solution.dimacs() {
        lines.push(("DIMACS errors", errors.map(|error| scientific(Some(error), 1)).join(" ")));
    }
    lines.push(("iterations", solution.iterations().to_string()));
    lines.push(("seconds", format!("{:.3}", solution.seconds())));
    lines.push(("method", solution.method().to_string()));
    match solution.rank() {
        Some(rank) => lines.push(("rank", rank.to_string())),
        None if solution.method() == Method::Splitting => {}
        None => lines.push((
            "Schur system",
            format!("{}, of order {}", solution.schur().name(), solution.schur_order()),
        )),
    }
    lines.extend(solution.proof().map(|proof| ("slack tested by", proof.name().into())));
    lines.extend(solution.bound().map(|bound| ("proved bound", scientific(Some(bound), 10))));
    if solution.cliques() > 0 {
        lines.push(("decomposition", format!("{} cliques", solution.cliques())));
    }
    match solution.gpu() {
        None => lines.push(("back end", "cpu".into())),
        Some(gpu) => {
            lines.push((
                "back end",
                format!("gpu: {} ({}, {})", gpu.adapter, gpu.api, gpu.arithmetic.join(" and ")),
            ));
            lines.push(("work on the GPU", format!("{:.0}%", 100.0 * gpu.flop_share)));
            lines.extend(gpu.fallbacks.iter().map(|fallback| ("moved to the CPU", fallback.clone())));
        }
    }
    lines.extend(solution.warnings().iter().map(|warning| ("warning", warning.clone())));
    lines.extend(advice::remedies(solution, settings).into_iter().map(|remedy| ("try", remedy)));
    two_columns(&lines)
}

/// One line for each name and value, with the values aligned.
pub fn two_columns(lines: &[(&str, String)]) -> String {
    lines.iter().map(|(name, value)| format!("{name:<18}{value}")).collect::<Vec<_>>().join("\n")
}

pub fn json(solution: &Solution) -> Value {
    json!({
        "status": solution.status().name(),
        "primal_objective": solution.primal_objective(),
        "dual_objective": solution.dual_objective(),
        "dimacs": solution.dimacs(),
        "iterations": solution.iterations(),
        "schur_order": solution.schur_order(),
        "seconds": solution.seconds(),
        "method": solution.method().name(),
        "schur": solution.schur().name(),
        "cliques": solution.cliques(),
        "backend": if solution.gpu().is_some() { "gpu" } else { "cpu" },
        "gpu": solution.gpu().map(gpu_json),
        "warnings": solution.warnings(),
        "attempts": solution.attempts().iter().map(attempt_json).collect::<Value>(),
        "rank": solution.rank(),
        "proof": solution.proof().map(Proof::name),
        "bound": solution.bound(),
    })
}

const UNREAD: &str = "the time limit was reached while the files were being read";

/// The summary of a solve that never began.
pub fn unread_summary() -> String {
    two_columns(&[("status", format!("{} ({UNREAD})", Status::TimeLimit))])
}

/// The fields of [`json`] for a solve that never began.
pub fn unread_json() -> Value {
    json!({
        "status": Status::TimeLimit.name(),
        "primal_objective": null,
        "dual_objective": null,
        "dimacs": null,
        "iterations": 0,
        "schur_order": null,
        "seconds": 0.0,
        "method": null,
        "schur": null,
        "cliques": 0,
        "backend": "cpu",
        "gpu": null,
        "warnings": [UNREAD],
        "attempts": [],
        "rank": null,
        "proof": null,
        "bound": null,
    })
}

fn attempt_json(attempt: &Attempt) -> Value {
    json!({ "name": attempt.name, "iterations": attempt.iterations, "ended": attempt.ended })
}

fn gpu_json(gpu: &GpuReport) -> Value {
    json!({
        "adapter": gpu.adapter,
        "api": gpu.api,
        "arithmetic": gpu.arithmetic,
        "dispatches": gpu.dispatches,
        "waits": gpu.waits,
        "bytes_up": gpu.bytes_up,
        "bytes_down": gpu.bytes_down,
        "flop_share": gpu.flop_share,
        "host_seconds": gpu.host_seconds,
        "fallbacks": gpu.fallbacks,
    })
}

pub fn trace_record(step: &Iteration) -> Value {
    let mut record = json!({
        "iteration": step.iteration,
        "phase": step.phase,
        "mu": step.mu,
        "primal_objective": step.primal_objective,
        "dual_objective": step.dual_objective,
        "primal_residual": step.primal_residual,
        "dual_residual": step.dual_residual,
        "seconds": step.seconds,
    });
    for (name, value) in [("proximity", step.proximity), ("potential", step.potential)] {
        if let Some(value) = value {
            record[name] = value.into();
        }
    }
    record
}
