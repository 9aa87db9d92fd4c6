//! The Newton system of the dual barrier, whose matrix is M = A(S⁻¹·S⁻¹)A*.

use std::sync::Arc;

use super::slack::{Slack, Slacks};
use super::{Newton, Operator, SchurSolver};
use crate::backend::cpu::vector::{dot, norm, update, zeros};
use crate::backend::layout::Weights;
use crate::backend::{Breakdown, Factor, Kernels, Shape};

/// Each round of refining X costs a matrix product, and two have always been enough.
const MAX_ROUNDS: usize = 3;

pub(crate) struct DualNewton {
    pub operator: Operator,
    pub slacks: Slacks,
    schur: Box<dyn SchurSolver<f64>>,
    kernels: Arc<dyn Kernels<f64>>,
    /// S⁻¹ as a flat vector, and its squares on the orthant.
    inverse: Vec<f64>,
    squares: Vec<f64>,
}

fn weights<'a>(inverse: &'a [f64], squares: &'a [f64]) -> Weights<'a, f64> {
    Weights {
        u: &inverse[squares.len()..],
        v: None,
        column_weights: squares,
        term_values: &[],
        term_weights: &[],
    }
}

impl DualNewton {
    pub fn new(newton: Newton<f64>, slacks: Slacks) -> Self {
        let Newton { operator, schur, kernels, .. } = newton;
        let (inverse, squares) = (zeros(operator.layout.len()), zeros(operator.layout.vectors()));
        Self { operator, slacks, schur, kernels, inverse, squares }
    }

    /// Takes M at this slack, and returns A(S⁻¹).
    pub fn factor(&mut self, slack: &Slack) -> Result<Vec<f64>, Breakdown> {
        self.slacks.invert(&self.operator, slack, &mut self.inverse);
        self.kernels.count_host_work(4.0 * self.slacks.cycles().iter().sum::<f64>());
        update(&mut self.squares, [&self.inverse], |_, [z]| z * z);
        self.schur.prepare(weights(&self.inverse, &self.squares))?;
        let mut image = zeros(self.operator.count());
        self.operator.add_image(1.0, &self.inverse, &mut image);
        Ok(image)
    }

    /// M⁻¹r, with a residual of at most the share `accuracy` of r.
    pub fn solve(&mut self, r: &[f64], accuracy: f64) -> Result<Vec<f64>, Breakdown> {
        let mut y = r.to_vec();
        self.schur.solve(weights(&self.inverse, &self.squares), &mut y, accuracy * norm(r))?;
        Breakdown::unless(norm(&y).is_finite())?;
        Ok(y)
    }

    /// A(S⁻²).
    pub fn image_of_square(&self) -> Vec<f64> {
        let mut image = zeros(self.operator.count());
        self.operator.add_columns(1.0, &self.squares, &mut image);
        for (n, flat, matrices) in self.operator.blocks() {
            let column = |j: u32| &self.inverse[flat.start + j as usize * n..][..n];
            for (i, entries) in matrices.iter() {
                image[i] += entries
                    .iter()
                    .map(|entry| entry.weighted() * dot(column(entry.row), column(entry.column)))
                    .sum::<f64>();
            }
        }
        image
    }

    /// X = μS⁻¹ + S⁻¹(A*v)S⁻¹ as a flat vector, with v such that AX = b to `accuracy`.
    pub fn primal(&mut self, mu: f64, accuracy: f64) -> Result<Vec<f64>, Breakdown> {
        let (length, vectors) = (self.inverse.len(), self.squares.len());
        let [mut x, mut lifted, mut scaled, mut scratch] = std::array::from_fn(|_| zeros(length));
        update(&mut x, [&self.inverse], |_, [z]| mu * z);
        let mut miss = zeros(self.operator.count());
        for _ in 0..MAX_ROUNDS {
            self.operator.primal_residual(&x, &mut miss);
            if norm(&miss) <= accuracy {
                break;
            }
            let v = self.solve(&miss, 0.1 * accuracy / norm(&miss))?;
            self.operator.adjoint(1.0, &v, &mut lifted);
            update(&mut scaled[..vectors], [&self.squares, &lifted], |_, [square, lifted]| square * lifted);
            let (z, middle) =
                (Factor::full(&self.inverse[vectors..]), Factor::new(&lifted[vectors..], Shape::Sparse));
            self.kernels.congruence(
                &self.operator.layout.matrices,
                &mut scaled[vectors..],
                z,
                middle,
                &mut scratch[vectors..],
            )?;
            update(&mut x, [&scaled], |x, [scaled]| x + scaled);
        }
        Ok(x)
    }
}
