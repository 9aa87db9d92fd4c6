//! The ranks that share a machine with this one.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::{fs, thread};

use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use super::World;

pub(crate) struct Machine(SimpleCommunicator);

/// Divides `cores` evenly among `ranks` ranks, and returns the number for one of them, at least 1.
fn cores_for_rank(cores: usize, ranks: usize, local_rank: usize) -> usize {
    (cores / ranks + usize::from(local_rank < cores % ranks)).max(1)
}

impl Machine {
    pub fn new(world: &World) -> Self {
        Self(world.communicator.split_shared(0))
    }

    /// This rank's number among those of the machine.
    pub fn local_rank(&self) -> usize {
        self.0.rank() as usize
    }

    /// Collects one number from each rank of the machine, in the order of their local ranks.
    pub fn gather(&self, own: u64) -> Vec<u64> {
        let mut all = vec![0; self.0.size() as usize];
        self.0.all_gather_into(&own, &mut all[..]);
        all
    }

    /// The number of threads for this rank: its part of the cores that it may run on. A launcher may
    /// have bound it to a few cores, and then only the ranks with the same binding compete for them.
    pub fn threads(&self) -> usize {
        let (status, mut hasher) =
            (fs::read_to_string("/proc/self/status").unwrap_or_default(), DefaultHasher::new());
        status.lines().find(|line| line.starts_with("Cpus_allowed:")).hash(&mut hasher);
        let bindings = self.gather(hasher.finish());
        let competitors = |among: &[u64]| among.iter().filter(|&&binding| binding == hasher.finish()).count();
        let cores = thread::available_parallelism().map_or(1, usize::from);
        cores_for_rank(cores, competitors(&bindings), competitors(&bindings[..self.local_rank()]))
    }
}
