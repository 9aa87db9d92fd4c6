//! The back end of one solve.

use std::sync::Arc;

use crate::backend::Kernels;
use crate::backend::cpu::Cpu;
#[cfg(feature = "gpu")]
use crate::backend::gpu::Gpu;
use crate::{Backend, Error, GpuReport, Settings};

pub(super) enum Device {
    Cpu,
    #[cfg(feature = "gpu")]
    Gpu(Arc<Gpu>),
}

impl Device {
    pub fn open(settings: &Settings) -> Result<Self, Error> {
        match settings.backend {
            Backend::Auto | Backend::Cpu => Ok(Self::Cpu),
            #[cfg(feature = "gpu")]
            Backend::Gpu => Gpu::open()
                .and_then(|gpu| gpu.with_choice(settings.gpu_arithmetic))
                .map(|gpu| Self::Gpu(Arc::new(gpu)))
                .map_err(|fault| Error::Device(fault.0)),
            #[cfg(not(feature = "gpu"))]
            Backend::Gpu => Err(Error::Device("this build lacks the Cargo feature `gpu`".into())),
        }
    }

    pub fn kernels(&self) -> Arc<dyn Kernels<f64>> {
        match self {
            Self::Cpu => Arc::new(Cpu),
            #[cfg(feature = "gpu")]
            Self::Gpu(gpu) => gpu.clone(),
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
