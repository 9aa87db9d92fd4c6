//! The problem's data as maps between the vectors of a back end and vectors of length m.

use std::ops::Deref;
use std::sync::Arc;

use crate::linalg::linear_data::LinearData;
use crate::linalg::real::Real;
use crate::linalg::{Backend, ConstraintMap, Vector};

/// A, its adjoint A*, b and C. What needs no back end is in the [`LinearData`] that it derefs to.
pub(crate) struct Operator<T> {
    pub data: Arc<LinearData>,
    pub backend: Arc<dyn Backend<T>>,
    pub map: Box<dyn ConstraintMap<T>>,
}

impl<T> Deref for Operator<T> {
    type Target = LinearData;

    fn deref(&self) -> &LinearData {
        &self.data
    }
}

impl<T: Real> Operator<T> {
    pub fn new(data: Arc<LinearData>, backend: Arc<dyn Backend<T>>) -> Self {
        Self { map: backend.constraint_map(data.clone()), data, backend }
    }

    /// The zero vector in the space of X and S.
    pub fn zeros(&self) -> Vector<T> {
        Vector::zeros(&self.backend, &self.layout)
    }

    /// out = C − A*y.
    pub fn slack(&self, y: &[T], out: &mut Vector<T>) {
        self.map.adjoint(-T::ONE, y, out);
        self.map.add_objective(out);
    }

    /// out = b − Ax.
    pub fn primal_residual(&self, x: &Vector<T>, out: &mut [T]) {
        for (out, &b) in out.iter_mut().zip(&self.b) {
            *out = T::of(b);
        }
        self.map.add_image(-T::ONE, x, out);
    }
}
