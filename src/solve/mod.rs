//! The way from a problem to its solution, and the choice of method and back end.

mod chordal;
mod default;
mod device;
#[cfg(feature = "mpi")]
mod distributed;
mod dual;
mod embedded;
mod judge;
mod memory;
mod one_sided;
mod run;
mod self_scaled;
#[cfg(feature = "mpi")]
mod server;
mod stages;

use std::ops::ControlFlow;
use std::time::Instant;

use crate::machine::allowed_bytes;
use crate::model::conic::Conic;
use crate::model::report::Summary;
use crate::model::values::Pieces;

use crate::presolve::Presolved;
use crate::{Error, Iteration, Method, Problem, Settings, Solution};
use chordal::{Answer, Form};
use device::Device;
use judge::{Observer, Record};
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
    let mut threads = Vec::new();
    let result = rayon::ThreadPoolBuilder::new()
        .num_threads(settings.threads.unwrap_or(0))
        .spawn_handler(|worker| {
            threads.push(std::thread::Builder::new().spawn(|| worker.run())?);
            Ok(())
        })
        .build()
        .map(|pool| pool.install(work));
    // A panic in the work has already reached the caller, through `install`.
    threads.into_iter().for_each(|thread| drop(thread.join()));
    result.map_err(|cause| refuse(cause.to_string()))
}

/// Refuses a bad tolerance, or a problem too large for memory, before anything is allocated.
pub(crate) fn check(conic: &Conic, settings: &Settings) -> Result<(), Error> {
    check_settings(settings).and_then(|()| memory::check(conic, settings))
}

fn check_settings(settings: &Settings) -> Result<(), Error> {
    if !(settings.tolerance > 0.0 && settings.tolerance < 1.0) {
        return Err(Error::Setting {
            name: "tolerance",
            cause: format!("{} is not between 0 and 1", settings.tolerance),
        });
    }
    device::check_cluster(settings)
}

fn solve(conic: &Conic, settings: &Settings, observer: Observer, started: Instant) -> Result<Answer, Error> {
    check_settings(settings)?;
    chordal::solve(conic, settings, |form: Form, settings| {
        let mut record = Record::new(form, settings, observer, started);
        let stages::Outcome { gpu, schur_order } = stages::solve(form.conic, &mut record, run_method)?;
        let (summary, point) = record.conclude();
        Ok((Summary { gpu, schur_order, ..summary }, point))
    })
}

fn run_method<'a>(presolved: &Presolved<'a>, record: &mut Record<'a>, device: &Device) -> Result<(), Error> {
    let (method, schur_memory) = (record.settings.method, memory::spare(record.conic, record.settings));
    let mut run = Run { presolved, record, device, schur_memory };
    match method {
        Method::Auto if dual::try_if_cheaper(&mut run)? => {}
        Method::DualScaling => dual::solve(&mut run)?,
        Method::Auto | Method::PredictorCorrector => default::solve(&mut run)?,
        Method::FullNtStep => self_scaled::full_nt_step(&mut run)?,
        Method::AdaptiveNtStep => self_scaled::adaptive_nt_step(&mut run)?,
        Method::JointPotential => self_scaled::joint_potential(&mut run)?,
        Method::PathFollowing => self_scaled::path_following(&mut run)?,
        Method::ShortStep => one_sided::short_step(&mut run)?,
        Method::InexactShortStep => one_sided::inexact_short_step(&mut run)?,
        Method::Barrier => one_sided::barrier(&mut run)?,
        Method::PrimalPath => one_sided::primal_path(&mut run)?,
        Method::Karmarkar => one_sided::karmarkar(&mut run)?,
        Method::AffinePotential => one_sided::affine_potential(&mut run)?,
    }
    Ok(())
}
