//! Quadratic forms vᵀXv, which stand in expressions as unknowns of their own.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::expression::affine::{Affine, AffineTerm, ModelResult, Unknown};
use super::handle::{ComplexPart, Stamp};
use crate::data::outer::Outer;
use crate::data::space::Space;
use crate::{Expression, Problem, Variable};

#[derive(Clone, Debug)]
pub(crate) struct Form {
    stamp: Stamp,
    block: usize,
    vector: Arc<[(u32, f64)]>,
}

impl Form {
    /// `value` times the form that an unknown stands for, if it is one of these. They are in the order of their stamps.
    pub(super) fn find(forms: &[Self], unknown: Unknown, value: f64) -> Option<Outer> {
        let form = &forms[forms.binary_search_by_key(&unknown.stamp, |form| form.stamp).ok()?];
        Some(Outer { block: form.block, vector: form.vector.clone(), value })
    }
}

impl Problem {
    /// The expression vᵀXv for a [`psd_variable`](Self::psd_variable) X and a `vector` v. It is the inner product of X with
    /// vvᵀ, but takes only as much memory as v does. A sum of these and of sparse terms is data that are sparse plus low rank.
    ///
    /// [`Method::LowRank`](crate::Method::LowRank) never forms vvᵀ. Other methods and [`write`](Self::write) do.
    ///
    /// ```
    /// use loewner::{Problem, Settings, nalgebra::DVector};
    ///
    /// let mut problem = Problem::new();
    /// let x = problem.psd_variable(5);
    /// let sum = problem.quadratic_form(x, &DVector::repeat(5, 1.0));
    /// problem.maximize(&sum);
    /// problem.equal(x.trace(), 1.0);
    /// let solution = problem.solve(&Settings::default())?;
    /// assert!((solution.value(&sum)? - 5.0).abs() < 1e-6);
    /// # Ok::<(), loewner::Error>(())
    /// ```
    pub fn quadratic_form(&mut self, variable: Variable<DMatrix<f64>>, vector: &DVector<f64>) -> Expression {
        Expression::wrap(self.form_of(variable, vector))
    }

    fn form_of(&mut self, variable: Variable<DMatrix<f64>>, vector: &DVector<f64>) -> ModelResult<Affine> {
        let handle = variable.handle;
        if vector.len() != handle.rows {
            let (n, length) = (handle.rows, vector.len());
            return Err(format!(
                "a quadratic form of a {n} × {} matrix has a vector of length {length}",
                handle.columns
            ));
        } else if let Some(index) = vector.iter().position(|entry| !(entry * entry).is_finite()) {
            return Err(format!("entry {index} of a quadratic form's vector is {}", vector[index]));
        } else if vector.is_empty() {
            return Ok(Affine::zeros(1, 1));
        }
        let block =
            self.block_of(handle).ok_or("a quadratic form needs a PSD variable of the same problem")?;
        let nonzeros: Vec<(u32, f64)> =
            (0..).zip(vector.iter().copied()).filter(|entry| entry.1 != 0.0).collect();
        match nonzeros[..] {
            [] => Ok(Affine::zeros(1, 1)),
            [(i, value)] => {
                Affine::variable(handle).entry(i as usize, i as usize)?.map_values(|_| value * value)
            }
            _ => {
                // No space has this coordinate, so a restored solution can't take it for a variable.
                let unknown = Unknown { stamp: Stamp::fresh(), coordinate: Space::MAX_DIMENSION };
                self.forms.push(Form { stamp: unknown.stamp, block, vector: nonzeros.into() });
                Ok(Affine::new(
                    1,
                    1,
                    vec![AffineTerm { i: 0, j: 0, part: ComplexPart::Real, unknown, value: 1.0 }],
                ))
            }
        }
    }
}
