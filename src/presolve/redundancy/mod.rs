//! Equations that the others imply or contradict, and null vectors that all matrices share.

pub(super) mod dependence;

use std::collections::HashMap;

use super::facial::lift::{Lift, SlackData};
use super::kept_rows::KeptRows;
use super::regroup::{Regrouping, first_indices, remaining};
use super::{Found, Ray, Reduction};
use crate::data::monitor;
use crate::data::standard::{Standard, StandardPoint, Term};
use dependence::{KeyedVector, WorkBudget, dependences};

/// Dependent rows conflict if the same combination of their bᵢ exceeds this fraction of its terms' sizes.
/// Printing the data to ten digits can cause less.
const CONFLICT: f64 = 1e-9;
/// After scaling, the largest entries of b and C are about 1, so an entry this small is rounding error.
pub(super) const NEGLIGIBLE_CONSTANT: f64 = 1e-13;
/// Coordinates serve as keys if there are at most this many for each term. Otherwise those in use are
/// renumbered.
const DIRECT_KEYS: usize = 8;

/// The rows as vectors, and the number of keys.
fn row_vectors(problem: &Standard) -> (Vec<KeyedVector>, usize) {
    let (cones, terms) = (&problem.cones, problem.term_count());
    let direct = cones.dimension() <= (DIRECT_KEYS * terms).min(u32::MAX as usize);
    let mut keys = HashMap::new();
    let mut entry = |term: &Term| {
        let (coordinate, next) = (term.coordinate(cones), keys.len());
        (if direct { coordinate } else { *keys.entry(coordinate).or_insert(next) } as u32, term.value)
    };
    let vectors = problem.rows.iter().map(|row| row.iter().map(&mut entry).collect()).collect();
    (vectors, if direct { cones.dimension() } else { keys.len() })
}

/// Drops each row that is a combination of others. If its bᵢ contradicts theirs, the error is the ray.
pub(super) fn drop_rows(problem: &mut Standard, budget: &mut WorkBudget) -> Found {
    let (vectors, keys) = row_vectors(problem);
    let mut kept = vec![true; vectors.len()];
    for dependence in dependences(&vectors, keys, budget) {
        let sides = dependence.iter().map(|&(i, weight)| weight * problem.b[i]);
        let (residual, size) = (sides.clone().sum::<f64>(), sides.map(f64::abs).sum::<f64>());
        if residual.abs() > CONFLICT * size + NEGLIGIBLE_CONSTANT {
            return Err(Ray::Rows(
                dependence.into_iter().map(|(i, weight)| (i, weight / residual)).collect(),
            ));
        }
        kept[dependence[0].0] = false;
    }
    if !kept.contains(&false) {
        return Ok(None);
    }
    Ok(Some(Box::new(KeptRows::apply(problem, kept))))
}

/// If Cv = 0 and every Aᵢv = 0, then Sv = 0, and S ⪰ 0 needs only the rows other than one j with
/// vⱼ ≠ 0. Deleting that one keeps the data sparse, and X comes back with zeros there.
struct NullVectors {
    regrouping: Regrouping,
    slack: SlackData,
}

/// For each index of a matrix block, its columns in C and all Aᵢ, stacked into one vector. Also returns
/// each block's number of keys.
fn column_vectors(problem: &Standard, firsts: &[usize]) -> (Vec<KeyedVector>, Vec<u32>) {
    let mut columns = vec![KeyedVector::new(); firsts[firsts.len() - 1]];
    // For each index, the last form that had it, and its key there.
    let (mut latest, mut keys) = (vec![(usize::MAX, 0); columns.len()], vec![0; firsts.len()]);
    for (number, form) in problem.forms().enumerate() {
        for term in form.iter().filter(|term| problem.cones.blocks[term.block as usize].is_matrix()) {
            let block = term.block as usize;
            let [i, j] = [term.row, term.column].map(|index| firsts[block] + index as usize);
            for &(row, column) in &[(i, j), (j, i)][usize::from(i == j)..] {
                if latest[row].0 != number {
                    latest[row] = (number, keys[block]);
                    keys[block] += 1;
                }
                columns[column].push((latest[row].1, term.value));
            }
        }
    }
    (columns, keys)
}

pub(super) fn drop_null_vectors(problem: &mut Standard, budget: &mut WorkBudget) -> Found {
    let (blocks, firsts) = (&problem.cones.blocks, first_indices(&problem.cones));
    let (columns, keys) = column_vectors(problem, &firsts);
    let (mut dropped, mut touched) = (vec![false; columns.len()], vec![false; blocks.len()]);
    for k in (0..blocks.len()).filter(|&k| blocks[k].is_matrix()) {
        if monitor::skips(monitor::NONZERO_CYCLES * f64::from(keys[k])) {
            return Ok(None);
        }
        for dependence in dependences(&columns[firsts[k]..firsts[k + 1]], keys[k] as usize, budget) {
            (dropped[firsts[k] + dependence[0].0], touched[k]) = (true, true);
        }
    }
    if !touched.contains(&true) {
        return Ok(None);
    }
    let slack = SlackData::new(problem, |term| touched[term.block as usize]);
    let groups = remaining(&problem.cones, &dropped);
    Ok(Some(Box::new(NullVectors { regrouping: Regrouping::apply(problem, groups), slack })))
}

impl Reduction for NullVectors {
    fn bytes(&self) -> usize {
        self.regrouping.bytes() + self.slack.bytes()
    }

    fn forward(&self, point: StandardPoint) -> StandardPoint {
        StandardPoint { x: self.regrouping.gather(&point.x), ..point }
    }

    fn restore(&self, lift: Lift, point: StandardPoint) -> StandardPoint {
        let (x, mut s) = (self.regrouping.spread(&point.x), self.regrouping.spread(&point.s));
        self.slack.write(lift, &point.y, &mut s);
        StandardPoint { x, s, y: point.y }
    }
}
