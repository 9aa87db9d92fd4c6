//! The ranks that share a machine with this one.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::{fs, thread};

use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use super::World;

pub(crate) struct Machine(SimpleCommunicator);

/// The cores of the rank in this seat, when `cores` are shared by so many ranks.
fn portion(cores: usize, ranks: usize, seat: usize) -> usize {
    (cores / ranks + usize::from(seat < cores % ranks)).max(1)
}

impl Machine {
    pub fn new(world: &World) -> Self {
        Self(world.communicator.split_shared(0))
    }

    /// This rank's number among those of the machine.
    pub fn seat(&self) -> usize {
        self.0.rank() as usize
    }

    /// The numbers of all the machine's ranks, by seat.
    pub fn gather(&self, own: u64) -> Vec<u64> {
        let mut all = vec![0; self.0.size() as usize];
        self.0.all_gather_into(&own, &mut all[..]);
        all
    }

    /// This rank's part of the cores that it may run on. A launcher may have bound it to a few,
    /// and then only the ranks that are bound to the same ones compete for them.
    pub fn threads(&self) -> usize {
        let (status, mut hasher) =
            (fs::read_to_string("/proc/self/status").unwrap_or_default(), DefaultHasher::new());
        status.lines().find(|line| line.starts_with("Cpus_allowed:")).hash(&mut hasher);
        let bindings = self.gather(hasher.finish());
        let rivals = |among: &[u64]| among.iter().filter(|&&binding| binding == hasher.finish()).count();
        let cores = thread::available_parallelism().map_or(1, usize::from);
        portion(cores, rivals(&bindings), rivals(&bindings[..self.seat()]))
    }
}
