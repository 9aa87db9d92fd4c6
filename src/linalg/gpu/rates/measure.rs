//! Measures a device on data that it already holds. That takes a fraction of a second on a card, and the compiling of
//! its kernels.

use std::time::Instant;

use wgpu::Buffer;

use super::DeviceRates;
use crate::data::breakdown::Fault;
use crate::linalg::blocks::Blocks;
use crate::linalg::gpu::BLOCKS;
use crate::linalg::gpu::arithmetic::Arithmetic;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::product::{BlockOperand, Effect, record_blocks};
use crate::linalg::gpu::program::Recorder;
use crate::linalg::gpu::vectors::record_combine;
use crate::linalg::samples::Random;

/// The work doubles in size until a run takes this long, so that a slow device is never given too much.
const ENOUGH_SECONDS: f64 = 0.01;
/// The fastest of this many runs counts. The first also compiles, and wakes the device.
const RUNS: usize = 3;
/// The least and the largest order of a product. The largest fills any card.
const ORDERS: [usize; 2] = [64, 2048];
/// The launches that are timed together, where one would be lost beside the round trip.
const REPEATS: usize = 64;
/// Buffers of this many numbers are larger than a card's caches.
const STREAM_LENGTH: usize = 1 << 24;

/// The seconds of the launches that `record` adds, with the wait for a number of `result`.
fn time(
    context: &Context,
    result: &Buffer,
    record: impl FnOnce(&mut Recorder) -> Result<(), Fault>,
) -> Result<f64, Fault> {
    let mut recorder = Recorder::new(context);
    record(&mut recorder)?;
    let program = recorder.finish()?;
    (0..RUNS).try_fold(f64::INFINITY, |least, _| {
        let start = Instant::now();
        program.run(context);
        context.read_numbers(result, &mut [0.0])?;
        Ok(least.min(start.elapsed().as_secs_f64()))
    })
}

/// The work per second at the first size that takes long enough, or else at the last. `run` gives the work of a size,
/// and its seconds.
fn rate(
    sizes: impl Iterator<Item = usize>,
    round_trip: f64,
    mut run: impl FnMut(usize) -> Result<[f64; 2], Fault>,
) -> Result<f64, Fault> {
    let mut rate = 0.0;
    for size in sizes {
        let [work, seconds] = run(size)?;
        // The round trip varies, so it may explain at most half of the time.
        rate = work / (seconds - round_trip).max(0.5 * seconds);
        if seconds - round_trip >= ENOUGH_SECONDS {
            break;
        }
    }
    Ok(rate)
}

fn doubling([least, most]: [usize; 2]) -> impl Iterator<Item = usize> {
    (0..).map(move |power| least << power).take_while(move |&size| size <= most)
}

fn product_rate(context: &Context, round_trip: f64) -> Result<f64, Fault> {
    rate(doubling(ORDERS), round_trip, |order| {
        let (a, out) = (
            context.numbers(BLOCKS, &Random(1).numbers(order * order))?,
            context.zeros(BLOCKS, order * order)?,
        );
        let (blocks, factors) = (Blocks::new(vec![order]), [BlockOperand::new(&a); 2]);
        let seconds =
            time(context, &out, |recorder| record_blocks(recorder, &blocks, Effect::Set, factors, &out))?;
        Ok([2.0 * blocks.cubes(), seconds])
    })
}

/// The seconds of copying `length` numbers, so many times.
fn copies(context: &Context, length: usize, count: usize) -> Result<f64, Fault> {
    let (ones, from, to) = (
        context.numbers("a number", &[1.0; 2])?,
        [context.zeros("a vector", length)?],
        context.zeros("a vector", length)?,
    );
    time(context, &to, |recorder| {
        (0..count).for_each(|_| record_combine(recorder, length, &ones, false, &from, &to));
        Ok(())
    })
}

impl DeviceRates {
    pub fn measure(context: &Context) -> Result<Self, Fault> {
        let mut context = Context::new(context.device.clone(), context.limits);
        context.sliced = false;
        context.device.clone().guard(|| {
            let single = context.with_arithmetic(Arithmetic::F32);
            let round_trip = copies(&single, 1, 1)?;
            let dispatch = copies(&single, 1, REPEATS)?;
            let lengths =
                doubling([1 << 16, STREAM_LENGTH.min(context.limits.buffer_bytes / size_of::<f32>())]);
            let stream =
                |length| Ok([(2 * 8 * length * size_of::<f32>()) as f64, copies(&single, length, 8)?]);
            let emulated = product_rate(&context.with_arithmetic(Arithmetic::Emulated), round_trip)?;
            let native = if context.device.info.f64 { product_rate(&context, round_trip)? } else { emulated };
            context.sliced = true;
            Ok(Self {
                single: product_rate(&single, round_trip)?,
                native,
                sliced: product_rate(&context, round_trip)?,
                emulated,
                bandwidth: rate(lengths, round_trip, stream)?,
                dispatch: (dispatch - round_trip).max(0.5 * dispatch) / REPEATS as f64,
                round_trip,
            })
        })
    }
}
