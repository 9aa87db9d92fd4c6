//! The hardware that the settings ask for: the CPU, a GPU, or the ranks of an MPI job.

use std::sync::Arc;

use crate::data::standard::Standard;
use crate::driver::Hardware;
use crate::linalg::extended::Extended;
use crate::linalg::sweeps::{OnHost, Sweeper};
#[cfg(feature = "gpu")]
use crate::linalg::{
    cost::offload::Workload, gpu::failover::Failover, gpu::resident::Resident, host::HostBackend,
};
use crate::schur::Platform;
#[cfg(feature = "mpi")]
use crate::schur::distributed::ServerLink;
use crate::{Backend, Error, GpuReport, Settings, linalg};
#[cfg(feature = "gpu")]
use crate::{Schur, methods::Capabilities};

pub(super) struct ChosenHardware<'a> {
    pub settings: &'a Settings,
    /// The GPU that was opened last, if one was.
    #[cfg(feature = "gpu")]
    gpu: Option<Failover>,
    /// The connection to the other ranks, on rank 0 of a distributed solve.
    #[cfg(feature = "mpi")]
    pub link: Option<ServerLink>,
}

impl<'a> ChosenHardware<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        Self {
            settings,
            #[cfg(feature = "gpu")]
            gpu: None,
            #[cfg(feature = "mpi")]
            link: None,
        }
    }

    /// This process's platform, for a Schur system of order m and matrix blocks of these orders.
    #[cfg(feature = "gpu")]
    pub fn open_local(
        &mut self,
        m: usize,
        orders: impl Iterator<Item = usize>,
    ) -> Result<Platform<f64>, Error> {
        self.gpu = None;
        self.gpu = match self.settings.backend {
            Backend::Cpu => None,
            Backend::Gpu => Some(super::device::for_gpu_backend(self.settings)?),
            Backend::Auto => super::device::for_auto_backend(self.settings, Workload::new(m, orders)),
        };
        let Some(gpu) = self.gpu.clone() else { return Ok(Platform::cpu()) };
        // The papers' methods read their iterates on the host, and a cluster sends its scalings from there.
        let is_resident = gpu.plan().products
            && Capabilities::of(self.settings.method).device_iterates
            && self.settings.schur != Schur::Distributed;
        let backend =
            if is_resident { Resident::on(gpu.clone()) } else { HostBackend::with(Arc::new(gpu.clone())) };
        Ok(Platform { backend, engines: Arc::new(gpu) })
    }

    #[cfg(not(feature = "gpu"))]
    pub fn open_local(&mut self, _: usize, _: impl Iterator<Item = usize>) -> Result<Platform<f64>, Error> {
        match self.settings.backend {
            Backend::Auto | Backend::Cpu => Ok(Platform::cpu()),
            Backend::Gpu => Err(Error::Device("this build lacks the Cargo feature `gpu`".into())),
        }
    }

    /// What the GPU did, if one was opened.
    pub fn report(&self) -> Option<GpuReport> {
        #[cfg(feature = "gpu")]
        return self.gpu.as_ref().map(Failover::report);
        #[cfg(not(feature = "gpu"))]
        None
    }
}

impl Hardware for ChosenHardware<'_> {
    fn open(&mut self, problem: &Standard) -> Result<Platform<f64>, Error> {
        let orders = problem.cones.blocks.iter().filter(|block| block.is_matrix()).map(|block| block.size);
        let local = self.open_local(problem.b.len(), orders)?;
        #[cfg(feature = "mpi")]
        if let Some(link) = &self.link {
            return Ok(Platform { engines: link.distribute(local.engines), ..local });
        }
        Ok(local)
    }

    fn open_blocks(&mut self, orders: &[usize]) -> Result<Arc<dyn linalg::Backend<f64>>, Error> {
        self.open_local(0, orders.iter().copied()).map(|platform| platform.backend)
    }

    fn open_extended(&mut self) -> Platform<Extended> {
        #[cfg(feature = "gpu")]
        if let Some(gpu) = &self.gpu {
            gpu.note("the last steps, which needed double-double arithmetic".into());
        }
        Platform::cpu()
    }

    #[cfg(feature = "gpu")]
    fn open_sweeps(&mut self, flops: f64) -> Result<Arc<dyn Sweeper>, Error> {
        self.gpu = match self.settings.backend {
            Backend::Cpu => None,
            Backend::Gpu => Some(super::device::for_gpu_backend(self.settings)?),
            Backend::Auto => super::device::for_auto_sweeps(self.settings, flops),
        };
        Ok(self.gpu.clone().map_or(Arc::new(OnHost), |gpu| Arc::new(gpu)))
    }

    #[cfg(not(feature = "gpu"))]
    fn open_sweeps(&mut self, _: f64) -> Result<Arc<dyn Sweeper>, Error> {
        self.open_local(0, std::iter::empty()).map(|_| Arc::new(OnHost) as _)
    }
}
