//! `loewner feasibility`.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, ValueEnum};
use loewner::nalgebra::DMatrix;
use loewner::{Culprit, Feasibility, Measure, Settings, Verdict};
use serde_json::{Value, json};

use crate::files::read;
use crate::report::{scientific, two_columns};
use crate::{Failure, print};

/// The summary lists about a screenful of the constraints at fault. The JSON has them all.
const MAX_LISTED: usize = 20;

#[derive(Args)]
#[command(after_help = "Exit codes: 0 feasible, 1 bad input or a missing resource, 2 bad usage, \
                        3 infeasible, 4 undecided.")]
pub struct FeasibilityArguments {
    /// An SDPA or CBF file, perhaps gzipped; - is standard input
    file: PathBuf,
    /// Minimise the largest violation, or the sum of them
    #[arg(long, value_enum, default_value = "max")]
    measure: MeasureName,
    /// The number of CPU threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Treat integer variables as continuous
    #[arg(long)]
    relax_integers: bool,
    /// Print one JSON object, with the point and the certificate
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum MeasureName {
    Max,
    Sum,
}

pub fn run(arguments: &FeasibilityArguments) -> Result<ExitCode, Failure> {
    let (measure, name) = match arguments.measure {
        MeasureName::Max => (Measure::Max, "max"),
        MeasureName::Sum => (Measure::Sum, "sum"),
    };
    let problem = read(&arguments.file, arguments.relax_integers, None)?;
    let mut settings = Settings::default();
    settings.threads = arguments.threads.map(NonZeroUsize::get);
    let answer = problem.feasibility(measure, &settings).map_err(|error| error.to_string())?;
    print(&if arguments.json { json(&answer, name).to_string() } else { summary(&answer, name) })?;
    Ok(ExitCode::from(match answer.status() {
        Verdict::Feasible => 0,
        Verdict::Infeasible => 3,
        _ => 4,
    }))
}

fn kind(culprit: &Culprit) -> &'static str {
    if culprit.is_variable { "variable" } else { "constraint" }
}

fn summary(answer: &Feasibility, measure: &str) -> String {
    let explanation = match answer.status() {
        Verdict::Feasible => "a strictly feasible point was found; --json prints it",
        Verdict::Infeasible => "no point meets the constraints; --json prints the certificate",
        _ => "neither a strictly feasible point nor a certificate was found",
    };
    let mut lines = vec![
        ("status", format!("{} ({explanation})", answer.status())),
        ("infeasibility", format!("{} ({measure})", scientific(answer.infeasibility(), 6))),
        ("iterations", answer.iterations().to_string()),
        ("seconds", format!("{:.3}", answer.seconds())),
    ];
    let mut culprits: Vec<_> = answer.culprits().iter().collect();
    culprits.sort_by(|a, b| b.violation.unwrap_or(0.0).total_cmp(&a.violation.unwrap_or(0.0)));
    for culprit in culprits.iter().take(MAX_LISTED) {
        let entry = culprit.entry.map_or(String::new(), |entry| format!(", entry {entry}"));
        let violation = scientific(culprit.violation, 2);
        lines.push((
            "at fault",
            format!("{} block {}{entry}: violation {violation}", kind(culprit), culprit.block),
        ));
    }
    if culprits.len() > MAX_LISTED {
        lines.push(("", format!("and {} more, which --json lists", culprits.len() - MAX_LISTED)));
    }
    if !culprits.is_empty() {
        lines.push(("", "(blocks and entries count from 0)".into()));
    }
    two_columns(&lines)
}

fn json(answer: &Feasibility, measure: &str) -> Value {
    let culprits = answer.culprits().iter().map(|culprit| {
        json!({
            "kind": kind(culprit),
            "block": culprit.block,
            "entry": culprit.entry,
            "multiplier": culprit.multiplier,
            "violation": culprit.violation,
        })
    });
    json!({
        "status": answer.status().name(),
        "measure": measure,
        "infeasibility": answer.infeasibility(),
        "at_fault": culprits.collect::<Value>(),
        "iterations": answer.iterations(),
        "seconds": answer.seconds(),
        "point": answer.infeasibility().map(|_| blocks(answer.variable_blocks())),
        "certificate": (answer.status() == Verdict::Infeasible).then(|| blocks(answer.dual_blocks())),
    })
}

/// Each block as the list of its columns.
fn blocks(blocks: impl Iterator<Item = Result<DMatrix<f64>, loewner::Error>>) -> Value {
    // Only a decomposed block can be an error, and phase I returns none.
    blocks.flatten().map(|block| block.as_slice().chunks(block.nrows().max(1)).collect::<Value>()).collect()
}
