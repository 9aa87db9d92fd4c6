//! Linear maps that select, move or repeat the entries of a matrix.

use std::ops::Range;

use super::{Affine, AffineTerm, ModelResult};

impl Affine {
    pub(crate) fn entry(&self, i: usize, j: usize) -> ModelResult<Self> {
        self.check_entry(i, j)?;
        let mut terms = Vec::with_capacity(1);
        self.for_span(i, j, j + 1, |term| terms.push(AffineTerm { i: 0, j: 0, ..term }));
        Ok(Self::new(1, 1, terms))
    }

    pub(crate) fn submatrix(&self, rows: Range<usize>, columns: Range<usize>) -> ModelResult<Self> {
        let fits = |range: &Range<usize>, length: usize| range.start <= range.end && range.end <= length;
        if !(fits(&rows, self.rows) && fits(&columns, self.columns)) {
            return Err(format!(
                "rows {rows:?} and columns {columns:?} are outside the size {}",
                self.size()
            ));
        }
        let entries = rows.len().saturating_mul(columns.len());
        let capacity = if self.variable.is_some() { entries } else { entries.min(self.terms.len()) };
        let mut terms = self.allocate_terms(capacity)?;
        for i in rows.clone() {
            self.for_span(i, columns.start, columns.end, |mut term| {
                (term.i, term.j) = (term.i - rows.start, term.j - columns.start);
                terms.push(term);
            });
        }
        Ok(Self::new(rows.len(), columns.len(), terms))
    }

    pub(crate) fn diagonal(&self) -> ModelResult<Self> {
        self.check_square("a trace or diagonal")?;
        let in_column = |term| AffineTerm { j: 0, ..term };
        let terms = if self.variable.is_some() {
            let mut terms = self.allocate_terms(self.rows)?;
            for i in 0..self.rows {
                self.for_span(i, i, i + 1, |term| terms.push(in_column(term)));
            }
            terms
        } else {
            self.terms.iter().copied().filter(|term| term.i == term.j).map(in_column).collect()
        };
        Ok(Self::new(self.rows, 1, terms))
    }

    /// A `rows` × `columns` matrix in which each entry (i, j) of this one is added at `target(i, j)`.
    pub(super) fn moved(
        self,
        rows: usize,
        columns: usize,
        target: impl Fn(usize, usize) -> (usize, usize),
    ) -> ModelResult<Self> {
        self.rewrite(rows, columns, |term| {
            (term.i, term.j) = target(term.i, term.j);
            true
        })
    }

    pub(crate) fn transpose(self) -> ModelResult<Self> {
        let (rows, columns) = (self.rows, self.columns);
        self.moved(columns, rows, |i, j| (j, i))
    }

    /// All the entries, column by column.
    pub(crate) fn flattened(self) -> ModelResult<Self> {
        let rows = self.rows;
        let length =
            rows.checked_mul(self.columns).ok_or_else(|| format!("the size {} is too large", self.size()))?;
        self.moved(length, 1, |i, j| (j * rows + i, 0))
    }

    pub(crate) fn into_diagonal_matrix(self) -> ModelResult<Self> {
        let order = self.rows;
        self.moved(order, order, |i, _| (i, i))
    }

    pub(crate) fn sum(self) -> ModelResult<Self> {
        self.moved(1, 1, |_, _| (0, 0))
    }

    /// This matrix padded with zeros to `rows` × `columns`, with its first entry at (`top`, `left`).
    fn placed(self, rows: usize, columns: usize, top: usize, left: usize) -> ModelResult<Self> {
        // Skipping the pass over the terms keeps repeated stacking linear in time.
        if (top, left) == (0, 0) {
            return Ok(Self::new(rows, columns, self.into_terms()?));
        }
        self.moved(rows, columns, |i, j| (top + i, left + j))
    }

    pub(crate) fn beside(self, right: Self) -> ModelResult<Self> {
        let (rows, offset) = (self.rows, self.columns);
        let Some(columns) = offset.checked_add(right.columns).filter(|_| rows == right.rows) else {
            return Err(format!("a {} block can't stand beside a {} one", self.size(), right.size()));
        };
        self.placed(rows, columns, 0, 0)?.plus(right.placed(rows, columns, 0, offset)?)
    }

    pub(crate) fn above(self, below: Self) -> ModelResult<Self> {
        let (offset, columns) = (self.rows, self.columns);
        let Some(rows) = offset.checked_add(below.rows).filter(|_| columns == below.columns) else {
            return Err(format!("a {} block can't stand above a {} one", self.size(), below.size()));
        };
        self.placed(rows, columns, 0, 0)?.plus(below.placed(rows, columns, offset, 0)?)
    }

    /// The matrix with this scalar in every entry.
    pub(crate) fn spread(self, rows: usize, columns: usize) -> ModelResult<Self> {
        let scalar = self.into_merged_terms()?;
        let mut spread = Self::zeros(rows, columns);
        spread.terms = spread.allocate_terms(rows.saturating_mul(columns).saturating_mul(scalar.len()))?;
        for &term in &scalar {
            spread
                .terms
                .extend((0..rows).flat_map(|i| (0..columns).map(move |j| AffineTerm { i, j, ..term })));
        }
        Ok(spread)
    }
}
