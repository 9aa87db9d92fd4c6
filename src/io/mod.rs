//! Reading and writing problem files, solution files and checkpoints.

pub(crate) mod atomic;
mod budget;
mod cbf;
pub(crate) mod checkpoint;
mod decode;
mod equivalent;
mod number;
mod place;
mod printer;
mod problem_file;
#[cfg(test)]
mod round_trips;
mod sdpa;
pub(crate) mod solution;
mod typography;

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

pub use problem_file::Format;

use crate::data::conic::Conic;
use crate::data::error::Error;
use crate::data::machine::allowed_bytes;
use budget::MemoryBudget;

/// The choices for reading a file. Start from [`ReadOptions::default`] and change fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Treat integer variables as continuous. By default a file that declares any is refused.
    pub relax_integers: bool,
    /// The most bytes of memory to use. By default, what the machine or its control group has.
    pub memory_limit: Option<u64>,
}

pub(crate) fn read_bytes(path: &Path, allowed: u64) -> Result<Vec<u8>, Error> {
    let unreadable = |cause| Error::Io { path: Some(path.into()), cause };
    let file = File::open(path).map_err(unreadable)?;
    let length = file.metadata().map_err(unreadable)?.len();
    MemoryBudget::new(allowed).take(length, 1)?;
    decode::read_all(file, length, allowed).map_err(unreadable)
}

pub(crate) fn stream_bytes(reader: impl Read, allowed: u64) -> Result<Vec<u8>, Error> {
    decode::read_all(reader, 0, allowed).map_err(|cause| Error::Io { path: None, cause })
}

/// Writes a file whole or not at all, with gzip if its name ends in `.gz`.
pub(crate) fn save(path: &Path, print: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    let written = atomic::write(path, |file| {
        if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz")) {
            return print(file);
        }
        let mut encoder = GzEncoder::new(file, Compression::default());
        print(&mut encoder)?;
        encoder.finish()?.flush()
    });
    written.map_err(|cause| Error::Io { path: Some(path.into()), cause })
}

/// The problem in a file's bytes, and the format that they turned out to have.
pub(crate) fn parse(bytes: Vec<u8>, options: &ReadOptions) -> Result<(Conic, Format), Error> {
    let allowed = allowed_bytes(options.memory_limit);
    let (text, mut budget) = (decode::text(bytes, allowed)?, MemoryBudget::new(allowed));
    budget.take(text.len() as u64, 1)?;
    if !cbf::is_cbf(&text) {
        match sdpa::read(&text, options, budget) {
            // This is CBF with a faulty first line, which SDPA took for a title.
            Err(_) if cbf::has_sense(&text) => {}
            conic => return Ok((conic?, Format::Sdpa)),
        }
    }
    Ok((cbf::read(&text, options, budget)?, Format::Cbf))
}

/// An error in the file as a whole, with no line to point at.
fn refusal(cause: impl Into<String>) -> Error {
    Error::Format { line: None, cause: cause.into() }
}

#[cfg(test)]
mod tests {
    use std::{fs, io};

    #[test]
    fn a_failed_write_leaves_the_old_file_alone() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("solution");
        fs::write(&path, "old").unwrap();
        let outcome = super::atomic::write(&path, |file| {
            file.write_all(b"half of the new")?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert_eq!(outcome.unwrap_err().kind(), io::ErrorKind::StorageFull);
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(directory.path().read_dir().unwrap().count(), 1);
    }
}
