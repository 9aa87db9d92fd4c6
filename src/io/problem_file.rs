//! Writing problems.

use std::borrow::Cow;
use std::io::{self, Write};

use super::equivalent::with_linear_objective;
use super::printer::Printer;
use super::{cbf, refusal, sdpa};
use crate::data::conic::Conic;
use crate::data::error::Error;

/// A format in which a problem can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// The Conic Benchmark Format, which holds every cone but a custom one.
    Cbf,
    /// Sparse SDPA, which has only linear and semidefinite cones. It only minimises, so an objective to
    /// maximise is negated.
    Sdpa,
}

impl Format {
    /// The problem in a form that the format holds.
    pub(crate) fn fit(self, conic: &Conic) -> Result<Cow<'_, Conic>, Error> {
        if conic.rows.blocks.iter().any(|block| block.cone.is_custom()) {
            return Err(refusal("no file format can hold a custom cone"));
        }
        if !conic.quadratic.is_empty() {
            if self == Self::Sdpa {
                return Err(refusal("SDPA can't hold a quadratic objective: write CBF instead"));
            }
            return Ok(Cow::Owned(self.fit(&with_linear_objective(conic))?.into_owned()));
        }
        Ok(match self {
            Self::Cbf => cbf::write::without_matrix_terms(conic)?.map_or(Cow::Borrowed(conic), Cow::Owned),
            Self::Sdpa => Cow::Owned(sdpa::write::equivalent(conic)?),
        })
    }

    pub(crate) fn print(self, fitted: &Conic, writer: &mut dyn Write) -> io::Result<()> {
        Printer::run(writer, |printer| match self {
            Self::Cbf => cbf::write::write(printer, fitted),
            Self::Sdpa => sdpa::write::write(printer, fitted),
        })
    }
}
