//! The cones, as a user names them.

use std::sync::Arc;

use super::expression::affine::ModelResult;
use crate::data::custom_cone::{Custom, CustomCone};
use crate::data::space::{ConeKind, Family, Space, unpacked};

/// A cone for [`Problem::in_cone`](crate::Problem::in_cone), with its entries in the order of CBF.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Cone {
    /// The closure of x₀ ≥ x₁ exp(x₂/x₁) with x₁ > 0.
    Exponential,
    /// The closure of x₀ ≥ −x₂ exp(x₁/x₂ − 1) with x₂ < 0.
    DualExponential,
    /// Π xᵢ^αᵢ ≥ ‖z‖₂ for the vector (x, z), with one xᵢ ≥ 0 for each of these positive weights.
    /// The αᵢ are the weights over their sum.
    Power(Vec<f64>),
    /// Π (xᵢ/αᵢ)^αᵢ ≥ ‖z‖₂, in the same terms.
    DualPower(Vec<f64>),
    /// A cone of your own.
    Custom(Arc<dyn CustomCone>),
    /// Every entry is zero. The dual is free.
    Zero,
    /// Every entry is ≥ 0. One whose constant is +∞ constrains nothing.
    Nonnegative,
    /// x₀ ≥ ‖(x₁, …)‖₂.
    SecondOrder,
    /// The upper triangle of a positive semidefinite matrix, column by column, with the entries off the diagonal
    /// multiplied by √2. The dual is in the same form.
    Semidefinite,
}

impl Cone {
    /// The cone for a vector of this length with its block's size, or why there is none.
    pub(crate) fn kind(self, size: usize) -> ModelResult<(ConeKind, usize)> {
        let dual = matches!(self, Self::DualExponential | Self::DualPower(_));
        let family = match self {
            Self::Zero => return Ok((ConeKind::Zero, size)),
            Self::Nonnegative => return Ok((ConeKind::Nonnegative, size)),
            Self::SecondOrder => return Ok((ConeKind::SecondOrder, size)),
            Self::Semidefinite => {
                let (offset, order) = unpacked(size.min(Space::MAX_DIMENSION));
                let refusal = || format!("{size} entries are not the triangle of a matrix");
                return (offset == 0).then_some((ConeKind::Semidefinite, order)).ok_or_else(refusal);
            }
            Self::Exponential | Self::DualExponential if size == 3 => Family::Exponential,
            Self::Exponential | Self::DualExponential => {
                return Err(format!("an exponential cone holds 3 entries, not {size}"));
            }
            Self::Power(weights) | Self::DualPower(weights) => {
                if let Some(weight) = weights.iter().find(|&&weight| !(weight > 0.0 && weight.is_finite())) {
                    return Err(format!("a power cone's weight must be positive and finite, not {weight}"));
                }
                if !(1..=size).contains(&weights.len()) {
                    let count = weights.len();
                    return Err(format!("a power cone of {size} entries can't have {count} weights"));
                }
                Family::Power(weights.into())
            }
            Self::Custom(cone) => Family::Custom(Custom::new(cone, size)?),
        };
        Ok((ConeKind::Nonsymmetric { family, dual }, size))
    }
}
