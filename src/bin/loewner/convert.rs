//! `loewner convert`.

use std::io;
use std::path::Path;
use std::process::ExitCode;

use loewner::{Error, Format};

use crate::arguments::{ConvertArguments, FormatName};
use crate::{Failure, files};

pub fn run(arguments: &ConvertArguments) -> Result<ExitCode, Failure> {
    let (input, output) = (&arguments.input, &arguments.output);
    let format = match arguments.format.or_else(|| format_of(output)) {
        Some(FormatName::Cbf) => Format::Cbf,
        Some(FormatName::Sdpa) => Format::Sdpa,
        None => crate::arguments::refuse(
            "OUT must end in .cbf or .dat-s, perhaps with .gz, unless --format is given",
        ),
    };
    let is_standard = output == Path::new("-");
    files::check_outputs(input, [((!is_standard).then_some(output), "the converted file")])?;
    let problem = files::read(input, arguments.relax_integers, None)?;
    let written = if is_standard {
        problem.write_to(io::stdout().lock(), format)
    } else {
        problem.write(output, format)
    };
    written.map_err(|error| match error {
        Error::Io { .. } if is_standard => format!("standard output: {error}"),
        Error::Io { .. } => error.to_string(),
        _ => format!("{}: {error}", input.display()),
    })?;
    Ok(ExitCode::SUCCESS)
}

fn format_of(path: &Path) -> Option<FormatName> {
    let name = path.file_name()?.to_string_lossy().to_ascii_lowercase();
    match name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?.1 {
        "cbf" => Some(FormatName::Cbf),
        "dat-s" => Some(FormatName::Sdpa),
        _ => None,
    }
}
