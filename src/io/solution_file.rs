//! Solutions in CSDP's layout.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use super::{refusal, whole_file};
use crate::model::error::Error;
use crate::model::solution::{Solution, upper_entries};
use crate::model::space::ConeKind;

/// Large enough that system calls cost little beside the formatting.
const BUFFER_BYTES: usize = 1 << 16;

impl Solution {
    /// Writes the solution of an SDPA problem to a file, whole or not at all.
    ///
    /// The layout is CSDP's: x on the first line, then `1 block i j value` for the slack S and
    /// `2 block i j value` for the dual Y. Every number reads back exactly. It is an error if the
    /// problem has anything but free variables, inequalities and LMIs.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        self.check_sdpa_form()?;
        whole_file::write(path, |file| self.write_csdp(file))
            .map_err(|cause| Error::Io { path: Some(path.into()), cause })
    }

    /// Like [`write`](Self::write), to a stream.
    pub fn write_to(&self, mut writer: impl Write) -> Result<(), Error> {
        self.check_sdpa_form()?;
        self.write_csdp(&mut writer).map_err(|cause| Error::Io { path: None, cause })
    }

    fn check_sdpa_form(&self) -> Result<(), Error> {
        let (variables, rows) = (&self.outline.variables.blocks, &self.outline.rows.blocks);
        if variables.iter().all(|block| block.cone == ConeKind::Free)
            && rows.iter().all(|block| matches!(block.cone, ConeKind::Nonnegative | ConeKind::Semidefinite))
        {
            return Ok(());
        }
        Err(refusal("a solution file can hold only free variables, inequalities and LMIs"))
    }

    fn write_csdp(&self, writer: &mut dyn Write) -> io::Result<()> {
        let mut out = BufWriter::with_capacity(BUFFER_BYTES, writer);
        let (mut real, mut integer) = (zmij::Buffer::new(), itoa::Buffer::new());
        let x = self.outline.variables.blocks.iter().flat_map(|block| upper_entries(&self.point.x, block));
        for (k, (_, _, value)) in x.enumerate() {
            out.write_all(if k == 0 { b"" } else { b" " })?;
            out.write_all(real.format(value).as_bytes())?;
        }
        out.write_all(b"\n")?;
        for (matrix, values) in [(1, &self.point.s), (2, &self.point.y)] {
            for (index, block) in self.outline.rows.blocks.iter().enumerate() {
                for (i, j, value) in upper_entries(values, block).filter(|entry| entry.2 != 0.0) {
                    for field in [matrix, index + 1, i + 1, j + 1] {
                        out.write_all(integer.format(field).as_bytes())?;
                        out.write_all(b" ")?;
                    }
                    out.write_all(real.format(value).as_bytes())?;
                    out.write_all(b"\n")?;
                }
            }
        }
        out.flush()
    }
}
