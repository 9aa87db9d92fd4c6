//! The memory of a vector whose blocks are on the device.

use std::any::Any;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use wgpu::Buffer;

use super::shape::{Operation, Shape};
use crate::data::breakdown::Fault;
use crate::linalg::gpu::BLOCKS;
use crate::linalg::gpu::program::Recorder;
use crate::linalg::{Storage, Vector};

/// What is known of the blocks, until they next change.
#[derive(Default)]
pub(super) struct Known {
    is_zero: bool,
    /// Whether they are zero outside the diagonal and the pattern of the problem's data.
    pub is_sparse: bool,
    /// For a Cholesky factor L: ln det LLᵀ, and whether L⁻¹ has been computed.
    pub log_det: Option<f64>,
    pub has_inverse: AtomicBool,
}

pub(super) struct DeviceStorage {
    pub shape: Arc<Shape>,
    pub known: Known,
    /// The place of L⁻¹, once this has been a factor L whose inverse was needed.
    pub inverse: OnceLock<Buffer>,
    buffer: Buffer,
    scalars: Vec<f64>,
    /// A copy of the whole vector on the host. While there is one, it takes the place of `scalars`.
    copy: OnceLock<Vec<f64>>,
    /// Whether the host has changed the blocks since they were last uploaded.
    is_stale: AtomicBool,
}

impl DeviceStorage {
    pub fn new(shape: Arc<Shape>, scalars: usize) -> Result<Self, Fault> {
        Ok(Self {
            buffer: shape.session.context().zeros(BLOCKS, shape.blocks.len())?,
            shape,
            known: Known { is_zero: true, is_sparse: true, ..Known::default() },
            inverse: OnceLock::new(),
            scalars: vec![0.0; scalars],
            copy: OnceLock::new(),
            is_stale: AtomicBool::new(false),
        })
    }

    /// There is none for a vector that was allocated on the host.
    pub fn of(vector: &Vector<f64>) -> Option<&Self> {
        (vector.storage() as &dyn Any).downcast_ref()
    }

    pub fn of_mut(vector: &mut Vector<f64>) -> Option<&mut Self> {
        (vector.storage_mut() as &mut dyn Any).downcast_mut()
    }

    /// The buffer of the blocks, after any change by the host has been uploaded.
    pub fn current(&self) -> Buffer {
        if let Some(copy) = self.copy.get().filter(|_| self.is_stale.swap(false, Relaxed)) {
            self.shape.session.context().write_numbers(&self.buffer, &copy[self.scalars.len()..]);
        }
        self.buffer.clone()
    }

    /// The buffer, for an operation that doesn't read it.
    pub fn target(&self) -> Buffer {
        self.buffer.clone()
    }

    /// Notes that the device has changed the blocks.
    pub fn note_change(&mut self, is_sparse: bool) {
        if let Some(copy) = self.copy.take() {
            let count = self.scalars.len();
            self.scalars.copy_from_slice(&copy[..count]);
        }
        (self.known, self.is_stale) = (Known { is_sparse, ..Known::default() }, AtomicBool::new(false));
    }
}

impl Storage<f64> for DeviceStorage {
    fn scalars(&self) -> &[f64] {
        &self.copy.get().unwrap_or(&self.scalars)[..self.scalars.len()]
    }

    fn scalars_mut(&mut self) -> &mut [f64] {
        let count = self.scalars.len();
        &mut self.copy.get_mut().unwrap_or(&mut self.scalars)[..count]
    }

    fn host(&self) -> &[f64] {
        self.copy.get_or_init(|| {
            let mut copy = vec![0.0; self.scalars.len() + self.shape.blocks.len()];
            let (scalars, blocks) = copy.split_at_mut(self.scalars.len());
            scalars.copy_from_slice(&self.scalars);
            if !self.known.is_zero {
                self.shape.session.download(&self.buffer, blocks);
            }
            copy
        })
    }

    fn host_mut(&mut self) -> &mut [f64] {
        self.host();
        (self.known, self.is_stale) = (Known::default(), AtomicBool::new(true));
        self.copy.get_mut().expect("`host` has made the copy")
    }
}

impl Drop for DeviceStorage {
    fn drop(&mut self) {
        self.shape.forget(&self.buffer);
    }
}

/// Whether a vector is known to be zero outside the diagonal and the pattern of the problem's data.
pub(super) fn is_sparse(vector: &Vector<f64>) -> bool {
    DeviceStorage::of(vector).is_some_and(|storage| storage.known.is_sparse)
}

/// An operation that writes the blocks of one vector.
#[derive(Clone, Copy)]
pub(super) struct Change<'a> {
    pub operation: Operation,
    pub inputs: &'a [&'a Vector<f64>],
    /// They are uploaded to [`Shape::arguments`].
    pub arguments: &'a [f64],
    /// Whether the old blocks are read, and whether the new ones are sparse.
    pub reads: bool,
    pub is_sparse: bool,
}

impl<'a> Change<'a> {
    /// One that overwrites its result with dense blocks.
    pub fn new(operation: Operation, inputs: &'a [&'a Vector<f64>]) -> Self {
        Self { operation, inputs, arguments: &[], reads: false, is_sparse: false }
    }

    /// Makes the change on the device, with the launches that `record` adds for the buffers of the inputs and of
    /// `out`. Returns false if it falls to the host.
    pub fn apply(
        self,
        out: &mut Vector<f64>,
        record: impl FnOnce(&mut Recorder, &Shape, &[Buffer], &Buffer) -> Result<(), Fault>,
    ) -> bool {
        let inputs: Option<Vec<_>> = self.inputs.iter().map(|input| DeviceStorage::of(input)).collect();
        let (Some(inputs), Some(out)) = (inputs, DeviceStorage::of_mut(out)) else { return false };
        let shape = &out.shape;
        let done = shape.session.attempt(|| {
            let target = if self.reads { out.current() } else { out.target() };
            let buffers: Vec<_> =
                inputs.iter().map(|input| input.current()).chain([target.clone()]).collect();
            shape.session.context().write_numbers(&shape.arguments, self.arguments);
            shape.run(self.operation, &buffers, |recorder| {
                record(recorder, shape, &buffers[..inputs.len()], &target)
            })
        });
        done.map(|()| out.note_change(self.is_sparse)).is_some()
    }
}
