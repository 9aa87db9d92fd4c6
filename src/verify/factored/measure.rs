//! The errors of a factored point, apart from the distance of the matrices of S from their cones.

use super::{FactoredCheck, Measured};
use crate::data::factored::FactoredPoint;
use crate::data::outer::Outer;
use crate::data::sampled::is_factored;
use crate::data::space::packed;
use crate::linalg::parallel;
use crate::linalg::slice::{dot, norm};
use crate::verify::own_scale::{LENIENCE, gap_scale, row_scale, unit};
use crate::verify::sum::CompensatedSum;
use crate::verify::{Errors, worse, worst};

/// The positions in one task.
const PIECE: usize = 8192;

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

impl FactoredCheck<'_> {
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

        let own_scale = |size: f64, constant: f64, largest: f64, is_line: bool, coordinate: usize| {
            let unit = unit(data.conic, &self.scaling, is_line == sides.of_rows, false, coordinate);
            row_scale(size, constant, largest, unit)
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

        let line_scale = 1.0 + worst(&data.constants);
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
        let has_objective = !data.conic.objective.is_empty() || self.has_outer_cost();
        let own_gap_scale =
            if has_objective { LENIENCE * gap_scale(&self.scaling, sizes) } else { f64::INFINITY };
        let largest_gap = if objective_scale.is_finite() { worst(&[gap, inner]) } else { f64::INFINITY };
        let gap_scale = objective_scale.min(own_gap_scale);

        let sizes: Vec<f64> = slack.iter().map(|entry| entry.size).collect();
        let of_lines = [norm(&violations) / line_scale, 0.0];
        let of_slack = [f64::EPSILON * norm(&sizes) / slack_scale, distances[0]];
        let (own_lines, own_slack) = ([own_violation / LENIENCE, 0.0], [0.0, distances[1] / LENIENCE]);
        // The errors of the user's dual come first, and X is that dual if it belongs to the rows.
        let in_order =
            |[a, b]: [f64; 2], [c, d]: [f64; 2]| if sides.of_rows { [a, b, c, d] } else { [c, d, a, b] };
        let [a, b, c, d] = in_order(of_lines, of_slack);
        let errors = Errors {
            dimacs: [a, b, c, d, gap / objective_scale, inner / objective_scale],
            constraints: in_order(own_lines, own_slack),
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

    /// Whether C has a term of rank one.
    fn has_outer_cost(&self) -> bool {
        self.data.outers.iter().any(|(line, _)| line.is_none())
    }

    /// A lower bound on the largest |Cᵢⱼ|. Off the diagonal, outer products could cancel the sparse entries.
    fn largest_cost(&self, diagonal: &[f64]) -> f64 {
        worst(diagonal).max(if self.has_outer_cost() { 0.0 } else { worst(&self.data.costs) })
    }
}
