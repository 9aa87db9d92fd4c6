//! The loop that every rank runs in a distributed solve. A rank keeps its part of each Schur system, and
//! executes the commands of rank 0. It makes no decisions, so the ranks can't diverge.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::mpsc::Receiver;

use super::link::{RankCommand, Reply, Request};
use super::matrix::DistributedMatrix;
use super::{Grid, Machine};
use crate::data::error::Error;
use crate::data::machine::machine_bytes;
use crate::data::monitor::Cancellation;
use crate::linalg::constraints::Constraints;
use crate::linalg::thread_pool;
use crate::schur::SchurEngines;
use crate::schur::block_cyclic::TileEngine;

/// The bytes for each nonzero of the constraints. They cover the message, the stored copy and the plan
/// for forming H.
const NONZERO_BYTES: usize = 80;
/// The number of block-diagonal matrices that a rank holds: U and V in the message, their stored copies,
/// and scratch space.
const BLOCK_COPIES: usize = 6;

/// This rank's part of one Schur system.
struct LocalSystem<'a> {
    engine: Box<dyn TileEngine>,
    matrix: DistributedMatrix<'a>,
}

type SharedEngines = Arc<dyn SchurEngines<f64>>;

/// What each rank chooses for itself.
pub(crate) struct RankOptions<'a> {
    pub threads: Option<usize>,
    pub memory_limit: Option<u64>,
    /// The bytes that this rank needs for other things than H.
    pub reserved_bytes: u64,
    /// Opens the hardware of a rank other than 0. Rank 0 uses that of its method.
    pub open: &'a mut (dyn FnMut(&Constraints) -> Result<SharedEngines, Error> + Send),
}

pub(crate) struct Server<'a> {
    grid: &'a Grid<'a>,
    machine: &'a Machine,
    options: RankOptions<'a>,
    /// What [`RankOptions::open`] gave.
    engines: Option<SharedEngines>,
    systems: HashMap<usize, LocalSystem<'a>>,
}

/// Only rank 0's method looks at the clock and the monitor, so this work is never cancelled.
fn on_own_threads<R: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> Result<R, Error> + Send,
) -> Result<R, Error> {
    thread_pool::run(threads, Cancellation::new(None, None), work)?
}

impl<'a> Server<'a> {
    pub fn new(grid: &'a Grid<'a>, machine: &'a Machine, options: RankOptions<'a>) -> Self {
        Self { grid, machine, options, engines: None, systems: HashMap::new() }
    }

    /// Rank 0's loop. It broadcasts each command of the method and executes it too, until the method
    /// ends.
    pub fn serve_as_root(&mut self, requests: Receiver<Request>) -> Result<(), Error> {
        for Request { command, engines, reply } in requests {
            let command = Some(command);
            self.grid.world.send(&command);
            if let Some(command) = command {
                _ = reply.send(self.execute(command, Some(engines))?);
            }
        }
        self.grid.world.send(&None::<RankCommand>);
        Ok(())
    }

    /// The loop of the other ranks. It executes the commands that rank 0 broadcasts.
    pub fn serve(&mut self) -> Result<(), Error> {
        while let Some(command) = self.grid.world.receive(0) {
            self.execute(command, None)?;
        }
        Ok(())
    }

    /// Executes one command. If that fails, all ranks return the same error.
    fn execute(&mut self, command: RankCommand, engines: Option<SharedEngines>) -> Result<Reply, Error> {
        let (world, threads) = (self.grid.world, self.options.threads);
        let unknown = || Error::Cluster("a Schur system was used before it was formed".into());
        Ok(match command {
            RankCommand::Open { system, constraints } => {
                let opened = self.open(constraints, engines)?;
                self.systems.insert(system, opened);
                Reply::Done
            }
            RankCommand::Factor { system, weights, shift } => {
                let LocalSystem { engine, matrix } = self.systems.get_mut(&system).ok_or_else(unknown)?;
                let tiles = matrix.tiles();
                let form = move || Ok(engine.form(weights.borrow(), tiles)?);
                world.run_and_agree(|| on_own_threads(threads, form))?;
                Reply::Definite(matrix.factor(shift))
            }
            RankCommand::Solve { system, r } => {
                Reply::Solution(self.systems.get_mut(&system).ok_or_else(unknown)?.matrix.solve(&r))
            }
            RankCommand::Close { system } => {
                self.systems.remove(&system);
                Reply::Done
            }
        })
    }

    /// Checks the memory of this rank and of its machine, and then sets up a system.
    fn open(
        &mut self,
        constraints: Arc<Constraints>,
        engines: Option<SharedEngines>,
    ) -> Result<LocalSystem<'a>, Error> {
        let (grid, threads, m) = (self.grid, self.options.threads, constraints.count);
        let entries: usize = constraints.matrices.iter().map(|matrices| matrices.entries.len()).sum();
        let nonzeros = entries + constraints.columns.rows.len() + constraints.terms.rows.len();
        let data = NONZERO_BYTES * nonzeros + size_of::<f64>() * BLOCK_COPIES * constraints.blocks.len();
        let own = self.options.reserved_bytes + data as u64 + DistributedMatrix::bytes(grid, m);
        let on_machine = self.machine.gather(own).iter().sum();
        let (opened, options, tile_set) = (&mut self.engines, &mut self.options, grid.tile_set(m));
        grid.world.run_and_agree(|| {
            for (needed, allowed) in
                [(own, options.memory_limit.unwrap_or_else(machine_bytes)), (on_machine, machine_bytes())]
            {
                if needed > allowed {
                    return Err(Error::Memory { needed, allowed });
                }
            }
            let matrix = DistributedMatrix::new(grid, m)?;
            let plan = || {
                let engines = match engines.or_else(|| opened.clone()) {
                    Some(engines) => engines,
                    None => opened.insert((options.open)(&constraints)?).clone(),
                };
                Ok(engines.tiles(constraints, tile_set)?)
            };
            Ok(LocalSystem { engine: on_own_threads(threads, plan)?, matrix })
        })
    }
}
