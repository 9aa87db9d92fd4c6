//! Absent bounds: linear inequalities that an infinite constant makes true at every point.

use std::fmt;

use super::conic::Conic;
use super::space::{Block, ConeKind};

/// Why a row can't have an infinite constant.
#[derive(Clone, Copy, Debug)]
pub(crate) enum InfinityFault {
    NotAnInequality,
    WrongSign,
}

impl fmt::Display for InfinityFault {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::NotAnInequality => "only the constant of a linear inequality may be infinite",
            Self::WrongSign => "no point can meet that inequality; an absent bound has the opposite sign",
        })
    }
}

impl Block {
    /// The infinite constant that makes a row of this block true at every point, if there is one.
    fn absent_constant(&self) -> Option<f64> {
        match self.cone {
            ConeKind::Nonnegative => Some(f64::INFINITY),
            ConeKind::Semidefinite if self.size == 1 => Some(f64::INFINITY),
            ConeKind::Nonpositive => Some(f64::NEG_INFINITY),
            _ => None,
        }
    }

    /// Checks that an infinite `constant` makes a row of this block an absent bound.
    pub fn check_infinite(&self, constant: f64) -> Result<(), InfinityFault> {
        match self.absent_constant() {
            None => Err(InfinityFault::NotAnInequality),
            Some(absent) if absent != constant => Err(InfinityFault::WrongSign),
            Some(_) => Ok(()),
        }
    }
}

impl Conic {
    pub fn is_absent(&self, row: usize) -> bool {
        self.absent.binary_search(&row).is_ok()
    }

    /// Marks rows as absent, and removes their coefficients. They must have no constants, and must come after
    /// every row that is absent already. Only the coefficients from position `first` on may lie in them.
    pub fn mark_absent(&mut self, mut rows: Vec<usize>, first: usize) {
        if rows.is_empty() {
            return;
        }
        rows.sort_unstable();
        let is_absent = |row| rows.binary_search(&row).is_ok();
        self.coefficients.extract_if(first.., |term| is_absent(term.row)).for_each(drop);
        self.absent.append(&mut rows);
    }

    /// The constants as a file gives them, with an infinite one for each absent row.
    pub fn written_constants(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        let infinite =
            |&row: &usize| Some((row, self.rows.blocks[self.rows.block_of(row)].absent_constant()?));
        self.constants.iter().copied().chain(self.absent.iter().filter_map(infinite))
    }
}
