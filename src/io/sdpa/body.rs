//! Telling the sparse form of the body from the dense one. No part of the file declares which it is.

use super::header::Header;
use super::scanner::Scanner;
use super::{Entries, dense, sparse};
use crate::data::error::Error;

/// Reads the matrices in whichever of the sparse and the dense form they are written.
pub(super) fn read(scanner: &mut Scanner, header: &Header) -> Result<Entries, Error> {
    let mut as_dense = scanner.clone();
    let sparse = sparse::read(scanner, header);
    let dense_count = dense::count(header);
    // A sparse entry has five numbers. The body can be dense too only if the two counts agree.
    if sparse.as_ref().is_ok_and(|entries| 5 * entries.len() as u128 != dense_count) {
        return sparse;
    }

    let counts = BodyCounts::of(as_dense.clone());
    let count_fits = counts.words as u128 == dense_count;
    let mostly_entries = 2 * counts.lines_of_five >= counts.lines;
    let is_dense = match &sparse {
        Ok(_) => counts.braces,
        // A faulty sparse file may have the right count by chance. It won't be symmetric as well.
        Err(_) if mostly_entries && !counts.braces => {
            let checks_symmetry =
                header.blocks.blocks.iter().any(|block| block.is_matrix() && block.size > 1);
            count_fits && (checks_symmetry || !sparse::starts_with_entry(as_dense.clone(), header))
        }
        Err(_) => {
            count_fits
                || counts.braces && counts.lines_of_five < counts.lines
                || !mostly_entries && (counts.braces || counts.lines > 1)
        }
    };
    if !is_dense {
        return sparse;
    }
    match dense::read(&mut as_dense, header) {
        Err(_) if sparse.is_ok() || mostly_entries && !counts.braces => sparse,
        dense => {
            *scanner = as_dense;
            dense
        }
    }
}

/// The evidence for whether a body is sparse or dense.
#[derive(Default)]
struct BodyCounts {
    words: usize,
    lines: usize,
    /// The lines with five fields, like a sparse entry.
    lines_of_five: usize,
    /// Whether a line starts with `{`, like a dense matrix.
    braces: bool,
}

impl BodyCounts {
    fn of(mut scanner: Scanner) -> Self {
        let braces = scanner.trimmed_lines().skip(1).any(|line| line.starts_with(b"{"));
        let mut counts = Self { braces, ..Self::default() };
        while scanner.find_word() {
            let rest = scanner.rest();
            let words = std::iter::from_fn(|| scanner.word()).count();
            // An entry with a decimal comma has more words, and still five fields between its spaces.
            let line = &rest[..rest.len() - scanner.rest().len()];
            let fields = || line.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty()).count();
            counts.words += words;
            counts.lines += 1;
            counts.lines_of_five += usize::from(words == 5 || words == 6 && fields() == 5);
        }
        counts
    }
}
