//! Jobs that are signalled in mid-solve, and go on from their checkpoints.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::process::{Child, Command};
use std::time::Duration;

use serde_json::Value;

use crate::command::{Place, solve};
use crate::mpirun::mpirun;

const RANKS: usize = 3;
/// More than a line of the table of steps.
const LINE_BYTES: libc::c_int = 100;
/// Notes each rank's process, and sends its progress to the pipe.
const WRAPPER: &str = r#"echo $$ > "rank-$OMPI_COMM_WORLD_RANK"; exec "$@" 2> pipe"#;

fn bytes_in(pipe: &File) -> libc::c_int {
    let mut bytes = 0;
    // SAFETY: the descriptor is open, and this request writes one integer.
    unsafe { libc::ioctl(pipe.as_raw_fd(), libc::FIONREAD, &mut bytes) };
    bytes
}

/// A job that has taken a few steps, and can't go on until the full pipe is read.
fn held_job(place: &Place) -> (Child, File) {
    let directory = place.directory.path();
    assert!(Command::new("mkfifo").arg(directory.join("pipe")).status().unwrap().success());
    let mut pipe = File::options().read(true).write(true).open(directory.join("pipe")).unwrap();
    // SAFETY: the descriptor is open.
    let capacity = unsafe { libc::fcntl(pipe.as_raw_fd(), libc::F_GETPIPE_SZ) };
    pipe.write_all(&vec![b' '; usize::try_from(capacity - 4 * LINE_BYTES).unwrap()]).unwrap();
    let words = [vec!["sh", "-c", WRAPPER, "sh"], solve(&["--checkpoint", "saved"])].concat();
    let mut job = mpirun(directory, &[(RANKS, words)]).spawn().unwrap();
    while bytes_in(&pipe) < capacity - LINE_BYTES {
        assert_eq!(job.try_wait().unwrap(), None, "the job ended early");
        std::thread::sleep(Duration::from_millis(10));
    }
    (job, pipe)
}

fn signal(place: &Place, rank: usize, signal: libc::c_int) {
    let process = fs::read_to_string(place.directory.path().join(format!("rank-{rank}"))).unwrap();
    // SAFETY: it has no preconditions. The process is one of the held job.
    assert_eq!(unsafe { libc::kill(process.trim().parse().unwrap(), signal) }, 0);
}

/// Solves to the end, and returns the number of the first step that this took.
fn resume(place: &Place, ranks: usize) -> u64 {
    place.solved(&place.run(&[(ranks, solve(&["--checkpoint", "saved", "--trace", "trace"]))]));
    let trace = fs::read_to_string(place.directory.path().join("trace")).unwrap();
    serde_json::from_str::<Value>(trace.lines().next().unwrap()).unwrap()["iteration"].as_u64().unwrap()
}

#[test]
fn killing_a_rank_ends_the_job_which_resumes_on_other_ranks() {
    let place = Place::new(75);
    let (job, _pipe) = held_job(&place);
    signal(&place, 1, libc::SIGKILL);
    assert_eq!(job.wait_with_output().unwrap().status.code(), Some(128 + libc::SIGKILL));
    assert!(resume(&place, 2) > 1);
}

#[test]
fn sigterm_to_every_rank_leaves_a_report_and_a_checkpoint() {
    let place = Place::new(75);
    let (job, mut pipe) = held_job(&place);
    (0..RANKS).for_each(|rank| signal(&place, rank, libc::SIGTERM));
    assert!(pipe.read(&mut [0; 1 << 16]).unwrap() > 0);
    let output = job.wait_with_output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), &report["status"]), (Some(4), &"interrupted".into()));
    assert_eq!(Some(resume(&place, 4) - 1), report["iterations"].as_u64());
}
