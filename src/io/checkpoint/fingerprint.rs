//! Fingerprints of problems. Checkpoints store that of a [`Conic`], so it can never change.

use crate::data::conic::{Conic, Sense};
use crate::data::space::{ConeKind, Family, Space};
use crate::data::standard::Standard;

/// A sum over records, so that their order doesn't matter.
#[derive(Default)]
struct Sum(u64);

/// The output function of SplitMix64 (Steele, Lea and Flood, "Fast splittable pseudorandom number
/// generators").
fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

impl Sum {
    fn add(&mut self, tag: u8, indices: &[usize], value: f64) {
        // Adding zero makes the two zeros one.
        let words = indices.iter().map(|&index| index as u64).chain([(value + 0.0).to_bits()]);
        self.0 = self.0.wrapping_add(words.fold(mix(tag.into()), |hash, word| mix(hash ^ word)));
    }

    fn add_space(&mut self, tag: u8, space: &Space) {
        for (k, block) in space.blocks.iter().enumerate() {
            self.add(tag, &[k, code(&block.cone), block.size], 0.0);
            if let ConeKind::Nonsymmetric { family: Family::Power(weights), .. } = &block.cone {
                weights.iter().enumerate().for_each(|(i, &weight)| self.add(tag, &[k, i], weight));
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
    }
}

pub(crate) fn of_conic(conic: &Conic) -> u64 {
    let mut sum = Sum::default();
    sum.add(b'O', &[usize::from(conic.sense == Sense::Maximize)], conic.objective_constant);
    sum.add_space(b'V', &conic.variables);
    sum.add_space(b'R', &conic.rows);
    conic.objective.iter().for_each(|&(column, value)| sum.add(b'c', &[column], value));
    conic.constants.iter().for_each(|&(row, value)| sum.add(b'b', &[row], value));
    conic.coefficients.iter().for_each(|a| sum.add(b'A', &[a.row, a.column], a.value));
    sum.0
}

pub(crate) fn of_standard(problem: &Standard) -> u64 {
    let mut sum = Sum::default();
    sum.add_space(b'V', &problem.cones);
    problem.b.iter().enumerate().for_each(|(i, &value)| sum.add(b'b', &[i], value));
    for (i, form) in problem.rows.iter().chain([&problem.objective]).enumerate() {
        form.iter().for_each(|term| sum.add(b'A', &[i, term.coordinate(&problem.cones)], term.value));
    }
    sum.0
}
