//! Reading and writing problems and solutions.

use std::io::{Read, Write};
use std::path::Path;

use super::problem::Problem;
use super::settings::{Settings, check_tolerance};
use super::solution::Solution;
use crate::data::error::Error;
use crate::data::machine::allowed_bytes;
use crate::driver::stored;
use crate::io::solution::write::SolutionFile;
use crate::io::{self, Format, ReadOptions, read_bytes, stream_bytes};

impl Problem {
    /// Reads a CBF file or a sparse or dense SDPA file, which may be compressed with gzip.
    ///
    /// The format is told from the content, never from the name.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::read_with(path, &ReadOptions::default())
    }

    /// Like [`read`](Self::read), with options.
    pub fn read_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, Error> {
        Self::parse(read_bytes(path.as_ref(), allowed_bytes(options.memory_limit))?, options)
    }

    /// Like [`read_with`](Self::read_with), from a stream or a slice of bytes.
    pub fn read_from(reader: impl Read, options: &ReadOptions) -> Result<Self, Error> {
        Self::parse(stream_bytes(reader, allowed_bytes(options.memory_limit))?, options)
    }

    fn parse(bytes: Vec<u8>, options: &ReadOptions) -> Result<Self, Error> {
        let (conic, format) = io::parse(bytes, options)?;
        let mut problem = Self::from_conic(conic);
        problem.from_sdpa = format == Format::Sdpa;
        Ok(problem)
    }

    /// Writes the problem to a file, whole or not at all, with gzip if the name ends in `.gz`.
    ///
    /// If the format can hold the problem, it reads back the same to the bit. Otherwise the file
    /// has an equivalent that `docs/formats.md` describes, or the error names what doesn't fit.
    pub fn write(&self, path: impl AsRef<Path>, format: Format) -> Result<(), Error> {
        let conic = self.conic()?;
        let fitted = format.fit(&conic)?;
        io::save(path.as_ref(), |file| format.print(&fitted, file))
    }

    /// Like [`write`](Self::write), to a stream and as plain text.
    pub fn write_to(&self, mut writer: impl Write, format: Format) -> Result<(), Error> {
        let conic = self.conic()?;
        let fitted = format.fit(&conic)?;
        format.print(&fitted, &mut writer).map_err(|cause| Error::Io { path: None, cause })
    }

    /// Reads a file that [`Solution::write`] made, for this problem or another of its shape.
    ///
    /// The status is found afresh from this problem's data and [`Settings::tolerance`]. Values that
    /// prove nothing are [`crate::Status::AlmostOptimal`] or [`crate::Status::Stalled`], and can still serve as a
    /// [warm start](Settings::warm_start). The solution counts no iterations and no time.
    ///
    /// # Errors
    ///
    /// A file that can't be read, is malformed or has another shape, or too little memory.
    pub fn read_solution(&self, path: impl AsRef<Path>, settings: &Settings) -> Result<Solution, Error> {
        let path = path.as_ref();
        self.parse_solution(settings, |allowed| read_bytes(path, allowed))
    }

    /// Like [`read_solution`](Self::read_solution), from a stream or a slice of bytes.
    pub fn read_solution_from(&self, reader: impl Read, settings: &Settings) -> Result<Solution, Error> {
        let bytes = stream_bytes(reader, allowed_bytes(settings.memory_limit))?;
        self.parse_solution(settings, |_| Ok(bytes))
    }

    fn parse_solution(
        &self,
        settings: &Settings,
        bytes: impl FnOnce(u64) -> Result<Vec<u8>, Error> + Send,
    ) -> Result<Solution, Error> {
        check_tolerance(settings.tolerance)?;
        let (posed, options) = (self.posed()?, settings.options());
        let answer = settings.on_own_threads(|| stored::read(posed, self.from_sdpa, &options, bytes))??;
        Ok(Solution::from_answer(self, answer, settings.memory_limit))
    }
}

impl Solution {
    /// Writes the solution to a file, whole or not at all, with gzip if the name ends in `.gz`.
    /// Every number reads back exactly.
    ///
    /// A problem from an SDPA file gets CSDP's layout: x on the first line, then
    /// `1 block i j value` for the slack S and `2 block i j value` for the dual Y. Any other gets
    /// the layout in `docs/formats.md`, which has the status too. So does one with a decomposed
    /// block of an order above 10,000, of which only the pattern is written. In either layout, an answer from
    /// [`Method::LowRank`](crate::Method::LowRank) with a block that large is written as factors.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        io::save(path.as_ref(), |file| self.file().print(file))
    }

    /// Like [`write`](Self::write), to a stream.
    pub fn write_to(&self, mut writer: impl Write) -> Result<(), Error> {
        self.file().print(&mut writer).map_err(|cause| Error::Io { path: None, cause })
    }

    fn file(&self) -> SolutionFile<'_> {
        SolutionFile {
            summary: &self.summary,
            sense: self.outline.sense,
            from_sdpa: self.outline.from_sdpa,
            variables: &self.outline.variables,
            rows: &self.outline.rows,
            values: self.values(),
            chain: self.chain().collect(),
        }
    }
}
