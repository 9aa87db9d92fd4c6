//! One convex function of an affine argument. A concave function is stored as its negative.

use crate::api::expression::affine::{Affine, ModelResult};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    SumSquares,
    QuadraticForm,
    Norm1,
    Norm2,
    NormInf,
    PNorm(f64),
    SpectralNorm,
    NuclearNorm,
    LambdaMax,
    Max,
    SumPositive,
    MinusLogDet,
    MinusGeoMean,
    MinusSumLog,
    MinusEntropy,
    RelativeEntropy,
    SumExp,
    LogSumExp,
    SumLogistic,
}

#[derive(Clone, Debug)]
pub(super) struct Atom {
    pub kind: Kind,
    pub argument: Affine,
    pub is_complex: bool,
    /// The matrix of a quadratic form, or the y of a relative entropy. It is empty for the others.
    pub second: Affine,
}

impl Atom {
    pub fn new(kind: Kind, argument: Affine, is_complex: bool) -> ModelResult<Self> {
        let is_empty = argument.rows == 0 || argument.columns == 0;
        match kind {
            Kind::PNorm(p) if !(p >= 1.0) => return Err(format!("a p-norm needs p ≥ 1, not {p}")),
            Kind::LambdaMax | Kind::Max | Kind::MinusGeoMean | Kind::LogSumExp if is_empty => {
                return Err(format!(
                    "a maximum or a mean needs entries, and has the size {}",
                    argument.size()
                ));
            }
            Kind::LambdaMax => argument.check_square("an eigenvalue")?,
            Kind::MinusLogDet => argument.check_square("a determinant")?,
            _ => {}
        }
        Ok(Self { kind, argument, is_complex, second: Affine::zeros(0, 0) })
    }

    pub fn of_two(kind: Kind, argument: Affine, second: Affine) -> ModelResult<Self> {
        if kind == Kind::RelativeEntropy {
            argument.check_same_size(&second, "a relative entropy")?;
        } else if (second.rows, second.columns) != (argument.rows, argument.rows) {
            let (vector, matrix) = (argument.rows, second.size());
            return Err(format!(
                "a quadratic form of a vector of length {vector} has a matrix of size {matrix}"
            ));
        } else if !second.is_constant() {
            return Err("the matrix of a quadratic form holds variables".into());
        }
        Ok(Self { kind, argument, is_complex: false, second })
    }
}
