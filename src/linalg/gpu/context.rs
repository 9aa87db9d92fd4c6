//! One solve's use of a device: its buffers, transfers and counts.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Instant;

use wgpu::{Buffer, BufferUsages};

use super::arithmetic::Arithmetic;
use super::completion::COUNTER_BYTES;
use super::device::OpenedDevice;
use super::limits::Limits;
use super::rates::DeviceRates;
use crate::data::breakdown::Fault;
use crate::data::options::GpuArithmetic;
use crate::linalg::blocks::Blocks;

/// The least size of a buffer in bytes. A binding must hold one element of its array even if none is
/// used, and no kernel's element is larger than this.
const SMALLEST_BUFFER: usize = 64;
/// Slices are chosen over a device's own f64 if they are faster by this factor. They take more dispatches,
/// and small entries of their products are less accurate.
const SLICES_LEAST_GAIN: f64 = 1.25;
/// What a report calls f64 by slices.
const SLICED_NAME: &str = "sliced-f64";

/// The two parts of a solve, whose work grows with the order of the blocks and with that of H.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    Blocks,
    Schur,
}

/// What the kernels have done for one [`Part`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Work {
    pub dispatches: u64,
    /// The floating-point operations of products in f32 and in f64, and then of other kernels in f32 and in f64.
    pub flops: [f64; 4],
}

/// What a solve has done on the device, for its report.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub work: [Work; 2],
    pub waits: u64,
    pub bytes_up: u64,
    pub bytes_down: u64,
    pub host_flops: f64,
    /// Whether a kernel has run in each of [`Arithmetic::ALL`].
    pub used: [bool; 3],
    pub used_slices: bool,
    /// The time of the steps, less that of waits and of compiling.
    pub host_seconds: f64,
    /// When the host last took up its part of a step that is still running.
    busy_since: Option<Instant>,
    /// The bytes uploaded since the last wait.
    staged_bytes: usize,
}

impl Counts {
    pub fn device_flops(&self) -> f64 {
        self.work.iter().flat_map(|work| work.flops).sum()
    }

    /// Starts or stops the clock of `host_seconds`, and returns whether it was running.
    pub fn time_step(&mut self, is_running: bool) -> bool {
        let since = std::mem::replace(&mut self.busy_since, is_running.then(Instant::now));
        self.host_seconds += since.map_or(0.0, |since| since.elapsed().as_secs_f64());
        since.is_some()
    }

    /// The names of the number types that kernels ran in.
    pub fn arithmetic(&self) -> Vec<String> {
        let used = Arithmetic::ALL.into_iter().filter(|&arithmetic| self.used[arithmetic as usize]);
        used.map(Arithmetic::name).chain(self.used_slices.then_some(SLICED_NAME)).map(String::from).collect()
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
    /// Whether H is to be factored in f32 alone.
    pub single_only: bool,
    /// Whether products in f64 are computed from f32 slices.
    pub sliced: bool,
    pub rates: DeviceRates,
    /// The part that its work is counted under.
    pub part: Part,
    counts: Arc<Mutex<Counts>>,
}

impl Context {
    /// A context in f64: the device's own if it has one, and else emulated. Products take slices if those
    /// are faster.
    pub fn new(device: Arc<OpenedDevice>, limits: Limits) -> Self {
        let arithmetic = if device.info.f64 { Arithmetic::F64 } else { Arithmetic::Emulated };
        let rates = device.rates.get().copied().unwrap_or(DeviceRates::NOMINAL);
        let sliced = rates.sliced > SLICES_LEAST_GAIN * rates.of(arithmetic);
        let (part, counts) = (Part::Blocks, Arc::default());
        #[cfg(feature = "internals")]
        device.last_counts.lock().unwrap_or_else(PoisonError::into_inner).clone_from(&counts);
        Self { device, limits, arithmetic, pinned: false, single_only: false, sliced, rates, part, counts }
    }

    /// A context with fresh counts for each arithmetic that the device has, and last one for slices.
    pub fn in_each_arithmetic(&self) -> Vec<Self> {
        let fresh = |arithmetic, sliced| Self { arithmetic, sliced, counts: Arc::default(), ..self.clone() };
        let plain = Arithmetic::available(self.device.info.f64).map(|arithmetic| fresh(arithmetic, false));
        plain.chain([fresh(self.arithmetic, true)]).collect()
    }

    /// A context in another arithmetic, which adds to the same counts.
    pub fn with_arithmetic(&self, arithmetic: Arithmetic) -> Self {
        Self { arithmetic, ..self.clone() }
    }

    pub fn with_part(&self, part: Part) -> Self {
        Self { part, ..self.clone() }
    }

    /// The context that a caller's setting asks for.
    pub fn with_choice(&self, choice: GpuArithmetic) -> Result<Self, Fault> {
        let info = &self.device.info;
        let arithmetic = match choice {
            GpuArithmetic::Auto => return Ok(self.clone()),
            GpuArithmetic::Single => return Ok(Self { single_only: true, ..self.clone() }),
            GpuArithmetic::Sliced => return Ok(Self { sliced: true, pinned: true, ..self.clone() }),
            GpuArithmetic::Emulated => Arithmetic::Emulated,
            GpuArithmetic::Native if info.f64 => Arithmetic::F64,
            GpuArithmetic::Native => {
                return Err(Fault::Failed(format!(
                    "the adapter {} on {} has no native f64; choose the arithmetic auto, sliced or emulated",
                    info.name, info.api
                )));
            }
        };
        Ok(Self { arithmetic, sliced: false, pinned: true, ..self.clone() })
    }

    pub fn counts(&self) -> MutexGuard<'_, Counts> {
        self.counts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// How many numbers fit in a strip or a scratch buffer.
    pub fn chunk(&self) -> usize {
        self.limits.chunk_bytes / self.arithmetic.bytes()
    }

    pub fn slices_products(&self) -> bool {
        self.sliced && self.arithmetic != Arithmetic::F32
    }

    /// The name of the arithmetic of products.
    pub fn product_arithmetic(&self) -> &'static str {
        if self.slices_products() { SLICED_NAME } else { self.arithmetic.name() }
    }

    /// Floating-point operations per second in large products.
    pub fn product_rate(&self) -> f64 {
        if self.slices_products() { self.rates.sliced } else { self.rates.of(self.arithmetic) }
    }

    /// Floating-point operations per second in a kernel that reads a number for each multiply-add.
    pub fn streaming_rate(&self) -> f64 {
        self.rates.of(self.arithmetic).min(2.0 * self.rates.bandwidth / self.arithmetic.bytes() as f64)
    }

    /// The time of a Cholesky factorisation of these blocks, with the wait for its pivots.
    pub fn cholesky_seconds(&self, blocks: &Blocks) -> f64 {
        /// A diagonal block, the panel below it and the update. The first two are long chains of dependent
        /// operations, and so count double.
        const LAUNCHES: f64 = 5.0;
        let panels = blocks.orders().iter().max().map_or(0, |order| order.div_ceil(super::triangular::BLOCK));
        blocks.cubes() / 3.0 / self.product_rate()
            + LAUNCHES * panels as f64 * self.rates.dispatch
            + self.rates.round_trip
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

    /// The same into a buffer from its number `first` on.
    pub fn write_numbers_at(&self, buffer: &Buffer, first: usize, numbers: &[f64]) {
        self.write_at(buffer, first * self.arithmetic.bytes(), &self.arithmetic.encode(numbers));
    }

    pub(super) fn write(&self, buffer: &Buffer, bytes: &[u8]) {
        self.write_at(buffer, 0, bytes);
    }

    /// Uploads in pieces, and waits for the device whenever its staging memory is full.
    fn write_at(&self, buffer: &Buffer, offset: usize, bytes: &[u8]) {
        let most = self.limits.staging_bytes;
        for (index, piece) in bytes.chunks(most).enumerate() {
            if self.counts().staged_bytes + piece.len() > most {
                self.submitting(|| self.device.queue.submit([]));
                // If this wait fails, so does that of the next read, which reports it.
                _ = self.wait();
            }
            self.device.queue.write_buffer(buffer, (offset + index * most) as u64, piece);
            let mut counts = self.counts();
            counts.bytes_up += piece.len() as u64;
            counts.staged_bytes += piece.len();
        }
    }

    /// Runs something that does not count as the host's part of a step.
    pub(super) fn blocking<R>(&self, wait: impl FnOnce() -> R) -> R {
        let was_running = self.counts().time_step(false);
        let result = wait();
        self.counts().time_step(was_running);
        result
    }

    /// Runs a call that submits work. Mesa's software adapters run kernels inside such calls.
    fn submitting<R>(&self, submit: impl FnOnce() -> R) -> R {
        if self.device.info.software { self.blocking(submit) } else { submit() }
    }

    /// Submits a pass that [`super::completion::CompletionCounter::end_pass`] has ended.
    pub(super) fn submit(&self, encoder: wgpu::CommandEncoder) {
        #[cfg(test)]
        let encoder = self.device.inject_into_submission(encoder);
        let commands = encoder.finish();
        self.submitting(|| self.device.completion.submit(&self.device.queue, commands));
    }

    /// Waits for all submitted work. This is the only place where the host waits for the device.
    fn wait(&self) -> Result<(), wgpu::PollError> {
        self.blocking(|| {
            self.device.raw.poll(wgpu::PollType::Wait { submission_index: None, timeout: None })
        })?;
        let mut counts = self.counts();
        counts.waits += 1;
        counts.staged_bytes = 0;
        Ok(())
    }

    pub fn read_numbers(&self, buffer: &Buffer, numbers: &mut [f64]) -> Result<(), Fault> {
        let bytes = numbers.len() * self.arithmetic.bytes();
        self.read(buffer, bytes, |bytes| self.arithmetic.decode(bytes, numbers))
    }

    /// Waits for all submitted work, and passes the first `bytes` bytes of a buffer to `inspect`.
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
        let expected_count = self
            .submitting(|| self.device.completion.submit_read(&self.device.queue, encoder, &staging, bytes));

        let (sender, receiver) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |result| drop(sender.send(result)));
        self.wait().map_err(|error| fault(&error))?;
        // Another thread's poll may be the one that runs the callback.
        receiver.recv().map_err(|error| fault(&error))?.map_err(|error| fault(&error))?;
        let view = staging.get_mapped_range(..).map_err(|error| fault(&error))?;
        if view[bytes..][..COUNTER_BYTES] != expected_count {
            return Err(Fault::Failed("the device left work unfinished".into()));
        }
        self.counts().bytes_down += bytes as u64;
        Ok(inspect(&view[..bytes]))
    }
}
