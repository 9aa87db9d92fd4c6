//! Substitutes the multipliers yᵢ that a dual equation fixes, which can reveal further zeros in S.
//!
//! A free variable with cost c, whose only coefficient is a in row i, gives the dual equation yᵢ = c/a.

use super::lift::Lift;
use crate::data::space::{ConeKind, Space};
use crate::data::standard::{Standard, StandardPoint, Term, evaluate};
use crate::presolve::form::{largest_entry, tidy};
use crate::presolve::regroup::first_indices;
use crate::presolve::{Found, Reduction};

/// A pivot below this fraction of its row's largest coefficient would magnify errors too much.
const LEAST_PIVOT: f64 = 1e-4;
/// A cost below this fraction of the sum of its terms' sizes is rounding error, and counts as zero.
const CANCELLED: f64 = 16.0 * f64::EPSILON;

/// A row ⟨`form`, X⟩ = b whose multiplier y is fixed by its term `free`.
struct FixedMultiplier {
    row: usize,
    form: Vec<Term>,
    b: f64,
    y: f64,
    free: Term,
}

struct Substitution {
    cones: Space,
    rows: Vec<FixedMultiplier>,
}

/// Moves each such row into the objective. The row is left empty, so that no row changes its number.
pub(in crate::presolve) fn substitute(problem: &mut Standard) -> Found {
    let Standard { cones, objective, rows, b } = problem;
    let firsts = first_indices(cones);
    let free = |term: &Term| {
        (cones.blocks[term.block as usize].cone == ConeKind::Free)
            .then(|| firsts[term.block as usize] + term.row as usize)
    };
    let mut uses = vec![0_usize; firsts[firsts.len() - 1]];
    for index in rows.iter().flatten().filter_map(free) {
        uses[index] += 1;
    }
    let mut fixed = Vec::new();
    for (row, form) in rows.iter_mut().enumerate() {
        let least = LEAST_PIVOT * largest_entry(form);
        let is_pivot =
            |term: &&Term| free(term).is_some_and(|index| uses[index] == 1) && term.value.abs() >= least;
        if let Some(&free) = form.iter().find(is_pivot) {
            let cost = objective.binary_search_by_key(&free.place(), Term::place);
            let y = cost.map_or(0.0, |at| objective[at].value / free.value);
            fixed.push(FixedMultiplier {
                row,
                form: std::mem::take(form),
                b: std::mem::take(&mut b[row]),
                y,
                free,
            });
        }
    }
    if fixed.is_empty() {
        return Ok(None);
    }
    for FixedMultiplier { form, y, .. } in &fixed {
        objective.extend(form.iter().map(|&term| Term { value: -y * term.value, ..term }));
    }
    objective.sort_by_key(Term::place);
    for same in objective.chunk_by_mut(|a, b| a.place() == b.place()) {
        let values = same.iter().map(|term| term.value);
        if values.clone().sum::<f64>().abs() <= CANCELLED * values.map(f64::abs).sum::<f64>() {
            for term in same {
                term.value = 0.0;
            }
        }
    }
    tidy(objective);
    Ok(Some(Box::new(Substitution { cones: cones.clone(), rows: fixed })))
}

impl Reduction for Substitution {
    fn bytes(&self) -> usize {
        let row = |row: &FixedMultiplier| size_of_val(row) + size_of_val(&row.form[..]);
        size_of_val(&self.cones.blocks[..]) + self.rows.iter().map(row).sum::<usize>()
    }

    fn forward(&self, point: StandardPoint) -> StandardPoint {
        // The empty rows and columns go in later steps.
        point
    }

    fn restore(&self, lift: Lift, mut point: StandardPoint) -> StandardPoint {
        for FixedMultiplier { row, form, b, y, free } in &self.rows {
            let residual = lift.data_weight() * b - evaluate(form, &self.cones, &point.x);
            point.x[free.coordinate(&self.cones)] += residual / free.value;
            point.y[*row] = lift.data_weight() * y;
        }
        point
    }

    fn offset(&self) -> f64 {
        self.rows.iter().map(|fixed| fixed.b * fixed.y).sum()
    }
}
