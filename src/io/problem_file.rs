//! Writing problems.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::Path;

use super::printer::Printer;
use super::{cbf, refusal, sdpa};
use crate::model::conic::Conic;
use crate::model::error::Error;
use crate::model::problem::Problem;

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
    fn fit(self, conic: &Conic) -> Result<Cow<'_, Conic>, Error> {
        if conic.rows.blocks.iter().any(|block| block.cone.is_custom()) {
            return Err(refusal("no file format can hold a custom cone"));
        }
        Ok(match self {
            Self::Cbf => cbf::write::without_matrix_terms(conic)?.map_or(Cow::Borrowed(conic), Cow::Owned),
            Self::Sdpa => Cow::Owned(sdpa::write::equivalent(conic)?),
        })
    }

    fn print(self, fitted: &Conic, writer: &mut dyn Write) -> io::Result<()> {
        Printer::run(writer, |printer| match self {
            Self::Cbf => cbf::write::write(printer, fitted),
            Self::Sdpa => sdpa::write::write(printer, fitted),
        })
    }
}

impl Problem {
    /// Writes the problem to a file, whole or not at all, with gzip if the name ends in `.gz`.
    ///
    /// If the format can hold the problem, it reads back the same to the bit. Otherwise the file
    /// has an equivalent that `docs/formats.md` describes, or the error names what doesn't fit.
    pub fn write(&self, path: impl AsRef<Path>, format: Format) -> Result<(), Error> {
        let fitted = format.fit(self.conic()?)?;
        super::save(path.as_ref(), |file| format.print(&fitted, file))
    }

    /// Like [`write`](Self::write), to a stream and as plain text.
    pub fn write_to(&self, mut writer: impl Write, format: Format) -> Result<(), Error> {
        let fitted = format.fit(self.conic()?)?;
        format.print(&fitted, &mut writer).map_err(|cause| Error::Io { path: None, cause })
    }
}
