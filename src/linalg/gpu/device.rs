//! An opened device with its compiled kernels. It holds nothing of any one solve.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use wgpu::{ComputePipeline, ErrorFilter};

use super::adapters::{self, DeviceInfo};
use super::arithmetic::Arithmetic;
use super::completion::CompletionCounter;
use super::limits::Limits;
use super::rates::DeviceRates;
use super::shaders::Kernel;
use crate::data::breakdown::Fault;

pub(crate) struct OpenedDevice {
    pub info: DeviceInfo,
    /// What tells this device and its driver from any other that runs at another speed.
    pub identity: String,
    pub limits: Limits,
    /// The measured rates, once they are known.
    pub rates: OnceLock<DeviceRates>,
    pub raw: wgpu::Device,
    pub queue: wgpu::Queue,
    pub completion: CompletionCounter,
    /// The counts of the back end that was last made on this device.
    #[cfg(feature = "internals")]
    pub last_counts: Mutex<Arc<Mutex<super::context::Counts>>>,
    #[cfg(test)]
    pub injected_fault: OnceLock<super::tests::InjectedFault>,
    pipelines: Mutex<HashMap<(Kernel, Arithmetic), ComputePipeline>>,
    /// Why the device can't be used any more.
    failure: Arc<OnceLock<String>>,
}

impl OpenedDevice {
    pub fn open() -> Result<Self, Fault> {
        let name = std::env::var_os("WGPU_ADAPTER_NAME");
        let adapter = adapters::choose(name.as_ref().map(|name| name.to_string_lossy()).as_deref())?;
        Self::on(&adapter)
    }

    pub fn on(adapter: &wgpu::Adapter) -> Result<Self, Fault> {
        let info = adapters::describe(adapter);
        let wgpu::AdapterInfo { driver, driver_info, .. } = adapter.get_info();
        let descriptor = wgpu::DeviceDescriptor {
            required_features: adapter.features() & wgpu::Features::SHADER_F64,
            required_limits: adapter.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (raw, queue) = pollster::block_on(adapter.request_device(&descriptor)).map_err(|error| {
            Fault::Failed(format!("the adapter {} could not be opened: {error}", info.name))
        })?;

        let failure = Arc::new(OnceLock::new());
        let (lost, uncaptured) = (failure.clone(), failure.clone());
        raw.set_device_lost_callback(move |reason, message| {
            lost.get_or_init(|| format!("the device was lost ({reason:?}) {message}").trim_end().to_owned());
        });
        raw.on_uncaptured_error(Arc::new(move |error| {
            uncaptured.get_or_init(|| to_fault(&error).to_string());
        }));
        let device = Self {
            identity: format!("{} on {} with {driver} {driver_info}", info.name, info.api),
            info,
            limits: Limits::of(&raw.limits()),
            rates: OnceLock::new(),
            completion: CompletionCounter::new(&raw),
            raw,
            queue,
            #[cfg(feature = "internals")]
            last_counts: Mutex::default(),
            #[cfg(test)]
            injected_fault: OnceLock::new(),
            pipelines: Mutex::default(),
            failure,
        };
        device.check().map(|()| device)
    }

    /// Compiles a kernel at its first use.
    pub fn pipeline(&self, kernel: Kernel, arithmetic: Arithmetic) -> Result<ComputePipeline, Fault> {
        let mut pipelines = self.pipelines.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(pipeline) = pipelines.get(&(kernel, arithmetic)) {
            return Ok(pipeline.clone());
        }
        let pipeline = self.guard(|| {
            let name = format!("{kernel:?}");
            let label = Some(name.as_str());
            let source = wgpu::ShaderSource::Wgsl(kernel.source(arithmetic).into());
            Ok(self.raw.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label,
                layout: None,
                module: &self.raw.create_shader_module(wgpu::ShaderModuleDescriptor { label, source }),
                entry_point: Some("main"),
                // Every kernel writes its workgroup memory before reading it.
                compilation_options: wgpu::PipelineCompilationOptions {
                    constants: &[],
                    zero_initialize_workgroup_memory: false,
                },
                cache: None,
            }))
        })?;
        pipelines.insert((kernel, arithmetic), pipeline.clone());
        Ok(pipeline)
    }

    /// Runs calls to wgpu, and turns each of its ways to fail into a fault.
    pub fn guard<R>(&self, work: impl FnOnce() -> Result<R, Fault>) -> Result<R, Fault> {
        self.check()?;
        let filters = [ErrorFilter::Validation, ErrorFilter::Internal, ErrorFilter::OutOfMemory];
        let scopes = filters.map(|filter| self.raw.push_error_scope(filter));
        // wgpu panics if the device is lost during a wait.
        let result = catch_unwind(AssertUnwindSafe(work));
        // A failed allocation makes later calls invalid, so its error is put first.
        let errors: Vec<_> =
            scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).collect();
        #[cfg(test)]
        let errors = self.inject_out_of_memory(errors);
        self.check()?;
        match errors.first() {
            Some(error) => Err(self.recover(error)),
            None => result.unwrap_or_else(|_| Err(Fault::Failed("the device's driver failed".into()))),
        }
    }

    /// Turns an error into a fault, and resets the completion counter. A refused submission never raises
    /// the counter, so all later work would otherwise seem unfinished.
    fn recover(&self, error: &wgpu::Error) -> Fault {
        _ = catch_unwind(AssertUnwindSafe(|| self.completion.reset(&self.queue)));
        to_fault(error)
    }

    fn check(&self) -> Result<(), Fault> {
        self.failure.get().map_or(Ok(()), |failure| Err(Fault::Failed(failure.clone())))
    }
}

fn to_fault(error: &wgpu::Error) -> Fault {
    match error {
        wgpu::Error::OutOfMemory { .. } => Fault::OutOfMemory("it is out of memory".into()),
        _ => Fault::Failed(format!("the device refused its work: {error}")),
    }
}
