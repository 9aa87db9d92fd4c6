//! The errors of a point at the scale of each constraint, and of the objective's own terms.
//!
//! The DIMACS errors are relative to the largest constant or cost, and never to less than 1. So one huge bound
//! hides every other row, and a tiny objective always looks solved. The errors here detect both cases.

use super::distance::distance;
use super::{worse, worst};
use crate::data::conic::{Conic, Point};
use crate::data::space::{Block, ConeKind, Space, packed};
use crate::linalg::cpu::psd_distance::psd_distance;
use crate::presolve::scaling::Equilibration;

/// These errors may be this many times the tolerance. On data that are already well scaled, they then ask for
/// no more steps than the DIMACS errors do.
pub(super) const LENIENCE: f64 = 10.0;
/// A constant below this fraction of its row's unit is taken for a rounding error, and counts as no constant.
const NEGLIGIBLE_CONSTANT: f64 = 1e-14;
/// The objective can't be told from zero while its terms are below this many times the gap.
const ZERO_TERMS: f64 = 10.0;
/// The terms of the dual objective may vanish, so they count as at least this fraction of the primal one's.
const CANCELLATION: f64 = 1e-2;
/// The value of an optimum on a face counts as at least this fraction of its terms.
const FACE_CANCELLATION: f64 = 0.03;
/// The gap is never asked to fall below the tolerance times this fraction of the objective's unit. At the
/// default tolerance that is some hundred roundings.
const RESOLUTION: f64 = 1e-7;

/// The scales of the primal's equations s = Ax + b, or of the dual's z = c − A*y.
pub(super) struct SideScales<'a> {
    conic: &'a Conic,
    scaling: &'a Equilibration,
    dual: bool,
    /// The spaces and the values of the unknown, x or y, and of the slack, s or z.
    spaces: [&'a Space; 2],
    values: [&'a [f64]; 2],
    /// For each coordinate of the slack, the size that its errors are relative to.
    scales: Vec<f64>,
}

impl<'a> SideScales<'a> {
    pub fn new(conic: &'a Conic, scaling: &'a Equilibration, point: &'a Point, dual: bool) -> Self {
        let (spaces, values, scales, data): ([&Space; 2], [&[f64]; 2], _, _) = if dual {
            (
                [&conic.rows, &conic.variables],
                [&point.y, &point.z],
                conic.column_terms(point, 1.0),
                &conic.objective,
            )
        } else {
            (
                [&conic.variables, &conic.rows],
                [&point.x, &point.s],
                conic.row_terms(&point.x, 1.0),
                &conic.constants,
            )
        };
        let mut side = Self { conic, scaling, dual, spaces, values, scales };
        let [mut largest, mut constants] = [(); 2].map(|()| vec![0.0_f64; side.scales.len()]);
        for a in &conic.coefficients {
            let at = if dual { a.column } else { a.row };
            largest[at] = largest[at].max(a.value.abs());
        }
        for p in conic.quadratic.both_triangles().filter(|_| dual) {
            largest[p.row] = largest[p.row].max(p.value.abs());
        }
        for &(at, value) in data {
            constants[at] = value.abs();
        }
        for at in spaces[1].blocks.iter().flat_map(leading_coordinates) {
            side.scales[at] = row_scale(side.scales[at], constants[at], largest[at], side.unit(1, at));
        }
        side
    }

    /// [`unit`] for a coordinate of the unknown (0) or of the slack (1).
    fn unit(&self, part: usize, at: usize) -> f64 {
        unit(self.conic, self.scaling, self.dual, part == 0, at)
    }

    /// The largest residual, relative to its row's scale. An inequality counts only if it is violated.
    pub fn residual(&self, residual: &[f64]) -> f64 {
        let (scales, mut error) = (&self.scales, 0.0);
        for block in &self.spaces[1].blocks {
            let cone = block.cone.dual_if(self.dual);
            if block.is_matrix() {
                let roots: Vec<f64> = leading_coordinates(block).map(|at| scales[at].sqrt()).collect();
                for (j, root) in roots.iter().enumerate() {
                    for (at, other) in (block.start + packed(0, j)..).zip(&roots[..=j]) {
                        // Few entries raise the error, so few need a division, or their own scale read.
                        if !(residual[at].abs() <= error * root * other) {
                            error = worse(error, residual[at].abs() / scales[at].max(root * other));
                        }
                    }
                }
                continue;
            }
            for at in block.range() {
                let value = self.values[1][at] + residual[at];
                let violation = match cone {
                    ConeKind::Free => 0.0,
                    ConeKind::Nonnegative => residual[at].abs().min(-value),
                    ConeKind::Nonpositive => residual[at].abs().min(value),
                    _ => residual[at].abs(),
                };
                error = worse(error, violation / self.spaces[1].size_at(scales, at));
            }
        }
        error
    }

    /// Each block of the unknown and of the slack, with its values and the scales of its leading coordinates.
    fn scaled_blocks(&self) -> impl Iterator<Item = (&Block, &[f64], Vec<f64>)> {
        self.spaces.into_iter().zip(self.values).enumerate().flat_map(move |(part, (space, values))| {
            let scale = move |at: usize| {
                if part == 0 { values[at].abs() + self.unit(0, at) } else { self.scales[at] }
            };
            let blocks = space.blocks.iter();
            blocks.map(move |block| {
                (block, &values[block.range()], leading_coordinates(block).map(scale).collect())
            })
        })
    }

    /// The largest distance of a block from its cone, relative to the scales of its coordinates. If the `absolute`
    /// distance shows that to be within `enough`, this bound is returned, which saves finding eigenvalues again.
    pub fn distance(&self, absolute: f64, enough: f64) -> f64 {
        let of_block = |(block, values, scales): (&Block, &[f64], Vec<f64>)| {
            let bound = absolute / scales.iter().copied().fold(f64::INFINITY, f64::min);
            if block.is_matrix() && bound <= enough {
                bound
            } else {
                relative_distance(block, block.cone.dual_if(self.dual), values, &scales)
            }
        };
        self.scaled_blocks().map(of_block).fold(0.0, worse)
    }
}

/// The size that a row's errors are relative to: `terms`, the sum of the sizes of its terms. In a row with no
/// constant these may all vanish at the optimum, so the lesser of its [`unit()`] and its `largest` coefficient is added.
pub(super) fn row_scale(terms: f64, constant: f64, largest: f64, unit: f64) -> f64 {
    let unit = unit.min(if largest > 0.0 { largest } else { 1.0 });
    if constant.abs() <= NEGLIGIBLE_CONSTANT * unit { terms + unit } else { terms }
}

/// The lesser of 1 and the equilibrated unit, for a coordinate of one side's unknown or else of its slack.
pub(super) fn unit(conic: &Conic, scaling: &Equilibration, dual: bool, is_unknown: bool, at: usize) -> f64 {
    let factor = if is_unknown == dual {
        scaling.rows.of(&conic.rows, at)
    } else {
        scaling.variables.of(&conic.variables, at)
    };
    let common = if dual { scaling.objective } else { scaling.constants };
    (if is_unknown { common * factor } else { common / factor }).min(1.0)
}

/// The diagonal of a matrix, or all of any other block.
fn leading_coordinates(block: &Block) -> impl Iterator<Item = usize> {
    (0..block.size).map(|j| block.start + if block.is_matrix() { packed(j, j) } else { j })
}

/// The distance after a scaling that leaves the cone as it is, and brings the largest `scales` to 1.
fn relative_distance(block: &Block, cone: ConeKind, values: &[f64], scales: &[f64]) -> f64 {
    if block.is_matrix() {
        let entries = (0..block.size).flat_map(|j| (0..=j).map(move |i| (i, j)));
        let scaled: Vec<f64> =
            entries.zip(values).map(|((i, j), v)| v / scales[i].sqrt() / scales[j].sqrt()).collect();
        return psd_distance(&scaled, block.size, f64::INFINITY, 0.0);
    }
    let largest = worst(scales);
    let scale = |k: usize| match cone {
        _ if cone.is_linear() => scales[k],
        ConeKind::RotatedSecondOrder if block.size > 1 => {
            if k < 2 {
                scales[k]
            } else {
                scales[0].sqrt() * scales[1].sqrt()
            }
        }
        _ => largest,
    };
    let scaled: Vec<f64> = values.iter().enumerate().map(|(k, value)| value / scale(k)).collect();
    distance(
        &Space { blocks: vec![Block { cone, size: block.size, start: 0 }] },
        &scaled,
        false,
        f64::INFINITY,
    )
}

/// The gap relative to the sizes of the objectives' terms. The first number is the error that decides the
/// status, and the second is the one to aim at.
///
/// They differ where the terms vanish at the optimum, so that no gap is small beside them. Then the gap need only
/// be small beside the objective's unit. But a value that is merely tiny looks the same at first, so a method
/// should go on as far as it can.
pub(super) fn gap_errors(conic: &Conic, scaling: &Equilibration, point: &Point, gap: f64) -> [f64; 2] {
    if conic.objective.is_empty() && conic.quadratic.is_empty() {
        return [0.0; 2];
    }
    let [primal, dual] = objective_terms(conic, point);
    let scale = gap_scale(scaling, [primal, dual]);
    [gap / if primal <= ZERO_TERMS * gap { scale + objective_unit(scaling) } else { scale }, gap / scale]
}

/// A `difference` from the value of an optimum on a face, relative to that value.
///
/// The value counts as at least a fraction of the lesser objective's terms, since those of the lifted side are huge
/// and cancel. It is only a fraction because the others partly cancel too, on an unbounded set of optima.
pub(crate) fn value_error(conic: &Conic, scaling: &Equilibration, on_face: &Point, difference: f64) -> f64 {
    let [primal, dual] = objective_terms(conic, on_face);
    let terms = conic.objectives(on_face)[0].abs().max(FACE_CANCELLATION * primal.min(dual));
    difference / if terms <= ZERO_TERMS * difference { terms + objective_unit(scaling) } else { terms }
}

/// The sums of the sizes of the terms of the two objectives.
fn objective_terms(conic: &Conic, point: &Point) -> [f64; 2] {
    let half = 0.5 * conic.quadratic.form(&point.x).abs();
    let terms = |space: &Space, data: &[(usize, f64)], values: &[f64]| -> f64 {
        data.iter().map(|&(at, value)| value.abs() * space.weighted_size_at(values, at)).sum()
    };
    [terms(&conic.variables, &conic.objective, &point.x), terms(&conic.rows, &conic.constants, &point.y)]
        .map(|linear| linear + half)
}

fn objective_unit(scaling: &Equilibration) -> f64 {
    (scaling.constants * scaling.objective).min(1.0)
}

/// What a gap is relative to, if the terms of the two objectives have these sizes.
pub(super) fn gap_scale(scaling: &Equilibration, [primal, dual]: [f64; 2]) -> f64 {
    // On an unbounded set of optima, the terms of one objective grow and cancel. Those of the other show the value's size.
    2.0 * dual.min(primal).max(CANCELLATION * primal) + RESOLUTION * objective_unit(scaling)
}
