//! The channel from the method to the ranks. The method runs on rank 0, on threads of its own, and sends
//! its commands to the thread that may call MPI.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};

use crate::data::breakdown::Fault;
use crate::linalg::constraints::Constraints;
use crate::schur::{OwnedWeights, SchurEngine, SchurEngines, Weights};

/// What all ranks do together. A solve may have several systems, which are numbered.
pub(crate) enum RankCommand {
    Open { system: usize, constraints: Arc<Constraints> },
    Factor { system: usize, weights: OwnedWeights, shift: f64 },
    Solve { system: usize, r: Vec<f64> },
    Close { system: usize },
}

pub(crate) enum Reply {
    Done,
    Definite(bool),
    Solution(Vec<f64>),
}

pub(crate) struct Request {
    pub command: RankCommand,
    /// The maker of rank 0's own engines.
    pub engines: Arc<dyn SchurEngines<f64>>,
    pub reply: Sender<Reply>,
}

/// The method's end of the channel. The ranks serve until its last clone is dropped.
#[derive(Clone, Debug)]
pub(crate) struct ServerLink {
    requests: Sender<Request>,
    systems: Arc<AtomicUsize>,
}

impl ServerLink {
    pub fn new() -> (Self, Receiver<Request>) {
        let (requests, receiver) = mpsc::channel();
        (Self { requests, systems: Arc::default() }, receiver)
    }

    /// Engines whose dense H is spread over the ranks. `own` forms this rank's tiles.
    pub fn distribute(&self, own: Arc<dyn SchurEngines<f64>>) -> Arc<dyn SchurEngines<f64>> {
        Arc::new(DistributedEngines { link: self.clone(), own })
    }
}

#[derive(Clone)]
struct DistributedEngines {
    link: ServerLink,
    own: Arc<dyn SchurEngines<f64>>,
}

impl DistributedEngines {
    /// Sends a command, and waits for the reply. If none comes, the ranks have agreed on an error. The
    /// caller of the solve gets that error, and not the fault that is returned here.
    fn request(&self, command: RankCommand) -> Result<Reply, Fault> {
        let (reply, answer) = mpsc::channel();
        _ = self.link.requests.send(Request { command, engines: self.own.clone(), reply });
        answer.recv().map_err(|_| Fault::Failed("a rank has failed".into()))
    }
}

impl SchurEngines<f64> for DistributedEngines {
    fn dense(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<f64>>, Fault> {
        let system = self.link.systems.fetch_add(1, Ordering::Relaxed);
        let (order, _) = constraints.densest_first();
        Ok(Box::new(DistributedSchur { ranks: self.clone(), system, unsent: Some(constraints), order }))
    }

    fn matrix_free(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<f64>>, Fault> {
        self.own.matrix_free(constraints)
    }
}

/// A Schur engine that turns each call into a command for all ranks.
struct DistributedSchur {
    ranks: DistributedEngines,
    system: usize,
    /// Some engines are dropped unused, so the data only goes out for the first factor.
    unsent: Option<Arc<Constraints>>,
    /// For each row of H, its constraint.
    order: Vec<u32>,
}

impl SchurEngine<f64> for DistributedSchur {
    fn factor(&mut self, weights: Weights<f64>, shift: f64) -> Result<bool, Fault> {
        let system = self.system;
        if self.order.is_empty() {
            return Ok(true);
        } else if let Some(constraints) = self.unsent.take() {
            self.ranks.request(RankCommand::Open { system, constraints })?;
        }
        let reply =
            self.ranks.request(RankCommand::Factor { system, weights: OwnedWeights::new(weights), shift })?;
        Ok(matches!(reply, Reply::Definite(true)))
    }

    fn solve(&mut self, r: &mut [f64]) -> Result<(), Fault> {
        let permuted = self.order.iter().map(|&i| r[i as usize]).collect();
        if !r.is_empty()
            && let Reply::Solution(y) =
                self.ranks.request(RankCommand::Solve { system: self.system, r: permuted })?
        {
            for (&i, value) in self.order.iter().zip(y) {
                r[i as usize] = value;
            }
        }
        Ok(())
    }
}

impl Drop for DistributedSchur {
    fn drop(&mut self) {
        if self.unsent.is_none() {
            _ = self.ranks.request(RankCommand::Close { system: self.system });
        }
    }
}
