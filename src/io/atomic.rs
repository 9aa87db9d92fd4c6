//! Files that are written whole or not at all. The command compiles this file too.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf, Prefix};
use std::sync::atomic::{AtomicU64, Ordering};

/// Linux gives up on a chain of symbolic links at the same length.
const MAX_LINKS: usize = 40;

/// Fills a temporary file beside `path` and renames it. Devices and pipes are written directly.
pub(crate) fn write(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    match Destination::of(path)? {
        Destination::Standard(mut stream) => fill(&mut stream),
        Destination::Special => fill(&mut OpenOptions::new().write(true).open(path)?),
        Destination::Regular(target) => Temporary::beside(&target)?.replace(&target, |file| fill(file)),
    }
}

/// A new file that is removed again unless it replaces its target.
pub(crate) struct Temporary {
    /// It is declared first, so that the file is closed before it is removed.
    file: File,
    path: RemoveOnDrop,
}

struct RemoveOnDrop(Option<PathBuf>);

impl Drop for RemoveOnDrop {
    fn drop(&mut self) {
        if let Some(path) = &self.0 {
            _ = fs::remove_file(path);
        }
    }
}

impl Temporary {
    /// A file under an unused name in the directory of `target`.
    pub(crate) fn beside(target: &Path) -> io::Result<Self> {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        loop {
            let name =
                format!(".loewner-{}-{}.tmp", std::process::id(), NEXT.fetch_add(1, Ordering::Relaxed));
            match Self::at(target.with_file_name(name), target) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                outcome => return outcome,
            }
        }
    }

    /// A file at `path`, which must not exist, with the permissions of `target` if that does.
    pub(crate) fn at(path: PathBuf, target: &Path) -> io::Result<Self> {
        let file = File::create_new(&path)?;
        // Some file systems have no permissions, and that is no reason to lose the result.
        _ = fs::metadata(target).and_then(|old| file.set_permissions(old.permissions()));
        Ok(Self { file, path: RemoveOnDrop(Some(path)) })
    }

    /// Fills the file, and renames it to `target`.
    pub(crate) fn replace(
        mut self,
        target: &Path,
        fill: impl FnOnce(&mut File) -> io::Result<()>,
    ) -> io::Result<()> {
        fill(&mut self.file)?;
        let Self { file, mut path } = self;
        drop(file);
        if let Some(temporary) = &path.0 {
            fs::rename(temporary, target)?;
        }
        path.0 = None;
        Ok(())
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
        if is_windows_device(path) {
            return Ok(Self::Special);
        }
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

/// Windows has no metadata for a name such as `NUL`, and expands it to one under `\\.\`, where pipes are too.
fn is_windows_device(path: &Path) -> bool {
    cfg!(windows)
        && std::path::absolute(path).is_ok_and(|full| {
            matches!(full.components().next(), Some(Component::Prefix(prefix))
                if matches!(prefix.kind(), Prefix::DeviceNS(name) if !name.as_encoded_bytes().ends_with(b":")))
        })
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
