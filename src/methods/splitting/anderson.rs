//! Anderson's acceleration of a fixed-point iteration z ← g(z) = z + αf(z).
//!
//! The next point is g − ΔG·γ, where the columns of ΔF and ΔG are the last changes of f and g, and γ minimises
//! ‖f − ΔF·γ‖² + η Σ γᵢ²‖ΔGᵢ‖² (Fu, Zhang and Boyd, "Anderson accelerated Douglas–Rachford splitting"). If that point has a
//! larger residual, it is dropped for the plain step.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use crate::linalg::slice::{axpy, combine, dot};
use crate::linalg::{Backend, Vector};

/// The columns of ΔF and ΔG.
pub(crate) const MEMORY: usize = 10;
/// α. Any value below 2 converges, and this one takes about a third fewer iterations than 1.
const RELAXATION: f64 = 1.6;
/// η. It bounds the step where f hardly changes, as on an infeasible problem.
const REGULARISATION: f64 = 1e-10;
/// A back end takes this many vectors in one call.
const BATCH: usize = 5;

/// A point of the form, and a number for each equation.
pub(super) struct State {
    pub point: Vector<f64>,
    pub rows: Vec<f64>,
}

impl State {
    pub fn zeros_like(&self) -> Self {
        Self { point: self.point.zeros_like(), rows: vec![0.0; self.rows.len()] }
    }

    /// self = Σ αₖvₖ + β·self.
    fn combine<const N: usize>(&mut self, beta: f64, terms: [(f64, &Self); N]) {
        self.point.combine(beta, terms.map(|(alpha, v)| (alpha, &v.point)));
        combine(&mut self.rows, beta, &terms.map(|(alpha, v)| (alpha, &v.rows[..])));
    }
}

pub(super) struct Anderson {
    backend: Arc<dyn Backend<f64>>,
    /// The columns of ΔF and ΔG. The first `count` are in use, and `next` is overwritten next.
    changes: Vec<[State; 2]>,
    count: usize,
    next: usize,
    /// f and g at the last point that was accepted, and ‖f‖ if there is such a point.
    last: [State; 2],
    last_norm: Option<f64>,
    /// ΔFᵀΔF with its regularisation, and ΔFᵀf.
    gram: DMatrix<f64>,
    right_side: Vec<f64>,
}

impl Anderson {
    pub fn new(backend: &Arc<dyn Backend<f64>>, like: &State) -> Self {
        Self {
            backend: backend.clone(),
            changes: Vec::new(),
            count: 0,
            next: 0,
            last: [like.zeros_like(), like.zeros_like()],
            last_norm: None,
            gram: DMatrix::zeros(MEMORY, MEMORY),
            right_side: vec![0.0; MEMORY],
        }
    }

    /// Forgets the earlier points, as it must when g changes.
    pub fn reset(&mut self) {
        (self.count, self.next, self.last_norm) = (0, 0, None);
    }

    /// Whether the latest point stands, if its residual has this norm.
    pub fn accepts(&self, norm: f64) -> bool {
        self.count == 0 || self.last_norm.is_none_or(|last| norm <= last)
    }

    /// Moves z, whose residual f has this norm, to the next point.
    pub fn advance(&mut self, z: &mut State, f: &State, norm: f64) {
        if !self.accepts(norm) {
            z.combine(0.0, [(1.0, &self.last[1])]);
            (self.count, self.next) = (0, 0);
            return;
        }
        z.combine(1.0, [(RELAXATION, f)]);
        if self.last_norm.replace(norm).is_some() {
            self.remember(f, z);
        }
        self.last[0].combine(0.0, [(1.0, f)]);
        self.last[1].combine(0.0, [(1.0, z)]);
        let count = self.count;
        let Some(factor) = self.gram.view((0, 0), (count, count)).into_owned().cholesky() else {
            return self.reset();
        };
        let weights = factor.solve(&DVector::from_column_slice(&self.right_side[..count]));
        for (weights, changes) in weights.as_slice().chunks(BATCH).zip(self.changes.chunks(BATCH)) {
            let terms = || weights.iter().zip(changes).map(|(weight, [_, g])| (-weight, g));
            self.backend.combine(
                &mut z.point,
                1.0,
                &Vec::from_iter(terms().map(|(weight, g)| (weight, &g.point))),
            );
            for (weight, g) in terms() {
                axpy(z.point.scalars_mut(), weight, g.point.scalars());
                axpy(&mut z.rows, weight, &g.rows);
            }
        }
    }

    fn remember(&mut self, f: &State, g: &State) {
        let new = self.next;
        if new == self.changes.len() {
            self.changes.push([f.zeros_like(), f.zeros_like()]);
        }
        for ((change, now), last) in self.changes[new].iter_mut().zip([f, g]).zip(&self.last) {
            change.combine(0.0, [(1.0, now), (-1.0, last)]);
        }
        (self.count, self.next) = (self.count.max(new + 1), (new + 1) % MEMORY);
        let [new_f, new_g] = &self.changes[new];
        let mut pairs: Vec<_> = self.changes[..self.count].iter().map(|[other, _]| [new_f, other]).collect();
        pairs.extend([[new_f, f], [new_g, new_g]]);
        let products = self.dots(&pairs);
        for (k, &product) in products[..self.count].iter().enumerate() {
            (self.gram[(k, new)], self.gram[(new, k)]) = (product, product);
            self.right_side[k] += product;
        }
        self.right_side[new] = products[self.count];
        self.gram[(new, new)] += REGULARISATION * products[self.count + 1];
    }

    fn dots(&self, pairs: &[[&State; 2]]) -> Vec<f64> {
        let mut products = vec![0.0; pairs.len()];
        for (pairs, out) in pairs.chunks(BATCH).zip(products.chunks_mut(BATCH)) {
            self.backend.dots(&Vec::from_iter(pairs.iter().map(|pair| pair.map(|state| &state.point))), out);
        }
        products.iter().zip(pairs).map(|(product, [a, b])| product + dot(&a.rows, &b.rows)).collect()
    }
}
