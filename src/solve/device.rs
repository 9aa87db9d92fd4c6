//! The back end of one solve.

use std::sync::Arc;

use crate::backend::Kernels;
use crate::backend::cpu::Cpu;
#[cfg(feature = "gpu")]
use crate::backend::gpu::{choice::Workload, failover::Failover, handle};
use crate::model::standard::Standard;
use crate::{Backend, Error, GpuReport, Settings};

pub(super) enum Device {
    Cpu,
    #[cfg(feature = "gpu")]
    Gpu(Failover),
}

impl Device {
    #[cfg(feature = "gpu")]
    pub fn open(settings: &Settings, problem: &Standard) -> Result<Self, Error> {
        let blocks = problem.cones.blocks.iter().filter(|block| block.is_matrix()).map(|block| block.size);
        Ok(match settings.backend {
            Backend::Cpu => Self::Cpu,
            Backend::Gpu => Self::Gpu(handle::demand(settings)?),
            Backend::Auto => handle::consider(settings, Workload::new(problem.b.len(), blocks))
                .map_or(Self::Cpu, Self::Gpu),
        })
    }

    #[cfg(not(feature = "gpu"))]
    pub fn open(settings: &Settings, _: &Standard) -> Result<Self, Error> {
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
        }
    }

    pub fn report(&self) -> Option<GpuReport> {
        match self {
            Self::Cpu => None,
            #[cfg(feature = "gpu")]
            Self::Gpu(gpu) => Some(gpu.report()),
        }
    }
}
