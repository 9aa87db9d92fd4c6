//! Forms one process's tiles of H on the device, and reads them back for ScaLAPACK. The CPU is the
//! fallback.

use std::sync::Arc;

use super::forming::{Forming, Placing};
use crate::data::breakdown::Fault;
use crate::linalg::constraints::Constraints;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::failover::{Failover, is_finite, not_a_number};
use crate::schur::Weights;
use crate::schur::block_cyclic::{TileEngine, TileSet};
use crate::schur::dense::CpuTiles;

pub(super) struct GpuTiles {
    failover: Failover,
    constraints: Arc<Constraints>,
    tile_set: TileSet,
    device: Option<Forming>,
    cpu: Option<CpuTiles>,
}

impl GpuTiles {
    pub fn new(
        failover: Failover,
        context: &Context,
        constraints: Arc<Constraints>,
        tile_set: TileSet,
    ) -> Result<Self, Fault> {
        let mut device = None;
        if !failover.plan().full {
            failover.note("the Schur complement, which was measured to be faster there".into());
        } else if !failover.has_failed() {
            let (_, rows) = constraints.densest_first();
            match context
                .device
                .guard(|| Forming::new(context, &constraints, Placing { rows: Some(&rows), tiles: tile_set }))
            {
                Ok(forming) => device = Some(forming),
                Err(fault) => failover.move_schur_to_cpu(fault)?,
            }
        }
        Ok(Self { failover, constraints, tile_set, device, cpu: None })
    }

    /// The parts of the local columns that lie on and below the diagonal of H.
    fn lower<'a>(&self, tiles: &'a mut [f64]) -> impl Iterator<Item = &'a mut [f64]> + use<'a> {
        let TileSet { rows, columns } = self.tile_set;
        let whole = tiles.chunks_exact_mut(rows.before(self.constraints.count).max(1)).enumerate();
        whole.map(move |(local, column)| &mut column[rows.before(columns.global(local))..])
    }
}

/// Forms the tiles, and reads them into the columns `lower`, one strip at a time.
fn form_and_read<'a>(
    forming: &mut Forming,
    weights: Weights<f64>,
    mut lower: impl Iterator<Item = &'a mut [f64]>,
) -> Result<(), Fault> {
    forming.form(weights, [1.0; 2])?;
    let (context, size) = (&forming.context, forming.context.arithmetic.bytes());
    for strip in forming.h.strips.iter().filter(|strip| !strip.rows.is_empty()) {
        context.read(&strip.buffer, size * strip.rows.len() * strip.columns.len(), |bytes| {
            for (column, out) in bytes.chunks_exact(size * strip.rows.len()).zip(&mut lower) {
                context.arithmetic.decode(&column[column.len() - size * out.len()..], out);
            }
        })?;
    }
    Ok(())
}

impl TileEngine for GpuTiles {
    fn form(&mut self, weights: Weights<f64>, tiles: &mut [f64]) -> Result<(), Fault> {
        let mut device_not_finite = false;
        if let Some(mut forming) = self.device.take().filter(|_| !self.failover.has_failed()) {
            match forming
                .context
                .device
                .clone()
                .guard(|| form_and_read(&mut forming, weights, self.lower(tiles)))
            {
                Ok(()) => {
                    self.device = Some(forming);
                    device_not_finite = !self.lower(tiles).all(|column| is_finite(column));
                    if !device_not_finite {
                        return Ok(());
                    }
                }
                Err(fault) => self.failover.move_schur_to_cpu(fault)?,
            }
        }
        self.cpu
            .get_or_insert_with(|| CpuTiles::new(self.constraints.clone(), self.tile_set))
            .form(weights, tiles)?;
        // The device is at fault only if the CPU gets a finite result from the same weights.
        if device_not_finite && self.lower(tiles).all(|column| is_finite(column)) {
            self.failover.fail(not_a_number())?;
        }
        Ok(())
    }
}
