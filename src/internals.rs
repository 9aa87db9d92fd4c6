//! The kernels on seeded inputs, for the benchmarks. No part of the API: any release may change it.

use std::sync::Arc;

use crate::backend::cpu::Cpu;
use crate::backend::layout::Blocks;
use crate::backend::samples::{Case, Random};
use crate::backend::{Factor, Fault, Kernels};
use crate::{Backend, Error};

/// One run of a kernel.
pub type Run = Box<dyn FnMut() -> Result<(), Error>>;

/// An open back end.
pub struct Bench(Arc<dyn Kernels<f64>>);

fn error(Fault(cause): Fault) -> Error {
    Error::Device(cause)
}

impl Bench {
    /// Opens a back end.
    pub fn open(backend: Backend) -> Result<Self, Error> {
        match backend {
            Backend::Auto | Backend::Cpu => Ok(Self(Arc::new(Cpu))),
            #[cfg(feature = "gpu")]
            Backend::Gpu => Ok(Self(Arc::new(crate::backend::gpu::Gpu::open().map_err(error)?))),
            #[cfg(not(feature = "gpu"))]
            Backend::Gpu => Err(Error::Device("this build lacks the Cargo feature `gpu`".into())),
        }
    }

    /// Forms and factors H for `count` constraints that each fill the share `fill` of every block.
    pub fn schur(&self, count: usize, orders: &[usize], fill: f64) -> Result<Run, Error> {
        let case = Case::new(1, count, orders, &[fill], 0);
        let mut engine = self.0.schur(case.constraints.clone()).map_err(error)?;
        Ok(Box::new(move || {
            // The shift keeps H definite where constraints are dependent.
            let definite = engine.factor(case.weights(false), 1.0).map_err(error)?;
            definite.then_some(()).ok_or_else(|| Error::Device("H has no factor".into()))
        }))
    }

    /// Computes RMRᵀ.
    pub fn congruence(&self, orders: &[usize]) -> Run {
        let (kernels, blocks, mut random) = (self.0.clone(), Blocks::new(orders.to_vec()), Random(1));
        let (r, m) = (random.numbers(blocks.len()), random.positive_definite(&blocks));
        let (mut out, mut scratch) = (vec![0.0; blocks.len()], vec![0.0; blocks.len()]);
        Box::new(move || {
            kernels
                .congruence(&blocks, &mut out, Factor::full(&r), Factor::full(&m), &mut scratch)
                .map_err(error)
        })
    }
}
