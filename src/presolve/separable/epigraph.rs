//! Second-order cones that are only the epigraph of a norm, or of its square, in the objective.
//!
//! A file format without quadratic objectives minimises a leading coordinate p of a cone, its *head*. The
//! coordinates after the heads are the *tail* v. Projection onto that cone moves p very slowly if p is far larger
//! than the entries of v. So the cone is replaced by a term ½κ‖v‖² of the objective.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use super::system::System;
use crate::data::separable::Piecewise;
use crate::data::space::{Block, ConeKind};
use crate::linalg::rows::Rows;
use crate::linalg::slice::{axpy, norm, scale};

/// The equation a(u₀ + `sign`·u₁) = h, which leaves the cone 2pq ≥ ‖v‖² with q = h/(a√2) and p = (u₀ − `sign`·u₁)/√2.
struct Slice {
    row: usize,
    a: f64,
    sign: f64,
    /// The cost of q.
    cost: f64,
}

enum Kind {
    /// p ≥ ‖v‖, and nothing else has a cost. ½‖v‖² has the same minimisers, and the same multipliers up to a factor.
    Norm {
        constant: f64,
        negligible: f64,
    },
    /// 2pq ≥ ‖v‖² for a fixed q, which is the first or the second coordinate.
    Rotated {
        q: f64,
        is_first: bool,
    },
    Sliced {
        q: f64,
        slice: Slice,
    },
}

pub(super) struct Epigraph {
    /// The cone's first column, and its tail.
    start: usize,
    tail: Range<usize>,
    /// The cost of p, which is positive.
    cost: f64,
    kind: Kind,
}

/// The number of entries of each column, and the row of its last.
type Uses = [(u32, u32)];

/// Replaces every such cone.
pub(super) fn eliminate(system: &mut System) -> Vec<Epigraph> {
    if !system
        .cones
        .iter()
        .any(|block| matches!(block.cone, ConeKind::SecondOrder | ConeKind::RotatedSecondOrder))
    {
        return Vec::new();
    }
    let mut uses = vec![(0, 0); system.functions.len()];
    for row in 0..system.rows.count() {
        for &(j, _) in system.rows.row(row) {
            uses[j as usize] = (uses[j as usize].0 + 1, row as u32);
        }
    }
    let has_cost = |f: &Piecewise| f.slope != 0.0 || !f.is_linear();
    let costs =
        system.functions.iter().zip(&system.is_kept).filter(|&(f, &kept)| kept && has_cost(f)).count();
    let (mut found, mut is_gone) = (Vec::new(), vec![false; system.rows.count()]);
    for block in std::mem::take(&mut system.cones) {
        let epigraph = match block.cone {
            ConeKind::SecondOrder if costs == 1 && uses[block.start].0 == 0 => Epigraph::norm(system, &block),
            ConeKind::SecondOrder => Epigraph::sliced(system, &block, &uses),
            ConeKind::RotatedSecondOrder => Epigraph::rotated(system, &block, &uses),
            _ => None,
        };
        let Some(epigraph) = epigraph
            .filter(|found| found.cost > 0.0 && found.curvature() > 0.0 && found.curvature().is_normal())
        else {
            system.cones.push(block);
            continue;
        };
        system.in_cone[block.range()].fill(false);
        system.is_kept[block.start..epigraph.tail.start].fill(false);
        for function in &mut system.functions[epigraph.tail.clone()] {
            function.curvature += epigraph.curvature();
        }
        match &epigraph.kind {
            Kind::Norm { .. } => {}
            &Kind::Rotated { q, is_first } => {
                system.constant += system.functions[block.start + usize::from(!is_first)].value(q)
            }
            Kind::Sliced { q, slice } => {
                system.constant += slice.cost * q;
                (is_gone[slice.row], system.constants[slice.row]) = (true, 0.0);
            }
        }
        found.push(epigraph);
    }
    if is_gone.contains(&true) {
        let mut rows = Rows::default();
        for (row, &is_gone) in is_gone.iter().enumerate() {
            rows.push(system.rows.row(row).iter().copied().filter(|_| !is_gone));
        }
        system.rows = rows;
    }
    found
}

/// A head's cost, if its function is linear and has no bound that the cone doesn't imply.
fn cost_of_head(function: &Piecewise) -> Option<f64> {
    (function.is_linear() && function.lower <= 0.0 && function.upper == f64::INFINITY)
        .then_some(function.slope)
}

impl Epigraph {
    fn new(block: &Block, heads: usize, cost: f64, kind: Kind) -> Self {
        Self { start: block.start, tail: block.start + heads..block.range().end, cost, kind }
    }

    fn norm(system: &System, block: &Block) -> Option<Self> {
        let kind = Kind::Norm { constant: system.constant, negligible: system.negligible };
        Some(Self::new(block, 1, cost_of_head(&system.functions[block.start])?, kind))
    }

    fn rotated(system: &System, block: &Block, uses: &Uses) -> Option<Self> {
        let heads = [block.start, block.start + 1];
        let [first, second] = heads.map(|j| system.functions[j]);
        let is_first = first.lower == first.upper;
        let [fixed, other] = if is_first { [first, second] } else { [second, first] };
        if fixed.lower != fixed.upper || heads.iter().any(|&j| uses[j].0 > 0) {
            return None;
        }
        Some(Self::new(block, 2, cost_of_head(&other)?, Kind::Rotated { q: fixed.lower, is_first }))
    }

    fn sliced(system: &System, block: &Block, uses: &Uses) -> Option<Self> {
        let (count, row) = uses[block.start];
        let [first, second] = [0, 1].map(|k| system.functions[block.start + k]);
        if count != 1 || uses[block.start + 1] != (1, row) || second.has_bounds() {
            return None;
        }
        let row = row as usize;
        let &[(j, a), (_, b)] = system.rows.row(row) else { return None };
        let ([a, b], [c0, c1]) = (
            if j as usize == block.start { [a, b] } else { [b, a] },
            [cost_of_head(&first)?, cost_of_head(&second)?],
        );
        let sign = (b / a).signum();
        if (b / a - sign).abs() > 4.0 * f64::EPSILON {
            return None;
        }
        let slice = Slice { row, a, sign, cost: FRAC_1_SQRT_2 * (c0 + sign * c1) };
        let kind = Kind::Sliced { q: FRAC_1_SQRT_2 * system.constants[row] / a, slice };
        Some(Self::new(block, 2, FRAC_1_SQRT_2 * (c0 - sign * c1), kind))
    }

    /// κ.
    fn curvature(&self) -> f64 {
        match self.kind {
            Kind::Norm { .. } => 1.0,
            Kind::Rotated { q, .. } | Kind::Sliced { q, .. } => self.cost / q,
        }
    }

    /// The objective before this elimination, from that after it.
    pub fn objective(&self, value: f64) -> f64 {
        let Kind::Norm { constant, .. } = self.kind else { return value };
        constant + self.cost * (2.0 * (value - constant)).max(0.0).sqrt()
    }

    /// The factor by which this elimination multiplies the dual point.
    pub fn dual_factor(&self, values: &[f64]) -> f64 {
        if matches!(self.kind, Kind::Norm { .. }) {
            norm(&values[self.tail.clone()]) / self.cost
        } else {
            1.0
        }
    }

    /// Puts the heads on the boundary of the cone. The dual point of the tail is −κv.
    pub fn undo(&self, values: &mut [f64], slopes: &mut [f64], multipliers: &mut [f64]) {
        let (length, at, cost) = (norm(&values[self.tail.clone()]), self.start, self.cost);
        axpy(&mut slopes[self.tail.clone()], -self.curvature(), &values[self.tail.clone()]);
        match self.kind {
            Kind::Norm { negligible, .. } => {
                // The direction of a vanishing v is noise, and then the dual point zero is optimal.
                let factor = if cost * length > negligible { cost / length } else { 0.0 };
                scale(slopes, factor);
                scale(multipliers, factor);
                (values[at], slopes[at]) = (length, cost);
            }
            Kind::Rotated { q, is_first } => {
                let (p, [fixed, other]) =
                    (0.5 * length * length / q, if is_first { [at, at + 1] } else { [at + 1, at] });
                (values[other], slopes[other]) = (p, cost);
                (values[fixed], slopes[fixed]) = (q, cost * p / q);
            }
            Kind::Sliced { q, ref slice } => {
                let p = 0.5 * length * length / q;
                let rotated =
                    |p: f64, q: f64| [FRAC_1_SQRT_2 * (q + p), FRAC_1_SQRT_2 * slice.sign * (q - p)];
                values[at..at + 2].copy_from_slice(&rotated(p, q));
                slopes[at..at + 2].copy_from_slice(&rotated(cost, slice.cost));
                multipliers[slice.row] = FRAC_1_SQRT_2 * (slice.cost - cost * p / q) / slice.a;
            }
        }
    }
}
