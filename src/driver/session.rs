//! What lasts through all the attempts of a solve.

use super::attempt_log::AttemptLog;
use super::progress::SolveProgress;
use super::{Hardware, Task, WarmStart};
use crate::data::error::Error;
use crate::data::options::Options;

pub(super) struct Session<'a> {
    pub options: &'a Options,
    pub warm_start: Option<WarmStart<'a>>,
    pub hardware: &'a mut dyn Hardware,
    pub progress: SolveProgress<'a>,
    pub log: Option<AttemptLog>,
}

impl<'a> Session<'a> {
    /// Refuses a warm start or a checkpoint that can't be used, before any long work.
    pub fn open(task: &'a mut Task) -> Result<Self, Error> {
        let Task { posed, options, warm_start, started, .. } = *task;
        if let Some(warm_start) = &warm_start {
            warm_start.check_shape(posed.conic)?;
        }
        let open = |path| AttemptLog::open(path, options.checkpoint_interval, posed);
        let log = options.checkpoint.as_deref().map(open).transpose()?;
        let mut progress = SolveProgress::new(options, task.observer, started);
        progress.note_abandoned(log.as_ref().map_or(0, AttemptLog::earlier_steps));
        Ok(Self { options, warm_start, hardware: task.hardware, progress, log })
    }
}
