//! The Schur complement on a GPU.

pub(crate) mod benchmark;
mod cholesky;
mod conjugate;
mod dense;
mod factored;
mod fallback;
mod forming;
mod matrix_free;
mod mixed_precision;
mod pairs;
mod refinement;
mod single;
#[cfg(test)]
mod tests;
#[cfg(any(test, feature = "mpi"))]
mod tiles;
mod triangle;
mod weights;

use std::sync::Arc;

#[cfg(any(test, feature = "mpi"))]
use super::block_cyclic::{TileEngine, TileSet};
use super::{SchurEngine, SchurEngines};
use crate::data::breakdown::Fault;
use crate::linalg::constraints::Constraints;
use crate::linalg::cpu::Cpu;
use crate::linalg::gpu::Gpu;
use crate::linalg::gpu::failover::Failover;
use fallback::FallbackSchur;
use mixed_precision::MixedPrecision;

impl SchurEngines<f64> for Gpu {
    fn dense(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<f64>>, Fault> {
        mixed_precision::engine(&self.context, constraints)
    }

    fn matrix_free(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<f64>>, Fault> {
        Ok(Box::new(MixedPrecision::new(&self.context, constraints, 0)?))
    }
}

impl SchurEngines<f64> for Failover {
    fn dense(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<f64>>, Fault> {
        Ok(Box::new(FallbackSchur::new(self.clone(), constraints.clone(), || self.gpu().dense(constraints))?))
    }

    fn matrix_free(&self, constraints: Arc<Constraints>) -> Result<Box<dyn SchurEngine<f64>>, Fault> {
        if !self.plan().products {
            return Cpu.matrix_free(constraints);
        }
        Ok(Box::new(FallbackSchur::new(self.clone(), constraints.clone(), || {
            self.gpu().matrix_free(constraints)
        })?))
    }

    #[cfg(any(test, feature = "mpi"))]
    fn tiles(&self, constraints: Arc<Constraints>, tiles: TileSet) -> Result<Box<dyn TileEngine>, Fault> {
        Ok(Box::new(tiles::GpuTiles::new(self.clone(), &self.gpu().context, constraints, tiles)?))
    }
}
