//! Fault injection, at the places where real faults arise.

use super::OpenedDevice;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum InjectedFault {
    DeviceLost,
    OutOfMemory,
    /// Submissions report success and do nothing, as after a watchdog.
    Unfinished,
    NotANumber,
}

impl OpenedDevice {
    pub(crate) fn inject_into_submission(&self, encoder: wgpu::CommandEncoder) -> wgpu::CommandEncoder {
        match self.injected_fault.get() {
            Some(InjectedFault::Unfinished) => return self.raw.create_command_encoder(&Default::default()),
            Some(InjectedFault::DeviceLost) => self.raw.destroy(),
            _ => {}
        }
        encoder
    }

    pub(crate) fn inject_out_of_memory(&self, errors: Vec<wgpu::Error>) -> Vec<wgpu::Error> {
        if self.injected_fault.get() != Some(&InjectedFault::OutOfMemory) {
            return errors;
        }
        vec![wgpu::Error::OutOfMemory { source: Box::new(std::fmt::Error) }]
    }

    /// Overwrites a result that is about to be read, unless it is a count.
    pub(crate) fn inject_nan(&self, buffer: &wgpu::Buffer, bytes: usize) {
        if self.injected_fault.get() == Some(&InjectedFault::NotANumber) && bytes > size_of::<u32>() {
            self.queue.write_buffer(buffer, 0, &vec![u8::MAX; bytes]);
        }
    }
}
