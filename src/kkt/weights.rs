//! The cones' scalings, gathered into the form that Schur engines take.

use crate::cones::Cones;
use crate::linalg::linear_data::LinearData;
use crate::linalg::real::Real;
use crate::linalg::slice::zeros;
use crate::schur::{BlocksRef, Weights};

/// The part of [`Weights`] that comes from the scalar coordinates.
pub(super) struct ScalarWeights<T> {
    column_weights: Vec<T>,
    term_values: Vec<T>,
    term_weights: Vec<T>,
    vectors: Vec<T>,
    /// The weight of the [proximal term](super::proximal).
    pub delta: T,
    /// Scratch space for [`LinearData::term_values`].
    sums: Vec<T>,
}

impl<T: Real> ScalarWeights<T> {
    pub fn new(data: &LinearData) -> Self {
        let (column_weights, term_values, term_weights, vectors) = Default::default();
        Self { column_weights, term_values, term_weights, vectors, delta: T::ZERO, sums: zeros(data.count()) }
    }

    pub fn gather(&mut self, data: &LinearData, cones: &Cones<T>, free_weight: impl Fn(usize) -> T) {
        self.column_weights.clear();
        self.term_weights.clear();
        self.vectors.clear();
        self.column_weights.extend((0..data.layout.free()).map(free_weight));
        self.column_weights.resize(data.layout.unconstrained(), T::ONE);
        for scaling in cones.scalar_scalings() {
            self.column_weights.extend(scaling.diagonal);
            self.vectors.extend(scaling.vectors);
            self.term_weights.extend(scaling.weights);
        }
    }

    /// Computes [`Weights::term_values`].
    pub fn multiply_terms(&mut self, data: &LinearData) {
        data.term_values(&self.vectors, &mut self.sums, &mut self.term_values);
    }

    pub fn with_blocks_of<'a>(&'a self, cones: &'a Cones<T>) -> Weights<'a, T> {
        let (u, v) = match cones.block_scaling() {
            Some((u, v)) => (BlocksRef::Stored(u), v.map(BlocksRef::Stored)),
            None => (BlocksRef::Host(&[]), None),
        };
        let Self { column_weights, term_values, term_weights, vectors, .. } = self;
        Weights { u, v, column_weights, term_values, term_weights, term_vectors: vectors, delta: self.delta }
    }
}
