//! The quadratic term of an objective.

use std::borrow::Cow;

use super::conic::{Coefficient, Conic, Point};
use super::space::ConeKind;
use super::standard::Claim;

/// The term ½xᵀPx of the objective to minimise, where x lists the coordinates of the variables, with no weights.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Quadratic {
    /// The upper triangle of P, which is positive semidefinite. Answers are checked against these entries.
    pub entries: Vec<Coefficient>,
    /// A matrix F of `rank` rows with FᵀF = P to rounding. Methods work with this.
    pub factor: Vec<Coefficient>,
    pub rank: usize,
}

impl Quadratic {
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The entries of both triangles.
    pub fn both_triangles(&self) -> impl Iterator<Item = Coefficient> {
        let mirrored = self.entries.iter().filter(|p| p.row != p.column);
        self.entries.iter().copied().chain(mirrored.map(|p| Coefficient {
            row: p.column,
            column: p.row,
            ..*p
        }))
    }

    /// xᵀPx.
    pub fn form(&self, x: &[f64]) -> f64 {
        self.both_triangles().map(|p| p.value * x[p.row] * x[p.column]).sum()
    }
}

impl Conic {
    /// The terms of Px as a point of the dual cones: each is a coordinate, and two factors of its value.
    pub fn gradient_terms(&self, x: &[f64]) -> impl Iterator<Item = (usize, f64, f64)> {
        self.quadratic.both_triangles().map(|p| (p.row, p.value / self.variables.weight(p.row), x[p.column]))
    }

    /// The primal and the dual objective to minimise, without their constant.
    pub fn objectives(&self, point: &Point) -> [f64; 2] {
        let half = 0.5 * self.quadratic.form(&point.x);
        [self.primal_value(&point.x) + half, self.dual_value(&point.y) - half]
    }

    /// The problem without its quadratic term, and with `count` more rows in this `cone`. These are their `coefficients`.
    pub fn with_rows(
        &self,
        cone: ConeKind,
        count: usize,
        coefficients: impl Iterator<Item = Coefficient>,
    ) -> Self {
        let mut rows = self.rows.clone();
        let first = rows.push(cone, count);
        let added = coefficients.map(|Coefficient { row, column, value }| Coefficient {
            row: first + row,
            column,
            value: value / self.variables.weight(column),
        });
        Self {
            rows,
            coefficients: self.coefficients.iter().copied().chain(added).collect(),
            quadratic: Quadratic::default(),
            variables: self.variables.clone(),
            objective: self.objective.clone(),
            constants: self.constants.clone(),
            absent: self.absent.clone(),
            ..*self
        }
    }

    /// A problem with the same rays for this claim, to which a quadratic term doesn't matter. An improving ray must
    /// have Px = 0, so those equations are its last rows.
    pub fn for_rays(&self, claim: Claim) -> Cow<'_, Self> {
        if claim != Claim::DualInfeasible || self.quadratic.is_empty() {
            return Cow::Borrowed(self);
        }
        Cow::Owned(self.with_rows(
            ConeKind::Zero,
            self.variables.dimension(),
            self.quadratic.both_triangles(),
        ))
    }
}
