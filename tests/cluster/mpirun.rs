//! Jobs whose ranks talk only over shared memory and loopback.

use std::path::Path;
use std::process::{Command, Output, Stdio};

/// Debian's Open MPI on more ranks than cores, with none of its own remarks. A job that hangs fails.
const OPTIONS: &str = "--oversubscribe --bind-to none --quiet --timeout 300 --mca btl self,vader \
                       --mca pml ob1 --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1";

/// A job that runs in `directory`, with so many ranks of each command line.
pub fn mpirun(directory: &Path, programs: &[(usize, Vec<&str>)]) -> Command {
    let mut command = Command::new("mpirun");
    // Jobs that start together would race to make one directory for their sessions.
    command.current_dir(directory).env("TMPDIR", directory).args(OPTIONS.split(' '));
    // Mesa prints an error where this is not set.
    command.env("XDG_RUNTIME_DIR", directory);
    // SAFETY: it has no preconditions.
    if unsafe { libc::geteuid() } == 0 {
        command.arg("--allow-run-as-root");
    }
    for (k, (ranks, words)) in programs.iter().enumerate() {
        command.args((k > 0).then_some(":")).args(["-n", &ranks.to_string()]).args(words);
    }
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub fn finish(mut job: Command) -> Output {
    job.output().expect("mpirun, from openmpi-bin, should be installed")
}
