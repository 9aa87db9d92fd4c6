//! Facial reduction of S. A diagonal entry that is zero in C and in every Aᵢ is zero in S, so S ⪰ 0 forces
//! its whole row to zero.
//!
//! The row's other entries become equations on y, and the matching entries of X become free variables.

use std::collections::HashMap;

use super::lift::Lift;
use crate::data::space::ConeKind;
use crate::data::standard::{Claim, Standard, StandardPoint, Term};
use crate::presolve::redundancy::NEGLIGIBLE_CONSTANT;
use crate::presolve::regroup::{Regrouping, first_indices, remaining};
use crate::presolve::{Found, Ray, Reduction};

struct ZeroDiagonal {
    regrouping: Regrouping,
    /// The old coordinates of the free variables, which come last.
    freed: Vec<usize>,
    /// The exposing vector: 1 at each zero of the diagonal.
    direction: Vec<Term>,
}

/// Whether some matrix block has a diagonal entry that is zero in C and in every Aᵢ.
pub(in crate::presolve) fn exists(problem: &Standard) -> bool {
    let (blocks, firsts) = (&problem.cones.blocks, first_indices(&problem.cones));
    let mut zero = vec![true; firsts[blocks.len()]];
    for term in problem.forms().flatten().filter(|term| term.is_diagonal()) {
        zero[firsts[term.block as usize] + term.row as usize] = false;
    }
    blocks
        .iter()
        .zip(firsts)
        .any(|(block, first)| block.is_matrix() && zero[first..][..block.size].contains(&true))
}

pub(in crate::presolve) fn reduce(problem: &mut Standard) -> Found {
    let (blocks, firsts) = (&problem.cones.blocks, first_indices(&problem.cones));
    let flat = |term: &Term, index: u32| firsts[term.block as usize] + index as usize;
    let mut zero: Vec<bool> = vec![true; firsts[blocks.len()]];
    let diagonal = |term: &&Term| term.is_diagonal();
    for term in problem.rows.iter().flatten().filter(diagonal) {
        zero[flat(term, term.row)] = false;
    }
    for term in problem.objective.iter().filter(diagonal) {
        let breaks_cone = match blocks[term.block as usize].cone {
            ConeKind::Free => true,
            ConeKind::Nonnegative | ConeKind::Semidefinite => term.value < 0.0,
            _ => false,
        };
        if std::mem::take(&mut zero[flat(term, term.row)])
            && breaks_cone
            && term.value.abs() > NEGLIGIBLE_CONSTANT
        {
            return Err(Ray::Entry(Term { value: -term.value.signum(), ..*term }));
        }
    }
    let mut direction = Vec::new();
    for ((block, &first), number) in blocks.iter().zip(&firsts).zip(0..) {
        for (zero, index) in zero[first..][..block.size].iter_mut().zip(0..) {
            *zero &= block.is_matrix();
            if *zero {
                direction.push(Term { block: number, row: index, column: index, value: 1.0 });
            }
        }
    }
    if direction.is_empty() {
        return Ok(None);
    }
    let (mut freed, mut numbers, mut moved) = (Vec::new(), HashMap::new(), Vec::new());
    for (i, form) in problem.forms().enumerate() {
        for term in form.iter().filter(|term| zero[flat(term, term.row)] || zero[flat(term, term.column)]) {
            let number = *numbers.entry(term.place()).or_insert_with(|| {
                freed.push(term.coordinate(&problem.cones));
                freed.len() as u32 - 1
            });
            moved.push((i, number, term.weight() * term.value));
        }
    }
    let regrouping = Regrouping::apply(problem, remaining(&problem.cones, &zero));
    let block = problem.cones.blocks.len() as u32;
    if !freed.is_empty() {
        problem.cones.push(ConeKind::Free, freed.len());
    }
    moved.sort_unstable_by_key(|&(i, number, _)| (i, number));
    for (i, number, value) in moved {
        let form = problem.rows.get_mut(i).unwrap_or(&mut problem.objective);
        form.push(Term { block, row: number, column: number, value });
    }
    Ok(Some(Box::new(ZeroDiagonal { regrouping, freed, direction })))
}

impl Reduction for ZeroDiagonal {
    fn bytes(&self) -> usize {
        self.regrouping.bytes() + size_of_val(&self.freed[..]) + size_of_val(&self.direction[..])
    }

    fn forward(&self, point: StandardPoint) -> StandardPoint {
        let mut x = self.regrouping.gather(&point.x);
        x.extend(self.freed.iter().map(|&at| point.x[at]));
        StandardPoint { x, ..point }
    }

    fn restore(&self, lift: Lift, point: StandardPoint) -> StandardPoint {
        let (mut x, s) = (self.regrouping.spread(&point.x), self.regrouping.spread(&point.s));
        let free = &point.x[point.x.len() - self.freed.len()..];
        for (&at, &value) in self.freed.iter().zip(free) {
            x[at] = value;
        }
        if lift.claim != Claim::PrimalInfeasible {
            lift.add_direction(self.regrouping.old_cones(), &mut x, &self.direction);
        }
        StandardPoint { x, s, y: point.y }
    }
}
