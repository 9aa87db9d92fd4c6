//! The line on a terminal that shows how a long step is getting on.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use loewner::{Monitor, Progress};

/// The line appears once nothing has been printed for this long.
const DELAY: Duration = Duration::from_secs(2);
const REFRESH: Duration = Duration::from_millis(200);

struct StatusLine {
    width: usize,
    /// When anything else was last printed.
    silent_since: Option<Instant>,
}

fn line() -> MutexGuard<'static, StatusLine> {
    static LINE: Mutex<StatusLine> = Mutex::new(StatusLine { width: 0, silent_since: None });
    LINE.lock().unwrap_or_else(PoisonError::into_inner)
}

impl StatusLine {
    /// Overwrites the line with blanks and carriage returns, which need no escape codes.
    fn replace(&mut self, text: &str) {
        let width = std::mem::replace(&mut self.width, text.len()).max(text.len());
        if width > 0 {
            _ = io::stderr().write_all(format!("\r{text:width$}\r").as_bytes());
        }
    }
}

/// Wipes the line, so that `print` starts on a clean one.
pub fn above(print: impl FnOnce()) {
    let mut line = line();
    line.replace("");
    line.silent_since = Some(Instant::now());
    print();
}

/// Updates the line until it is dropped. It does nothing unless standard error is a terminal.
pub struct Ticker(Option<(Sender<()>, JoinHandle<()>)>);

impl Ticker {
    pub fn start(monitor: Monitor) -> Self {
        if !io::stderr().is_terminal() {
            return Self(None);
        }
        let (alive, ended) = mpsc::channel();
        let watch = move || {
            while ended.recv_timeout(REFRESH) == Err(RecvTimeoutError::Timeout) {
                let mut line = line();
                let silence = line.silent_since.get_or_insert_with(Instant::now).elapsed();
                if let Some(progress) = monitor.progress().filter(|_| silence >= DELAY) {
                    line.replace(&describe(progress, silence));
                }
            }
            line().replace("");
        };
        Self(thread::Builder::new().spawn(watch).ok().map(|thread| (alive, thread)))
    }
}

impl Drop for Ticker {
    fn drop(&mut self) {
        if let Some((alive, thread)) = self.0.take() {
            drop(alive);
            _ = thread.join();
        }
    }
}

fn describe(progress: Progress, silence: Duration) -> String {
    let percent = progress.share.map_or(String::new(), |fraction| format!(", {:.0}%", 100.0 * fraction));
    format!("{:>4} s  {}{percent}", silence.as_secs(), progress.stage)
}
