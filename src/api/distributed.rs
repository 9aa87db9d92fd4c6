//! A solve by all the ranks of an MPI job. Rank 0 runs the whole way from the problem to its
//! solution, as a single process would, and all ranks serve as its Schur solver.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread;

use super::hardware::ChosenHardware;
use crate::data::conic::{Conic, Point};
use crate::driver::{Observer, memory};
use crate::linalg::constraints::Constraints;
use crate::schur::distributed::{BlasThreads, Grid, Link, Machine, RankOptions, Server, World};
use crate::{Error, Precision, Problem, Settings, Solution};

pub(super) fn solve(problem: &Problem, settings: &Settings, observer: Observer) -> Result<Solution, Error> {
    let mut panic = None;
    let outcome = together(problem, settings, |hardware| {
        // The caller's observer may panic. That goes on to the caller once the others are free.
        catch_unwind(AssertUnwindSafe(|| problem.solve_on(hardware, observer))).unwrap_or_else(|payload| {
            panic = Some(payload);
            Err(Error::Cluster("rank 0: it panicked".into()))
        })
    });
    panic.map_or(outcome, |payload| resume_unwind(payload))
}

/// `alone` solves the problem on rank 0.
fn together(
    problem: &Problem,
    settings: &Settings,
    alone: impl FnOnce(ChosenHardware) -> Result<Solution, Error> + Send,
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
    let mut hardware = ChosenHardware::new(&settings);
    let options = RankOptions {
        threads: settings.threads,
        memory_limit: settings.memory_limit,
        reserved_bytes: if leads { memory::needed(conic, &settings.options()) } else { 0 },
        open: &mut |constraints: &Constraints| {
            Ok(hardware.open_local(constraints.count, constraints.blocks.orders().iter().copied())?.engines)
        },
    };
    let mut server = Server::new(&grid, &machine, options);
    let outcome =
        if leads { Some(lead(&mut server, &settings, alone)?) } else { server.follow().map(|()| None)? };
    drop(server);
    let notes = hardware.report().into_iter().flat_map(|report| report.fallbacks);
    let notes: Vec<String> = notes.map(|note| format!("on rank {}, {note}", world.rank())).collect();
    let fallbacks = world.first(Some(notes).filter(|notes| !notes.is_empty()));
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
    own.clone().on_own_threads(move || {
        #[cfg(feature = "gpu")]
        if own.device.is_none() {
            own.device = crate::Device::assigned(own.backend, seat)?;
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
    alone: impl FnOnce(ChosenHardware) -> Result<Solution, Error> + Send,
) -> Result<Result<Solution, Error>, Error> {
    let (link, requests) = Link::new();
    let mut hardware = ChosenHardware::new(settings);
    hardware.link = Some(link);
    thread::scope(|scope| {
        let method = thread::Builder::new().spawn_scoped(scope, move || alone(hardware));
        server.lead(requests)?;
        Ok(match method {
            Ok(method) => method.join().unwrap_or_else(|payload| resume_unwind(payload)),
            Err(cause) => Err(Error::Setting { name: "threads", cause: cause.to_string() }),
        })
    })
}
