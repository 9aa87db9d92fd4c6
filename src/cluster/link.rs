//! Rank 0's method, which runs on threads of its own, gives its orders to the ranks through here.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};

use crate::backend::layout::{Blocks, Constraints, Weights};
use crate::backend::{Factor, Fault, Kernels, SchurEngine};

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
    /// Rank 0's own back end.
    pub kernels: Arc<dyn Kernels<f64>>,
    pub reply: Sender<Reply>,
}

pub(crate) struct OwnedWeights {
    pub(super) u: Vec<f64>,
    pub(super) v: Option<Vec<f64>>,
    pub(super) column_weights: Vec<f64>,
    pub(super) term_values: Vec<f64>,
    pub(super) term_weights: Vec<f64>,
}

impl OwnedWeights {
    fn new(weights: Weights<f64>) -> Self {
        let [u, column_weights, term_values, term_weights] =
            [weights.u, weights.column_weights, weights.term_values, weights.term_weights]
                .map(<[f64]>::to_vec);
        Self { u, v: weights.v.map(<[f64]>::to_vec), column_weights, term_values, term_weights }
    }

    pub fn borrow(&self) -> Weights<'_, f64> {
        let Self { u, v, column_weights, term_values, term_weights } = self;
        Weights { u, v: v.as_deref(), column_weights, term_values, term_weights }
    }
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

    /// The same back end, but with its Schur systems spread over the ranks.
    pub fn spread(&self, own: Arc<dyn Kernels<f64>>) -> Arc<dyn Kernels<f64>> {
        Arc::new(Spread { link: self.clone(), own })
    }
}

#[derive(Clone)]
struct Spread {
    link: Link,
    own: Arc<dyn Kernels<f64>>,
}

impl Spread {
    /// If there is no reply, the ranks have agreed on an error, which takes the place of this fault.
    fn ask(&self, command: Command) -> Result<Reply, Fault> {
        let (reply, answer) = mpsc::channel();
        _ = self.link.requests.send(Request { command, kernels: self.own.clone(), reply });
        answer.recv().map_err(|_| Fault("a rank has failed".into()))
    }
}

impl Kernels<f64> for Spread {
    fn product(&self, blocks: &Blocks, out: &mut [f64], a: Factor<f64>, b: Factor<f64>) -> Result<(), Fault> {
        self.own.product(blocks, out, a, b)
    }

    fn symmetric_product(
        &self,
        blocks: &Blocks,
        out: &mut [f64],
        a: Factor<f64>,
        b: Factor<f64>,
    ) -> Result<(), Fault> {
        self.own.symmetric_product(blocks, out, a, b)
    }

    fn congruence(
        &self,
        blocks: &Blocks,
        out: &mut [f64],
        r: Factor<f64>,
        m: Factor<f64>,
        scratch: &mut [f64],
    ) -> Result<(), Fault> {
        self.own.congruence(blocks, out, r, m, scratch)
    }

    fn schur(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<f64>>, Fault> {
        let system = self.link.systems.fetch_add(1, Ordering::Relaxed);
        let (order, _) = constraints.densest_first();
        Ok(Box::new(Engine { ranks: self.clone(), system, unsent: Some(constraints), order }))
    }

    fn operator(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<f64>>, Fault> {
        self.own.operator(constraints)
    }

    fn count_host_work(&self, flops: f64) {
        self.own.count_host_work(flops);
    }
}

struct Engine {
    ranks: Spread,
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
