//! A problem's linear maps at a point.

use super::conic::{Conic, Point};
use super::space::Space;

fn inner(space: &Space, terms: &[(usize, f64)], values: &[f64]) -> f64 {
    terms.iter().map(|&(at, value)| space.weight(at) * value * values[at]).sum()
}

impl Conic {
    /// The point whose slacks s and z the data give. Missing coordinates of x and y are zero.
    pub fn with_slacks(&self, mut x: Vec<f64>, mut y: Vec<f64>) -> Point {
        x.resize(self.variables.dimension(), 0.0);
        y.resize(self.rows.dimension(), 0.0);
        Point { s: self.row_values(&x, 1.0), z: self.reduced_costs(&x, &y, 1.0), x, y }
    }

    /// σ⟨c, x⟩: the linear term of the objective to minimise.
    pub fn primal_value(&self, x: &[f64]) -> f64 {
        self.sense.sign() * inner(&self.variables, &self.objective, x)
    }

    /// The user's objective for a value of the minimisation that is the problem, or that is its `dual`.
    pub fn posed_value(&self, value: f64, dual: bool) -> f64 {
        self.objective_constant + self.sense.sign() * if dual { -value } else { value }
    }

    /// −⟨b, y⟩: the dual's bound on [`Self::primal_value`].
    pub fn dual_value(&self, y: &[f64]) -> f64 {
        -inner(&self.rows, &self.constants, y)
    }

    /// Ax + `data_weight`·b. The weight is 1 for a solution and 0 for a ray.
    pub fn row_values(&self, x: &[f64], data_weight: f64) -> Vec<f64> {
        let mut values = vec![0.0; self.rows.dimension()];
        for &(row, value) in &self.constants {
            values[row] = data_weight * value;
        }
        let x = self.variables.weighted(x);
        for term in &self.coefficients {
            values[term.row] += term.value * x[term.column];
        }
        values
    }

    /// `data_weight`·(σc + Px) − A*y, where σ is 1 to minimise and −1 to maximise.
    pub fn reduced_costs(&self, x: &[f64], y: &[f64], data_weight: f64) -> Vec<f64> {
        let mut values = vec![0.0; self.variables.dimension()];
        for &(column, value) in &self.objective {
            values[column] = data_weight * self.sense.sign() * value;
        }
        for (column, value, x) in self.gradient_terms(x) {
            values[column] += data_weight * value * x;
        }
        let y = self.rows.weighted(y);
        for term in &self.coefficients {
            values[term.column] -= term.value * y[term.row];
        }
        values
    }
}
