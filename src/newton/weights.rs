//! The cones' scalings, gathered into the form that back ends take.

use super::Operator;
use crate::backend::cpu::vector::zeros;
use crate::backend::layout::Weights;
use crate::backend::real::Real;
use crate::cone::{Cones, Scaling};

pub(super) struct Gathered<T> {
    column_weights: Vec<T>,
    term_values: Vec<T>,
    term_weights: Vec<T>,
    vectors: Vec<T>,
    sums: Vec<T>,
}

impl<T: Real> Gathered<T> {
    pub fn new(operator: &Operator) -> Self {
        Self {
            column_weights: vec![],
            term_values: vec![],
            term_weights: vec![],
            vectors: vec![],
            sums: zeros(operator.count()),
        }
    }

    pub fn gather(&mut self, operator: &Operator, cones: &Cones<T>, free: impl Fn(usize) -> T) {
        self.column_weights.clear();
        self.term_weights.clear();
        self.vectors.clear();
        self.column_weights.extend((0..operator.layout.free()).map(free));
        for scaling in cones.scalings() {
            if let Scaling::Vector { diagonal, vectors, weights } = scaling {
                self.column_weights.extend(diagonal);
                self.vectors.extend(vectors);
                self.term_weights.extend(weights);
            }
        }
        operator.term_values(&self.vectors, &mut self.sums, &mut self.term_values);
    }

    pub fn weights<'a>(&'a self, cones: &'a Cones<T>) -> Weights<'a, T> {
        let (u, v) = match cones.scalings().last() {
            Some(Scaling::Matrix { u, v }) => (u, v),
            _ => (&[][..], None),
        };
        Weights {
            u,
            v,
            column_weights: &self.column_weights,
            term_values: &self.term_values,
            term_weights: &self.term_weights,
        }
    }
}
