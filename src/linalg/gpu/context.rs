//! One solve's use of a device: its buffers, transfers and counts.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};

use wgpu::{Buffer, BufferUsages};

use super::arithmetic::Arithmetic;
use super::completion::COUNTER_BYTES;
use super::device::OpenedDevice;
use super::limits::Limits;
use crate::data::breakdown::Fault;
use crate::data::options::GpuArithmetic;

/// The least size of a buffer in bytes. A binding must hold one element of its array even if none is
/// used, and no kernel's element is larger than this.
const SMALLEST_BUFFER: usize = 64;
/// An estimate of how many times slower emulated f64 is than the slowest native f64. An emulated
/// multiply-add takes over a hundred integer operations, some of which run at a quarter of the full
/// rate. The slowest native one takes as long as 64.
const EMULATION_SLOWNESS: f64 = 4.0;

/// What a solve has done on the device, for its report.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub dispatches: u64,
    pub waits: u64,
    pub bytes_up: u64,
    pub bytes_down: u64,
    pub device_flops: f64,
    pub host_flops: f64,
    /// Whether a kernel has run in each of [`Arithmetic::ALL`].
    pub used: [bool; 3],
}

impl Counts {
    /// The names of the number types that kernels ran in.
    pub fn arithmetic(&self) -> Vec<String> {
        let used = Arithmetic::ALL.into_iter().filter(|&arithmetic| self.used[arithmetic as usize]);
        used.map(|arithmetic| arithmetic.name().into()).collect()
    }
}

/// A device, with the limits, the arithmetic and the counts of one solve. Call the methods inside
/// [`OpenedDevice::guard`], which catches the errors of wgpu.
#[derive(Clone)]
pub(crate) struct Context {
    pub device: Arc<OpenedDevice>,
    pub limits: Limits,
    pub arithmetic: Arithmetic,
    /// Whether H is to be factored in this arithmetic alone, and never in f32.
    pub pinned: bool,
    counts: Arc<Mutex<Counts>>,
}

impl Context {
    /// A context in f64: the device's own if it has one, and else emulated.
    pub fn new(device: Arc<OpenedDevice>, limits: Limits) -> Self {
        let arithmetic = if device.info.f64 { Arithmetic::F64 } else { Arithmetic::Emulated };
        Self { device, limits, arithmetic, pinned: false, counts: Arc::default() }
    }

    /// A context in another arithmetic, which adds to the same counts.
    pub fn with_arithmetic(&self, arithmetic: Arithmetic) -> Self {
        Self { arithmetic, ..self.clone() }
    }

    /// The context that a caller's setting asks for.
    pub fn with_choice(&self, choice: GpuArithmetic) -> Result<Self, Fault> {
        let info = &self.device.info;
        let arithmetic = match choice {
            GpuArithmetic::Auto => return Ok(self.clone()),
            GpuArithmetic::Emulated => Arithmetic::Emulated,
            GpuArithmetic::Native if info.f64 => Arithmetic::F64,
            GpuArithmetic::Native => {
                return Err(Fault::Failed(format!(
                    "the adapter {} on {} has no native f64; choose the arithmetic auto or emulated",
                    info.name, info.api
                )));
            }
        };
        Ok(Self { arithmetic, pinned: true, ..self.clone() })
    }

    pub fn counts(&self) -> MutexGuard<'_, Counts> {
        self.counts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// How many numbers fit in a strip or a scratch buffer.
    pub fn chunk(&self) -> usize {
        self.limits.chunk_bytes / self.arithmetic.bytes()
    }

    /// The floating-point work after which a submission ends.
    pub(super) fn submission_flops(&self) -> f64 {
        let slowness = if self.arithmetic == Arithmetic::Emulated { EMULATION_SLOWNESS } else { 1.0 };
        self.limits.submission_flops / slowness
    }

    pub(super) fn buffer(&self, bytes: usize, usage: BufferUsages) -> Buffer {
        self.device.raw.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: bytes.max(SMALLEST_BUFFER) as u64,
            usage: usage | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        })
    }

    /// A buffer of zeros for kernels. `what` names its contents if it is too large.
    pub(super) fn storage(&self, what: &str, bytes: usize) -> Result<Buffer, Fault> {
        let limit = self.limits.buffer_bytes;
        if bytes > limit {
            return Err(Fault::OutOfMemory(format!(
                "{what} would take {bytes} bytes, but its buffers hold {limit}"
            )));
        }
        Ok(self.buffer(bytes, BufferUsages::STORAGE | BufferUsages::COPY_SRC))
    }

    pub fn zeros(&self, what: &str, count: usize) -> Result<Buffer, Fault> {
        self.storage(what, count.saturating_mul(self.arithmetic.bytes()))
    }

    pub fn numbers(&self, what: &str, numbers: &[f64]) -> Result<Buffer, Fault> {
        self.zeros(what, numbers.len()).inspect(|buffer| self.write_numbers(buffer, numbers))
    }

    /// Uploads records of indices. These all point into buffers, so they fit in a `u32`.
    pub fn table<const N: usize>(&self, what: &str, records: &[[usize; N]]) -> Result<Buffer, Fault> {
        let words: Vec<u32> = records.as_flattened().iter().map(|&word| word as u32).collect();
        self.storage(what, 4 * words.len()).inspect(|buffer| self.write(buffer, bytemuck::cast_slice(&words)))
    }

    pub fn write_numbers(&self, buffer: &Buffer, numbers: &[f64]) {
        self.write(buffer, &self.arithmetic.encode(numbers));
    }

    pub(super) fn write(&self, buffer: &Buffer, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.device.queue.write_buffer(buffer, 0, bytes);
            self.counts().bytes_up += bytes.len() as u64;
        }
    }

    pub fn read_numbers(&self, buffer: &Buffer, numbers: &mut [f64]) -> Result<(), Fault> {
        let bytes = numbers.len() * self.arithmetic.bytes();
        self.read(buffer, bytes, |bytes| self.arithmetic.decode(bytes, numbers))
    }

    /// Waits for all submitted work, and passes the first `bytes` bytes of a buffer to `inspect`. This
    /// is the only place where the host waits for the device.
    pub fn read<R>(
        &self,
        buffer: &Buffer,
        bytes: usize,
        inspect: impl FnOnce(&[u8]) -> R,
    ) -> Result<R, Fault> {
        let fault =
            |error: &dyn std::fmt::Display| Fault::Failed(format!("reading from the device failed: {error}"));
        let staging = self.buffer(bytes + COUNTER_BYTES, BufferUsages::MAP_READ);
        let mut encoder = self.device.raw.create_command_encoder(&Default::default());
        encoder.copy_buffer_to_buffer(buffer, 0, &staging, 0, bytes as u64);
        #[cfg(test)]
        self.device.inject_nan(buffer, bytes);
        let expected_count = self.device.completion.submit_read(&self.device.queue, encoder, &staging, bytes);

        let (sender, receiver) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |result| drop(sender.send(result)));
        let wait = wgpu::PollType::Wait { submission_index: None, timeout: None };
        self.device.raw.poll(wait).map_err(|error| fault(&error))?;
        // Another thread's poll may be the one that runs the callback.
        receiver.recv().map_err(|error| fault(&error))?.map_err(|error| fault(&error))?;
        let view = staging.get_mapped_range(..).map_err(|error| fault(&error))?;
        if view[bytes..][..COUNTER_BYTES] != expected_count {
            return Err(Fault::Failed("the device left work unfinished".into()));
        }
        let mut counts = self.counts();
        counts.waits += 1;
        counts.bytes_down += bytes as u64;
        Ok(inspect(&view[..bytes]))
    }
}
