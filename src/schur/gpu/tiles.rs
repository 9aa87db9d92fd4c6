//! One share of H, formed on the device and read back for ScaLAPACK, with the CPU behind it.

use std::sync::Arc;

use super::forming::{Forming, Placing};
use crate::data::breakdown::Fault;
use crate::linalg::constraints::Constraints;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::failover::{Failover, is_finite, not_a_number};
use crate::schur::Weights;
use crate::schur::block_cyclic::{TileEngine, TileSet};
use crate::schur::dense::CpuTiles;

pub(super) struct Tiles {
    failover: Failover,
    constraints: Arc<Constraints>,
    share: TileSet,
    device: Option<Forming>,
    cpu: Option<CpuTiles>,
}

impl Tiles {
    pub fn new(
        failover: Failover,
        context: &Context,
        constraints: Arc<Constraints>,
        share: TileSet,
    ) -> Result<Self, Fault> {
        let mut device = None;
        if !failover.plan().full {
            failover.note("the Schur complement, which was measured to be faster there".into());
        } else if !failover.has_failed() {
            let (_, rows) = constraints.densest_first();
            match context
                .device
                .guard(|| Forming::new(context, &constraints, Placing { rows: Some(&rows), tiles: share }))
            {
                Ok(forming) => device = Some(forming),
                Err(fault) => failover.give_up_schur(fault)?,
            }
        }
        Ok(Self { failover, constraints, share, device, cpu: None })
    }

    /// The parts of the share's columns that lie on and below the diagonal of H.
    fn lower<'a>(&self, tiles: &'a mut [f64]) -> impl Iterator<Item = &'a mut [f64]> + use<'a> {
        let TileSet { rows, columns } = self.share;
        let whole = tiles.chunks_exact_mut(rows.before(self.constraints.count).max(1)).enumerate();
        whole.map(move |(local, column)| &mut column[rows.before(columns.global(local))..])
    }
}

/// Forms the share, and reads it back a strip at a time.
fn fetch<'a>(
    forming: &mut Forming,
    weights: Weights<f64>,
    mut lower: impl Iterator<Item = &'a mut [f64]>,
) -> Result<(), Fault> {
    forming.form(weights)?;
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

impl TileEngine for Tiles {
    fn form(&mut self, weights: Weights<f64>, tiles: &mut [f64]) -> Result<(), Fault> {
        let mut suspect = false;
        if let Some(mut forming) = self.device.take().filter(|_| !self.failover.has_failed()) {
            match forming.context.device.clone().guard(|| fetch(&mut forming, weights, self.lower(tiles))) {
                Ok(()) => {
                    self.device = Some(forming);
                    suspect = !self.lower(tiles).all(|column| is_finite(column));
                    if !suspect {
                        return Ok(());
                    }
                }
                Err(fault) => self.failover.give_up_schur(fault)?,
            }
        }
        self.cpu
            .get_or_insert_with(|| CpuTiles::new(self.constraints.clone(), self.share))
            .form(weights, tiles)?;
        // If the weights are to blame, the CPU has overflowed too.
        if suspect && self.lower(tiles).all(|column| is_finite(column)) {
            self.failover.fail(not_a_number())?;
        }
        Ok(())
    }
}
