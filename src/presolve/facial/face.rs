//! Facial reduction of X (Borwein and Wolkowicz, "Regularizing the abstract convex program").

use std::collections::HashSet;

use super::basis::FaceBasis;
use super::exposing::{self, Exposing};
use super::lift::{Lift, SlackData};
use super::null_space::Piece;
use crate::data::standard::{Claim, Standard, StandardPoint, Term};
use crate::presolve::form::tidy;
use crate::presolve::{Found, Reduction};

/// A face is skipped if its basis could turn t terms into more than `FILL_FACTOR`·t + `FILL_MARGIN`.
const FILL_FACTOR: usize = 8;
const FILL_MARGIN: usize = 1_000_000;

struct Face {
    basis: FaceBasis,
    slack: SlackData,
    /// The sum of the exposing vectors.
    direction: Vec<Term>,
    /// For each exposing vector Σ wᵢAᵢ, its pairs (i, wᵢ). The first is the row that was emptied.
    weights: Vec<Vec<(usize, f64)>>,
}

/// Exposing vectors that can be applied together: those that only delete indices, if there are any, and
/// otherwise some that share no index.
fn compatible(mut found: Vec<Exposing>) -> Vec<Exposing> {
    let deletes = |exposing: &Exposing| exposing.pieces.iter().all(|piece| piece.null_space.is_empty());
    if found.iter().any(deletes) {
        found.retain(deletes);
        return found;
    }
    let mut taken = HashSet::new();
    found.retain(|exposing| {
        let indices =
            || exposing.pieces.iter().flat_map(|piece| piece.indices.iter().map(|&i| (piece.block, i)));
        let apart = indices().all(|index| !taken.contains(&index));
        if apart {
            taken.extend(indices());
        }
        apart
    });
    found
}

/// Restricts X to a face, if one is exposed. The first row of each exposing vector is then redundant. It is
/// left empty, so that no row changes its number.
pub(in crate::presolve) fn reduce(problem: &mut Standard) -> Found {
    let found = compatible(exposing::find(problem)?);
    if found.is_empty() {
        return Ok(None);
    }
    let basis = FaceBasis::new(&problem.cones, found.iter().flat_map(|exposing| &exposing.pieces));
    let mut emptied = vec![false; problem.b.len() + 1];
    for exposing in &found {
        emptied[exposing.weights[0].0] = true;
    }
    let left = problem.forms().zip(&emptied).filter(|pair| !pair.1);
    let fill: usize = left.map(|pair| basis.restricted_count(pair.0)).sum();
    if fill > FILL_FACTOR * problem.term_count() + FILL_MARGIN {
        return Ok(None);
    }
    let slack = SlackData::new(problem, |term| basis.is_lost(term));
    for (form, &emptied) in problem.rows.iter_mut().chain([&mut problem.objective]).zip(&emptied) {
        *form = if emptied { Vec::new() } else { basis.restrict(form) };
    }
    for exposing in &found {
        problem.b[exposing.weights[0].0] = 0.0;
    }
    problem.cones = basis.new.clone();
    let weights = found.iter().map(|exposing| exposing.weights.clone()).collect();
    let mut direction = found.into_iter().flat_map(|exposing| exposing.form).collect();
    tidy(&mut direction);
    Ok(Some(Box::new(Face { basis, slack, direction, weights })))
}

/// Restricts X to the face that `pieces` give, which the combination `direction` of the rows with these `weights`
/// exposes. Every row stays.
pub(super) fn restrict(
    problem: &mut Standard,
    pieces: &[Piece],
    direction: Vec<Term>,
    weights: Vec<(usize, f64)>,
) -> Box<dyn Reduction> {
    let basis = FaceBasis::new(&problem.cones, pieces.iter());
    let slack = SlackData::new(problem, |term| basis.is_lost(term));
    for form in problem.rows.iter_mut().chain([&mut problem.objective]) {
        *form = basis.restrict(form);
    }
    problem.cones = basis.new.clone();
    Box::new(Face { basis, slack, direction, weights: vec![weights] })
}

impl Reduction for Face {
    fn bytes(&self) -> usize {
        self.basis.bytes() + self.slack.bytes() + size_of_val(&self.direction[..])
    }

    fn forward(&self, point: StandardPoint) -> StandardPoint {
        let mut y = point.y;
        // Subtracts the multiple of each exposing vector that makes its emptied row's multiplier zero.
        for weights in &self.weights {
            let t = y[weights[0].0] / weights[0].1;
            for &(i, weight) in weights {
                y[i] -= t * weight;
            }
        }
        StandardPoint { x: self.basis.coordinates(&point.x), y, ..point }
    }

    fn restore(&self, lift: Lift, point: StandardPoint) -> StandardPoint {
        let (x, mut y) = (self.basis.extend(&point.x, true), point.y);
        let mut s = self.basis.extend(&point.s, false);
        if lift.claim != Claim::DualInfeasible {
            self.slack.write(lift, &y, &mut s);
            let t = lift.add_direction(&self.basis.old, &mut s, &self.direction);
            for &(i, weight) in self.weights.iter().flatten() {
                y[i] -= t * weight;
            }
        }
        StandardPoint { x, y, s }
    }
}
