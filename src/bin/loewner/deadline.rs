//! The time limit while the command reads its files. A read can't be stopped, so the process ends instead.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

/// Reading may overrun the limit by this much, so that a small file gets a full report under any limit.
const GRACE: Duration = Duration::from_secs(1);

/// Runs `read`. If that outlasts `limit`, another thread calls `give_up`, which must end the process.
pub fn within<R>(limit: Option<Duration>, give_up: impl FnOnce() + Send, read: impl FnOnce() -> R) -> R {
    let Some(limit) = limit else { return read() };
    let (reading, ended) = mpsc::channel::<()>();
    thread::scope(|scope| {
        // If no thread can be started, the limit acts once the files are read.
        _ = thread::Builder::new().spawn_scoped(scope, move || {
            if ended.recv_timeout(limit.saturating_add(GRACE)) == Err(RecvTimeoutError::Timeout) {
                give_up();
            }
        });
        let result = read();
        drop(reading);
        result
    })
}
