//! Detects work that the device left unfinished.
//!
//! A driver's watchdog can end a submission and still report success. So each submission ends by raising
//! a counter on the device, and each read compares that counter with the host's count.

use std::sync::{Mutex, PoisonError};

use wgpu::{
    BindGroup, Buffer, BufferUsages, CommandBuffer, CommandEncoder, ComputePass, ComputePipeline, Queue,
};

pub(crate) const COUNTER_BYTES: usize = size_of::<u32>();
pub(super) const SOURCE: &str = include_str!("../../../shaders/completion_counter.wgsl");

pub(crate) struct CompletionCounter {
    pipeline: ComputePipeline,
    bindings: BindGroup,
    /// The device's count of the submissions that ran to their end.
    finished: Buffer,
    /// The host's count. It is locked while submitting, since several threads may use the device.
    submitted: Mutex<u32>,
}

impl CompletionCounter {
    pub fn new(device: &wgpu::Device) -> Self {
        let (label, source) = (Some("CompletionCounter"), wgpu::ShaderSource::Wgsl(SOURCE.into()));
        let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout: None,
            module: &device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source }),
            entry_point: Some("main"),
            compilation_options: Default::default(),
            cache: None,
        });
        let finished = device.create_buffer(&wgpu::BufferDescriptor {
            label,
            size: COUNTER_BYTES as u64,
            usage: BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        });
        let bindings = device.create_bind_group(&wgpu::BindGroupDescriptor {
            label,
            layout: &pipeline.get_bind_group_layout(0),
            entries: &[wgpu::BindGroupEntry { binding: 0, resource: finished.as_entire_binding() }],
        });
        Self { pipeline, bindings, finished, submitted: Mutex::new(0) }
    }

    /// Ends the only pass of a submission with the dispatch that raises the counter.
    pub fn end_pass(&self, mut pass: ComputePass) {
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.bindings, &[]);
        pass.dispatch_workgroups(1, 1, 1);
    }

    /// Submits and counts a pass that [`Self::end_pass`] has ended.
    pub fn submit(&self, queue: &Queue, commands: CommandBuffer) {
        let mut submitted = self.submitted.lock().unwrap_or_else(PoisonError::into_inner);
        queue.submit([commands]);
        *submitted = submitted.wrapping_add(1);
    }

    /// Sets the device's count to the host's, after a failure that has been reported.
    pub fn reset(&self, queue: &Queue) {
        let submitted = self.submitted.lock().unwrap_or_else(PoisonError::into_inner);
        queue.write_buffer(&self.finished, 0, &submitted.to_le_bytes());
    }

    /// Submits the copies in `encoder`, followed by a copy of the device's count to `offset` in
    /// `staging`. Returns the bytes that arrive there if all work was finished.
    pub fn submit_read(
        &self,
        queue: &Queue,
        mut encoder: CommandEncoder,
        staging: &Buffer,
        offset: usize,
    ) -> [u8; COUNTER_BYTES] {
        encoder.copy_buffer_to_buffer(&self.finished, 0, staging, offset as u64, COUNTER_BYTES as u64);
        let commands = encoder.finish();
        let submitted = self.submitted.lock().unwrap_or_else(PoisonError::into_inner);
        queue.submit([commands]);
        submitted.to_le_bytes()
    }
}
