//! The slack of dual scaling, held and factored on its sparse pattern.

use std::ops::Range;
use std::sync::Arc;

use super::SLACK_STEP_ACCURACY;
use crate::linalg::constraints::Entry;
use crate::linalg::cost::{FLOPS_PER_CYCLE, SlackCycles};
use crate::linalg::cpu::sparse::{Inverter, SparseFactor, SparseShape};
use crate::linalg::linear_data::LinearData;
use crate::linalg::slice::zeros;
use crate::linalg::{DualSlack, Vector, WhichSlack};

/// The sparse pattern of one matrix block.
struct BlockPattern {
    shape: SparseShape,
    /// Where its values start.
    start: usize,
    /// For each entry of the constraints, its place among the block's values.
    slots: Vec<u32>,
    inverter: Inverter,
}

impl BlockPattern {
    fn range(&self) -> Range<usize> {
        self.start..self.start + self.shape.len()
    }
}

/// S at one point. Its values are the scalars, and then each block's entries on its pattern.
#[derive(Default)]
struct FactoredSlack {
    values: Vec<f64>,
    log_det: f64,
    factors: Vec<SparseFactor>,
}

pub(super) struct SparseSlack {
    data: Arc<LinearData>,
    scalars: usize,
    blocks: Vec<BlockPattern>,
    /// The values of C and of I.
    objective: Vec<f64>,
    identity: Vec<f64>,
    current: FactoredSlack,
    trial: FactoredSlack,
    count_flops: Box<dyn Fn(f64) + Send>,
}

impl SparseSlack {
    pub fn new(data: Arc<LinearData>, count_flops: Box<dyn Fn(f64) + Send>) -> Self {
        let scalars = data.layout.scalars();
        let (mut blocks, mut objective, mut identity) = (Vec::new(), vec![0.0; scalars], vec![1.0; scalars]);
        let mut terms = data.objective.clone();
        terms.sort_unstable_by_key(|term| term.0);
        for &(at, value) in terms.iter().take_while(|term| term.0 < scalars) {
            objective[at] = value;
        }
        for (n, flat, matrices) in data.blocks() {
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
            for entry in &own {
                objective[start + shape.slot(entry.row, entry.column)] = entry.value;
            }
            for j in 0..n as u32 {
                identity[start + shape.slot(j, j)] = 1.0;
            }
            let slots =
                matrices.entries.iter().map(|entry| shape.slot(entry.row, entry.column) as u32).collect();
            blocks.push(BlockPattern { shape, start, slots, inverter: Inverter::default() });
        }
        let (current, trial) = Default::default();
        Self { data, scalars, blocks, objective, identity, current, trial, count_flops }
    }

    /// The values of `weight`·C − A*y + `shift`·I.
    fn values(&self, weight: f64, y: &[f64], shift: f64) -> Vec<f64> {
        let mut values = zeros(self.objective.len());
        self.data.adjoint_columns(-1.0, y, &mut values[..self.scalars]);
        for (block, matrices) in self.blocks.iter().zip(&self.data.constraints.matrices) {
            let (values, mut slots) = (&mut values[block.range()], block.slots.iter());
            for (i, entries) in matrices.iter() {
                for (entry, &slot) in entries.iter().zip(&mut slots) {
                    values[slot as usize] -= y[i] * entry.value;
                }
            }
        }
        for (value, (c, identity)) in values.iter_mut().zip(self.objective.iter().zip(&self.identity)) {
            *value += weight * c + shift * identity;
        }
        values
    }
}

impl DualSlack for SparseSlack {
    fn cycles(&self) -> SlackCycles {
        SlackCycles {
            factor: self.blocks.iter().map(|block| block.shape.cycles.factor).sum(),
            inverse: self.blocks.iter().map(|block| block.shape.cycles.inverse).sum(),
        }
    }

    fn factor_trial(&mut self, y: &[f64], shift: f64) -> Option<f64> {
        let values = self.values(1.0, y, shift);
        self.trial.factors.resize_with(self.blocks.len(), SparseFactor::default);
        let of_scalars = values[..self.scalars].iter().map(|&value| (value > 0.0).then(|| value.ln()));
        let blocks = self.blocks.iter().zip(&mut self.trial.factors);
        let of_blocks = blocks.map(|(block, factor)| factor.factor(&block.shape, &values[block.range()]));
        let log_det: Option<f64> = of_scalars.chain(of_blocks).sum();
        (self.trial.values, self.trial.log_det) = (values, log_det.unwrap_or(f64::NAN));
        log_det.filter(|log_det| log_det.is_finite())
    }

    fn accept_trial(&mut self) {
        std::mem::swap(&mut self.current, &mut self.trial);
    }

    fn log_det(&self) -> f64 {
        self.current.log_det
    }

    fn max_step(&mut self, dy: &[f64], shift_change: f64, limit: f64) -> f64 {
        let direction = self.values(0.0, dy, shift_change);
        let scalars = self.current.values[..self.scalars].iter().zip(&direction);
        let mut step = 1.0 / scalars.map(|(value, change)| -change / value).fold(1.0 / limit, f64::max);
        for (block, factor) in self.blocks.iter().zip(&mut self.current.factors) {
            step = factor.step(&block.shape, &direction[block.range()], step, SLACK_STEP_ACCURACY);
        }
        step
    }

    fn invert(&mut self, which: WhichSlack, out: &mut Vector<f64>) {
        let SlackCycles { factor, inverse } = self.cycles();
        (self.count_flops)(FLOPS_PER_CYCLE * (factor + inverse));
        let slack = match which {
            WhichSlack::Current => &self.current,
            WhichSlack::Trial => &self.trial,
        };
        for (out, value) in out.scalars_mut().iter_mut().zip(&slack.values) {
            *out = 1.0 / value;
        }
        let out = out.host_mut();
        for ((block, factor), (_, range, _)) in
            self.blocks.iter_mut().zip(&slack.factors).zip(self.data.blocks())
        {
            block.inverter.full(&block.shape, factor, &mut out[range]);
        }
    }

    fn image_of_inverse(&mut self) -> Vec<f64> {
        let mut image = zeros(self.data.count());
        let mut inverse: Vec<f64> =
            self.current.values[..self.scalars].iter().map(|value| 1.0 / value).collect();
        self.data.add_columns(1.0, &inverse, &mut image);
        for ((block, factor), matrices) in
            self.blocks.iter_mut().zip(&self.current.factors).zip(&self.data.constraints.matrices)
        {
            inverse.resize(block.shape.len(), 0.0);
            block.inverter.selected(&block.shape, factor, &mut inverse);
            let mut slots = block.slots.iter();
            for (i, entries) in matrices.iter() {
                let terms = entries.iter().zip(&mut slots);
                image[i] +=
                    terms.map(|(entry, &slot)| entry.weighted() * inverse[slot as usize]).sum::<f64>();
            }
        }
        image
    }
}
