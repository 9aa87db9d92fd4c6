//! Exposing vectors: combinations D of the rows that lie in the dual cone and give ⟨D, X⟩ = 0. Each
//! confines X to a face (Zhu, Pataki and Tran-Dinh, "Sieve-SDP: a simple facial reduction algorithm to
//! preprocess semidefinite programs").

use std::collections::HashMap;

use super::null_space::{Piece, pieces};
use crate::data::space::ConeKind;
use crate::data::standard::{Standard, Term};
use crate::presolve::Ray;
use crate::presolve::form::largest_entry;
use crate::presolve::redundancy::NEGLIGIBLE_CONSTANT;
use crate::presolve::redundancy::dependence::fingerprint;
use crate::presolve::regroup::first_indices;

/// Two rows are opposite if each pair of terms cancels to this fraction of its size.
const CANCELLED: f64 = 8.0 * f64::EPSILON;

/// An exposing vector D = Σ wᵢAᵢ, scaled so that its largest entry is about 1.
pub(super) struct Exposing {
    pub weights: Vec<(usize, f64)>,
    pub form: Vec<Term>,
    pub pieces: Vec<Piece>,
}

/// The exposing vectors that are single rows or, if there are none, sums of two opposite inequalities. If
/// the rows demand ⟨D, X⟩ < 0 instead, the problem is infeasible, and the error is the ray.
pub(super) fn find(problem: &Standard) -> Result<Vec<Exposing>, Ray> {
    let mut found = Vec::new();
    for (i, (row, &b)) in problem.rows.iter().zip(&problem.b).enumerate() {
        found.extend(examine(problem, &[(i, 1.0)], row, b)?);
    }
    if found.is_empty() {
        for (weights, slacks) in opposite_inequalities(problem) {
            let sides = weights.map(|(i, weight)| weight * problem.b[i]);
            let b = if cancel(sides[0], sides[1]) { 0.0 } else { sides[0] + sides[1] };
            found.extend(examine(problem, &weights, &slacks, b)?);
        }
    }
    Ok(found)
}

fn cancel(a: f64, b: f64) -> bool {
    (a + b).abs() <= CANCELLED * a.abs()
}

/// Checks whether ⟨`form`, X⟩ = b, which is the sum of the rows with these `weights`, exposes a face.
fn examine(
    problem: &Standard,
    weights: &[(usize, f64)],
    form: &[Term],
    b: f64,
) -> Result<Option<Exposing>, Ray> {
    // The first term of a semidefinite form is on the diagonal.
    let Some(sign) = form.first().filter(|term| term.is_diagonal()).map(|term| term.value.signum()) else {
        return Ok(None);
    };
    let may_fit = |term: &Term| {
        matches!(
            problem.cones.blocks[term.block as usize].cone,
            ConeKind::Nonnegative | ConeKind::Semidefinite
        ) && (!term.is_diagonal() || sign * term.value > 0.0)
    };
    if sign * b > 0.0 || !form.iter().all(may_fit) {
        return Ok(None);
    }
    let factor = sign * (-largest_entry(form).log2().round()).exp2();
    let form: Vec<Term> = form.iter().map(|&term| Term { value: factor * term.value, ..term }).collect();
    let pieces: Option<Vec<_>> = form.chunk_by(|a, b| a.block == b.block).map(pieces).collect();
    let Some(pieces) = pieces.filter(|_| factor.is_normal()) else { return Ok(None) };
    let scaled = |factor: f64| weights.iter().map(|&(i, weight)| (i, factor * weight)).collect();
    if (factor * b).abs() > NEGLIGIBLE_CONSTANT {
        return Err(Ray::Rows(scaled(-factor)));
    }
    Ok(Some(Exposing { weights: scaled(factor), form, pieces: pieces.into_iter().flatten().collect() }))
}

/// Two rows with their weights, and the two slack terms that are left in their sum.
type OppositeRows = ([(usize, f64); 2], [Term; 2]);

/// Pairs of rows that cancel but for a slack of each: an equation written as two inequalities.
fn opposite_inequalities(problem: &Standard) -> Vec<OppositeRows> {
    let firsts = first_indices(&problem.cones);
    let scalar = |term: &Term| {
        let is_scalar = problem.cones.blocks[term.block as usize].cone == ConeKind::Nonnegative;
        is_scalar.then(|| firsts[term.block as usize] + term.row as usize)
    };
    let mut uses = vec![0_usize; firsts[firsts.len() - 1]];
    for index in problem.forms().flatten().filter_map(scalar) {
        uses[index] += 1;
    }
    let is_slack = |term: &&Term| scalar(term).is_some_and(|index| uses[index] == 1);
    let rest = |i: usize| problem.rows[i].iter().filter(|term| !is_slack(term));
    let (mut seen, mut pairs) = (HashMap::new(), Vec::new());
    for (i, row) in problem.rows.iter().enumerate() {
        let mut slacks = row.iter().filter(is_slack);
        let (Some(&slack), None, Some(lead)) = (slacks.next(), slacks.next(), rest(i).next()) else {
            continue;
        };
        let terms = rest(i).map(|term| (term.place(), term.value));
        let hash =
            fingerprint(terms.chain([((u32::MAX, 0, 0), problem.b[i])].into_iter().filter(|b| b.1 != 0.0)));
        let is_upper = (slack.value > 0.0) == (lead.value > 0.0);
        let Some((k, other, other_lead)) = seen.remove(&(hash, !is_upper)) else {
            seen.insert((hash, is_upper), (i, slack, lead.value));
            continue;
        };
        let weight = -other_lead / lead.value;
        let opposite = |(a, b): (&Term, &Term)| a.place() == b.place() && cancel(a.value, weight * b.value);
        if rest(k).count() == rest(i).count() && rest(k).zip(rest(i)).all(opposite) {
            let mut slacks = [other, Term { value: weight * slack.value, ..slack }];
            slacks.sort_by_key(Term::place);
            pairs.push(([(k, 1.0), (i, weight)], slacks));
        }
    }
    pairs
}
