//! The opened device as callers see it, and its use by a solve.

#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::rate_cache::RateCache;
use crate::data::breakdown::Fault;
use crate::linalg::cost::offload::{Rates, SweepWork, Workload};
use crate::linalg::gpu::adapters::{self, DeviceInfo};
use crate::linalg::gpu::choice::Plan;
use crate::linalg::gpu::device::OpenedDevice;
use crate::linalg::gpu::failover::Failover;
use crate::linalg::gpu::rates::DeviceRates;
use crate::linalg::gpu::{Gpu, self_test};
use crate::schur::gpu::benchmark::{self, Measurement};
use crate::{Error, GpuArithmetic, Settings};

/// The rates of the CPU and of the device, for a number of threads and an arithmetic.
type KnownRates = HashMap<(usize, GpuArithmetic), [Rates; 2]>;

/// An opened GPU. Put it in [`Settings::device`], and solves share its compiled kernels and
/// measured rates. Clones are the same device, and may be used from several threads.
///
/// A device that has failed may stay so: open another.
///
/// ```no_run
/// # fn main() -> Result<(), loewner::Error> {
/// # let problems: Vec<loewner::Problem> = Vec::new();
/// let mut settings = loewner::Settings::default();
/// settings.backend = loewner::Backend::Gpu;
/// settings.device = Some(loewner::Device::open()?);
/// for problem in &problems {
///     println!("{}", problem.solve(&settings)?.status());
/// }
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Device {
    pub(crate) opened: Arc<OpenedDevice>,
    rates: Arc<Mutex<KnownRates>>,
    cache: Arc<RateCache>,
}

impl DeviceInfo {
    /// Opens this device.
    ///
    /// # Errors
    ///
    /// It is gone, can't be opened, or fails the test of its arithmetic.
    pub fn open(&self) -> Result<Device, Error> {
        adapters::find(self)
            .and_then(|adapter| OpenedDevice::on(&adapter))
            .and_then(Device::ready)
            .map_err(Error::from)
    }
}

impl Device {
    /// Opens the most capable device that `WGPU_BACKEND` and `WGPU_ADAPTER_NAME` allow.
    ///
    /// # Errors
    ///
    /// There is none, it can't be opened, or it fails the test of its arithmetic.
    pub fn open() -> Result<Self, Error> {
        OpenedDevice::open().and_then(Self::ready).map_err(Error::from)
    }

    /// What kind of device this is.
    pub fn info(&self) -> &DeviceInfo {
        &self.opened.info
    }

    /// Measures each kernel in each arithmetic, and the same work on the CPU. It takes some seconds.
    ///
    /// # Errors
    ///
    /// The device failed.
    pub fn benchmark(&self) -> Result<Vec<Measurement>, Error> {
        benchmark::table(&self.gpu().context).map_err(Error::from)
    }

    /// Opens the device for the process with this rank on its machine, unless `backend` would use none.
    #[cfg(feature = "mpi")]
    pub(super) fn assigned(backend: crate::Backend, local_rank: usize) -> Result<Option<Self>, Error> {
        let required = backend == crate::Backend::Gpu;
        if !(required || backend == crate::Backend::Auto && adapters::may_have_hardware()) {
            return Ok(None);
        }
        let adapters = adapters::adapters();
        let found: Vec<_> = adapters.iter().map(adapters::describe).collect();
        let wanted = std::env::var("WGPU_ADAPTER_NAME").unwrap_or_default();
        let own = crate::linalg::gpu::assignment::position(&found, &wanted, local_rank)
            .filter(|&k| required || !found[k].software);
        match own.map(|k| OpenedDevice::on(&adapters[k]).and_then(Self::ready)) {
            Some(Err(fault)) if required => Err(fault.into()),
            opened => Ok(opened.and_then(Result::ok)),
        }
    }

    /// Wraps a device that passes its self-test, with its measured speeds.
    fn ready(opened: OpenedDevice) -> Result<Self, Fault> {
        let device = Self::tested(opened, RateCache::of_user())?;
        device.load_rates().map(|()| device)
    }

    /// A software adapter keeps [`DeviceRates::NOMINAL`].
    pub(super) fn load_rates(&self) -> Result<(), Fault> {
        if !self.info().software {
            let measure = || DeviceRates::measure(&self.gpu().context).map(DeviceRates::numbers);
            let numbers = self.cache.get_or_measure(&self.opened.identity, measure)?;
            self.opened.rates.get_or_init(|| DeviceRates::from_numbers(numbers));
        }
        Ok(())
    }

    /// The rates of the CPU with this many threads, and of the device as `gpu` uses it.
    fn compare(&self, gpu: &Gpu, (threads, arithmetic): (usize, GpuArithmetic)) -> Result<[Rates; 2], Fault> {
        let key = format!("{}, {arithmetic:?}, against {threads} threads", self.opened.identity);
        let measure = || {
            let rates = benchmark::rates(gpu)?.map(Rates::numbers);
            Ok::<[f64; 10], Fault>(std::array::from_fn(|k| rates.as_flattened()[k]))
        };
        let numbers = self.cache.get_or_measure(&key, measure)?;
        Ok([0, 5].map(|first| Rates::from_numbers(std::array::from_fn(|k| numbers[first + k]))))
    }

    /// Wraps a device if it passes the self-test of its arithmetic.
    pub(super) fn tested(opened: OpenedDevice, cache: RateCache) -> Result<Self, Fault> {
        let device = Self { opened: Arc::new(opened), rates: Arc::default(), cache: Arc::new(cache) };
        self_test::run(&device.gpu().context).map(|()| device)
    }

    /// A back end with fresh counts.
    pub(crate) fn gpu(&self) -> Gpu {
        Gpu::on(&self.opened)
    }

    pub(super) fn known_rates(&self) -> MutexGuard<'_, KnownRates> {
        self.rates.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_tuple("Device").field(self.info()).finish()
    }
}

/// The back end of [`crate::Backend::Gpu`].
pub(crate) fn for_gpu_backend(settings: &Settings) -> Result<Failover, Error> {
    let device = settings.device.clone().map_or_else(Device::open, Ok)?;
    Ok(Failover::new(device.gpu().with_choice(settings.gpu_arithmetic)?, Plan::DEVICE_ONLY))
}

/// The user's device or else the first one, if it is no software adapter.
fn hardware_device(settings: &Settings) -> Option<Device> {
    match &settings.device {
        Some(device) => Some(device.clone()).filter(|device| !device.info().software),
        None => OpenedDevice::on(&adapters::hardware()?).and_then(Device::ready).ok(),
    }
}

/// The back end of [`crate::Backend::Auto`], or `None` if all work is best left on the CPU.
pub(crate) fn for_auto_backend(settings: &Settings, work: Workload) -> Option<Failover> {
    let key @ (threads, arithmetic) = (rayon::current_num_threads(), settings.gpu_arithmetic);
    let known = settings.device.as_ref().and_then(|device| device.known_rates().get(&key).copied());
    if known.is_none() && work.is_small(threads) {
        return None;
    }
    let device = hardware_device(settings)?;
    let gpu = || device.gpu().with_choice(arithmetic).ok();
    let probe = gpu()?;
    match known.map_or_else(|| device.compare(&probe, key), Ok) {
        Ok(rates @ [cpu, own]) => {
            device.known_rates().insert(key, rates);
            let plan = Plan::choose(work, cpu, own, probe.context.pinned)?;
            Some(Failover::new(gpu()?, plan))
        }
        Err(fault) => {
            // The CPU does all the work, but the report still says how the device failed.
            let failover = Failover::new(gpu()?, Plan { survives_faults: true, ..Plan::DEVICE_ONLY });
            failover.fail(fault).ok().map(|()| failover)
        }
    }
}

/// The back end of [`crate::Backend::Auto`] for sweeps of so many operations for each column, or `None` if they are best
/// left on the CPU.
pub(crate) fn for_auto_sweeps(settings: &Settings, flops: f64) -> Option<Failover> {
    let sweeps = SweepWork { flops, threads: rayon::current_num_threads() };
    if sweeps.is_small() {
        return None;
    }
    let device = hardware_device(settings)?;
    let gpu = device.gpu().with_choice(settings.gpu_arithmetic).ok()?;
    let is_faster = sweeps.is_faster_on(gpu.context.rates.bandwidth, gpu.context.rates.round_trip);
    is_faster.then(|| Failover::new(gpu, Plan { survives_faults: true, ..Plan::DEVICE_ONLY }))
}
