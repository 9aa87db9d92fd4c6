//! Data of rank one, held as a vector, and the problem that has such data beside its sparse entries.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::conic::{Coefficient, Conic};
use super::error::Error;
use super::space::packed;

/// The bytes of one entry while outer products are written out: in the sum, and in the problem.
const ENTRY_BYTES: f64 = 64.0;

/// The matrix `value`·vvᵀ in a semidefinite block.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Outer {
    pub block: usize,
    /// The nonzeros of v, by ascending index.
    pub vector: Arc<[(u32, f64)]>,
    pub value: f64,
}

impl Outer {
    /// Entry (i, j) of the matrix.
    pub fn at(&self, i: usize, j: usize) -> f64 {
        let entry = |index: usize| {
            let found = self.vector.binary_search_by_key(&index, |entry| entry.0 as usize);
            found.map_or(0.0, |at| self.vector[at].1)
        };
        self.value * entry(i) * entry(j)
    }
}

/// A problem as the user posed it. Each outer product lies in a block of the variables. It adds to the coefficients
/// of its row, or to the objective if it has none.
#[derive(Clone, Copy)]
pub(crate) struct Posed<'a> {
    pub conic: &'a Conic,
    pub outers: &'a [(Option<usize>, Outer)],
}

impl<'a> Posed<'a> {
    /// The numbers that hold the data.
    pub fn nonzeros(self) -> usize {
        let (conic, vectors) = (self.conic, self.outers.iter().map(|outer| outer.1.vector.len()));
        conic.coefficients.len() + conic.constants.len() + conic.objective.len() + vectors.sum::<usize>()
    }

    /// The problem with every outer product written out, if that takes at most `allowed` bytes.
    pub fn expanded(self, allowed: impl FnOnce() -> u64) -> Result<Cow<'a, Conic>, Error> {
        if self.outers.is_empty() {
            return Ok(Cow::Borrowed(self.conic));
        }
        let entries: f64 = self.outers.iter().map(|(_, outer)| packed(0, outer.vector.len()) as f64).sum();
        let (needed, allowed) = ((ENTRY_BYTES * entries) as u64, allowed());
        if needed > allowed {
            return Err(Error::Memory { needed, allowed });
        }
        let mut conic = self.conic.clone();
        let mut sums: BTreeMap<Option<usize>, Vec<(usize, f64)>> = BTreeMap::new();
        for (row, Outer { block, vector, value }) in self.outers {
            let (start, sum) = (conic.variables.blocks[*block].start, sums.entry(*row).or_default());
            for (k, &(j, b)) in vector.iter().enumerate() {
                let column = vector[..=k].iter();
                sum.extend(column.map(|&(i, a)| (start + packed(i as usize, j as usize), value * a * b)));
            }
        }
        if let Some(sum) = sums.get_mut(&None) {
            sum.append(&mut conic.objective);
        }
        conic
            .coefficients
            .retain(|a| sums.get_mut(&Some(a.row)).map(|sum| sum.push((a.column, a.value))).is_none());
        for (row, mut sum) in sums {
            sum.sort_by_key(|term| term.0);
            let alike = sum.chunk_by(|a, b| a.0 == b.0);
            let terms = alike.map(|terms| (terms[0].0, terms.iter().map(|term| term.1).sum::<f64>()));
            for (column, value) in terms.filter(|term| term.1 != 0.0) {
                if !value.is_finite() {
                    let cause = "its coefficients overflow when they are added up".into();
                    return Err(Error::Model { place: "a quadratic form".into(), cause });
                }
                match row {
                    Some(row) => conic.coefficients.push(Coefficient { row, column, value }),
                    None => conic.objective.push((column, value)),
                }
            }
        }
        Ok(Cow::Owned(conic))
    }
}
