//! The method's iterate in host memory, and the ways between it and a point of the problem.

use super::form::Form;
use crate::data::factored::{BlockFactor, FactoredPoint};
use crate::data::sampled::{Sampled, is_factored};
use crate::linalg::krylov::definite::Symmetric;
use crate::linalg::parallel;
use crate::linalg::random::Generator;
use crate::linalg::rows::Rows;
use crate::linalg::slice::{axpy_inline, dot, dot_inline, vectorized};
use crate::linalg::sweeps::{COLUMN_UNIT, LARGEST_GROUP, Manifold, retract};

/// The rows in one task.
const PIECE: usize = 512;
/// A given start gets random entries of this size, so that its rows can be normalised even if they are zero.
const PERTURBATION: f64 = 1e-12;

pub(super) struct State {
    /// R, by rows.
    pub factor: Vec<f64>,
    pub columns: usize,
    /// Those of the penalised lines, and the offset rows of the null lines.
    pub multipliers: Vec<f64>,
    pub offsets: Vec<f64>,
}

/// For each row of R, its row of the multiplier Λ of its group.
pub(super) type GroupMultipliers = Vec<[f64; LARGEST_GROUP]>;

impl State {
    /// Rows of about the norm `size`, in random directions.
    pub fn random(form: &Form, columns: usize, size: f64, random: &mut Generator) -> Self {
        let (data, size) = (&form.lagrangian, size * (3.0 / columns as f64).sqrt());
        Self {
            factor: (0..data.order() * columns).map(|_| size * random.uniform()).collect(),
            columns,
            multipliers: data.lines.iter().map(|line| line.interval.nearest(0.0)).collect(),
            offsets: vec![0.0; data.offsets * columns],
        }
    }

    /// The first `most` columns of a point of the problem.
    pub fn at(
        form: &Form,
        data: &Sampled,
        point: &FactoredPoint,
        most: usize,
        random: &mut Generator,
    ) -> Self {
        let columns = point.rank(data.sides.space).max(1).next_multiple_of(COLUMN_UNIT).min(most);
        let mut state = Self::random(form, columns, PERTURBATION, random);
        for ((block, first), factor) in data.blocks().zip(&point.blocks) {
            for (i, place) in form.places[first..first + block.size].iter().enumerate() {
                for (row, sign) in (place.row as usize..).zip(place.signs) {
                    let scalar = [factor.row(i).first().map_or(0.0, |value| (sign * value).max(0.0).sqrt())];
                    let values = if is_factored(block) { factor.row(i) } else { &scalar };
                    let row = &mut state.factor[row * columns..][..columns];
                    row.iter_mut().zip(values).for_each(|(entry, value)| *entry += value / place.scale);
                }
            }
        }
        let lines = form.penalised.iter().zip(&form.lagrangian.lines);
        for (multiplier, (&(number, factor), line)) in state.multipliers.iter_mut().zip(lines) {
            *multiplier = line.interval.nearest(point.multipliers[number] / factor);
        }
        state
    }

    pub fn is_finite(&self) -> bool {
        dot(&self.factor, &self.factor).is_finite() && self.multipliers.iter().all(|value| value.is_finite())
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.factor[row * self.columns..][..self.columns]
    }

    /// Takes every group to its manifold.
    pub fn retract(&mut self, form: &Form) {
        for group in &form.lagrangian.groups {
            let rows = group.rows();
            let entries = &mut self.factor[rows.start * self.columns..rows.end * self.columns];
            retract(group.manifold, entries, self.columns);
        }
    }

    /// The factor of a summand from this source.
    pub fn weight(&self, source: u32) -> f64 {
        source.checked_sub(1).map_or(1.0, |line| -self.multipliers[line as usize])
    }

    /// The derived rows, and then the offset rows.
    fn further_rows(&self, form: &Form) -> Vec<f64> {
        let derived = &form.lagrangian.derived;
        let mut rows = vec![0.0; derived.count() * self.columns];
        for (k, out) in rows.chunks_exact_mut(self.columns).enumerate() {
            derived
                .row(k)
                .iter()
                .for_each(|entry| axpy_inline(out, entry.value, self.row(entry.column as usize)));
        }
        rows.extend(&self.offsets);
        rows
    }

    /// A row of R, or one of the `further` rows below it.
    #[inline(always)]
    fn extended_row<'a>(&'a self, form: &Form, further: &'a [f64], row: u32) -> &'a [f64] {
        match (row as usize).checked_sub(form.lagrangian.order()) {
            None => self.row(row as usize),
            Some(k) => &further[k * self.columns..][..self.columns],
        }
    }

    /// Each Λ that makes SR − ΛR least.
    pub fn group_multipliers(&self, form: &Form) -> GroupMultipliers {
        let (data, further, columns) = (&form.lagrangian, self.further_rows(form), self.columns);
        let mut multipliers = vec![[0.0; LARGEST_GROUP]; data.order()];
        let mut rest = &mut multipliers[..];
        let tasks = data.groups.chunks(PIECE).map(|groups| {
            let rows = groups[groups.len() - 1].rows().end - groups[0].rows().start;
            (groups, rest.split_off_mut(..rows).unwrap_or_default())
        });
        parallel::each(tasks, &|(groups, out)| {
            vectorized(
                #[inline(always)]
                || {
                    let mut product = vec![0.0; columns];
                    for group in groups.iter().filter(|group| group.manifold != Manifold::Free) {
                        let own = &mut out[(group.start - groups[0].start) as usize..][..group.rows().len()];
                        for (i, overlaps) in group.rows().zip(own.iter_mut()) {
                            product.fill(0.0);
                            for summand in data.slack.row(i) {
                                let row = self.extended_row(form, &further, summand.column);
                                axpy_inline(&mut product, self.weight(summand.source) * summand.value, row);
                            }
                            for (j, overlap) in group.rows().zip(overlaps) {
                                *overlap = dot_inline(&product, self.row(j));
                            }
                        }
                        let trace: f64 = own.iter().enumerate().map(|(a, row)| row[a]).sum();
                        let is_sphere = group.manifold == Manifold::Sphere;
                        for (a, b) in (0..own.len()).flat_map(|a| (0..=a).map(move |b| (a, b))) {
                            let on_sphere = if a == b { trace } else { 0.0 };
                            own[a][b] = if is_sphere { on_sphere } else { own[a][b].midpoint(own[b][a]) };
                            own[b][a] = own[a][b];
                        }
                    }
                },
            );
        });
        multipliers
    }

    /// S, with nothing for the null lines.
    pub fn slack(&self, form: &Form, groups: &GroupMultipliers) -> Symmetric {
        let data = &form.lagrangian;
        let (mut diagonal, mut rows) = (vec![0.0; data.order()], Rows::default());
        rows.items.reserve(data.slack.items.len());
        for group in &data.groups {
            for i in group.rows() {
                let sparse =
                    data.slack.row(i).iter().filter(|summand| (summand.column as usize) < data.order());
                let entries =
                    sparse.map(|summand| (summand.column, self.weight(summand.source) * summand.value));
                let own = group.rows().zip(groups[i]).map(|(j, multiplier)| (j as u32, -multiplier));
                for (j, value) in entries.chain(own).filter(|entry| entry.1 != 0.0) {
                    if j as usize == i {
                        diagonal[i] += value;
                    } else {
                        rows.items.push((j, value));
                    }
                }
                rows.push([]);
            }
        }
        let outers = (form.nulls.len()..).zip(&form.outers);
        let outers = outers.map(|(k, &(source, weight))| (self.weight(source) * weight, form.vector(k)));
        Symmetric { diagonal, rows, outers: outers.collect() }
    }

    /// The point of the problem. The multipliers of its null lines are zero.
    pub fn point(&self, form: &Form, data: &Sampled, groups: &GroupMultipliers) -> FactoredPoint {
        let mut blocks = Vec::new();
        for (block, first) in data.blocks() {
            let places = &form.places[first..first + block.size];
            let mut values = Vec::new();
            if is_factored(block) {
                values.reserve_exact(block.size * self.columns);
                for place in places {
                    values.extend(self.row(place.row as usize).iter().map(|value| place.scale * value));
                }
                blocks.push(BlockFactor { columns: self.columns, values }.narrowed(block));
                continue;
            }
            for place in places {
                let rows = (place.row as usize..).map(|row| self.row(row));
                let squares = place.signs.iter().zip(rows).map(|(sign, row)| sign * dot_inline(row, row));
                values.push(place.scale * place.scale * squares.fold(0.0, |sum, square| sum + square));
            }
            blocks.push(BlockFactor { columns: 1, values });
        }

        let mut multipliers = vec![0.0; data.constants.len()];
        for (&(line, factor), multiplier) in form.penalised.iter().zip(&self.multipliers) {
            multipliers[line] = factor * multiplier;
        }
        let all_groups = &form.lagrangian.groups;
        for exact in &form.exact {
            let [i, j] = exact.rows;
            let start = all_groups[all_groups.partition_point(|group| group.start <= i) - 1].start;
            multipliers[exact.line] = exact.factor * groups[i as usize][(j - start) as usize];
        }

        // A singleton takes up what is left of its line, where that pushes the multiplier towards the singleton's end.
        let further = if form.singletons.is_empty() { Vec::new() } else { self.further_rows(form) };
        let row = |row: u32| self.extended_row(form, &further, row);
        for (&line, ends) in &form.singletons {
            let k = form.penalised.partition_point(|pair| pair.0 < line);
            let pairings = form.lagrangian.forms.row(k).iter();
            let scaled: f64 = pairings.map(|p| p.value * dot_inline(row(p.rows[0]), row(p.rows[1]))).sum();
            let value = data.constants[line] + scaled * form.cost_scale / form.penalised[k].1;
            if let Some(singleton) = ends[usize::from(value < 0.0)] {
                let block = data.block_of(singleton.index);
                blocks[block].values[singleton.index as usize - data.firsts[block]] =
                    -value / singleton.coefficient;
            }
        }
        FactoredPoint { blocks, multipliers }
    }
}

impl Form {
    /// The unit vector of a derived row.
    pub(super) fn vector(&self, row: usize) -> Vec<(u32, f64)> {
        self.lagrangian.derived.row(row).iter().map(|entry| (entry.column, entry.value)).collect()
    }
}
