//! Problem files and solution files.

mod cbf;
pub(crate) mod checkpoint;
mod decode;
mod equivalent;
pub(crate) mod listing;
mod number;
mod place;
mod printer;
mod problem_file;
mod room;
#[cfg(test)]
mod round_trips;
mod sdpa;
mod solution_file;
pub(crate) mod solution_reader;
mod whole_file;

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

pub use self::problem_file::Format;
use self::room::Room;
use crate::machine::allowed_bytes;
use crate::model::error::Error;
use crate::model::problem::Problem;

/// The choices for reading a file. Start from [`ReadOptions::default`] and change fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Treat integer variables as continuous. By default a file that declares any is refused.
    pub relax_integers: bool,
    /// The most bytes of memory to use. By default, what the machine or its control group has.
    pub memory_limit: Option<u64>,
}

impl Problem {
    /// Reads a CBF file or a sparse or dense SDPA file, which may be compressed with gzip.
    ///
    /// The format is told from the content, never from the name.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::read_with(path, &ReadOptions::default())
    }

    /// Like [`read`](Self::read), with options.
    pub fn read_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, Error> {
        parse(read_bytes(path.as_ref(), allowed_bytes(options.memory_limit))?, options)
    }

    /// Like [`read_with`](Self::read_with), from a stream or a slice of bytes.
    pub fn read_from(reader: impl Read, options: &ReadOptions) -> Result<Self, Error> {
        parse(stream_bytes(reader, allowed_bytes(options.memory_limit))?, options)
    }
}

pub(crate) fn read_bytes(path: &Path, allowed: u64) -> Result<Vec<u8>, Error> {
    let unreadable = |cause| Error::Io { path: Some(path.into()), cause };
    let file = File::open(path).map_err(unreadable)?;
    let length = file.metadata().map_err(unreadable)?.len();
    Room::new(allowed).take(length, 1)?;
    decode::read_all(file, length, allowed).map_err(unreadable)
}

pub(crate) fn stream_bytes(reader: impl Read, allowed: u64) -> Result<Vec<u8>, Error> {
    decode::read_all(reader, 0, allowed).map_err(|cause| Error::Io { path: None, cause })
}

/// Writes a file whole or not at all, with gzip if its name ends in `.gz`.
fn save(path: &Path, print: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    let written = whole_file::write(path, |file| {
        if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz")) {
            return print(file);
        }
        let mut encoder = GzEncoder::new(file, Compression::default());
        print(&mut encoder)?;
        encoder.finish()?.flush()
    });
    written.map_err(|cause| Error::Io { path: Some(path.into()), cause })
}

fn parse(bytes: Vec<u8>, options: &ReadOptions) -> Result<Problem, Error> {
    let allowed = allowed_bytes(options.memory_limit);
    let (text, mut room) = (decode::text(bytes, allowed)?, Room::new(allowed));
    room.take(text.len() as u64, 1)?;
    if cbf::is_cbf(&text) {
        return cbf::read(&text, options, room).map(Problem::from_conic);
    }
    let mut problem = match sdpa::read(&text, options, room) {
        // What is at fault is the first line, which SDPA took for a title.
        Err(_) if cbf::has_sense(&text) => return cbf::read(&text, options, room).map(Problem::from_conic),
        conic => Problem::from_conic(conic?),
    };
    problem.from_sdpa = true;
    Ok(problem)
}

/// A fault of the file as a whole.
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
        let outcome = super::whole_file::write(&path, |file| {
            file.write_all(b"half of the new")?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert_eq!(outcome.unwrap_err().kind(), io::ErrorKind::StorageFull);
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(directory.path().read_dir().unwrap().count(), 1);
    }
}
