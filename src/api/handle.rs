//! Where the entries of a variable or a constraint lie among the coordinates of a space.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::data::space::{Space, packed};

/// The identifier of one variable or constraint, unique in the process. Later stamps are larger.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stamp(u64);

impl Stamp {
    /// Belongs to no problem. It marks constant terms.
    pub const NONE: Self = Self(0);

    pub fn fresh() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ComplexPart {
    Real,
    Imaginary,
}

/// How a matrix is spread over real coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Packing {
    /// Every entry, column by column.
    Real,
    /// Every real part, then every imaginary part.
    Complex,
    /// The upper triangle.
    Symmetric,
    /// The real upper triangle, then the imaginary one without its diagonal.
    Hermitian,
    /// (Z₁₁ + Z₂₂) + i(Z₂₁ − Z₁₂) for a symmetric Z of twice the order. This is the adjoint of
    /// H ↦ [Re H, −Im H; Im H, Re H], and maps the real PSD cone onto the Hermitian one.
    Embedded,
}

impl Packing {
    /// The number of coordinates that a matrix takes, saturating.
    pub fn length(self, rows: usize, columns: usize) -> usize {
        let entries = rows.saturating_mul(columns);
        match self {
            Self::Real | Self::Hermitian => entries,
            Self::Complex => entries.saturating_mul(2),
            Self::Symmetric => entries.saturating_add(rows) / 2,
            Self::Embedded => entries.saturating_mul(2).saturating_add(rows),
        }
    }
}

/// The place of one variable or constraint: a `rows` × `columns` matrix, packed from the coordinate `start`
/// on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Handle {
    pub stamp: Stamp,
    pub start: usize,
    pub rows: usize,
    pub columns: usize,
    pub packing: Packing,
}

impl Handle {
    /// The handle of a variable or constraint that had a mistake. No problem knows its stamp.
    pub const INVALID: Self =
        Self { stamp: Stamp(u64::MAX), start: 0, rows: 0, columns: 0, packing: Packing::Real };

    /// A new handle that starts at coordinate 0.
    pub fn unplaced(rows: usize, columns: usize, packing: Packing) -> Result<Self, String> {
        if packing.length(rows, columns) > Space::MAX_DIMENSION {
            return Err(format!("the size {rows} × {columns} is too large"));
        }
        Ok(Self { stamp: Stamp::fresh(), start: 0, rows, columns, packing })
    }

    /// The coordinate after the last.
    pub fn end(&self) -> usize {
        self.start + self.packing.length(self.rows, self.columns)
    }

    /// Visits the (coordinate, part, factor) triples whose sum is entry (i, j).
    pub fn for_entry(&self, i: usize, j: usize, mut visit: impl FnMut(usize, ComplexPart, f64)) {
        let (start, n) = (self.start, self.rows);
        match self.packing {
            Packing::Real => visit(start + j * n + i, ComplexPart::Real, 1.0),
            Packing::Complex => {
                visit(start + j * n + i, ComplexPart::Real, 1.0);
                visit(start + (self.columns + j) * n + i, ComplexPart::Imaginary, 1.0);
            }
            Packing::Symmetric => visit(start + packed(i, j), ComplexPart::Real, 1.0),
            Packing::Hermitian => {
                visit(start + packed(i, j), ComplexPart::Real, 1.0);
                if i != j {
                    let coordinate = start + packed(0, n) + packed(i.min(j), i.max(j) - 1);
                    visit(coordinate, ComplexPart::Imaginary, if i < j { 1.0 } else { -1.0 });
                }
            }
            Packing::Embedded => {
                visit(start + packed(i, j), ComplexPart::Real, 1.0);
                visit(start + packed(n + i, n + j), ComplexPart::Real, 1.0);
                if i != j {
                    visit(start + packed(n + i, j), ComplexPart::Imaginary, 1.0);
                    visit(start + packed(i, n + j), ComplexPart::Imaginary, -1.0);
                }
            }
        }
    }
}
