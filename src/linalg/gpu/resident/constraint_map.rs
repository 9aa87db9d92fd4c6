//! The constraint operator and the objective, on vectors whose blocks are on the device.

use std::sync::Arc;

use wgpu::Buffer;

use super::shape::{ENTRY_LANES, Operation, Shape};
use super::storage::{Change, DeviceStorage, is_sparse};
use crate::data::breakdown::Fault;
use crate::linalg::gpu::BLOCKS;
use crate::linalg::gpu::constraints::BlockConstraints;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::product::{BlockOperand, Effect, record_blocks};
use crate::linalg::gpu::program::{Launch, Recorder};
use crate::linalg::gpu::shaders::Kernel;
use crate::linalg::gpu::sparse::{DeviceSparse, SparsePosition};
use crate::linalg::gpu::vectors::{dot_parts, record_combine, record_dot};
use crate::linalg::linear_data::LinearData;
use crate::linalg::slice::axpy;
use crate::linalg::{ConstraintMap, Vector};

/// The nonzeros of the diagonal, of C and of all the Aᵢ together. S and its steps have no others.
pub(super) struct Pattern {
    /// The buffers of `shaders/blocks/times_sparse.wgsl`.
    starts: Buffer,
    rows: Buffer,
    /// The operations of a product with a dense matrix.
    flops: f64,
}

impl Pattern {
    /// There is none if a dense product would be faster.
    fn new(context: &Context, data: &LinearData) -> Result<Option<Self>, Fault> {
        let (blocks, scalars) = (&data.constraints.blocks, data.layout.scalars());
        let mut places: Vec<usize> =
            data.objective.iter().filter_map(|term| term.0.checked_sub(scalars)).collect();
        places.extend(blocks.diagonal());
        for (n, range, matrices) in data.blocks() {
            let at = |row: u32, column: u32| range.start - scalars + column as usize * n + row as usize;
            places.extend(matrices.entries.iter().flat_map(|e| [at(e.row, e.column), at(e.column, e.row)]));
        }
        places.sort_unstable();
        places.dedup();
        let (mut starts, mut rows, mut flops) = (vec![[0]], Vec::new(), 0.0);
        for (k, &n) in blocks.orders().iter().enumerate() {
            for column in blocks.range(k).step_by(n) {
                let own = places[rows.len()..].iter().take_while(|&&at| at < column + n);
                let before = rows.len();
                rows.extend(own.map(|at| [at - column]));
                starts.push([rows.len()]);
                flops += 2.0 * (n * (rows.len() - before)) as f64;
            }
        }
        if flops / context.streaming_rate() >= 2.0 * blocks.cubes() / context.product_rate() {
            return Ok(None);
        }
        const NAME: &str = "the pattern of the slack";
        Ok(Some(Self { starts: context.table(NAME, &starts)?, rows: context.table(NAME, &rows)?, flops }))
    }

    /// out = AB, for a B that has this pattern.
    pub fn record_product(&self, recorder: &mut Recorder, shape: &Shape, [a, b, out]: [&Buffer; 3]) {
        recorder.launch(Launch {
            kernel: Kernel::TimesSparse,
            parameters: &[&[shape.blocks.orders().len(), shape.blocks.len()]],
            buffers: &[&shape.table, &self.starts, &self.rows, a, b, out],
            groups: shape.blocks.len().div_ceil(ENTRY_LANES),
            flops: self.flops,
        });
    }
}

pub(super) struct DeviceConstraints {
    pub pattern: Option<Pattern>,
    matrices: BlockConstraints,
    /// The blocks of C, in full.
    objective: Buffer,
    /// Vectors of length m.
    y: Buffer,
    image: Buffer,
}

impl DeviceConstraints {
    pub fn new(context: &Context, data: &LinearData) -> Result<Self, Fault> {
        let terms = data.objective.iter().filter_map(|&(at, value)| {
            Some((SparsePosition::new(at.checked_sub(data.layout.scalars())?, 0), value))
        });
        let (positions, values): (Vec<_>, Vec<_>) = terms.unzip();
        let objective = context.zeros(BLOCKS, data.constraints.blocks.len())?;
        // C is uploaded as a sparse matrix with one column, which then multiplies the number 1.
        let (sparse, mut recorder) = (DeviceSparse::new(context, &positions)?, Recorder::new(context));
        sparse.write_values(context, &values);
        sparse.record(&mut recorder, None, &context.numbers("a number", &[1.0])?, &objective);
        recorder.finish()?.run(context);
        Ok(Self {
            pattern: Pattern::new(context, data)?,
            matrices: BlockConstraints::new(context, &data.constraints)?,
            objective,
            y: context.zeros("a vector", data.count())?,
            image: context.zeros("a vector", data.count())?,
        })
    }
}

pub(super) struct DeviceMap {
    data: Arc<LinearData>,
    shape: Arc<Shape>,
    host: Box<dyn ConstraintMap<f64>>,
    /// The terms of C outside the blocks.
    scalar_costs: Vec<(usize, f64)>,
}

impl DeviceMap {
    /// The `shape` must have its constraints.
    pub fn new(data: Arc<LinearData>, shape: Arc<Shape>, host: Box<dyn ConstraintMap<f64>>) -> Self {
        let scalar_costs =
            data.objective.iter().filter(|term| term.0 < data.layout.scalars()).copied().collect();
        Self { data, shape, host, scalar_costs }
    }

    fn constraints(&self) -> &DeviceConstraints {
        self.shape.constraints.get().expect("`new` was given a shape with constraints")
    }

    /// The first `count` numbers of `results` after an operation on x, unless it falls to the host.
    fn evaluate(
        &self,
        operation: Operation,
        x: &Vector<f64>,
        (results, count): (&Buffer, usize),
        record: impl FnOnce(&mut Recorder, &Buffer) -> Result<(), Fault>,
    ) -> Option<Vec<f64>> {
        let x = DeviceStorage::of(x)?;
        self.shape.session.attempt(|| {
            let buffers = [x.current(), self.constraints().objective.clone()];
            self.shape.run(operation, &buffers, |recorder| record(recorder, &buffers[0]))?;
            self.shape.session.read(results, count)
        })
    }

    /// A(X), or A(X²), for the blocks X of a vector.
    fn image(&self, x: &Vector<f64>, of_square: bool) -> Option<Vec<f64>> {
        let (DeviceConstraints { matrices, image, .. }, shape) = (self.constraints(), &self.shape);
        self.evaluate(Operation::Image { of_square }, x, (image, self.data.count()), |recorder, x| {
            if of_square {
                let factors = [BlockOperand::new(x); 2];
                record_blocks(recorder, &shape.blocks, Effect::SetSymmetric, factors, &shape.scratch)?;
            }
            recorder.clear_first(image);
            matrices.forward.record(recorder, None, if of_square { &shape.scratch } else { x }, image);
            Ok(())
        })
    }
}

impl ConstraintMap<f64> for DeviceMap {
    fn add_image(&self, alpha: f64, x: &Vector<f64>, out: &mut [f64]) {
        let Some(image) = self.image(x, false) else { return self.host.add_image(alpha, x, out) };
        self.data.add_columns(alpha, x.scalars(), out);
        axpy(out, alpha, &image);
    }

    fn add_image_of_square(&self, x: &Vector<f64>, out: &mut [f64]) {
        match self.image(x, true) {
            Some(image) => axpy(out, 1.0, &image),
            None => self.host.add_image_of_square(x, out),
        }
    }

    fn adjoint(&self, alpha: f64, y: &[f64], out: &mut Vector<f64>) {
        let (DeviceConstraints { matrices, y: buffer, .. }, session) =
            (self.constraints(), &self.shape.session);
        let scaled: Vec<f64> = y.iter().map(|y| alpha * y).collect();
        session.attempt(|| {
            session.context().write_numbers(buffer, &scaled);
            Ok(())
        });
        let change = Change { is_sparse: true, ..Change::new(Operation::Adjoint, &[]) };
        let is_done = change.apply(out, |recorder, _, _, out| {
            recorder.clear_first(out);
            matrices.adjoint.record(recorder, None, buffer, out);
            Ok(())
        });
        if is_done {
            self.data.adjoint_columns(alpha, y, out.scalars_mut())
        } else {
            self.host.adjoint(alpha, y, out)
        }
    }

    fn add_objective(&self, out: &mut Vector<f64>) {
        let change = Change::new(Operation::AddObjective, &[]);
        let change = Change { arguments: &[1.0; 2], reads: true, is_sparse: is_sparse(out), ..change };
        let is_done = change.apply(out, |recorder, shape, _, out| {
            let terms = std::slice::from_ref(&self.constraints().objective);
            record_combine(recorder, shape.blocks.len(), &shape.arguments, true, terms, out);
            Ok(())
        });
        if !is_done {
            return self.host.add_objective(out);
        }
        for &(at, value) in &self.scalar_costs {
            out.scalars_mut()[at] += value;
        }
    }

    fn objective(&self, x: &Vector<f64>) -> f64 {
        let (count, results) = (self.shape.blocks.len(), &self.shape.results);
        let parts = self.evaluate(Operation::Dots, x, (results, dot_parts(count)), |recorder, x| {
            record_dot(recorder, count, 0, [x, &self.constraints().objective, results]);
            Ok(())
        });
        let Some(parts) = parts else { return self.host.objective(x) };
        self.scalar_costs.iter().map(|&(at, value)| value * x.scalars()[at]).chain(parts).sum()
    }
}
