//! The Newton system of the dual barrier −ln det S, whose matrix is M = A(S⁻¹·S⁻¹)A*.

use super::{Newton, Operator, SchurSolver};
use crate::data::breakdown::Breakdown;
use crate::linalg::slice::{norm, update, zeros};
use crate::linalg::{DualSlack, FactorShape, Vector, WhichSlack};
use crate::schur::{BlocksRef, Weights};

/// The most rounds of refinement in [`DualNewton::primal`]. Each costs a matrix product, and two have
/// always been enough.
const MAX_ROUNDS: usize = 3;

pub(crate) struct DualNewton {
    pub operator: Operator<f64>,
    pub slack: Box<dyn DualSlack>,
    schur: Box<dyn SchurSolver<f64>>,
    /// S⁻¹, and the squares of its scalar coordinates, which are their weights in M.
    inverse: Vector<f64>,
    squares: Vec<f64>,
}

fn weights<'a>(inverse: &'a Vector<f64>, squares: &'a [f64]) -> Weights<'a, f64> {
    Weights {
        u: BlocksRef::Stored(inverse),
        v: None,
        column_weights: squares,
        term_values: &[],
        term_weights: &[],
        term_vectors: &[],
        delta: 0.0,
    }
}

impl DualNewton {
    /// The problem may have only nonnegative and semidefinite cones.
    pub fn new(Newton { operator, schur, .. }: Newton<f64>) -> Self {
        let slack = operator.backend.dual_slack(operator.data.clone());
        Self { inverse: operator.zeros(), squares: zeros(operator.layout.scalars()), operator, slack, schur }
    }

    /// Prepares to solve with the M of this slack, and returns A(S⁻¹).
    pub fn factor(&mut self, which: WhichSlack) -> Result<Vec<f64>, Breakdown> {
        self.slack.invert(which, &mut self.inverse);
        update(&mut self.squares, [self.inverse.scalars()], |_, [z]| z * z);
        self.schur.prepare(weights(&self.inverse, &self.squares))?;
        let mut image = zeros(self.operator.count());
        self.operator.map.add_image(1.0, &self.inverse, &mut image);
        Ok(image)
    }

    /// M⁻¹r, with a relative residual of at most `accuracy`.
    pub fn solve(&mut self, r: &[f64], accuracy: f64) -> Result<Vec<f64>, Breakdown> {
        let mut y = r.to_vec();
        self.schur.solve(weights(&self.inverse, &self.squares), &mut y, accuracy * norm(r))?;
        Breakdown::NonFiniteDirection.unless(norm(&y).is_finite())?;
        Ok(y)
    }

    /// A(S⁻²).
    pub fn image_of_square(&self) -> Vec<f64> {
        let mut image = zeros(self.operator.count());
        self.operator.add_columns(1.0, &self.squares, &mut image);
        self.operator.map.add_image_of_square(&self.inverse, &mut image);
        image
    }

    /// X = μS⁻¹ + S⁻¹(A*v)S⁻¹, with v such that AX = b to `accuracy`.
    pub fn primal(&mut self, mu: f64, accuracy: f64) -> Result<Vector<f64>, Breakdown> {
        let [mut x, mut adjoint, mut scaled, mut scratch] = std::array::from_fn(|_| self.operator.zeros());
        x.assign(mu, &self.inverse);
        let mut residual = zeros(self.operator.count());
        for _ in 0..MAX_ROUNDS {
            self.operator.primal_residual(&x, &mut residual);
            if norm(&residual) <= accuracy {
                break;
            }
            let v = self.solve(&residual, 0.1 * accuracy / norm(&residual))?;
            let Operator { map, backend, .. } = &self.operator;
            map.adjoint(1.0, &v, &mut adjoint);
            update(scaled.scalars_mut(), [&self.squares, adjoint.scalars()], |_, [square, entry]| {
                square * entry
            });
            backend.congruence(
                &mut scaled,
                self.inverse.full(),
                adjoint.factor(FactorShape::Sparse),
                &mut scratch,
            )?;
            x.axpy(1.0, &scaled);
        }
        Ok(x)
    }
}
