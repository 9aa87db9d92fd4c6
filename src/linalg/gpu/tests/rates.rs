//! Measured speeds, and the sizes of work that follow from them.

use super::*;
use crate::linalg::gpu::product::{BlockOperand, Effect, record_blocks};
use crate::linalg::gpu::program::Recorder;
use crate::linalg::gpu::rates::DeviceRates;

#[test]
fn measuring_gives_every_rate_and_counts_as_no_solve() {
    let Some(gpu) = gpu() else { return };
    let rates = DeviceRates::measure(&gpu.context).unwrap();
    assert!(rates.numbers().iter().all(|&rate| rate.is_normal() && rate > 0.0), "{rates:?}");
    assert_eq!((DeviceRates::from_numbers(rates.numbers()), gpu.report().dispatches), (rates, 0));
}

#[test]
fn slices_are_chosen_where_they_were_measured_to_be_faster() {
    for (gain, sliced) in [(0.5, false), (2.0, true)] {
        let Some(device) = or_skip(OpenedDevice::open().map(Arc::new)) else { return };
        let rates = DeviceRates { native: 1e11, emulated: 1e11, sliced: gain * 1e11, ..DeviceRates::NOMINAL };
        device.rates.set(rates).unwrap();
        assert_eq!(Gpu::on(&device).context.slices_products(), sliced);
    }
}

/// The launches are only recorded. Those that find the scales of slices are small, and take no time.
#[test]
fn each_dispatch_of_a_large_product_fills_a_card_however_slow_its_arithmetic() {
    let Some(gpu) = gpu() else { return };
    for context in gpu.context.in_each_arithmetic() {
        let (buffers, mut recorder) =
            ([(); 2].map(|()| context.zeros("a", 1).unwrap()), Recorder::new(&context));
        let factors = [BlockOperand::new(&buffers[0]); 2];
        record_blocks(&mut recorder, &Blocks::new(vec![5000]), Effect::Set, factors, &buffers[1]).unwrap();
        let dispatches = Vec::from_iter(recorder.dispatches().filter(|&(_, seconds)| seconds > 0.0));
        let is_fit = |&(groups, seconds): &(usize, f64)| {
            groups >= 1024 && seconds <= context.limits.submission_seconds
        };
        assert!(!dispatches.is_empty() && dispatches.iter().all(is_fit), "{dispatches:?}");
    }
}

#[test]
fn a_large_upload_goes_in_pieces() {
    let Some(gpu) = gpu_with(|limits| Limits { staging_bytes: 800, ..limits }) else { return };
    let (context, numbers, mut found) = (&gpu.context, Random(1).numbers(450), vec![0.0; 450]);
    context.read_numbers(&context.numbers("a", &numbers).unwrap(), &mut found).unwrap();
    assert_eq!((found, gpu.report().waits), (numbers, 5));
}
