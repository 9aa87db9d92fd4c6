//! The command line.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::error::{ContextKind, ContextValue};
use clap::{Args, Parser, Subcommand, ValueEnum};
use loewner::{Backend, GpuArithmetic, Method, Precision, Schur, Settings};

const OVERVIEW: &str = "\
Examples:
  loewner solve problem.dat-s --output problem.sol
  loewner feasibility problem.cbf
  loewner convert problem.dat-s problem.cbf.gz
  loewner devices --benchmark

`loewner solve --help` lists the flags and the exit codes.";

const SOLVE_EXAMPLES: &str = "\
Examples:
  loewner solve problem.dat-s --output problem.sol       keep the solution
  loewner solve problem.cbf.gz --json --quiet            report to a script
  loewner solve problem.dat-s --backend gpu              insist on a GPU
  loewner solve large.dat-s --checkpoint large.state     resume after a stop
  loewner solve changed.dat-s --warm-start problem.sol   begin from a solution
  loewner solve problem.dat-s --plot steps.svg           draw the convergence

Exit codes: 0 optimal, 1 bad input or a missing resource, 2 bad usage, 3 infeasible,
4 stopped short of the tolerance.";

/// Solves semidefinite programs, on the CPU or on any GPU.
#[derive(Parser)]
#[command(name = "loewner", version, after_help = OVERVIEW)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: CommandName,
}

#[derive(Subcommand)]
pub enum CommandName {
    /// Solve the problem in a file
    #[command(after_help = SOLVE_EXAMPLES)]
    Solve(Box<SolveArguments>),
    /// Find a strictly feasible point, or the constraints that conflict
    Feasibility(crate::feasibility::FeasibilityArguments),
    /// Write the problem in a file as CBF or SDPA
    Convert(ConvertArguments),
    /// List the GPU adapters
    Devices {
        /// Measure each kernel's speed and error on the CPU and on each adapter
        #[arg(long)]
        benchmark: bool,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Print the script that completes this command's words in a shell
    #[command(after_help = "Example:\n  source <(loewner completions bash)")]
    Completions {
        /// The shell that will read the script
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct SolveArguments {
    /// An SDPA or CBF file, perhaps gzipped; - is standard input
    pub file: PathBuf,
    /// The bound on all six DIMACS errors [default: 1e-8]
    #[arg(long, value_parser = tolerance)]
    tol: Option<f64>,
    /// Stop after this many steps
    #[arg(long, value_name = "N")]
    max_iter: Option<usize>,
    /// Stop after this much time, reading included
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    time_limit: Option<Duration>,
    /// The most memory to use, such as 8GiB [default: what the machine or its cgroup has]
    #[arg(long, value_name = "SIZE", value_parser = crate::size::parse)]
    pub memory_limit: Option<u64>,
    /// The number of CPU threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// The algorithm
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = method())]
    method: Method,
    /// Where the cubic work runs
    #[arg(long, value_enum, default_value = "auto")]
    backend: BackendName,
    /// The number types that a GPU computes in
    #[arg(long, value_enum, default_value = "auto")]
    gpu_arithmetic: ArithmeticName,
    /// How the Schur system is solved
    #[arg(long, value_enum, default_value = "auto")]
    schur: SchurName,
    /// Whether to go on in double-double after f64 stalls: at a modest cost (auto), never (double), or
    /// whatever it costs (extended). Every solve starts in f64 and returns f64
    #[arg(long, value_enum, default_value = "auto")]
    precision: PrecisionName,
    /// Treat integer variables as continuous
    #[arg(long)]
    pub relax_integers: bool,
    /// Begin from the solution file of a nearby problem of the same shape
    #[arg(long, value_name = "SOLUTION")]
    pub warm_start: Option<PathBuf>,
    /// Keep the state in a file, and resume from it if it exists
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// The seconds between checkpoints [default: 60, or 0 with --schur distributed]
    #[arg(long, value_name = "SECONDS", value_parser = duration, requires = "checkpoint")]
    checkpoint_interval: Option<Duration>,
    /// Write the solution to a file
    #[arg(long, value_name = "SOLUTION")]
    pub output: Option<PathBuf>,
    /// Print the summary as one JSON object
    #[arg(long)]
    pub json: bool,
    /// Write one JSON object for each step to a file
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// Draw the gap and the residuals by iteration
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    /// Don't show the iteration table or the progress of long steps
    #[arg(long)]
    pub quiet: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum BackendName {
    Auto,
    Cpu,
    Gpu,
}

#[derive(Clone, Copy, ValueEnum)]
enum ArithmeticName {
    Auto,
    Native,
    Emulated,
    Sliced,
    Single,
}

#[derive(Clone, Copy, ValueEnum)]
enum SchurName {
    Auto,
    Dense,
    Sparse,
    Iterative,
    Distributed,
}

#[derive(Clone, Copy, ValueEnum)]
enum PrecisionName {
    Auto,
    Double,
    Extended,
}

impl SolveArguments {
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.tolerance = self.tol.unwrap_or(settings.tolerance);
        settings.max_iterations = self.max_iter;
        settings.time_limit = self.time_limit;
        settings.checkpoint.clone_from(&self.checkpoint);
        // A launcher may kill the ranks with no time to save, so a distributed solve saves every step.
        let every_step = matches!(self.schur, SchurName::Distributed).then_some(Duration::ZERO);
        settings.checkpoint_interval =
            self.checkpoint_interval.or(every_step).unwrap_or(settings.checkpoint_interval);
        settings.memory_limit = self.memory_limit;
        settings.threads = self.threads.map(NonZeroUsize::get);
        settings.schur = match self.schur {
            SchurName::Auto => Schur::Auto,
            SchurName::Dense => Schur::Dense,
            SchurName::Sparse => Schur::Sparse,
            SchurName::Iterative => Schur::Iterative,
            SchurName::Distributed => Schur::Distributed,
        };
        settings.gpu_arithmetic = match self.gpu_arithmetic {
            ArithmeticName::Auto => GpuArithmetic::Auto,
            ArithmeticName::Native => GpuArithmetic::Native,
            ArithmeticName::Emulated => GpuArithmetic::Emulated,
            ArithmeticName::Sliced => GpuArithmetic::Sliced,
            ArithmeticName::Single => GpuArithmetic::Single,
        };
        settings.precision = match self.precision {
            PrecisionName::Auto => Precision::Auto,
            PrecisionName::Double => Precision::Double,
            PrecisionName::Extended => Precision::Extended,
        };
        settings.method = self.method;
        settings.backend = match self.backend {
            BackendName::Auto => Backend::Auto,
            BackendName::Cpu => Backend::Cpu,
            BackendName::Gpu => Backend::Gpu,
        };
        settings
    }
}

#[derive(Args)]
pub struct ConvertArguments {
    /// An SDPA or CBF file, perhaps gzipped; - is standard input
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// The file to write: NAME.cbf or NAME.dat-s, perhaps with .gz; - is standard output
    #[arg(value_name = "OUT")]
    pub output: PathBuf,
    /// The format to write [default: told from the name of OUT]
    #[arg(long, value_enum)]
    pub format: Option<FormatName>,
    /// Treat integer variables as continuous
    #[arg(long)]
    pub relax_integers: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum FormatName {
    Cbf,
    Sdpa,
}

/// Prints the cause and exits with the code for bad usage.
pub fn refuse(cause: &str) -> ! {
    clap::Error::raw(clap::error::ErrorKind::ValueValidation, format!("{cause}\n")).exit()
}

fn tolerance(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|&value| 0.0 < value && value < 1.0).ok_or("it must be a number between 0 and 1")
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    let seconds =
        text.parse().ok().filter(|&seconds: &f64| seconds >= 0.0).ok_or("it must be 0 or more seconds")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

fn method() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::ALL.iter().map(|method| method.name()))
        .map(|name| Method::ALL.iter().copied().find(|method| method.name() == name).unwrap_or_default())
}

/// Other solvers take the file as their first argument.
pub fn suggest_solve(mut error: clap::Error) -> clap::Error {
    if let Some(ContextValue::String(name)) = error.get(ContextKind::InvalidSubcommand)
        && Path::new(name).is_file()
    {
        let tip = format!("to solve this file, run 'loewner solve {name}'");
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}
