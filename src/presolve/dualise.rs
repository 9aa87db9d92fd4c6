//! The standard form of a problem or of its dual.
//!
//! The dual of min ⟨c, x⟩ with x ∈ K and Ax + b ∈ L is min ⟨b, y⟩ with y ∈ L* and −A*y + c ∈ K*,
//! which has the same shape. So one conversion serves both: each row becomes an equation, with a
//! slack unless it is one already.

use std::f64::consts::FRAC_1_SQRT_2;

use super::form::tidy;
use super::scaling::{Equilibration, ScaleFactors};
use crate::data::conic::{Coefficient, Conic, Point};
use crate::data::monitor;
use crate::data::space::{Block, ConeKind, Locator, Space, packed};
use crate::data::standard::{Standard, StandardPoint, Term};

/// The variables or the rows of the problem that is converted.
struct ScaledSpace<'a> {
    space: &'a Space,
    locator: Locator<'a>,
    factors: &'a ScaleFactors,
    /// The objective or the constants, and the number to multiply them by.
    vector: (&'a [(usize, f64)], f64),
    dualized: bool,
}

impl ScaledSpace<'_> {
    fn cone(&self, block: usize) -> ConeKind {
        self.space.blocks[block].cone.dual_if(self.dualized)
    }

    /// A coordinate's block, its entry there, and its scale factor.
    fn find(&self, coordinate: usize) -> (usize, (usize, usize), f64) {
        let (block, entry) = self.locator.locate(coordinate);
        (block, entry, self.factors.at(self.space, block, entry))
    }
}

/// The variables and the rows of the problem that is converted. In the dual the two swap roles.
fn scaled_spaces<'a>(conic: &'a Conic, scaling: &'a Equilibration, dualized: bool) -> [ScaledSpace<'a>; 2] {
    let objective = (&conic.objective[..], conic.sense.sign() / scaling.objective);
    let variables = ScaledSpace {
        space: &conic.variables,
        locator: Locator::new(&conic.variables),
        factors: &scaling.variables,
        vector: objective,
        dualized,
    };
    let rows = ScaledSpace {
        space: &conic.rows,
        locator: Locator::new(&conic.rows),
        factors: &scaling.rows,
        vector: (&conic.constants, 1.0 / scaling.constants),
        dualized,
    };
    if dualized { [rows, variables] } else { [variables, rows] }
}

/// The number of equations in the standard form of the problem, and in that of its dual.
pub(super) fn equation_counts(conic: &Conic) -> [usize; 2] {
    let count = |space: &Space, unbound: ConeKind| {
        space.blocks.iter().filter(|block| block.cone != unbound).map(|block| block.dimension()).sum()
    };
    // A user's cone is never dualised, so that methods get its derivatives as they were given.
    let has_custom = conic.blocks().any(|block| block.cone.is_custom());
    let dual = if has_custom { usize::MAX } else { count(&conic.variables, ConeKind::Zero) };
    [count(&conic.rows, ConeKind::Free) + conic.quadratic.rank, dual]
}

/// Estimates from below of [`equation_counts`] after absorbing and elimination, if no row is redundant.
pub(super) fn fewest_equations(conic: &Conic) -> [usize; 2] {
    let count = |space: &Space, cone: ConeKind| -> usize {
        space.blocks.iter().filter(|block| block.cone == cone).map(Block::dimension).sum()
    };
    let [primal, dual] = equation_counts(conic);
    // The real form of a Hermitian matrix has two rows for each variable.
    [
        primal.saturating_sub(2 * count(&conic.variables, ConeKind::Free)),
        dual.saturating_sub(count(&conic.rows, ConeKind::Zero)),
    ]
}

/// Where each block of the conic problem lies in the standard form.
pub(super) struct Conversion {
    pub dualized: bool,
    cones: Space,
    /// For each block of variables, its block in the standard form, unless it is fixed at zero.
    variables: Vec<Option<u32>>,
    /// For each block of rows, its first equation unless it is free, and its slack's block.
    rows: Vec<(Option<usize>, Option<u32>)>,
}

/// The cone in the standard form, which an orthogonal involution maps onto `cone`.
fn standard_cone(cone: ConeKind) -> ConeKind {
    match cone {
        ConeKind::Nonpositive => ConeKind::Nonnegative,
        ConeKind::RotatedSecondOrder => ConeKind::SecondOrder,
        same => same,
    }
}

/// Applies the involution of [`standard_cone`] to a block's values.
fn reflect(cone: &ConeKind, values: &mut [f64]) {
    match (cone, values) {
        (ConeKind::Nonpositive, values) => {
            for value in values {
                *value = -*value;
            }
        }
        (ConeKind::RotatedSecondOrder, [a, b, ..]) => {
            (*a, *b) = (FRAC_1_SQRT_2 * (*a + *b), FRAC_1_SQRT_2 * (*a - *b))
        }
        _ => {}
    }
}

/// Adds a term to a linear form, through the involution of [`standard_cone`].
fn push(form: &mut Vec<Term>, cone: &ConeKind, block: u32, (i, j): (usize, usize), value: f64) {
    let term = |i: usize, j: usize, value: f64| Term { block, row: i as u32, column: j as u32, value };
    match cone {
        ConeKind::Nonpositive => form.push(term(i, j, -value)),
        ConeKind::RotatedSecondOrder if i < 2 => {
            let value = FRAC_1_SQRT_2 * value;
            form.extend([term(0, 0, value), term(1, 1, if i == 0 { value } else { -value })]);
        }
        _ => form.push(term(i, j, value)),
    }
}

impl Conversion {
    pub fn new(conic: &Conic, scaling: &Equilibration, dualized: bool) -> (Self, Standard) {
        let [variables, rows] = scaled_spaces(conic, scaling, dualized);
        let (mut cones, mut count) = (Space::default(), 0);
        let mut add = |cone: ConeKind, size: usize| {
            (cone != ConeKind::Zero && size > 0).then(|| {
                cones.push(standard_cone(cone), size);
                cones.blocks.len() as u32 - 1
            })
        };
        let placed: Vec<_> = variables
            .space
            .blocks
            .iter()
            .enumerate()
            .map(|(k, block)| add(variables.cone(k), block.size))
            .collect();
        let mut equations = Vec::new();
        for (k, block) in rows.space.blocks.iter().enumerate() {
            let bound = rows.cone(k) != ConeKind::Free;
            equations.push(if bound { (Some(count), add(rows.cone(k), block.size)) } else { (None, None) });
            count += if bound { block.dimension() } else { 0 };
        }
        let mut problem = Standard {
            cones: cones.clone(),
            objective: Vec::new(),
            rows: vec![Vec::new(); count],
            b: vec![0.0; count],
        };
        let form = Self { dualized, cones, variables: placed, rows: equations };
        form.fill(conic, &variables, &rows, &mut problem);
        (form, problem)
    }

    /// Writes the data. Equation r is wᵣ((Ax)ᵣ − slackᵣ) = −wᵣbᵣ, where wᵣ is the row's weight in an inner
    /// product. That weight makes the equation's multiplier equal to the row's dual variable.
    fn fill(&self, conic: &Conic, variables: &ScaledSpace, rows: &ScaledSpace, problem: &mut Standard) {
        let weight = |(i, j): (usize, usize)| if i == j { 1.0 } else { 2.0 };
        let equation = |row: usize| {
            let (block, entry, factor) = rows.find(row);
            self.rows[block]
                .0
                .map(|first| (first + row - rows.space.blocks[block].start, weight(entry) * factor))
        };
        let add = |form: &mut Vec<Term>, column: usize, value: f64| {
            let (block, entry, factor) = variables.find(column);
            if let Some(placed) = self.variables[block] {
                push(form, &variables.space.blocks[block].cone, placed, entry, value * factor);
            }
        };
        for &(column, value) in variables.vector.0 {
            add(&mut problem.objective, column, value * variables.vector.1);
        }
        for coefficient in &conic.coefficients {
            if monitor::skips(monitor::NONZERO_CYCLES) {
                return;
            }
            let (row, column, value) = self.oriented(coefficient);
            if let Some((i, factor)) = equation(row) {
                add(&mut problem.rows[i], column, value * factor);
            }
        }
        for &(row, value) in rows.vector.0 {
            if let Some((i, factor)) = equation(row) {
                problem.b[i] = -value * factor * rows.vector.1;
            }
        }
        for (block, places) in rows.space.blocks.iter().zip(&self.rows) {
            let (Some(first), Some(slack)) = *places else { continue };
            for j in 0..block.size {
                for i in if block.is_matrix() { 0..=j } else { j..=j } {
                    let offset = if block.is_matrix() { packed(i, j) } else { j };
                    push(&mut problem.rows[first + offset], &block.cone, slack, (i, j), -1.0);
                }
            }
        }
        for form in problem.rows.iter_mut().chain([&mut problem.objective]) {
            tidy(form);
        }
    }

    /// A coefficient of A, or of −A* if the dual is converted, as (row, column, value).
    fn oriented(&self, &Coefficient { row, column, value }: &Coefficient) -> (usize, usize, f64) {
        if self.dualized { (column, row, -value) } else { (row, column, value) }
    }

    /// X and y for a point of the scaled problem.
    pub fn forward(&self, conic: &Conic, point: Point) -> StandardPoint {
        let ((variables, values), (rows, slacks), duals) = match self.dualized {
            true => ((&conic.rows, point.y), (&conic.variables, point.z), point.x),
            false => ((&conic.variables, point.x), (&conic.rows, point.s), point.y),
        };
        let (mut x, mut y) = (vec![0.0; self.cones.dimension()], Vec::new());
        let mut scatter = |block: &Block, place: Option<u32>, source: &[f64]| {
            if let Some(place) = place {
                let out = &mut x[self.cones.blocks[place as usize].range()];
                out.copy_from_slice(&source[block.range()]);
                reflect(&block.cone, out);
            }
        };
        for (block, &place) in variables.blocks.iter().zip(&self.variables) {
            scatter(block, place, &values);
        }
        for (block, &(first, slack)) in rows.blocks.iter().zip(&self.rows) {
            scatter(block, slack, &slacks);
            y.extend(first.map_or(&[][..], |_| &duals[block.range()]));
        }
        StandardPoint { x, y, s: Vec::new() }
    }

    /// The point of the scaled problem. Values in free cones that the standard form has no
    /// place for, which are s on free rows and z on zero variables, are left at zero.
    pub fn restore(&self, conic: &Conic, point: StandardPoint) -> Point {
        let (variables, rows) =
            if self.dualized { (&conic.rows, &conic.variables) } else { (&conic.variables, &conic.rows) };
        let gather = |space: &Space, places: &mut dyn Iterator<Item = Option<u32>>, source: &[f64]| {
            let mut values = vec![0.0; space.dimension()];
            for (block, place) in space.blocks.iter().zip(places) {
                if let Some(place) = place {
                    values[block.range()].copy_from_slice(&source[self.cones.blocks[place as usize].range()]);
                    reflect(&block.cone, &mut values[block.range()]);
                }
            }
            values
        };
        let both = |source: Vec<f64>| {
            [
                gather(variables, &mut self.variables.iter().copied(), &source),
                gather(rows, &mut self.rows.iter().map(|places| places.1), &source),
            ]
        };
        let ([x, s], [z, mut y]) = (both(point.x), both(point.s));
        for (block, places) in rows.blocks.iter().zip(&self.rows) {
            if let (Some(first), None) = *places {
                y[block.range()].copy_from_slice(&point.y[first..][..block.dimension()]);
            }
        }
        if self.dualized { Point { x: y, s: z, y: x, z: s } } else { Point { x, s, y, z } }
    }
}
