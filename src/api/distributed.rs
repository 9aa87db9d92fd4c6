//! A solve by all the ranks of an MPI job. Rank 0 runs the whole solver, as a single process would. All
//! ranks together form, factor and solve with its Schur complement.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread;

use super::hardware::ChosenHardware;
use crate::data::conic::{Conic, Point};
use crate::driver::{Observer, memory};
use crate::linalg::constraints::Constraints;
use crate::schur::distributed::{BlasThreads, Grid, Machine, RankOptions, Server, ServerLink, World};
use crate::{Error, Precision, Problem, Settings, Solution};

pub(super) fn solve(problem: &Problem, settings: &Settings, observer: Observer) -> Result<Solution, Error> {
    let mut panic = None;
    let outcome = solve_on_all_ranks(problem, settings, |hardware| {
        // The caller's observer may panic. The panic is resumed once the other ranks have been released.
        catch_unwind(AssertUnwindSafe(|| problem.solve_on(hardware, observer, false))).unwrap_or_else(
            |payload| {
                panic = Some(payload);
                Err(Error::Cluster("rank 0: it panicked".into()))
            },
        )
    });
    panic.map_or(outcome, |payload| resume_unwind(payload))
}

/// Runs `solve_on_root` on rank 0, serves its commands on all ranks, and broadcasts the result.
fn solve_on_all_ranks(
    problem: &Problem,
    settings: &Settings,
    solve_on_root: impl FnOnce(ChosenHardware) -> Result<Solution, Error> + Send,
) -> Result<Solution, Error> {
    let world = World::join()?;
    let (machine, grid) = (Machine::new(&world), Grid::new(&world));
    let threads = machine.threads();
    let threads = settings.threads.unwrap_or(threads);
    let (conic, settings) = world
        .run_and_agree(|| Ok((problem.conic()?, own_settings(settings, threads, machine.local_rank())?)))?;
    let conic = &*conic;
    let wanted = is_solution_wanted(&world, conic)?;
    let _blas = BlasThreads::new(threads);

    let is_root = world.rank() == 0;
    let mut hardware = ChosenHardware::new(&settings);
    let options = RankOptions {
        threads: settings.threads,
        memory_limit: settings.memory_limit,
        reserved_bytes: if is_root { memory::needed(conic, &settings.options()) } else { 0 },
        open: &mut |constraints: &Constraints| {
            Ok(hardware.open_local(constraints.count, constraints.blocks.orders().iter().copied())?.engines)
        },
    };
    let mut server = Server::new(&grid, &machine, options);
    let outcome = if is_root {
        Some(serve_as_root(&mut server, &settings, solve_on_root)?)
    } else {
        server.serve().map(|()| None)?
    };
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

/// The settings with this rank's threads and GPU filled in.
#[cfg_attr(not(feature = "gpu"), allow(unused_variables, unused_mut))]
fn own_settings(settings: &Settings, threads: usize, local_rank: usize) -> Result<Settings, Error> {
    if settings.precision == Precision::Extended {
        let cause = "double-double arithmetic runs in one process, which would hold all of a distributed \
                     Schur system; use auto or double";
        return Err(Error::Setting { name: "precision", cause: cause.into() });
    }
    let mut own = Settings { threads: Some(threads), ..settings.clone() };
    own.clone().on_own_threads(move || {
        #[cfg(feature = "gpu")]
        if own.device.is_none() {
            own.device = crate::Device::assigned(own.backend, local_rank)?;
        }
        Ok(own)
    })?
}

/// Whether any rank other than 0 needs the solution. Each passes either the problem of rank 0, and gets
/// the solution, or an empty problem.
fn is_solution_wanted(world: &World, conic: &Conic) -> Result<bool, Error> {
    let own = [conic.variables.dimension(), conic.rows.dimension()];
    let first = world.first(Some(own)).unwrap_or(own);
    world.run_and_agree(|| {
        if own != first && own != [0, 0] {
            return Err(Error::Cluster("its problem is neither that of rank 0 nor empty".into()));
        }
        Ok(())
    })?;
    Ok(world.lowest_rank_where(world.rank() > 0 && own == first).is_some())
}

/// Runs the method on another thread, since this one must make the calls to MPI. The outer error is
/// one that all ranks know of, and the inner one is rank 0's own.
fn serve_as_root(
    server: &mut Server,
    settings: &Settings,
    solve_on_root: impl FnOnce(ChosenHardware) -> Result<Solution, Error> + Send,
) -> Result<Result<Solution, Error>, Error> {
    let (link, requests) = ServerLink::new();
    let mut hardware = ChosenHardware::new(settings);
    hardware.link = Some(link);
    thread::scope(|scope| {
        let method = thread::Builder::new().spawn_scoped(scope, move || solve_on_root(hardware));
        server.serve_as_root(requests)?;
        Ok(match method {
            Ok(method) => method.join().unwrap_or_else(|payload| resume_unwind(payload)),
            Err(cause) => Err(Error::Setting { name: "threads", cause: cause.to_string() }),
        })
    })
}
