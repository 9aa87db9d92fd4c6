//! Faults on demand, at the places where real ones arise.

use super::Device;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sabotage {
    Lose,
    OutOfMemory,
    /// Submissions report success and do nothing, as after a watchdog.
    Unfinished,
    NotANumber,
}

impl Device {
    pub(crate) fn interrupt(&self, encoder: wgpu::CommandEncoder) -> wgpu::CommandEncoder {
        match self.sabotage.get() {
            Some(Sabotage::Unfinished) => return self.raw.create_command_encoder(&Default::default()),
            Some(Sabotage::Lose) => self.raw.destroy(),
            _ => {}
        }
        encoder
    }

    pub(crate) fn starve(&self, errors: Vec<wgpu::Error>) -> Vec<wgpu::Error> {
        if self.sabotage.get() != Some(&Sabotage::OutOfMemory) {
            return errors;
        }
        vec![wgpu::Error::OutOfMemory { source: Box::new(std::fmt::Error) }]
    }

    /// Overwrites a result that is about to be read, unless it is a count.
    pub(crate) fn spoil(&self, buffer: &wgpu::Buffer, bytes: usize) {
        if self.sabotage.get() == Some(&Sabotage::NotANumber) && bytes > size_of::<u32>() {
            self.queue.write_buffer(buffer, 0, &vec![u8::MAX; bytes]);
        }
    }
}
