//! What every rank does in a distributed solve: it keeps its part of each Schur system, and carries
//! out rank 0's commands. It decides nothing, so it can't drift from the others.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::mpsc::Receiver;

use super::link::{Command, Reply, Request};
use super::matrix::Matrix;
use super::{Grid, Machine};
use crate::data::error::Error;
use crate::data::machine::allowed_bytes;
use crate::data::monitor::Cancellation;
use crate::linalg::constraints::Constraints;
use crate::linalg::thread_pool;
use crate::schur::SchurEngines;
use crate::schur::block_cyclic::TileEngine;

/// Bytes for each nonzero of the constraints: as it is sent, as it is kept, and in the plan.
const NONZERO_BYTES: usize = 80;
/// Matrices of the blocks' size: U and V as they are sent and as they are kept, and scratch space.
const BLOCK_COPIES: usize = 6;

struct System<'a> {
    engine: Box<dyn TileEngine>,
    matrix: Matrix<'a>,
}

type Engines = Arc<dyn SchurEngines<f64>>;

/// What each rank chooses for itself.
pub(crate) struct RankOptions<'a> {
    pub threads: Option<usize>,
    pub memory_limit: Option<u64>,
    /// The bytes that this rank needs for other things than H.
    pub reserved_bytes: u64,
    /// Opens the hardware of a rank other than 0. Rank 0 uses that of its method.
    pub open: &'a mut (dyn FnMut(&Constraints) -> Result<Engines, Error> + Send),
}

pub(crate) struct Server<'a> {
    grid: &'a Grid<'a>,
    machine: &'a Machine,
    options: RankOptions<'a>,
    /// What [`RankOptions::open`] gave.
    engines: Option<Engines>,
    systems: HashMap<usize, System<'a>>,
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

    /// On rank 0: passes on its method's commands and takes part in them, until the method ends.
    pub fn lead(&mut self, requests: Receiver<Request>) -> Result<(), Error> {
        for Request { command, engines, reply } in requests {
            let command = Some(command);
            self.grid.world.send(&command);
            if let Some(command) = command {
                _ = reply.send(self.obey(command, Some(engines))?);
            }
        }
        self.grid.world.send(&None::<Command>);
        Ok(())
    }

    /// On the other ranks: takes part in the commands.
    pub fn follow(&mut self) -> Result<(), Error> {
        while let Some(command) = self.grid.world.receive(0) {
            self.obey(command, None)?;
        }
        Ok(())
    }

    /// An error here is the same on all ranks.
    fn obey(&mut self, command: Command, engines: Option<Engines>) -> Result<Reply, Error> {
        let (world, threads) = (self.grid.world, self.options.threads);
        let unknown = || Error::Cluster("a Schur system was used before it was formed".into());
        Ok(match command {
            Command::Open { system, constraints } => {
                let opened = self.open(constraints, engines)?;
                self.systems.insert(system, opened);
                Reply::Done
            }
            Command::Factor { system, weights, shift } => {
                let System { engine, matrix } = self.systems.get_mut(&system).ok_or_else(unknown)?;
                let tiles = matrix.tiles();
                let form = move || Ok(engine.form(weights.borrow(), tiles)?);
                world.agree(|| on_own_threads(threads, form))?;
                Reply::Definite(matrix.factor(shift))
            }
            Command::Solve { system, r } => {
                Reply::Solution(self.systems.get_mut(&system).ok_or_else(unknown)?.matrix.solve(&r))
            }
            Command::Close { system } => {
                self.systems.remove(&system);
                Reply::Done
            }
        })
    }

    fn open(&mut self, constraints: Arc<Constraints>, engines: Option<Engines>) -> Result<System<'a>, Error> {
        let (grid, threads, m) = (self.grid, self.options.threads, constraints.count);
        let entries: usize = constraints.matrices.iter().map(|matrices| matrices.entries.len()).sum();
        let nonzeros = entries + constraints.columns.rows.len() + constraints.terms.rows.len();
        let data = NONZERO_BYTES * nonzeros + size_of::<f64>() * BLOCK_COPIES * constraints.blocks.len();
        let own = self.options.reserved_bytes + data as u64 + Matrix::bytes(grid, m);
        let together = self.machine.gather(own).iter().sum();
        let (opened, options, share) = (&mut self.engines, &mut self.options, grid.share(m));
        grid.world.agree(|| {
            for (needed, allowed) in
                [(own, allowed_bytes(options.memory_limit)), (together, allowed_bytes(None))]
            {
                if needed > allowed {
                    return Err(Error::Memory { needed, allowed });
                }
            }
            let matrix = Matrix::new(grid, m)?;
            let plan = || {
                let engines = match engines.or_else(|| opened.clone()) {
                    Some(engines) => engines,
                    None => opened.insert((options.open)(&constraints)?).clone(),
                };
                Ok(engines.tiles(constraints, share)?)
            };
            Ok(System { engine: on_own_threads(threads, plan)?, matrix })
        })
    }
}
