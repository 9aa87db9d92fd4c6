//! Facial reduction of X (Borwein and Wolkowicz, "Regularizing the abstract convex program").

use std::collections::HashSet;

use super::basis::Basis;
use super::exposing::{self, Exposing};
use super::lift::{Lift, Slack};
use crate::data::standard::{Claim, Standard, StandardPoint, Term};
use crate::presolve::dualise::tidy;
use crate::presolve::{Found, Reduction};

/// A change of basis may multiply the terms by the first number, and add the second.
const FILL: (usize, usize) = (8, 1_000_000);

struct Face {
    basis: Basis,
    slack: Slack,
    /// The direction Σ wᵢAᵢ that exposes the face, and the weights of each of its parts.
    direction: Vec<Term>,
    weights: Vec<Vec<(usize, f64)>>,
}

/// Those that only delete indices, if there are any; otherwise some that share no index.
fn compatible(mut found: Vec<Exposing>) -> Vec<Exposing> {
    let deletes = |one: &Exposing| one.pieces.iter().all(|piece| piece.null_space.is_empty());
    if found.iter().any(deletes) {
        found.retain(deletes);
        return found;
    }
    let mut taken = HashSet::new();
    found.retain(|one| {
        let indices = || one.pieces.iter().flat_map(|piece| piece.indices.iter().map(|&i| (piece.block, i)));
        let apart = indices().all(|index| !taken.contains(&index));
        if apart {
            taken.extend(indices());
        }
        apart
    });
    found
}

/// Rows that are used up are left empty, so that none changes its number.
pub(crate) fn confine(problem: &mut Standard) -> Found {
    let found = compatible(exposing::find(problem)?);
    if found.is_empty() {
        return Ok(None);
    }
    let basis = Basis::new(&problem.cones, found.iter().flat_map(|one| &one.pieces));
    let mut spent = vec![false; problem.b.len() + 1];
    found.iter().for_each(|one| spent[one.weights[0].0] = true);
    let left = problem.forms().zip(&spent).filter(|pair| !pair.1);
    if left.map(|pair| basis.restricted_count(pair.0)).sum::<usize>() > FILL.0 * problem.term_count() + FILL.1
    {
        return Ok(None);
    }
    let slack = Slack::new(problem, |term| basis.loses(term));
    for (form, &spent) in problem.rows.iter_mut().chain([&mut problem.objective]).zip(&spent) {
        *form = if spent { Vec::new() } else { basis.restrict(form) };
    }
    found.iter().for_each(|one| problem.b[one.weights[0].0] = 0.0);
    problem.cones = basis.new.clone();
    let weights = found.iter().map(|one| one.weights.clone()).collect();
    let mut direction = found.into_iter().flat_map(|one| one.form).collect();
    tidy(&mut direction);
    Ok(Some(Box::new(Face { basis, slack, direction, weights })))
}

impl Reduction for Face {
    fn forward(&self, point: StandardPoint) -> StandardPoint {
        let mut y = point.y;
        // Taking each direction out again leaves the multiplier of its spent row at zero.
        for weights in &self.weights {
            let t = y[weights[0].0] / weights[0].1;
            weights.iter().for_each(|&(i, weight)| y[i] -= t * weight);
        }
        StandardPoint { x: self.basis.coordinates(&point.x), y, ..point }
    }

    fn restore(&self, lift: Lift, point: StandardPoint) -> StandardPoint {
        let (x, mut y) = (self.basis.extend(&point.x, true), point.y);
        let mut s = self.basis.extend(&point.s, false);
        if lift.claim != Claim::DualInfeasible {
            self.slack.write(lift, &y, &mut s);
            let t = lift.push(&self.basis.old, &mut s, &self.direction);
            self.weights.iter().flatten().for_each(|&(i, weight)| y[i] -= t * weight);
        }
        StandardPoint { x, y, s }
    }
}
