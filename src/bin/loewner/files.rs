//! The files that a command names.

use std::path::{Path, PathBuf};
use std::{fs, io};

use loewner::{Error, Problem, ReadOptions, Settings, Solution};

use crate::Failure;
use crate::atomic::{Destination, Temporary};

pub fn read(file: &Path, relax_integers: bool, memory_limit: Option<u64>) -> Result<Problem, Failure> {
    let mut options = ReadOptions::default();
    options.relax_integers = relax_integers;
    options.memory_limit = memory_limit;
    if file == Path::new("-") {
        return Problem::read_from(io::stdin().lock(), &options)
            .map_err(|error| format!("standard input: {error}"));
    }
    Problem::read_with(file, &options).map_err(|error| match error {
        Error::Io { .. } => error.to_string(),
        _ => format!("{}: {error}", file.display()),
    })
}

pub fn read_solution(file: &Path, problem: &Problem, settings: &Settings) -> Result<Solution, Failure> {
    problem.read_solution(file, settings).map_err(|error| match error {
        Error::Format { .. } => format!("{}: {error}", file.display()),
        _ => error.to_string(),
    })
}

/// Checks, before any long work, that each output can be written and would overwrite neither the input nor
/// another output.
pub fn check_outputs<const N: usize>(
    input: &Path,
    outputs: [(Option<&PathBuf>, &str); N],
) -> Result<(), Failure> {
    let input = if input == Path::new("-") { Path::new("/dev/stdin") } else { input };
    let mut in_use: Vec<_> = fs::canonicalize(input).into_iter().map(|path| (path, "the problem")).collect();
    for (path, content) in outputs {
        let Some(path) = path else { continue };
        if path == Path::new("-") {
            let hint = if cfg!(unix) { "; for standard output, give /dev/stdout" } else { "" };
            return Err(format!("{content} needs a file's name, not `-`{hint}"));
        }
        let Some(target) = probe(path).map_err(|cause| unwritable(path, &cause))? else { continue };
        if let Some((_, other)) = in_use.iter().find(|(used, _)| is_same_name(used, &target)) {
            return Err(format!("{}: {content} would overwrite {other}", path.display()));
        }
        in_use.push((target, content));
    }
    Ok(())
}

/// The usual file systems of Windows and macOS ignore case.
fn is_same_name(first: &Path, second: &Path) -> bool {
    let folded = |path: &Path| path.to_string_lossy().to_lowercase();
    first == second || cfg!(any(windows, target_os = "macos")) && folded(first) == folded(second)
}

/// Tries to create a file beside `path`, and returns the full name of the file that it would replace.
fn probe(path: &Path) -> io::Result<Option<PathBuf>> {
    let Destination::Regular(target) = Destination::of(path)? else { return Ok(None) };
    Temporary::beside(&target)?;
    if let Ok(existing) = fs::canonicalize(&target) {
        return Ok(Some(existing));
    }
    let directory = target.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    Ok(Some(fs::canonicalize(directory)?.join(target.file_name().unwrap_or_default())))
}

pub fn unwritable(path: &Path, cause: &io::Error) -> Failure {
    format!("{}: can't be written: {cause}", path.display())
}
