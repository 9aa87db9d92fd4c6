use super::*;
use crate::linalg::{Factor, Products};

fn square_of_ones(gpu: &Gpu, order: usize) -> Result<f64, Fault> {
    let (ones, mut out) = (vec![1.0; order * order], vec![0.0; order * order]);
    gpu.product(&Blocks::new(vec![order]), &mut out, Factor::full(&ones), Factor::full(&ones))?;
    Ok(out[0])
}

#[test]
fn blocks_beyond_the_largest_buffer_are_refused_by_name() {
    let Some(gpu) = gpu_with(|limits| Limits { buffer_bytes: 800, ..limits }) else { return };
    let Err(fault @ Fault::OutOfMemory(_)) = square_of_ones(&gpu, 11) else {
        panic!("the fault should be `OutOfMemory`")
    };
    let message = fault.to_string();
    assert_eq!(
        message,
        "the device has no room: the matrix blocks would take 968 bytes, but its buffers hold 800"
    );
    assert_eq!(square_of_ones(&gpu, 10), Ok(10.0));
}

#[test]
fn a_refused_call_is_a_fault_that_leaves_the_device_usable() {
    let Some(gpu) = gpu_with(|limits| Limits { buffer_bytes: usize::MAX, ..limits }) else { return };
    let context = &gpu.context;
    assert!(context.device.guard(|| context.storage("too much", usize::MAX / 2 + 1)).is_err());
    assert_eq!(square_of_ones(&gpu, 2), Ok(2.0));
}

#[test]
fn a_lost_device_is_a_fault() {
    let Some(gpu) = or_skip(OpenedDevice::open().map(|device| Gpu::on(&Arc::new(device)))) else { return };
    assert_eq!(square_of_ones(&gpu, 2), Ok(2.0));
    gpu.context.device.raw.destroy();
    assert!(square_of_ones(&gpu, 2).is_err());
}
