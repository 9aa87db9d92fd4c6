//! A solve by all the ranks of an MPI job. Rank 0 runs the whole way from the problem to its
//! solution, as a single process would, and all ranks serve as its Schur solver.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread;

use super::server::Server;
use super::{memory, on_own_threads};
use crate::cluster::{BlasThreads, Grid, Link, Machine, World};
use crate::model::conic::{Conic, Point};
use crate::{Error, Precision, Problem, Schur, Settings, Solution};

/// Whether these settings ask for a distributed solve that has not yet begun.
pub(super) fn is_due(settings: &Settings) -> bool {
    settings.schur == Schur::Distributed && settings.link.is_none()
}

/// `alone` solves the problem with the settings that it is given, on rank 0.
pub(super) fn solve(
    problem: &Problem,
    settings: &Settings,
    alone: impl FnOnce(&Settings) -> Result<Solution, Error> + Send,
) -> Result<Solution, Error> {
    let mut panic = None;
    let outcome = together(problem, settings, |settings| {
        // The caller's observer may panic. That goes on to the caller once the others are free.
        catch_unwind(AssertUnwindSafe(|| alone(settings))).unwrap_or_else(|payload| {
            panic = Some(payload);
            Err(Error::Cluster("rank 0: it panicked".into()))
        })
    });
    panic.map_or(outcome, |payload| resume_unwind(payload))
}

fn together(
    problem: &Problem,
    settings: &Settings,
    alone: impl FnOnce(&Settings) -> Result<Solution, Error> + Send,
) -> Result<Solution, Error> {
    let world = World::join()?;
    let (machine, grid) = (Machine::new(&world), Grid::new(&world));
    let threads = machine.threads();
    let threads = settings.threads.unwrap_or(threads);
    let (conic, settings) =
        world.agree(|| Ok((problem.conic()?, own_settings(settings, threads, machine.seat())?)))?;
    let wanted = is_solution_wanted(&world, conic)?;
    let _blas = BlasThreads::new(threads);

    let leads = world.rank() == 0;
    let held = if leads { memory::needed(conic, &settings) } else { 0 };
    // Only rank 0's method looks at the clock and the monitor.
    let serving = Settings { time_limit: None, monitor: None, ..settings.clone() };
    let mut server = Server::new(&grid, &machine, &serving, held);
    let outcome =
        if leads { Some(lead(&mut server, &settings, alone)?) } else { server.follow().map(|()| None)? };
    let fallbacks = world.first(Some(server.fallbacks()).filter(|notes| !notes.is_empty()));
    // The method may have failed where no other rank was at work.
    let Some(mut solution) = world.unless_any_failed(outcome.transpose())? else {
        let summary = world.receive(0);
        return Ok(Solution::new(problem, summary, if wanted { world.receive(0) } else { Point::default() }));
    };
    if let Some(report) = &mut solution.summary.gpu {
        report.fallbacks.extend(fallbacks.unwrap_or_default());
    }
    world.send(&solution.summary);
    if wanted {
        world.send(&solution.point);
    }
    Ok(solution)
}

/// The settings with this rank's part of the machine.
#[cfg_attr(not(feature = "gpu"), allow(unused_variables, unused_mut))]
fn own_settings(settings: &Settings, threads: usize, seat: usize) -> Result<Settings, Error> {
    if settings.precision == Precision::Extended {
        let cause = "double-double arithmetic runs in one process, which would hold all of a distributed \
                     Schur system; use auto or double";
        return Err(Error::Setting { name: "precision", cause: cause.into() });
    }
    let mut own = Settings { threads: Some(threads), ..settings.clone() };
    on_own_threads(&own.clone(), move || {
        #[cfg(feature = "gpu")]
        if own.device.is_none() {
            own.device = crate::Device::dealt(own.backend, seat)?;
        }
        Ok(own)
    })?
}

/// Whether a rank other than 0 has the problem too, and not an empty one.
fn is_solution_wanted(world: &World, conic: &Conic) -> Result<bool, Error> {
    let own = [conic.variables.dimension(), conic.rows.dimension()];
    let first = world.first(Some(own)).unwrap_or(own);
    world.agree(|| match own == first || own == [0, 0] {
        true => Ok(()),
        false => Err(Error::Cluster("its problem is neither that of rank 0 nor empty".into())),
    })?;
    Ok(world.lowest(world.rank() > 0 && own == first).is_some())
}

/// Runs the method on another thread, since this one must make the calls to MPI. The outer error is
/// one that all ranks know of, and the inner one is rank 0's own.
fn lead(
    server: &mut Server,
    settings: &Settings,
    alone: impl FnOnce(&Settings) -> Result<Solution, Error> + Send,
) -> Result<Result<Solution, Error>, Error> {
    let (link, requests) = Link::new();
    let settings = Settings { link: Some(link), ..settings.clone() };
    thread::scope(|scope| {
        let method = thread::Builder::new().spawn_scoped(scope, move || alone(&settings));
        server.lead(requests)?;
        Ok(match method {
            Ok(method) => method.join().unwrap_or_else(|payload| resume_unwind(payload)),
            Err(cause) => Err(Error::Setting { name: "threads", cause: cause.to_string() }),
        })
    })
}
