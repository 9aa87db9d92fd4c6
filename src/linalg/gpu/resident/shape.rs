//! What all the matrices of one shape share on the device: tables, scratch space and recorded programs.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use wgpu::Buffer;

use super::constraint_map::DeviceConstraints;
use super::session::Session;
use super::step_length::LanczosVectors;
use crate::data::breakdown::Fault;
use crate::linalg::FactorShape;
use crate::linalg::blocks::Blocks;
use crate::linalg::gpu::BLOCKS;
use crate::linalg::gpu::product::Effect;
use crate::linalg::gpu::program::{DeviceProgram, Launch, Recorder};
use crate::linalg::gpu::shaders::Kernel;
use crate::linalg::gpu::vectors::dot_parts;
use crate::linalg::krylov::lanczos::MAX_STEPS;

/// The most terms of one sum, and the most inner products of one call.
pub(super) const MOST_TERMS: usize = 7;
/// `LANES` in `shaders/blocks/entrywise.wgsl` and `times_sparse.wgsl`.
pub(super) const ENTRY_LANES: usize = 256;

/// The modes of `shaders/blocks/entrywise.wgsl`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Entrywise {
    CopyDiagonal,
    AddDiagonal,
    ScaleColumns,
    Symmetrize,
    ClearUpper,
    AddLyapunov,
    Product,
    Quotient,
    Maximum,
    Minimum,
}

/// With the buffers that it works on, this decides all the launches of a program.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Operation {
    Combine {
        keeps: bool,
    },
    Dots,
    Entrywise(Entrywise),
    /// With each factor's shape, and whether it is transposed.
    Product(Effect, [(FactorShape, bool); 2]),
    Congruence([(FactorShape, bool); 2]),
    Cholesky,
    InvertFactor,
    Invert,
    Lanczos {
        side: usize,
        first_step: usize,
    },
    Image {
        of_square: bool,
    },
    Adjoint,
    AddObjective,
}

pub(super) struct Shape {
    pub session: Arc<Session>,
    pub blocks: Arc<Blocks>,
    /// The buffer `blocks` of `shaders/blocks/block.wgsl`.
    pub table: Buffer,
    /// The steps of the Lanczos method on all the blocks together.
    pub steps: usize,
    /// The numbers that an operation is given, and those that it returns.
    pub arguments: Buffer,
    pub results: Buffer,
    /// A matrix that any operation may overwrite.
    pub scratch: Buffer,
    pub lanczos: LanczosVectors,
    /// The data of the one problem that has these blocks.
    pub constraints: OnceLock<DeviceConstraints>,
    programs: Mutex<HashMap<(Operation, Vec<Buffer>), DeviceProgram>>,
}

impl Shape {
    pub fn new(session: &Arc<Session>, blocks: &Arc<Blocks>) -> Result<Self, Fault> {
        let (context, mut table, mut steps) = (session.context(), Vec::new(), 0);
        let scratch = context.zeros(BLOCKS, blocks.len())?;
        for (k, &order) in blocks.orders().iter().enumerate() {
            table.push([blocks.range(k).start, order, blocks.rows(k).start, steps]);
            steps += order.min(MAX_STEPS);
        }
        let results = blocks.order().max(4 * steps).max(MOST_TERMS * dot_parts(blocks.len()));
        Ok(Self {
            session: session.clone(),
            blocks: blocks.clone(),
            table: context.table("the list of blocks", &table)?,
            steps,
            arguments: context.zeros("a vector", blocks.order().max(1 + MOST_TERMS))?,
            results: context.zeros("a vector", results)?,
            scratch,
            lanczos: LanczosVectors::new(context, blocks)?,
            constraints: OnceLock::new(),
            programs: Mutex::default(),
        })
    }

    /// Submits an operation on these buffers. It is recorded only the first time, so that later steps upload no
    /// tables.
    pub fn run(
        &self,
        operation: Operation,
        buffers: &[Buffer],
        record: impl FnOnce(&mut Recorder) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let context = self.session.context();
        let mut programs = self.programs.lock().unwrap_or_else(PoisonError::into_inner);
        let program = match programs.entry((operation, buffers.to_vec())) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(self.session.prepare(|| {
                let mut recorder = Recorder::new(context);
                record(&mut recorder)?;
                recorder.finish()
            })?),
        };
        program.run(context);
        Ok(())
    }

    /// Drops the programs that would keep a buffer alive.
    pub fn forget(&self, buffer: &Buffer) {
        self.programs.lock().unwrap_or_else(PoisonError::into_inner).retain(|key, _| !key.1.contains(buffer));
    }

    /// The vector d of the shader is in `arguments`.
    pub fn record_entrywise(&self, recorder: &mut Recorder, mode: Entrywise, b: Option<&Buffer>, a: &Buffer) {
        let is_diagonal = matches!(mode, Entrywise::CopyDiagonal | Entrywise::AddDiagonal);
        let count = if is_diagonal { self.blocks.order() } else { self.blocks.len() };
        recorder.launch(Launch {
            kernel: Kernel::Entrywise,
            parameters: &[&[self.blocks.orders().len(), count, mode as usize]],
            buffers: &[&self.table, &self.arguments, b.unwrap_or(&self.arguments), a],
            groups: count.div_ceil(ENTRY_LANES),
            flops: 4.0 * count as f64,
        });
    }
}
