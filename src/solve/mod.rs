//! The way from a problem to its solution, and the choice of method and back end.

mod chordal;
mod default;
mod device;
#[cfg(feature = "mpi")]
mod distributed;
mod dual;
mod embedded;
mod journal;
mod judge;
mod long_run;
mod memory;
mod one_sided;
mod run;
mod self_scaled;
#[cfg(feature = "mpi")]
mod server;
mod stages;
mod stored;
mod warm;

use std::ops::ControlFlow;
use std::time::Instant;

use crate::backend::cpu::awake;
use crate::machine::allowed_bytes;
use crate::model::conic::Conic;
use crate::model::report::Summary;
use crate::model::values::Pieces;

use crate::monitor::Outside;
use crate::presolve::Presolved;
use crate::{Error, Iteration, Method, Problem, Settings, Solution};
use chordal::{Answer, Form};
use device::Device;
use judge::{Observer, Record};
use long_run::LongRun;
use run::Run;

/// More threads than this can only be a mistake, and would exhaust the system.
const MAX_THREADS: usize = 1024;

impl Problem {
    /// Solves the problem.
    ///
    /// # Errors
    ///
    /// A mistake in the model or the settings, too little memory, or a missing or failing GPU.
    /// Not converging is no error: see [`Solution::status`].
    pub fn solve(&self, settings: &Settings) -> Result<Solution, Error> {
        self.solve_with(settings, |_| ControlFlow::Continue(()))
    }

    /// Solves the problem, and shows each Newton step to `observer`, which can stop the solve.
    ///
    /// # Errors
    ///
    /// As for [`Problem::solve`].
    pub fn solve_with(
        &self,
        settings: &Settings,
        mut observer: impl FnMut(&Iteration) -> ControlFlow<()> + Send,
    ) -> Result<Solution, Error> {
        #[cfg(feature = "mpi")]
        if distributed::is_due(settings) {
            return distributed::solve(self, settings, |settings| self.solve_with(settings, observer));
        }
        let started = Instant::now();
        let conic = self.conic()?;
        let (summary, point, decomposition) =
            on_own_threads(settings, || solve(conic, settings, &mut observer, started))??;
        let pieces =
            decomposition.map(|parts| Pieces::new(parts, &point, allowed_bytes(settings.memory_limit)));
        Ok(Solution { pieces, ..Solution::new(self, summary, point) })
    }
}

/// Each solve has threads of its own, so that solves don't disturb each other.
///
/// They have ended when this returns. A graphics driver cleans up after a thread as that ends, and
/// may crash if the process is exiting at the same time.
fn on_own_threads<R: Send>(settings: &Settings, work: impl FnOnce() -> R + Send) -> Result<R, Error> {
    let refuse = |cause: String| Error::Setting { name: "threads", cause };
    if let Some(threads) = settings.threads.filter(|threads| !(1..=MAX_THREADS).contains(threads)) {
        return Err(refuse(format!("{threads} is not between 1 and {MAX_THREADS}")));
    }
    let deadline = settings.time_limit.and_then(|limit| Instant::now().checked_add(limit));
    let (mut threads, outside) = (Vec::new(), Outside::new(settings.monitor.clone(), deadline));
    let result = rayon::ThreadPoolBuilder::new()
        .num_threads(settings.threads.unwrap_or(0))
        .spawn_handler(|worker| {
            let outside = outside.clone();
            threads.push(std::thread::Builder::new().spawn(|| {
                outside.adopt_thread();
                worker.run();
            })?);
            Ok(())
        })
        .build()
        .map(|pool| pool.install(|| awake::lead(work)));
    // A panic in the work has already reached the caller, through `install`.
    threads.into_iter().for_each(|thread| drop(thread.join()));
    result.map_err(|cause| refuse(cause.to_string()))
}

/// For a call that makes several solves: refuses bad settings, or a problem too large for memory,
/// before anything is allocated.
pub(crate) fn check(conic: &Conic, settings: &Settings) -> Result<(), Error> {
    if let Some(name) = long_run::asked(settings) {
        return Err(Error::Setting {
            name,
            cause: "it is for a single solve, and this call makes several".into(),
        });
    }
    check_settings(settings).and_then(|()| memory::check(conic, settings))
}

fn check_settings(settings: &Settings) -> Result<(), Error> {
    check_tolerance(settings).and_then(|()| device::check_cluster(settings))
}

fn check_tolerance(settings: &Settings) -> Result<(), Error> {
    if !(settings.tolerance > 0.0 && settings.tolerance < 1.0) {
        return Err(Error::Setting {
            name: "tolerance",
            cause: format!("{} is not between 0 and 1", settings.tolerance),
        });
    }
    Ok(())
}

fn solve(conic: &Conic, settings: &Settings, observer: Observer, started: Instant) -> Result<Answer, Error> {
    check_settings(settings)?;
    let mut long = LongRun::open(conic, settings)?;
    chordal::solve(conic, settings, |form: Form, settings| {
        let mut record = Record::new(form, settings, observer, started);
        long.guess = settings.warm_start.as_ref().and_then(|earlier| warm::guess(earlier, form));
        (record.steps, record.long) = (form.steps.max(long.carried), std::mem::take(&mut long));
        let outcome = stages::solve(form.conic, &mut record, run_method);
        long = std::mem::take(&mut record.long);
        let stages::Outcome { gpu, schur_order } = outcome?;
        let (summary, point) = record.conclude();
        Ok((Summary { gpu, schur_order, ..summary }, point))
    })
}

fn run_method<'a>(presolved: &Presolved<'a>, record: &mut Record<'a>, device: &Device) -> Result<(), Error> {
    if record.settings.method == Method::DualScaling {
        dual::check(&presolved.standard)?;
    }
    let schur_memory = memory::spare(record.conic, record.settings);
    Run { presolved, record, device, schur_memory }.with_history(attempts)
}

fn attempts(run: &mut Run) -> Result<(), Error> {
    let method = run.record.settings.method;
    match method {
        Method::Auto if dual::try_if_cheaper(run)? => {}
        Method::DualScaling => dual::solve(run)?,
        Method::Auto | Method::PredictorCorrector => default::solve(run)?,
        Method::FullNtStep => self_scaled::full_nt_step(run)?,
        Method::AdaptiveNtStep => self_scaled::adaptive_nt_step(run)?,
        Method::JointPotential => self_scaled::joint_potential(run)?,
        Method::PathFollowing => self_scaled::path_following(run)?,
        Method::ShortStep => one_sided::short_step(run)?,
        Method::InexactShortStep => one_sided::inexact_short_step(run)?,
        Method::Barrier => one_sided::barrier(run)?,
        Method::PrimalPath => one_sided::primal_path(run)?,
        Method::Karmarkar => one_sided::karmarkar(run)?,
        Method::AffinePotential => one_sided::affine_potential(run)?,
    }
    Ok(())
}
