//! The back end of one solve.

use std::sync::Arc;

use crate::backend::Kernels;
use crate::backend::cpu::Cpu;
#[cfg(feature = "gpu")]
use crate::backend::gpu::{choice::Workload, failover::Failover, handle};
use crate::model::standard::Standard;
use crate::{Backend, Error, GpuReport, Schur, Settings};

pub(super) enum Device {
    Cpu,
    #[cfg(feature = "gpu")]
    Gpu(Failover),
    /// Rank 0's own back end, with its Schur systems spread over all ranks.
    #[cfg(feature = "mpi")]
    Cluster(Box<Self>, crate::cluster::Link),
}

/// Refuses a distributed Schur system where no ranks are there to hold it.
pub(super) fn check_cluster(settings: &Settings) -> Result<(), Error> {
    #[cfg(feature = "mpi")]
    let (refused, cause) = (super::distributed::is_due(settings), "only a solve can be distributed");
    #[cfg(not(feature = "mpi"))]
    let (refused, cause) = (
        true,
        "distributed needs the Cargo feature `mpi`, which this build lacks; install MPI and ScaLAPACK, \
         and build with `--features mpi` (see docs/cluster.md)",
    );
    if refused && settings.schur == Schur::Distributed {
        return Err(Error::Setting { name: "schur", cause: cause.into() });
    }
    Ok(())
}

impl Device {
    pub fn open(settings: &Settings, problem: &Standard) -> Result<Self, Error> {
        let blocks = problem.cones.blocks.iter().filter(|block| block.is_matrix()).map(|block| block.size);
        let own = Self::for_shape(settings, problem.b.len(), blocks);
        #[cfg(feature = "mpi")]
        if let Some(link) = &settings.link {
            return Ok(Self::Cluster(Box::new(own?), link.clone()));
        }
        own
    }

    /// This process's back end, for a Schur system of order m and matrix blocks of these orders.
    #[cfg(feature = "gpu")]
    pub fn for_shape(
        settings: &Settings,
        m: usize,
        blocks: impl Iterator<Item = usize>,
    ) -> Result<Self, Error> {
        Ok(match settings.backend {
            Backend::Cpu => Self::Cpu,
            Backend::Gpu => Self::Gpu(handle::demand(settings)?),
            Backend::Auto => {
                handle::consider(settings, Workload::new(m, blocks)).map_or(Self::Cpu, Self::Gpu)
            }
        })
    }

    #[cfg(not(feature = "gpu"))]
    pub fn for_shape(settings: &Settings, _: usize, _: impl Iterator<Item = usize>) -> Result<Self, Error> {
        match settings.backend {
            Backend::Auto | Backend::Cpu => Ok(Self::Cpu),
            Backend::Gpu => Err(Error::Device("this build lacks the Cargo feature `gpu`".into())),
        }
    }

    pub fn kernels(&self) -> Arc<dyn Kernels<f64>> {
        match self {
            Self::Cpu => Arc::new(Cpu),
            #[cfg(feature = "gpu")]
            Self::Gpu(gpu) => Arc::new(gpu.clone()),
            #[cfg(feature = "mpi")]
            Self::Cluster(own, link) => link.spread(own.kernels()),
        }
    }

    pub fn report(&self) -> Option<GpuReport> {
        match self {
            Self::Cpu => None,
            #[cfg(feature = "gpu")]
            Self::Gpu(gpu) => Some(gpu.report()),
            #[cfg(feature = "mpi")]
            Self::Cluster(own, _) => own.report(),
        }
    }
}
