//! Files that are written whole or not at all. The command compiles this file too.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

/// Linux gives up on a chain of symbolic links at the same length.
const MAX_LINKS: usize = 40;

/// Fills a temporary file beside `path` and renames it. Devices and pipes are written directly.
pub(crate) fn write(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    match Destination::of(path)? {
        Destination::Standard(mut stream) => fill(&mut stream),
        Destination::Special => fill(&mut OpenOptions::new().write(true).open(path)?),
        Destination::Regular(target) => {
            let (temporary, mut file) = create_beside(&target)?;
            let filled = fill(&mut file);
            drop(file);
            filled
                .and_then(|()| fs::rename(&temporary, &target))
                .inspect_err(|_| _ = fs::remove_file(&temporary))
        }
    }
}

pub(crate) enum Destination {
    /// The process's own standard output or error, whose offset must be shared.
    Standard(File),
    /// A device or a pipe.
    Special,
    /// A file that may not exist yet, with symbolic links followed.
    Regular(PathBuf),
}

impl Destination {
    pub(crate) fn of(path: &Path) -> io::Result<Self> {
        match fs::metadata(path) {
            Ok(metadata) if metadata.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
            Ok(metadata) => {
                if let Some(stream) = standard_stream(&metadata) {
                    return Ok(Self::Standard(stream));
                }
                if !metadata.is_file() {
                    return Ok(Self::Special);
                }
                // Renaming would replace a file that its owner has protected.
                OpenOptions::new().write(true).open(path)?;
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                let last = path.as_os_str().as_encoded_bytes().last();
                if last.is_none_or(|&byte| std::path::is_separator(byte.into())) {
                    return Err(error);
                }
            }
            Err(error) => return Err(error),
        }
        let mut target = path.to_path_buf();
        for _ in 0..MAX_LINKS {
            let Ok(link) = fs::read_link(&target) else { break };
            target.pop();
            target.push(link);
        }
        Ok(Self::Regular(target))
    }
}

/// A new file in the directory of `target`, with the permissions of `target` if that exists.
pub(crate) fn create_beside(target: &Path) -> io::Result<(PathBuf, File)> {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    loop {
        let name = format!(".loewner-{}-{}.tmp", std::process::id(), NEXT.fetch_add(1, Ordering::Relaxed));
        let temporary = target.with_file_name(name);
        match File::create_new(&temporary) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => return Err(error),
            Ok(file) => {
                // Some file systems have no permissions, and that is no reason to lose the result.
                _ = fs::metadata(target).and_then(|old| file.set_permissions(old.permissions()));
                return Ok((temporary, file));
            }
        }
    }
}

#[cfg(unix)]
fn standard_stream(wanted: &fs::Metadata) -> Option<File> {
    use std::os::fd::AsFd;
    use std::os::unix::fs::MetadataExt;

    let streams = [io::stdout().as_fd().try_clone_to_owned(), io::stderr().as_fd().try_clone_to_owned()];
    let is_wanted = |found: fs::Metadata| (found.dev(), found.ino()) == (wanted.dev(), wanted.ino());
    streams.into_iter().flatten().map(File::from).find(|stream| stream.metadata().is_ok_and(is_wanted))
}

#[cfg(not(unix))]
fn standard_stream(_: &fs::Metadata) -> Option<File> {
    None
}
