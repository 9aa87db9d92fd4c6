//! The back end that keeps its blocks on the device. Only numbers and short vectors cross the bus.
//!
//! Each operation falls to a [`HostBackend`] if the device can't do it, and that one downloads what it reads. This
//! happens for eigendecompositions, and for everything once the device is full or has failed.

mod constraint_map;
mod factor;
mod session;
mod shape;
mod slack;
mod step_length;
mod storage;
#[cfg(test)]
mod tests;

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use wgpu::Buffer;

use super::context::Context;
use super::failover::Failover;
use super::product::{BlockOperand, Effect, record_blocks};
use super::program::Recorder;
use super::vectors::{dot_parts, record_combine, record_dot};
use crate::data::breakdown::Fault;
use crate::linalg::blocks::Blocks;
use crate::linalg::host::HostBackend;
use crate::linalg::layout::Layout;
use crate::linalg::linear_data::LinearData;
use crate::linalg::{
    Backend, BlockFactor, ConstraintMap, DualSlack, FactorShape, HalfLine, Health, Pairwise, Saved, Storage,
    Vector, slice,
};
use constraint_map::{DeviceConstraints, DeviceMap};
use session::Session;
use shape::{Entrywise, MOST_TERMS, Operation, Shape};
use slack::DeviceSlack;
use storage::{Change, DeviceStorage, is_sparse};

#[derive(Clone)]
pub(crate) struct Resident {
    session: Arc<Session>,
    host: Arc<dyn Backend<f64>>,
    shapes: Arc<Mutex<Vec<Weak<Shape>>>>,
}

/// The buffer that holds the blocks of a vector, and the context of its numbers, if they are on the device.
pub(crate) fn held_blocks(vector: &Vector<f64>) -> Option<(Context, Buffer)> {
    let storage = DeviceStorage::of(vector)?;
    let session = &storage.shape.session;
    session.attempt(|| Ok((session.context().clone(), storage.current())))
}

/// A copy of a vector on the device.
struct SavedVector {
    vector: Vector<f64>,
    layout: Layout,
}

impl Saved for SavedVector {
    fn download(self: Box<Self>) -> Vec<f64> {
        let mut values = Vec::new();
        self.layout.pack(self.vector.host(), &mut values);
        values
    }
}

/// How a factor is read. It counts as sparse only if its zeros are known.
fn reading(factor: BlockFactor<f64>) -> (FactorShape, bool) {
    let is_unknown = factor.shape == FactorShape::Sparse && !is_sparse(factor.vector);
    (if is_unknown { FactorShape::Full } else { factor.shape }, factor.transposed)
}

fn operands(buffers: &[Buffer], readings: [(FactorShape, bool); 2]) -> [BlockOperand<'_>; 2] {
    [0, 1].map(|k| BlockOperand { buffer: &buffers[k], shape: readings[k].0, transposed: readings[k].1 })
}

/// Records out = AB, as a sparse product if B is sparse and that is faster.
fn record_product(
    recorder: &mut Recorder,
    shape: &Shape,
    effect: Effect,
    [a, b]: [BlockOperand; 2],
    out: &Buffer,
) -> Result<(), Fault> {
    let is_sparse = effect == Effect::Set && b.shape == FactorShape::Sparse && !a.transposed && !b.transposed;
    match shape.constraints.get().and_then(|constraints| constraints.pattern.as_ref()) {
        Some(pattern) if is_sparse => pattern.record_product(recorder, shape, [a.buffer, b.buffer, out]),
        _ => record_blocks(recorder, &shape.blocks, effect, [a, b], out)?,
    }
    Ok(())
}

/// Returns false if the product falls to the host.
fn multiply(out: &mut Vector<f64>, effect: Effect, factors: [BlockFactor<f64>; 2]) -> bool {
    let (readings, inputs) = (factors.map(reading), factors.map(|factor| factor.vector));
    Change::new(Operation::Product(effect, readings), &inputs).apply(out, |recorder, shape, inputs, out| {
        record_product(recorder, shape, effect, operands(inputs, readings), out)
    })
}

/// Returns false if the operation falls to the host.
fn change_entries(a: &mut Vector<f64>, mode: Entrywise, d: &[f64], b: &[&Vector<f64>]) -> bool {
    let is_sparse = mode == Entrywise::AddDiagonal && is_sparse(a);
    Change { operation: Operation::Entrywise(mode), inputs: b, arguments: d, reads: true, is_sparse }.apply(
        a,
        |recorder, shape, inputs, a| {
            shape.record_entrywise(recorder, mode, inputs.first(), a);
            Ok(())
        },
    )
}

impl Resident {
    pub fn on(failover: Failover) -> Arc<dyn Backend<f64>> {
        let host = HostBackend::with(Arc::new(failover.clone()));
        Arc::new(Self { session: Arc::new(Session::new(failover)), host, shapes: Arc::default() })
    }

    /// The result of allocating on the device, if it has the room.
    fn allocated<R>(&self, allocate: impl FnOnce() -> Result<R, Fault>) -> Option<R> {
        self.session.attempt(|| self.session.prepare(allocate))
    }

    fn shape(&self, blocks: &Arc<Blocks>) -> Option<Arc<Shape>> {
        let mut shapes = self.shapes.lock().unwrap_or_else(PoisonError::into_inner);
        shapes.retain(|shape| shape.strong_count() > 0);
        let known = shapes.iter().filter_map(Weak::upgrade).find(|shape| Arc::ptr_eq(&shape.blocks, blocks));
        if known.is_some() || blocks.len() == 0 {
            return known;
        }
        let shape = Arc::new(self.allocated(|| Shape::new(&self.session, blocks))?);
        shapes.push(Arc::downgrade(&shape));
        Some(shape)
    }

    /// The inner products of the blocks, unless they fall to the host.
    fn block_dots(&self, pairs: &[[&Vector<f64>; 2]]) -> Option<Vec<f64>> {
        let vectors: Vec<_> =
            pairs.as_flattened().iter().map(|v| DeviceStorage::of(v)).collect::<Option<_>>()?;
        let shape = &vectors.first().filter(|_| pairs.len() <= MOST_TERMS)?.shape;
        self.session.attempt(|| {
            let (buffers, count) = (Vec::from_iter(vectors.iter().map(|v| v.current())), shape.blocks.len());
            shape.run(Operation::Dots, &buffers, |recorder| {
                for (k, pair) in buffers.chunks_exact(2).enumerate() {
                    record_dot(recorder, count, k, [&pair[0], &pair[1], &shape.results]);
                }
                Ok(())
            })?;
            let parts = self.session.read(&shape.results, pairs.len() * dot_parts(count))?;
            Ok(parts.chunks_exact(dot_parts(count)).map(|parts| parts.iter().sum()).collect())
        })
    }

    /// Ends an operation that the device has done, or else has the host do it. Lost matrices aren't worth that.
    fn finish(&self, is_done: bool, on_host: impl FnOnce() -> Result<(), Fault>) -> Result<(), Fault> {
        if is_done { Ok(()) } else { self.session.check().and_then(|()| on_host()) }
    }
}

impl Backend<f64> for Resident {
    fn allocate(&self, scalars: usize, blocks: &Arc<Blocks>) -> Box<dyn Storage<f64>> {
        match self.shape(blocks).and_then(|shape| self.allocated(|| DeviceStorage::new(shape, scalars))) {
            Some(storage) => Box::new(storage),
            None => self.host.allocate(scalars, blocks),
        }
    }

    fn save(&self, layout: &Layout, vector: &Vector<f64>, earlier: Option<Box<dyn Saved>>) -> Box<dyn Saved> {
        if !self.session.is_on_device() {
            return self.host.save(layout, vector, None);
        }
        let earlier = earlier.and_then(|earlier| (earlier as Box<dyn Any>).downcast::<SavedVector>().ok());
        let mut saved = earlier
            .unwrap_or_else(|| Box::new(SavedVector { vector: vector.zeros_like(), layout: layout.clone() }));
        saved.vector.assign(1.0, vector);
        saved
    }

    fn constraint_map(&self, data: Arc<LinearData>) -> Box<dyn ConstraintMap<f64>> {
        let host = self.host.constraint_map(data.clone());
        let Some(shape) = self.shape(&data.layout.matrices) else { return host };
        if shape.constraints.get().is_none() {
            let Some(constraints) = self.allocated(|| DeviceConstraints::new(self.session.context(), &data))
            else {
                return host;
            };
            shape.constraints.get_or_init(|| constraints);
        }
        Box::new(DeviceMap::new(data, shape, host))
    }

    fn dual_slack(&self, data: Arc<LinearData>) -> Box<dyn DualSlack> {
        let sparse = self.host.dual_slack(data.clone());
        if self.shape(&data.layout.matrices).is_none() {
            return sparse;
        }
        Box::new(DeviceSlack::new(self.session.clone(), Arc::new(self.clone()), data, sparse))
    }

    fn combine(&self, out: &mut Vector<f64>, beta: f64, terms: &[(f64, &Vector<f64>)]) {
        let (keeps, inputs) = (beta != 0.0, Vec::from_iter(terms.iter().map(|term| term.1)));
        let change = Change {
            operation: Operation::Combine { keeps },
            inputs: &inputs,
            arguments: &Vec::from_iter([beta].into_iter().chain(terms.iter().map(|term| term.0))),
            reads: keeps,
            is_sparse: (!keeps || is_sparse(out)) && inputs.iter().all(|input| is_sparse(input)),
        };
        let is_done = terms.len() <= MOST_TERMS
            && change.apply(out, |recorder, shape, inputs, out| {
                record_combine(recorder, shape.blocks.len(), &shape.arguments, keeps, inputs, out);
                Ok(())
            });
        if !is_done {
            self.host.combine(out, beta, terms);
        }
    }

    fn dots(&self, pairs: &[[&Vector<f64>; 2]], out: &mut [f64]) {
        let Some(of_blocks) = self.block_dots(pairs) else { return self.host.dots(pairs, out) };
        for ((out, [a, b]), of_blocks) in out.iter_mut().zip(pairs).zip(of_blocks) {
            *out = slice::dot(a.scalars(), b.scalars()) + of_blocks;
        }
    }

    fn pairwise(&self, a: &mut Vector<f64>, f: Pairwise, b: &Vector<f64>) {
        let mode = match f {
            Pairwise::Product => Entrywise::Product,
            Pairwise::Quotient => Entrywise::Quotient,
            Pairwise::Maximum => Entrywise::Maximum,
            Pairwise::Minimum => Entrywise::Minimum,
        };
        if !change_entries(a, mode, &[], &[b]) {
            self.host.pairwise(a, f, b);
        }
    }

    fn diagonal(&self, a: &Vector<f64>) -> Vec<f64> {
        let on_device = DeviceStorage::of(a).and_then(|a| {
            self.session.attempt(|| {
                let (shape, buffers, mode) = (&a.shape, [a.current()], Entrywise::CopyDiagonal);
                shape.run(Operation::Entrywise(mode), &buffers, |recorder| {
                    shape.record_entrywise(recorder, mode, buffers.first(), &shape.results);
                    Ok(())
                })?;
                self.session.read(&shape.results, shape.blocks.order())
            })
        });
        on_device.unwrap_or_else(|| self.host.diagonal(a))
    }

    fn add_diagonal(&self, a: &mut Vector<f64>, d: &[f64]) {
        if !change_entries(a, Entrywise::AddDiagonal, d, &[]) {
            self.host.add_diagonal(a, d);
        }
    }

    fn scale_columns(&self, a: &mut Vector<f64>, d: &[f64]) {
        if !change_entries(a, Entrywise::ScaleColumns, d, &[]) {
            self.host.scale_columns(a, d);
        }
    }

    fn symmetrize(&self, a: &mut Vector<f64>) {
        if !change_entries(a, Entrywise::Symmetrize, &[], &[]) {
            self.host.symmetrize(a);
        }
    }

    fn add_lyapunov_solution(&self, a: &mut Vector<f64>, lambda: &[f64], b: &Vector<f64>) {
        if !change_entries(a, Entrywise::AddLyapunov, lambda, &[b]) {
            self.host.add_lyapunov_solution(a, lambda, b);
        }
    }

    fn clear_upper(&self, a: &mut Vector<f64>) {
        if !change_entries(a, Entrywise::ClearUpper, &[], &[]) {
            self.host.clear_upper(a);
        }
    }

    fn product(&self, out: &mut Vector<f64>, a: BlockFactor<f64>, b: BlockFactor<f64>) -> Result<(), Fault> {
        self.finish(multiply(out, Effect::Set, [a, b]), || self.host.product(out, a, b))
    }

    fn symmetric_product(
        &self,
        out: &mut Vector<f64>,
        a: BlockFactor<f64>,
        b: BlockFactor<f64>,
    ) -> Result<(), Fault> {
        self.finish(multiply(out, Effect::SetSymmetric, [a, b]), || self.host.symmetric_product(out, a, b))
    }

    fn congruence(
        &self,
        out: &mut Vector<f64>,
        r: BlockFactor<f64>,
        m: BlockFactor<f64>,
        scratch: &mut Vector<f64>,
    ) -> Result<(), Fault> {
        let (readings, inputs) = ([r, m].map(reading), [r.vector, m.vector]);
        let is_done = Change::new(Operation::Congruence(readings), &inputs).apply(
            out,
            |recorder, shape, inputs, out| {
                let ([r, m], half) = (operands(inputs, readings), BlockOperand::new(&shape.scratch));
                record_product(recorder, shape, Effect::Set, [r, m], half.buffer)?;
                record_product(recorder, shape, Effect::SetSymmetric, [half, r.transpose()], out)
            },
        );
        self.finish(is_done, || self.host.congruence(out, r, m, scratch))
    }

    fn cholesky(&self, lower: &mut Vector<f64>, a: &Vector<f64>) -> bool {
        factor::cholesky(lower, a)
            .unwrap_or_else(|| self.session.check().is_ok() && self.host.cholesky(lower, a))
    }

    fn log_det(&self, lower: &Vector<f64>) -> f64 {
        let known = DeviceStorage::of(lower).and_then(|lower| lower.known.log_det);
        known.unwrap_or_else(|| self.diagonal(lower).iter().map(|pivot| 2.0 * pivot.ln()).sum())
    }

    fn invert(
        &self,
        out: &mut Vector<f64>,
        lower: &Vector<f64>,
        scratch: &mut Vector<f64>,
    ) -> Result<(), Fault> {
        self.finish(factor::invert(out, lower), || self.host.invert(out, lower, scratch))
    }

    fn max_steps(
        &self,
        lines: [HalfLine<Vector<f64>>; 2],
        lower: &[Vector<f64>; 2],
        scratch: &mut [Vector<f64>; 2],
        limit: f64,
        accuracy: f64,
    ) -> [f64; 2] {
        step_length::max_steps(lines.map(|line| line.direction), lower.each_ref(), scratch, limit, accuracy)
            .unwrap_or_else(|| self.host.max_steps(lines, lower, scratch, limit, accuracy))
    }

    fn eigen(&self, a: &mut Vector<f64>, vectors: Option<&mut Vector<f64>>) -> Option<Vec<f64>> {
        self.session.check().ok().and_then(|()| self.host.eigen(a, vectors))
    }

    fn has_native_eigen(&self) -> bool {
        !self.session.is_on_device()
    }

    fn health(&self) -> Health {
        self.session.health()
    }

    fn recover(&self) -> Result<(), Fault> {
        self.session.recover()
    }

    fn time_step(&self, is_running: bool) {
        self.host.time_step(is_running);
    }
}
