//! Checkpoint files. Each is checked when it is read, and is flushed to the disk before it replaces the
//! last.

pub(crate) mod fingerprint;
mod words;

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use flate2::{Crc, CrcWriter};

use super::atomic::{Destination, Temporary};
use crate::data::checkpoint::Checkpoint;
use crate::data::error::Error;
use words::{Reader, Writer};

const MAGIC: &[u8; 16] = b"LOEWNERCHECKPT\r\n";
/// Raised by any change to the layout. The readers of all earlier ones must stay. Version 2 adds the state of the
/// low-rank method, and a checkpoint without that is written as version 1.
const VERSION: u64 = 2;
const BUFFER_BYTES: usize = 1 << 16;

/// A place where checkpoints can be kept.
pub(crate) struct CheckpointFile {
    /// The path as the user gave it.
    named: PathBuf,
    /// The absolute path, with symbolic links followed.
    target: PathBuf,
    /// The file that a save fills first. Its name is fixed, so that kills during saves can't pile up large
    /// files.
    temporary: PathBuf,
}

impl CheckpointFile {
    /// Checks that the file can be written, and reads the checkpoint in it, if any. That must be of the
    /// problem whose fingerprint is `posed`.
    pub fn open(path: &Path, posed: u64) -> Result<(Self, Option<Checkpoint>), Error> {
        let Destination::Regular(target) = Destination::of(path).map_err(|cause| unwritable(path, cause))?
        else {
            return Err(refusal(path, "a checkpoint must be a regular file"));
        };
        // The working directory may change during a long solve.
        let target = std::path::absolute(target).map_err(|cause| unwritable(path, cause))?;
        let name = [".".as_ref(), target.file_name().unwrap_or_default(), ".loewner-tmp".as_ref()];
        let temporary = target.with_file_name(OsString::from_iter(name));
        let file = Self { named: path.into(), target, temporary };
        let saved = file.read(posed)?;
        file.create().map_err(|cause| unwritable(path, cause))?;
        Ok((file, saved))
    }

    fn read(&self, posed: u64) -> Result<Option<Checkpoint>, Error> {
        let mut bytes = Vec::new();
        let read = File::open(&self.target).and_then(|mut file| {
            Read::take(&mut file, MAGIC.len() as u64).read_to_end(&mut bytes)?;
            if bytes == MAGIC { file.read_to_end(&mut bytes) } else { Ok(0) }
        });
        match read {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(Error::Io { path: Some(self.named.clone()), cause }),
            Ok(_) => decode(&bytes, posed).map(Some).map_err(|cause| {
                refusal(
                    &self.named,
                    &format!("{cause}; it was left as it is: remove it, or name another file"),
                )
            }),
        }
    }

    fn create(&self) -> io::Result<Temporary> {
        _ = fs::remove_file(&self.temporary);
        Temporary::at(self.temporary.clone(), &self.target)
    }

    pub fn save(&self, checkpoint: &Checkpoint) -> Result<(), Error> {
        let fill = |file: &mut File| encode(checkpoint, file).and_then(|()| file.sync_all());
        let saved = self.create().and_then(|temporary| temporary.replace(&self.target, fill));
        saved.map_err(|cause| unwritable(&self.named, cause))?;
        // This makes the new name outlast a power cut, on the systems that can open a directory.
        _ = self.target.parent().map(|directory| File::open(directory)?.sync_all());
        Ok(())
    }
}

fn refusal(path: &Path, cause: &str) -> Error {
    Error::Setting { name: "checkpoint", cause: format!("{}: {cause}", path.display()) }
}

fn unwritable(path: &Path, cause: io::Error) -> Error {
    let cause = io::Error::new(cause.kind(), format!("the checkpoint can't be written: {cause}"));
    Error::Io { path: Some(path.into()), cause }
}

fn encode(checkpoint: &Checkpoint, file: &mut dyn Write) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, CrcWriter::new(file));
    out.write_all(MAGIC)?;
    Writer(&mut out).word(if checkpoint.low_rank.is_some() { VERSION } else { 1 })?;
    Writer(&mut out).checkpoint(checkpoint)?;
    let mut out = out.into_inner()?;
    out.write_all(&out.crc().sum().to_le_bytes())
}

fn decode(bytes: &[u8], posed: u64) -> Result<Checkpoint, String> {
    if !bytes.starts_with(MAGIC) {
        return Err("the file is not a checkpoint, or is damaged".into());
    }
    let damaged = || "the checkpoint is damaged".to_string();
    let (body, sum) = bytes.split_last_chunk().ok_or_else(damaged)?;
    let mut crc = Crc::new();
    crc.update(body);
    let intact = body.strip_prefix(MAGIC).filter(|_| crc.sum() == u32::from_le_bytes(*sum));
    let mut reader = Reader(intact.ok_or_else(damaged)?);
    let checkpoint = match reader.word() {
        Some(version @ 1..=VERSION) => reader.checkpoint(version == 2).ok_or_else(damaged)?,
        Some(version) if version > VERSION => {
            return Err(format!("the checkpoint has version {version}, which needs a newer release"));
        }
        _ => return Err(damaged()),
    };
    if checkpoint.posed == posed {
        Ok(checkpoint)
    } else {
        Err("the checkpoint is of another problem".into())
    }
}
