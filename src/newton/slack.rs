//! The dual slack S = C − A*y on its sparse pattern, for methods that never hold X.

use super::Operator;
use crate::backend::cpu::sparse::{Inverter, SparseFactor, SparseShape};
use crate::backend::cpu::vector::zeros;
use crate::backend::layout::Entry;

/// A step's length only has to keep a margin from the boundary.
const STEP_ACCURACY: f64 = 0.1;

struct Block {
    shape: SparseShape,
    /// Where its values start.
    start: usize,
    /// For each entry of the constraints, its place among the block's values.
    slots: Vec<u32>,
    inverter: Inverter,
}

impl Block {
    fn range(&self) -> std::ops::Range<usize> {
        self.start..self.start + self.shape.len()
    }
}

/// A slack's values are those of the orthant, and then each block's on its pattern.
pub(crate) struct Slacks {
    orthant: usize,
    blocks: Vec<Block>,
    objective: Vec<f64>,
    identity: Vec<f64>,
}

/// A slack in the cone, with the factors of its blocks.
#[derive(Default)]
pub(crate) struct Slack {
    pub values: Vec<f64>,
    pub log_det: f64,
    factors: Vec<SparseFactor>,
}

impl Slacks {
    /// The operator must have only orthant and matrix coordinates.
    pub fn new(operator: &Operator) -> Self {
        let orthant = operator.layout.vectors();
        let (mut blocks, mut objective, mut identity) = (Vec::new(), vec![0.0; orthant], vec![1.0; orthant]);
        let mut terms = operator.objective.clone();
        terms.sort_unstable_by_key(|term| term.0);
        terms.iter().take_while(|term| term.0 < orthant).for_each(|&(at, value)| objective[at] = value);
        for (n, flat, matrices) in operator.blocks() {
            let [from, to] = [flat.start, flat.end].map(|at| terms.partition_point(|term| term.0 < at));
            let entry = |&(at, value): &(usize, f64)| Entry {
                row: ((at - flat.start) % n) as u32,
                column: ((at - flat.start) / n) as u32,
                value,
            };
            let own: Vec<Entry> =
                terms[from..to].iter().map(entry).filter(|entry| entry.row <= entry.column).collect();
            let off_diagonal = own.iter().chain(&matrices.entries).filter(|entry| entry.row != entry.column);
            let mut edges: Vec<[u32; 2]> = off_diagonal.map(|entry| [entry.row, entry.column]).collect();
            edges.sort_unstable();
            edges.dedup();
            let (shape, start) = (SparseShape::new(n, &edges), objective.len());
            objective.resize(start + shape.len(), 0.0);
            identity.resize(start + shape.len(), 0.0);
            own.iter().for_each(|entry| objective[start + shape.slot(entry.row, entry.column)] = entry.value);
            (0..n as u32).for_each(|j| identity[start + shape.slot(j, j)] = 1.0);
            let slots =
                matrices.entries.iter().map(|entry| shape.slot(entry.row, entry.column) as u32).collect();
            blocks.push(Block { shape, start, slots, inverter: Inverter::default() });
        }
        Self { orthant, blocks, objective, identity }
    }

    /// The estimated cycles of a factorisation, and of a full inverse.
    pub fn cycles(&self) -> [f64; 2] {
        self.blocks.iter().fold([0.0; 2], |[factor, inverse], block| {
            [factor + block.shape.factor_cycles, inverse + block.shape.inverse_cycles]
        })
    }

    /// The values of `data`·C − A*y + `shift`·I.
    pub fn values(&self, operator: &Operator, data: f64, y: &[f64], shift: f64) -> Vec<f64> {
        let mut values = zeros(self.objective.len());
        operator.adjoint_columns(-1.0, y, &mut values[..self.orthant]);
        for (block, matrices) in self.blocks.iter().zip(&operator.constraints.matrices) {
            let (values, mut slots) = (&mut values[block.range()], block.slots.iter());
            for (i, entries) in matrices.iter() {
                entries
                    .iter()
                    .zip(&mut slots)
                    .for_each(|(entry, &slot)| values[slot as usize] -= y[i] * entry.value);
            }
        }
        for (value, (c, unit)) in values.iter_mut().zip(self.objective.iter().zip(&self.identity)) {
            *value += data * c + shift * unit;
        }
        values
    }

    /// Makes `slack` hold these values. Whether they are in the cone; if not, it is of no use.
    pub fn factor(&self, values: Vec<f64>, slack: &mut Slack) -> bool {
        slack.factors.resize_with(self.blocks.len(), SparseFactor::default);
        let scalars = values[..self.orthant].iter().map(|&value| (value > 0.0).then(|| value.ln()));
        let blocks = self
            .blocks
            .iter()
            .zip(&mut slack.factors)
            .map(|(block, factor)| factor.factor(&block.shape, &values[block.range()]));
        let log_det: Option<f64> = scalars.chain(blocks).sum();
        (slack.values, slack.log_det) = (values, log_det.unwrap_or(f64::NAN));
        slack.log_det.is_finite()
    }

    /// The step along `direction` to the boundary, or `limit` if that is less.
    pub fn step(&self, slack: &mut Slack, direction: &[f64], limit: f64) -> f64 {
        let rates = slack.values[..self.orthant].iter().zip(direction).map(|(value, change)| -change / value);
        let blocks = self.blocks.iter().zip(&mut slack.factors);
        blocks.fold(1.0 / rates.fold(1.0 / limit, f64::max), |limit, (block, factor)| {
            factor.step(&block.shape, &direction[block.range()], limit, STEP_ACCURACY)
        })
    }

    /// S⁻¹ as a flat vector.
    pub fn invert(&mut self, operator: &Operator, slack: &Slack, out: &mut [f64]) {
        out.iter_mut().zip(&slack.values[..self.orthant]).for_each(|(out, value)| *out = 1.0 / value);
        for ((block, factor), (_, flat, _)) in
            self.blocks.iter_mut().zip(&slack.factors).zip(operator.blocks())
        {
            block.inverter.full(&block.shape, factor, &mut out[flat]);
        }
    }

    /// A(S⁻¹), without all of S⁻¹.
    pub fn image_of_inverse(&mut self, operator: &Operator, slack: &Slack) -> Vec<f64> {
        let mut image = zeros(operator.count());
        let mut inverse: Vec<f64> = slack.values[..self.orthant].iter().map(|value| 1.0 / value).collect();
        operator.add_columns(1.0, &inverse, &mut image);
        for ((block, factor), matrices) in
            self.blocks.iter_mut().zip(&slack.factors).zip(&operator.constraints.matrices)
        {
            inverse.resize(block.shape.len(), 0.0);
            block.inverter.selected(&block.shape, factor, &mut inverse);
            let mut slots = block.slots.iter();
            for (i, entries) in matrices.iter() {
                image[i] += entries
                    .iter()
                    .zip(&mut slots)
                    .map(|(entry, &slot)| entry.weighted() * inverse[slot as usize])
                    .sum::<f64>();
            }
        }
        image
    }
}
