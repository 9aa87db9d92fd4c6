//! What every rank does in a distributed solve: it keeps its part of each Schur system, and carries
//! out rank 0's commands. It decides nothing, so it can't drift from the others.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::mpsc::Receiver;

use super::device::Device;
use super::on_own_threads;
use crate::backend::layout::Constraints;
use crate::backend::share::TileEngine;
use crate::backend::{Fault, Kernels};
use crate::cluster::{Command, Grid, Machine, Matrix, Reply, Request};
use crate::machine::allowed_bytes;
use crate::{Error, Settings};

/// Bytes for each nonzero of the constraints: as it is sent, as it is kept, and in the plan.
const NONZERO_BYTES: usize = 80;
/// Matrices of the blocks' size: U and V as they are sent and as they are kept, and scratch space.
const BLOCK_COPIES: usize = 6;

struct System<'a> {
    engine: Box<dyn TileEngine>,
    matrix: Matrix<'a>,
}

pub(super) struct Server<'a> {
    grid: &'a Grid<'a>,
    machine: &'a Machine,
    settings: &'a Settings,
    /// The bytes that this rank needs for other things than H.
    held: u64,
    /// The back end of a rank other than 0, which uses its method's.
    device: Option<Device>,
    systems: HashMap<usize, System<'a>>,
}

fn device_error(Fault(cause): Fault) -> Error {
    Error::Device(cause)
}

impl<'a> Server<'a> {
    pub fn new(grid: &'a Grid<'a>, machine: &'a Machine, settings: &'a Settings, held: u64) -> Self {
        Self { grid, machine, settings, held, device: None, systems: HashMap::new() }
    }

    /// On rank 0: passes on its method's commands and takes part in them, until the method ends.
    pub fn lead(&mut self, requests: Receiver<Request>) -> Result<(), Error> {
        for Request { command, kernels, reply } in requests {
            let command = Some(command);
            self.grid.world.send(&command);
            if let Some(command) = command {
                _ = reply.send(self.obey(command, Some(kernels))?);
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

    /// What moved from this rank's GPU to its CPU, unless it is rank 0.
    pub fn fallbacks(&self) -> Vec<String> {
        let notes = self.device.iter().filter_map(Device::report).flat_map(|report| report.fallbacks);
        notes.map(|note| format!("on rank {}, {note}", self.grid.world.rank())).collect()
    }

    /// An error here is the same on all ranks.
    fn obey(&mut self, command: Command, kernels: Option<Arc<dyn Kernels<f64>>>) -> Result<Reply, Error> {
        let (world, settings) = (self.grid.world, self.settings);
        let unknown = || Error::Cluster("a Schur system was used before it was formed".into());
        Ok(match command {
            Command::Open { system, constraints } => {
                let opened = self.open(constraints, kernels)?;
                self.systems.insert(system, opened);
                Reply::Done
            }
            Command::Factor { system, weights, shift } => {
                let System { engine, matrix } = self.systems.get_mut(&system).ok_or_else(unknown)?;
                let tiles = matrix.tiles();
                let form = move || engine.form(weights.borrow(), tiles).map_err(device_error);
                world.agree(|| on_own_threads(settings, form)?)?;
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

    fn open(
        &mut self,
        constraints: Arc<Constraints>,
        kernels: Option<Arc<dyn Kernels<f64>>>,
    ) -> Result<System<'a>, Error> {
        let (grid, settings, m) = (self.grid, self.settings, constraints.count);
        let entries: usize = constraints.matrices.iter().map(|matrices| matrices.entries.len()).sum();
        let nonzeros = entries + constraints.columns.rows.len() + constraints.terms.rows.len();
        let data = NONZERO_BYTES * nonzeros + size_of::<f64>() * BLOCK_COPIES * constraints.blocks.len();
        let own = self.held + data as u64 + Matrix::bytes(grid, m);
        let together = self.machine.gather(own).iter().sum();
        let (device, share) = (&mut self.device, grid.share(m));
        grid.world.agree(|| {
            for (needed, allowed) in
                [(own, allowed_bytes(settings.memory_limit)), (together, allowed_bytes(None))]
            {
                if needed > allowed {
                    return Err(Error::Memory { needed, allowed });
                }
            }
            let matrix = Matrix::new(grid, m)?;
            let plan = || {
                if kernels.is_none() && device.is_none() {
                    *device =
                        Some(Device::for_shape(settings, m, constraints.blocks.orders().iter().copied())?);
                }
                let kernels = kernels.or(device.as_ref().map(Device::kernels)).expect("one of them is there");
                kernels.tiles(constraints, share).map_err(device_error)
            };
            Ok(System { engine: on_own_threads(settings, plan)??, matrix })
        })
    }
}
