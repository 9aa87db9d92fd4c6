//! The kernels on seeded inputs, for the benchmarks. No part of the API: any release may change it.

#[cfg(feature = "gpu")]
use std::sync::{Arc, PoisonError};

use crate::linalg::Vector;
use crate::linalg::blocks::Blocks;
use crate::linalg::samples::Random;
use crate::schur::Platform;
use crate::schur::samples::Case;
use crate::{Backend, Error};

/// One run of a kernel.
pub type Run = Box<dyn FnMut() -> Result<(), Error>>;

/// What the kernels of the last solve on a device did, for the blocks and then for H.
#[cfg(feature = "gpu")]
pub fn device_work(device: &crate::Device) -> [DeviceWork; 2] {
    let last = device.opened.last_counts.lock().unwrap_or_else(PoisonError::into_inner);
    let counts = *last.lock().unwrap_or_else(PoisonError::into_inner);
    counts.work.map(|work| {
        let [single_products, double_products, single_others, double_others] = work.flops;
        DeviceWork {
            dispatches: work.dispatches as f64,
            products: [single_products, double_products],
            others: [single_others, double_others],
        }
    })
}

/// Counts of work on a device.
#[derive(Clone, Copy, Debug)]
pub struct DeviceWork {
    /// The launches of kernels.
    pub dispatches: f64,
    /// The floating-point operations in matrix products, in f32 and in f64.
    pub products: [f64; 2],
    /// Those in other kernels.
    pub others: [f64; 2],
}

/// An open back end.
pub struct Bench(Platform<f64>);

impl Bench {
    /// Opens a back end.
    pub fn open(backend: Backend) -> Result<Self, Error> {
        match backend {
            Backend::Auto | Backend::Cpu => Ok(Self(Platform::cpu())),
            #[cfg(feature = "gpu")]
            Backend::Gpu => {
                let gpu = Arc::new(crate::Device::open()?.gpu());
                Ok(Self(Platform {
                    backend: crate::linalg::host::HostBackend::with(gpu.clone()),
                    engines: gpu,
                }))
            }
            #[cfg(not(feature = "gpu"))]
            Backend::Gpu => Err(Error::Device("this build lacks the Cargo feature `gpu`".into())),
        }
    }

    /// Forms and factors H for `count` constraints that each fill the fraction `fill` of every block.
    pub fn schur(&self, count: usize, orders: &[usize], fill: f64) -> Result<Run, Error> {
        let case = Case::new(1, count, orders, &[fill], 0);
        let mut engine = self.0.engines.dense(case.constraints.clone())?;
        Ok(Box::new(move || {
            // The shift keeps H definite where constraints are dependent.
            let definite = engine.factor(case.weights(false), 1.0)?;
            definite.then_some(()).ok_or_else(|| Error::Device("H has no factor".into()))
        }))
    }

    /// Computes RMRᵀ.
    pub fn congruence(&self, orders: &[usize]) -> Run {
        let (backend, blocks, mut random) =
            (self.0.backend.clone(), Blocks::new(orders.to_vec()).into(), Random(1));
        let [mut r, mut m, mut out, mut scratch] =
            std::array::from_fn(|_| Vector::with_shape(&backend, 0, &blocks));
        r.host_mut().copy_from_slice(&random.numbers(blocks.len()));
        m.host_mut().copy_from_slice(&random.positive_definite(&blocks));
        Box::new(move || Ok(backend.congruence(&mut out, r.full(), m.full(), &mut scratch)?))
    }
}
