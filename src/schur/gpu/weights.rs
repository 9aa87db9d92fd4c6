//! Brings the matrices U and V into an engine's buffers.

use wgpu::Buffer;

use crate::data::breakdown::Fault;
use crate::linalg::gpu::arithmetic::Arithmetic;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::program::Recorder;
use crate::linalg::gpu::resident::held_blocks;
use crate::linalg::gpu::vectors::{record_narrow, record_scaled_copy};
use crate::schur::BlocksRef;

/// The buffer that holds the blocks, and the context of its numbers, if they are on the device.
pub(super) fn on_device(blocks: BlocksRef<f64>) -> Option<(Context, Buffer)> {
    let BlocksRef::Stored(vector) = blocks else { return None };
    held_blocks(vector)
}

/// out = factor·blocks, in the arithmetic of `context`. They are uploaded only if the device lacks them.
pub(super) fn load_blocks(
    context: &Context,
    blocks: BlocksRef<f64>,
    factor: f64,
    out: &Buffer,
) -> Result<(), Fault> {
    let Some((own, buffer)) = on_device(blocks) else {
        context.write_numbers(out, &blocks.host().iter().map(|value| factor * value).collect::<Vec<_>>());
        return Ok(());
    };
    let mut recorder = Recorder::new(&own);
    let record = if context.arithmetic == Arithmetic::F32 { record_narrow } else { record_scaled_copy };
    record(&mut recorder, blocks.len(), factor, [&buffer, out])?;
    recorder.finish()?.run(&own);
    Ok(())
}
