//! Constraints that put a vector in a cone, or in a product of cones.

use std::f64::consts::FRAC_1_SQRT_2;

use nalgebra::DVector;

use super::constraint::{ConstraintKind, ConstraintRows};
use super::expression::affine::{Affine, ModelResult};
use super::handle::Handle;
use crate::data::space::Space;
use crate::{Cone, Constraint, Operand, Problem, Shape};

impl Problem {
    /// Requires `vector` to lie in `cone`. A matrix is read column by column, so
    /// `block_matrix![a; b; c]` serves. The dual is a vector in the dual cone.
    #[track_caller]
    pub fn in_cone<L: Operand>(&mut self, vector: L, cone: Cone) -> Constraint<DVector<f64>>
    where
        L::Value: Shape<Entry = f64>,
    {
        let added = vector.into_affine().and_then(|vector| {
            let length = vector.rows.saturating_mul(vector.columns);
            self.add_cones(vector, [(cone, length)])
        });
        self.constraint(ConstraintKind::Membership, added)
    }

    /// Requires the consecutive parts of `vector` to lie in these `cones`, each of which comes with the length of its
    /// part. This is the form in which other solvers take a whole problem. The dual is one vector, in the dual cones.
    ///
    /// ```
    /// use loewner::nalgebra::DVector;
    /// use loewner::{Cone, Expression, Problem, Settings};
    ///
    /// // x₀ = 3, and x₁ ≥ ‖(x₀, 4)‖.
    /// let a = Expression::sparse(4, 2, [(0, 0, 1.0), (1, 1, 1.0), (2, 0, 1.0)]);
    /// let b = DVector::from_vec(vec![-3.0, 0.0, 0.0, 4.0]);
    /// let mut problem = Problem::new();
    /// let x = problem.vector_variable(2);
    /// problem.minimize(x.entry(1));
    /// problem.in_cones(a * x + b, [(Cone::Zero, 1), (Cone::SecondOrder, 3)]);
    /// assert!((problem.solve(&Settings::default())?.value(x)?[1] - 5.0).abs() < 1e-6);
    /// # Ok::<(), loewner::Error>(())
    /// ```
    #[track_caller]
    pub fn in_cones(
        &mut self,
        vector: impl Operand<Value = DVector<f64>>,
        cones: impl IntoIterator<Item = (Cone, usize)>,
    ) -> Constraint<DVector<f64>> {
        let added = vector.into_affine().and_then(|vector| self.add_cones(vector, cones));
        self.constraint(ConstraintKind::Membership, added)
    }

    pub(super) fn add_cones(
        &mut self,
        matrix: Affine,
        cones: impl IntoIterator<Item = (Cone, usize)>,
    ) -> ModelResult<Handle> {
        let mut space = Space::default();
        for (cone, length) in cones {
            let (kind, size) = cone.kind(length)?;
            if !space.can_append(&kind, size) {
                return Err("it makes the problem too large".into());
            } else if size > 0 {
                space.push(kind, size);
            }
        }
        let mut rows = ConstraintRows::in_cones(matrix.flattened()?, &space)?;
        if space.blocks.iter().any(|block| block.is_matrix()) {
            for (_, _, value) in rows.entries.iter_mut().filter(|entry| space.weight(entry.0) > 1.0) {
                *value *= FRAC_1_SQRT_2;
            }
        }
        self.add_blocks(space.blocks.into_iter().map(|block| (block.cone, block.size)), rows)
    }
}
