//! The errors of a point whose matrices are held as factors, in time and memory that don't grow with n².
//!
//! X is inside its cones by construction, and S is computed from λ. So what remains to be shown is that the lines
//! hold, that the gap is small, and that S is nearly semidefinite. [`crate::data::sampled`] defines the terms.

mod definite;
#[cfg(test)]
mod tests;

use super::own_scale::{DUST, LENIENCE, gap_scale, unit};
use super::sum::CompensatedSum;
use super::{Errors, worse};
use crate::data::conic::Point;
use crate::data::factored::{Factored, FactoredPoint};
use crate::data::outer::Outer;
use crate::data::report::Proof;
use crate::data::sampled::{Sampled, is_factored};
use crate::data::space::packed;
use crate::linalg::krylov::definite::Symmetric;
use crate::linalg::parallel;
use crate::linalg::rows::Rows;
use crate::linalg::slice::{dot, norm};
use crate::presolve::scaling::Equilibration;
use definite::DefinitenessTest;

/// The positions in one task.
const PIECE: usize = 8192;
/// A shift takes this fraction of what the tolerance has left, so that rounding can't put an error beyond it.
pub(crate) const SHIFT_FRACTION: f64 = 0.95;
/// A bound on the distance of S from its cone is lowered by this factor at a time.
const DISTANCE_FACTOR: f64 = 4.0;

pub(crate) struct FactoredCheck<'a> {
    data: &'a Sampled<'a>,
    scaling: Equilibration,
    tolerance: f64,
    test: DefinitenessTest,
}

/// What the data say about a point.
pub(crate) struct Measured {
    /// They leave out the distance of the matrices of S from their cones until that is bounded.
    pub errors: Errors,
    /// ⟨C, X⟩ and −dᵀλ.
    pub objectives: [f64; 2],
    /// How much more gap the tolerance allows.
    pub spare_gap: f64,
    /// The test that bounded the distance, if one did.
    pub proof: Option<Proof>,
    /// Whether S was shown to lie in its cones, so that −dᵀλ bounds the optimum.
    pub is_dual_feasible: bool,
    /// The nearest values to the lines that their cones allow.
    lines: Vec<f64>,
    /// S, by position and in outer products.
    slack: Vec<f64>,
    outers: Vec<Outer>,
    /// By index: a bound on the rounding in that row of S, and the shift of its diagonal that counts as an error of 1.
    rounding: Vec<f64>,
    pub allowances: Vec<f64>,
    /// The divisor of the DIMACS error of S.
    slack_scale: f64,
    /// The gap that counts as an error of 1, and that which a shift by the allowances would make.
    pub gap_scale: f64,
    shift_gap: f64,
    /// Σ |Sⱼⱼ|Xⱼⱼ, beside which a gap says how near to singular the shifted S is.
    weighted_trace: f64,
}

/// A sum, with the sum of the sizes of its terms, and a bound on its rounding.
#[derive(Clone, Copy, Default)]
struct Tally {
    value: f64,
    size: f64,
    rounding: f64,
}

impl Tally {
    fn of(value: f64) -> Self {
        Self { value, size: value.abs(), rounding: 0.0 }
    }

    /// Adds `factor` times an entry of X, whose size is at least its absolute value.
    fn add(&mut self, factor: f64, entry: Self) {
        self.value += factor * entry.value;
        self.size += factor.abs() * entry.size;
        self.rounding += factor.abs() * entry.rounding;
    }
}

impl<'a> FactoredCheck<'a> {
    /// A test of definiteness may take `memory` bytes.
    pub fn new(data: &'a Sampled<'a>, tolerance: f64, memory: f64) -> Self {
        Self { data, scaling: Equilibration::of(data.conic), tolerance, test: DefinitenessTest::new(memory) }
    }

    /// X at the positions.
    fn sample(&self, point: &FactoredPoint) -> Vec<f64> {
        let data = self.data;
        let mut samples = vec![0.0; data.positions.len()];
        parallel::pieces(&mut samples, PIECE, &|start, samples| {
            for (sample, &[i, j]) in samples.iter_mut().zip(&data.positions[start..]) {
                let number = data.block_of(i);
                let (factor, first) = (&point.blocks[number], data.firsts[number]);
                let [i, j] = [i, j].map(|index| index as usize - first);
                *sample = match is_factored(&data.sides.space.blocks[number]) {
                    true => dot(factor.row(i), factor.row(j)),
                    false => factor.values[i],
                };
            }
        });
        samples
    }

    /// Moves the multipliers and the scalars of a point into their cones, and measures it.
    pub fn measure(&self, point: &mut FactoredPoint) -> Measured {
        let (data, sides) = (self.data, self.data.sides);
        for (multiplier, range) in point.multipliers.iter_mut().zip(sides.line_ranges()) {
            *multiplier = range.dual().nearest(*multiplier);
        }
        for (factor, block) in point.blocks.iter_mut().zip(&sides.space.blocks) {
            for value in factor.values.iter_mut().filter(|_| !is_factored(block)) {
                *value = sides.range(block).nearest(*value);
            }
        }
        let (samples, multipliers, order) = (self.sample(point), &point.multipliers, data.order());
        let roots: Vec<f64> = samples[..order].iter().map(|entry| entry.abs().sqrt()).collect();
        let entry = |position: usize| {
            let size = data.positions[position].iter().map(|&index| roots[index as usize]).product::<f64>();
            Tally { value: samples[position], size, rounding: f64::EPSILON * size }
        };

        let mut lines: Vec<Tally> = data.constants.iter().map(|&constant| Tally::of(constant)).collect();
        let mut slack: Vec<Tally> = data.costs.iter().map(|&cost| Tally::of(cost)).collect();
        // The largest coefficient of each line, and of each diagonal entry.
        let mut largest = [vec![0.0_f64; lines.len()], vec![0.0; order]];
        for term in &data.terms {
            let (line, position) = (term.line as usize, term.position as usize);
            lines[line].add(data.weight(position) * term.value, entry(position));
            slack[position].add(-term.value, Tally::of(multipliers[line]));
            for (list, at) in largest.iter_mut().zip([line, position]) {
                if let Some(most) = list.get_mut(at) {
                    *most = most.max(term.value.abs());
                }
            }
        }
        let (mut objective, mut sum, mut inner) =
            (Tally::default(), CompensatedSum::ZERO, CompensatedSum::ZERO);
        for (position, &cost) in data.costs.iter().enumerate() {
            let weighted = data.weight(position) * samples[position];
            objective.add(data.weight(position) * cost, entry(position));
            (sum, inner) =
                (sum.add_product(cost, weighted), inner.add_product(slack[position].value, weighted));
        }
        let mut rounding = vec![0.0; order];
        for (&[i, j], entry) in data.positions.iter().zip(&slack) {
            rounding[i as usize] += f64::EPSILON * entry.size;
            rounding[j as usize] += if i == j { 0.0 } else { f64::EPSILON * entry.size };
        }
        let (mut outers, mut diagonal_costs) = (Vec::new(), data.costs[..order].to_vec());
        for (line, outer) in &data.outers {
            let value = point.blocks[outer.block].quadratic_form(&outer.vector);
            let root: f64 = data.indexed(outer).map(|(j, v)| v.abs() * roots[j as usize]).sum();
            let form = Tally { value, size: root * root, rounding: 2.0 * f64::EPSILON * root * value.sqrt() };
            let weight = line.map_or(1.0, |line| -multipliers[line]) * outer.value;
            line.map_or(&mut objective, |line| &mut lines[line]).add(outer.value, form);
            sum = sum.add_product(if line.is_none() { weight } else { 0.0 }, value);
            inner = inner.add_product(weight, value);
            let length: f64 = outer.vector.iter().map(|entry| entry.1.abs()).sum();
            for (j, v) in data.indexed(outer).map(|(j, v)| (j as usize, v)) {
                slack[j].size += (weight * v * v).abs();
                rounding[j] += f64::EPSILON * (weight * v).abs() * length;
                match line {
                    Some(line) => largest[0][*line] = largest[0][*line].max((outer.value * v * v).abs()),
                    None => diagonal_costs[j] += weight * v * v,
                }
            }
            outers.push(Outer { value: weight, ..outer.clone() });
        }

        // As in `own_scale`, a constraint with no constant gets a unit.
        let own_scale = |size: f64, constant: f64, largest: f64, is_line: bool, coordinate: usize| {
            let unit = unit(data.conic, &self.scaling, is_line == sides.of_rows, false, coordinate)
                .min(if largest > 0.0 { largest } else { 1.0 });
            size + if constant.abs() <= DUST * unit { unit } else { 0.0 }
        };
        let (mut violations, mut nearest, mut own_violation) = (Vec::new(), Vec::new(), 0.0);
        let (mut dual, mut dual_size) = (CompensatedSum::ZERO, 0.0);
        for (i, (line, range)) in lines.iter().zip(sides.line_ranges()).enumerate() {
            let (value, constant) = (range.nearest(line.value), data.constants[i]);
            let violation = [-line.rounding, line.rounding]
                .map(|error| (range.nearest(line.value + error) - (line.value + error)).abs());
            let violation = worse(violation[0], violation[1]);
            own_violation =
                worse(own_violation, violation / own_scale(line.size, constant, largest[0][i], true, i));
            (dual, inner) =
                (dual.add_product(-constant, multipliers[i]), inner.add_product(value, multipliers[i]));
            dual_size += (constant * multipliers[i]).abs();
            violations.push(violation);
            nearest.push(value);
        }

        let line_scale = 1.0 + super::worst(&data.constants);
        let slack_scale = 1.0 + self.largest_cost(&diagonal_costs);
        let (mut allowances, mut distances) = (vec![0.0; order], [0.0; 2]);
        for (block, first) in data.blocks() {
            for (k, j) in (first..first + block.size).enumerate() {
                let coordinate = block.start + if block.is_matrix() { packed(k, k) } else { k };
                let scale = own_scale(slack[j].size, diagonal_costs[j], largest[1][j], false, coordinate);
                if is_factored(block) {
                    allowances[j] = slack_scale.min(LENIENCE * scale);
                    continue;
                }
                let outside = (sides.range(block).dual().nearest(slack[j].value) - slack[j].value).abs();
                if !(outside <= rounding[j]) {
                    distances =
                        [worse(distances[0], outside / slack_scale), worse(distances[1], outside / scale)];
                }
            }
        }

        let objectives = [sum.value(), dual.value()];
        let outwards = |value: f64| value + objective.rounding.copysign(value);
        let (gap, inner) = (outwards(objectives[0] - objectives[1]), outwards(inner.rounded_outwards()));
        let objective_scale = 1.0 + objectives[0].abs() + objectives[1].abs();
        let sizes = if sides.of_rows { [dual_size, objective.size] } else { [objective.size, dual_size] };
        let has_objective =
            !data.conic.objective.is_empty() || data.outers.iter().any(|outer| outer.0.is_none());
        let own_gap_scale =
            if has_objective { LENIENCE * gap_scale(&self.scaling, sizes) } else { f64::INFINITY };
        let largest_gap =
            if objective_scale.is_finite() { super::worst(&[gap, inner]) } else { f64::INFINITY };
        let gap_scale = objective_scale.min(own_gap_scale);

        let sizes: Vec<f64> = slack.iter().map(|entry| entry.size).collect();
        let of_lines = [norm(&violations) / line_scale, 0.0];
        let of_slack = [f64::EPSILON * norm(&sizes) / slack_scale, distances[0]];
        let own = [[own_violation / LENIENCE, 0.0], [0.0, distances[1] / LENIENCE]];
        let ([a, b], [c, d], own) =
            if sides.of_rows { (of_lines, of_slack, own) } else { (of_slack, of_lines, [own[1], own[0]]) };
        let errors = Errors {
            dimacs: [a, b, c, d, gap / objective_scale, inner / objective_scale],
            constraints: [own[0][0], own[0][1], own[1][0], own[1][1]],
            gap: largest_gap / gap_scale,
            aim: largest_gap / gap_scale,
        };
        Measured {
            errors,
            objectives,
            spare_gap: self.tolerance * gap_scale - largest_gap,
            proof: None,
            is_dual_feasible: false,
            lines: nearest,
            weighted_trace: (0..order).map(|j| (slack[j].value * samples[j]).abs()).sum(),
            shift_gap: dot(&allowances, &samples),
            slack: slack.iter().map(|entry| entry.value).collect(),
            outers,
            rounding,
            allowances,
            slack_scale,
            gap_scale,
        }
    }

    /// The size of the largest entry of C, or less. Off the diagonal, outer products could cancel the sparse entries.
    fn largest_cost(&self, diagonal: &[f64]) -> f64 {
        let has_outer = self.data.outers.iter().any(|outer| outer.0.is_none());
        super::worst(diagonal).max(if has_outer { 0.0 } else { super::worst(&self.data.costs) })
    }

    /// The matrices of S, with their diagonals shifted by `error` allowances and lowered by their rounding.
    fn shifted(&self, measured: &Measured, error: f64) -> Symmetric {
        let (data, order) = (self.data, self.data.order());
        let diagonal = (0..order).map(|j| match measured.allowances[j] {
            // This is a scalar, which was measured already.
            0.0 => 1.0,
            allowance => measured.slack[j] + error * allowance - measured.rounding[j],
        });
        let rows = Rows::collect(order, |put| {
            for (&[i, j], &value) in data.positions.iter().zip(&measured.slack).skip(order) {
                put(i, (j, value));
                put(j, (i, value));
            }
        });
        let outers = measured.outers.iter().map(|outer| (outer.value, data.indexed(outer).collect()));
        Symmetric { diagonal: diagonal.collect(), rows, outers: outers.collect() }
    }

    /// Records that S is semidefinite after a shift by `error` allowances.
    fn accept(&self, measured: &mut Measured, error: f64, proof: Option<Proof>) {
        let (errors, at) = (&mut measured.errors, if self.data.sides.of_rows { 3 } else { 1 });
        measured.is_dual_feasible = error == 0.0 && errors.dimacs[at] == 0.0;
        let shift = error * super::worst(&measured.allowances);
        errors.dimacs[at] = worse(errors.dimacs[at], shift / measured.slack_scale);
        errors.constraints[at] = worse(errors.constraints[at], error);
        errors.gap += error * measured.shift_gap / measured.gap_scale;
        (errors.aim, measured.proof) = (errors.gap, proof);
    }

    /// Tries to show that S is semidefinite, or if not `exactly`, that it is as near to that as the tolerance asks.
    pub fn certify(&self, measured: &mut Measured, exactly: bool) -> bool {
        if !(measured.errors.worst() <= self.tolerance) {
            return false;
        }
        let error = if exactly {
            0.0
        } else {
            SHIFT_FRACTION * self.tolerance.min(measured.spare_gap / measured.shift_gap)
        };
        let gap = if exactly { self.tolerance * measured.gap_scale } else { error * measured.shift_gap };
        let proof = self
            .test
            .run(self.shifted(measured, error), gap / measured.weighted_trace, &mut { f64::INFINITY });
        if proof.is_some() {
            self.accept(measured, error, proof);
        }
        proof.is_some()
    }

    /// Bounds the distance of S from its cones as tightly as tests of so many `cycles` can, for a point that
    /// [`Self::certify`] did not accept. The first bound is from Gershgorin's circles.
    pub fn bound_distance(&self, measured: &mut Measured, mut cycles: f64) {
        let matrix = self.shifted(measured, 0.0);
        let mut lacks: Vec<f64> =
            matrix.radii().zip(&matrix.diagonal).map(|(radius, entry)| radius - entry).collect();
        for (weight, vector) in matrix.outers.iter().filter(|outer| !(outer.0 >= 0.0)) {
            let square: f64 = vector.iter().map(|entry| entry.1 * entry.1).sum();
            vector.iter().for_each(|&(j, _)| lacks[j as usize] -= weight * square);
        }
        drop(matrix);
        let matrices = lacks.iter().zip(&measured.allowances).filter(|pair| *pair.1 != 0.0);
        let (mut error, mut proof) =
            (matrices.map(|(lack, allowance)| lack / allowance).fold(0.0, worse), None);
        // The other errors are no less than this, so a smaller distance would change nothing.
        let least =
            measured.errors.worst().max(self.tolerance) * (measured.gap_scale / measured.shift_gap).min(1.0);
        while error.is_finite() && error > least.max(f64::EPSILON) {
            let lower = error / DISTANCE_FACTOR;
            let margin = lower * measured.shift_gap / measured.weighted_trace;
            match self.test.run(self.shifted(measured, lower), margin, &mut cycles) {
                Some(found) => (error, proof) = (lower, Some(found)),
                None => break,
            }
        }
        self.accept(measured, error.max(f64::MIN_POSITIVE), proof);
    }

    /// The point as a solution holds it: the lines with their multipliers, and X with S.
    pub fn solution(&self, point: FactoredPoint, measured: Measured) -> (Point, Factored) {
        let (data, sides) = (self.data, self.data.sides);
        let coordinate = |[i, j]: [u32; 2]| {
            let number = data.block_of(i);
            let (block, [i, j]) =
                (&sides.space.blocks[number], [i, j].map(|k| k as usize - data.firsts[number]));
            block.start + if block.is_matrix() { packed(i, j) } else { i }
        };
        let nonzeros = data.positions.iter().zip(measured.slack).filter(|entry| entry.1 != 0.0);
        let mut slack: Vec<(usize, f64)> =
            nonzeros.map(|(&position, value)| (coordinate(position), value)).collect();
        slack.sort_unstable_by_key(|entry| entry.0);
        let (FactoredPoint { blocks, multipliers }, lines) = (point, measured.lines);
        let point = match sides.of_rows {
            true => Point { x: multipliers, z: lines, ..Point::default() },
            false => Point { y: multipliers, s: lines, ..Point::default() },
        };
        let (of_rows, space, outers) = (sides.of_rows, sides.space.clone(), measured.outers);
        (point, Factored { of_rows, space, blocks, slack, outers, memory_limit: None })
    }
}
