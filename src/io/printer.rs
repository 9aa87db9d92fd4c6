//! Lines of numbers, each with the fewest digits that read back exactly.

use std::io::{self, BufWriter, Write};

/// Large enough that system calls cost little beside the formatting.
const BUFFER_BYTES: usize = 1 << 16;

pub(super) struct Printer<'a> {
    pub out: BufWriter<&'a mut dyn Write>,
}

impl<'a> Printer<'a> {
    /// Runs `print` on a buffer, and flushes it.
    pub fn run(writer: &'a mut dyn Write, print: impl FnOnce(&mut Self) -> io::Result<()>) -> io::Result<()> {
        let mut printer = Self { out: BufWriter::with_capacity(BUFFER_BYTES, writer) };
        print(&mut printer)?;
        printer.out.flush()
    }

    /// A line of indices and a value.
    pub fn entry(&mut self, indices: &[usize], value: f64) -> io::Result<()> {
        for &index in indices {
            self.out.write_all(itoa::Buffer::new().format(index).as_bytes())?;
            self.out.write_all(b" ")?;
        }
        self.reals([value])
    }

    /// A line of values.
    pub fn reals(&mut self, values: impl IntoIterator<Item = f64>) -> io::Result<()> {
        for (k, value) in values.into_iter().enumerate() {
            self.out.write_all(if k == 0 { b"" } else { b" " })?;
            self.out.write_all(zmij::Buffer::new().format(value).as_bytes())?;
        }
        self.out.write_all(b"\n")
    }
}
