//! Lists of kernel launches, recorded once and run any number of times.

use wgpu::{BindGroup, BindGroupEntry, BindingResource, Buffer, BufferUsages, ComputePipeline};

use super::arithmetic::Arithmetic;
use super::context::Context;
use super::product::ProductKernel;
use super::shaders::Kernel;
use crate::data::breakdown::Fault;

/// The 32-bit words set aside for the parameters of one dispatch. No device asks for uniform buffers to
/// be aligned to more than these 256 bytes.
const SLOT_WORDS: usize = 64;

/// The most dispatches in one submission, which bounds the driver's memory for commands.
const SUBMISSION_DISPATCHES: usize = 1024;

/// One run of a kernel, over a one-dimensional range of workgroups.
pub(crate) struct Launch<'a> {
    pub kernel: Kernel,
    /// The fields of the kernel's `Launch` struct, except for `first_group`. The first slice follows
    /// `first_group` directly, and each later one starts at a multiple of 16 bytes.
    pub parameters: &'a [&'a [usize]],
    /// The bindings from 1 on.
    pub buffers: &'a [&'a Buffer],
    pub groups: usize,
    pub flops: f64,
}

/// A part of a launch that is within the device's limits.
struct Dispatch {
    kernel: Kernel,
    arithmetic: Arithmetic,
    buffers: Vec<Buffer>,
    groups: u32,
    flops: f64,
    seconds: f64,
}

/// Collects launches into a [`DeviceProgram`].
pub(crate) struct Recorder<'a> {
    /// A launch runs in the arithmetic that this has when the launch is added.
    pub context: &'a Context,
    scratch: Option<Buffer>,
    cleared: Vec<Buffer>,
    dispatches: Vec<Dispatch>,
    parameters: Vec<u32>,
}

impl<'a> Recorder<'a> {
    pub fn new(context: &'a Context) -> Self {
        Self { context, scratch: None, cleared: Vec::new(), dispatches: Vec::new(), parameters: Vec::new() }
    }

    /// Has a buffer set to zero before the first launch of each run.
    pub fn clear_first(&mut self, buffer: &Buffer) {
        self.cleared.push(buffer.clone());
    }

    /// A buffer of at least this size, whose contents need only last from one launch to the next few.
    pub(super) fn scratch(&mut self, what: &str, bytes: usize) -> Result<Buffer, Fault> {
        if let Some(buffer) = self.scratch.as_ref().filter(|buffer| buffer.size() >= bytes as u64) {
            return Ok(buffer.clone());
        }
        // Doubling bounds the memory of the smaller buffers, which earlier launches still hold.
        let bytes = bytes.next_power_of_two().min(self.context.limits.buffer_bytes).max(bytes);
        Ok(self.scratch.insert(self.context.storage(what, bytes)?).clone())
    }

    /// The workgroups and the estimated seconds of each dispatch so far.
    #[cfg(test)]
    pub fn dispatches(&self) -> impl Iterator<Item = (usize, f64)> {
        self.dispatches.iter().map(|dispatch| (dispatch.groups as usize, dispatch.seconds))
    }

    /// Adds a launch, as several equal dispatches if it has too many workgroups or would take too long.
    pub fn launch(&mut self, launch: Launch) {
        let context = self.context;
        let (arithmetic, rate) = match launch.kernel {
            Kernel::Product(kernel) => (kernel.arithmetic(context), kernel.rate(context)),
            _ => (context.arithmetic, context.streaming_rate()),
        };
        let group_flops = launch.flops / launch.groups.max(1) as f64;
        let affordable = (context.limits.submission_seconds * rate / group_flops) as usize;
        let pieces = launch.groups.div_ceil(affordable.clamp(1, context.limits.workgroups));
        let most = launch.groups.div_ceil(pieces.max(1)).max(1);
        for first in (0..launch.groups).step_by(most) {
            let slot_end = self.parameters.len() + SLOT_WORDS;
            self.parameters.push(first as u32);
            for words in launch.parameters {
                self.parameters.extend(words.iter().map(|&word| word as u32));
                self.parameters.resize(self.parameters.len().next_multiple_of(4), 0);
            }
            self.parameters.resize(slot_end, 0);
            let groups = most.min(launch.groups - first);
            self.dispatches.push(Dispatch {
                kernel: launch.kernel,
                arithmetic,
                buffers: launch.buffers.iter().copied().cloned().collect(),
                groups: groups as u32,
                flops: group_flops * groups as f64,
                seconds: group_flops * groups as f64 / rate,
            });
        }
    }

    /// Uploads the parameters, compiles any kernel that is new, and binds the buffers.
    pub fn finish(self) -> Result<DeviceProgram, Fault> {
        let context = self.context;
        let parameters = context.buffer(4 * self.parameters.len(), BufferUsages::UNIFORM);
        context.write(&parameters, bytemuck::cast_slice(&self.parameters));
        let (mut steps, mut flops, mut used, mut used_slices) = (Vec::new(), [0.0; 4], [false; 3], false);
        for (slot, dispatch) in self.dispatches.iter().enumerate() {
            let pipeline =
                context.blocking(|| context.device.pipeline(dispatch.kernel, dispatch.arithmetic))?;
            let uniform = BindingResource::Buffer(wgpu::BufferBinding {
                buffer: &parameters,
                offset: (4 * SLOT_WORDS * slot) as u64,
                size: wgpu::BufferSize::new(4 * SLOT_WORDS as u64),
            });
            let resources =
                [uniform].into_iter().chain(dispatch.buffers.iter().map(Buffer::as_entire_binding));
            let entries: Vec<_> =
                resources.zip(0..).map(|(resource, binding)| BindGroupEntry { binding, resource }).collect();
            let bindings = context.device.raw.create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout: &pipeline.get_bind_group_layout(0),
                entries: &entries,
            });
            steps.push(BoundDispatch {
                pipeline,
                bindings,
                groups: dispatch.groups,
                seconds: dispatch.seconds,
            });
            let is_product = matches!(dispatch.kernel, Kernel::Product(_));
            flops[2 * usize::from(!is_product) + usize::from(dispatch.arithmetic != Arithmetic::F32)] +=
                dispatch.flops;
            match dispatch.kernel {
                Kernel::Product(ProductKernel::Sliced | ProductKernel::Exponents) => used_slices = true,
                _ => used[dispatch.arithmetic as usize] = true,
            }
        }
        Ok(DeviceProgram { cleared: self.cleared, steps, flops, used, used_slices })
    }
}

/// A dispatch with its kernel compiled and its buffers bound.
struct BoundDispatch {
    pipeline: ComputePipeline,
    bindings: BindGroup,
    groups: u32,
    seconds: f64,
}

pub(crate) struct DeviceProgram {
    cleared: Vec<Buffer>,
    steps: Vec<BoundDispatch>,
    /// As in [`super::context::Work`].
    flops: [f64; 4],
    used: [bool; 3],
    used_slices: bool,
}

impl DeviceProgram {
    /// Submits the launches, in short submissions, and does not wait for them.
    pub fn run(&self, context: &Context) {
        let new_encoder = || context.device.raw.create_command_encoder(&Default::default());
        let mut encoder = new_encoder();
        for buffer in &self.cleared {
            encoder.clear_buffer(buffer, 0, None);
        }
        let mut steps = self.steps.iter().peekable();
        loop {
            let mut pass = encoder.begin_compute_pass(&Default::default());
            let mut seconds = 0.0;
            for step in steps.by_ref().take(SUBMISSION_DISPATCHES) {
                pass.set_pipeline(&step.pipeline);
                pass.set_bind_group(0, &step.bindings, &[]);
                pass.dispatch_workgroups(step.groups, 1, 1);
                seconds += step.seconds;
                // The next dispatch may be as much work as a whole submission, so stop at half.
                if 2.0 * seconds >= context.limits.submission_seconds {
                    break;
                }
            }
            context.device.completion.end_pass(pass);
            context.submit(encoder);
            if steps.peek().is_none() {
                break;
            }
            encoder = new_encoder();
        }
        let mut counts = context.counts();
        let work = &mut counts.work[context.part as usize];
        work.dispatches += self.steps.len() as u64;
        work.flops = std::array::from_fn(|k| work.flops[k] + self.flops[k]);
        counts.used = std::array::from_fn(|k| counts.used[k] || self.used[k]);
        counts.used_slices |= self.used_slices;
    }
}
