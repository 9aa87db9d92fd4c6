//! Rank 0's method, which runs on threads of its own, gives its orders to the ranks through here.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};

use crate::data::breakdown::Fault;
use crate::linalg::constraints::Constraints;
use crate::schur::{OwnedWeights, SchurEngine, SchurEngines, Weights};

/// What all ranks do together. A solve may have several systems, which are numbered.
pub(crate) enum Command {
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
    pub command: Command,
    /// The maker of rank 0's own engines.
    pub engines: Arc<dyn SchurEngines<f64>>,
    pub reply: Sender<Reply>,
}

/// The ranks serve until the last clone is dropped.
#[derive(Clone, Debug)]
pub(crate) struct Link {
    requests: Sender<Request>,
    systems: Arc<AtomicUsize>,
}

impl Link {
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
    link: Link,
    own: Arc<dyn SchurEngines<f64>>,
}

impl DistributedEngines {
    /// If there is no reply, the ranks have agreed on an error, which takes the place of this fault.
    fn ask(&self, command: Command) -> Result<Reply, Fault> {
        let (reply, answer) = mpsc::channel();
        _ = self.link.requests.send(Request { command, engines: self.own.clone(), reply });
        answer.recv().map_err(|_| Fault::Failed("a rank has failed".into()))
    }
}

impl SchurEngines<f64> for DistributedEngines {
    fn dense(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<f64>>, Fault> {
        let system = self.link.systems.fetch_add(1, Ordering::Relaxed);
        let (order, _) = constraints.densest_first();
        Ok(Box::new(Engine { ranks: self.clone(), system, unsent: Some(constraints), order }))
    }

    fn matrix_free(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<f64>>, Fault> {
        self.own.matrix_free(constraints)
    }
}

struct Engine {
    ranks: DistributedEngines,
    system: usize,
    /// Some engines are dropped unused, so the data only goes out for the first factor.
    unsent: Option<Arc<Constraints>>,
    /// For each row of H, its constraint.
    order: Vec<u32>,
}

impl SchurEngine<f64> for Engine {
    fn factor(&mut self, weights: Weights<f64>, shift: f64) -> Result<bool, Fault> {
        let system = self.system;
        if self.order.is_empty() {
            return Ok(true);
        } else if let Some(constraints) = self.unsent.take() {
            self.ranks.ask(Command::Open { system, constraints })?;
        }
        let reply = self.ranks.ask(Command::Factor { system, weights: OwnedWeights::new(weights), shift })?;
        Ok(matches!(reply, Reply::Definite(true)))
    }

    fn solve(&mut self, r: &mut [f64]) -> Result<(), Fault> {
        let permuted = self.order.iter().map(|&i| r[i as usize]).collect();
        if !r.is_empty()
            && let Reply::Solution(y) = self.ranks.ask(Command::Solve { system: self.system, r: permuted })?
        {
            self.order.iter().zip(y).for_each(|(&i, value)| r[i as usize] = value);
        }
        Ok(())
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        if self.unsent.is_none() {
            _ = self.ranks.ask(Command::Close { system: self.system });
        }
    }
}
