//! Fingerprints of problems. Checkpoints store that of a [`Conic`], so it can never change.

use crate::data::conic::{Conic, Sense};
use crate::data::outer::Posed;
use crate::data::space::{ConeKind, Family, Space};
use crate::data::standard::Standard;
use crate::linalg::random::mix;

/// The sum of the hashes of some records, which doesn't depend on their order.
#[derive(Default)]
struct RecordHash(u64);

impl RecordHash {
    fn add(&mut self, tag: u8, indices: &[usize], value: f64) {
        // Adding zero turns −0 into +0, so that the two hash alike.
        let words = indices.iter().map(|&index| index as u64).chain([(value + 0.0).to_bits()]);
        self.0 = self.0.wrapping_add(words.fold(mix(tag.into()), |hash, word| mix(hash ^ word)));
    }

    fn add_space(&mut self, tag: u8, space: &Space) {
        for (k, block) in space.blocks.iter().enumerate() {
            self.add(tag, &[k, code(&block.cone), block.size], 0.0);
            if let ConeKind::Nonsymmetric { family: Family::Power(weights), .. } = &block.cone {
                for (i, &weight) in weights.iter().enumerate() {
                    self.add(tag, &[k, i], weight);
                }
            }
        }
    }
}

fn code(cone: &ConeKind) -> usize {
    match cone {
        ConeKind::Free => 0,
        ConeKind::Zero => 1,
        ConeKind::Nonnegative => 2,
        ConeKind::Nonpositive => 3,
        ConeKind::SecondOrder => 4,
        ConeKind::RotatedSecondOrder => 5,
        ConeKind::Semidefinite => 6,
        ConeKind::Nonsymmetric { family: Family::Exponential, dual } => 7 + usize::from(*dual),
        ConeKind::Nonsymmetric { family: Family::Power(_), dual } => 9 + usize::from(*dual),
        ConeKind::Nonsymmetric { family: Family::Custom(_), dual } => 11 + usize::from(*dual),
        ConeKind::Squares => 13,
    }
}

pub(crate) fn of_conic(conic: &Conic) -> u64 {
    let mut hash = RecordHash::default();
    hash.add(b'O', &[usize::from(conic.sense == Sense::Maximize)], conic.objective_constant);
    hash.add_space(b'V', &conic.variables);
    hash.add_space(b'R', &conic.rows);
    for &(column, value) in &conic.objective {
        hash.add(b'c', &[column], value);
    }
    for &(row, value) in &conic.constants {
        hash.add(b'b', &[row], value);
    }
    for a in &conic.coefficients {
        hash.add(b'A', &[a.row, a.column], a.value);
    }
    for p in &conic.quadratic.entries {
        hash.add(b'P', &[p.row, p.column], p.value);
    }
    hash.0
}

/// That of its [`Conic`], if it has no outer products.
pub(crate) fn of_posed(posed: Posed) -> u64 {
    let mut hash = RecordHash(of_conic(posed.conic));
    for (k, (row, outer)) in posed.outers.iter().enumerate() {
        hash.add(b'Q', &[k, row.map_or(0, |row| row + 1), outer.block], outer.value);
        for &(index, value) in outer.vector.iter() {
            hash.add(b'v', &[k, index as usize], value);
        }
    }
    hash.0
}

pub(crate) fn of_standard(problem: &Standard) -> u64 {
    let mut hash = RecordHash::default();
    hash.add_space(b'V', &problem.cones);
    for (i, &value) in problem.b.iter().enumerate() {
        hash.add(b'b', &[i], value);
    }
    for (i, form) in problem.forms().enumerate() {
        for term in form {
            hash.add(b'A', &[i, term.coordinate(&problem.cones)], term.value);
        }
    }
    hash.0
}
