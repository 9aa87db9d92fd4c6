//! Products with H, without forming it. In each block, (Hy)ᵢ = ⟨UFV, Fᵢ⟩ with F = Σ yⱼFⱼ.

use super::sampler::{Sampler, SamplerScratch};
use crate::linalg::constraints::{BlockMatrices, Columns, Constraints};
use crate::linalg::cpu::square::product;
use crate::linalg::real::Real;
use crate::linalg::{Factor, cost, parallel};
use crate::schur::Weights;
use crate::schur::assembly::Assembly;
use crate::schur::assembly::plan::BlockPlan;

/// From this many blocks on, each thread takes whole blocks.
const MANY_BLOCKS: usize = 8;

/// One block's state.
struct BlockOperator<T> {
    /// Present where sampling is cheaper than two dense products.
    sampler: Option<Sampler>,
    /// F = Σ yᵢFᵢ at each position, and then Gᵣₛ + Gₛᵣ for G = UFV.
    values: Vec<T>,
    matrices: [Vec<T>; 2],
    scratch: Vec<SamplerScratch<T>>,
}

pub(super) struct CpuOperator<T> {
    parts: Vec<BlockOperator<T>>,
}

/// The cycles of one block's UFV by a [`Sampler`].
fn sampler_cycles(plan: &BlockPlan) -> f64 {
    if plan.positions.iter().all(|[r, s]| r == s) {
        cost::diagonal_transform_cycles(plan.order)
    } else {
        cost::sampled_transform_cycles(plan.order, plan.positions.len())
    }
}

/// The cycles of one product with H.
pub(super) fn product_cycles<T: Real>(assembly: &Assembly<T>) -> f64 {
    let block = |plan: &BlockPlan| {
        cost::dense_transform_cycles(plan.order).min(sampler_cycles(plan))
            + cost::gather_scatter_cycles(plan.slots.len())
    };
    assembly.blocks.iter().map(block).sum::<f64>() + vector_cycles(&assembly.constraints)
}

/// A rougher [`product_cycles`] that needs no [`Assembly`]. It gives each entry a position of its own.
pub(crate) fn unplanned_product_cycles(constraints: &Constraints) -> f64 {
    let blocks = constraints.blocks.orders().iter().zip(&constraints.matrices);
    let block = |(&n, matrices): (&usize, &BlockMatrices)| {
        cost::dense_transform_cycles(n).min(cost::sampled_transform_cycles(n, matrices.entries.len()))
    };
    blocks.map(block).sum::<f64>() + vector_cycles(constraints)
}

fn vector_cycles(constraints: &Constraints) -> f64 {
    cost::vector_cycles(constraints.count, constraints.columns.rows.len() + constraints.terms.rows.len())
}

impl<T: Real> CpuOperator<T> {
    pub fn new(assembly: &Assembly<T>) -> Self {
        let part = |plan: &BlockPlan| BlockOperator {
            sampler: (sampler_cycles(plan) < cost::dense_transform_cycles(plan.order))
                .then(|| Sampler::new(plan.order, &plan.positions)),
            values: vec![T::ZERO; plan.positions.len()],
            matrices: [Vec::new(), Vec::new()],
            scratch: Vec::new(),
        };
        Self { parts: assembly.blocks.iter().map(part).collect() }
    }

    /// out = Hy.
    pub fn apply(&mut self, assembly: &Assembly<T>, weights: Weights<T>, y: &[T], out: &mut [T]) {
        let entries = |k: usize| {
            let plan = &assembly.blocks[k];
            plan.ranks.iter().zip(plan.starts.windows(2)).map(move |(&rank, bounds)| {
                let slots = plan.slots[bounds[0]..bounds[1]].iter().map(|&slot| slot as usize);
                (assembly.order[rank as usize] as usize, slots.zip(&plan.coefficients[bounds[0]..bounds[1]]))
            })
        };
        let transform = |(k, part): (usize, &mut BlockOperator<T>)| {
            part.values.fill(T::ZERO);
            for (i, terms) in entries(k) {
                terms.for_each(|(slot, &coefficient)| part.values[slot] += y[i] * T::of(coefficient));
            }
            let block = assembly.block(k, weights);
            part.transform(block.plan, block.u, block.v);
        };
        if self.parts.len() >= MANY_BLOCKS {
            let per_task = self.parts.len().div_ceil(4 * parallel::threads());
            parallel::pieces(&mut self.parts, per_task, &|first, parts| {
                (first..).zip(parts).for_each(transform)
            });
        } else {
            self.parts.iter_mut().enumerate().for_each(transform);
        }
        out.fill(T::ZERO);
        for (k, part) in self.parts.iter().enumerate() {
            for (i, terms) in entries(k) {
                out[i] += terms
                    .fold(T::ZERO, |sum, (slot, &coefficient)| sum + T::of(coefficient) * part.values[slot]);
            }
        }
        let constraints = &assembly.constraints;
        add_columns(
            &constraints.columns,
            |at| T::of(constraints.column_values[at]),
            weights.column_weights,
            y,
            out,
        );
        add_columns(&constraints.terms, |at| weights.term_values[at], weights.term_weights, y, out);
    }
}

/// out += A diag(weights) Aᵀy.
fn add_columns<T: Real>(
    columns: &Columns,
    value: impl Fn(usize) -> T,
    weights: &[T],
    y: &[T],
    out: &mut [T],
) {
    for (column, &weight) in weights.iter().enumerate() {
        let factor = weight
            * columns.range(column).fold(T::ZERO, |sum, at| sum + value(at) * y[columns.rows[at] as usize]);
        columns.range(column).for_each(|at| out[columns.rows[at] as usize] += factor * value(at));
    }
}

impl<T: Real> BlockOperator<T> {
    /// Replaces F in `values` by Gᵣₛ + Gₛᵣ.
    fn transform(&mut self, plan: &BlockPlan, u: &[T], v: Option<&[T]>) {
        let n = plan.order;
        let positions = || {
            plan.positions.iter().map(|&[r, s]| (s as usize * n + r as usize, r as usize * n + s as usize))
        };
        // The coefficients hold half of each diagonal entry.
        for ((at, mirror), value) in positions().zip(&mut self.values) {
            if at == mirror {
                *value += *value;
            }
        }
        let [f, half] = &mut self.matrices;
        if let Some(sampler) = &self.sampler {
            return sampler.sample(u, v, &mut self.values, f, &mut self.scratch);
        }
        f.clear();
        f.resize(n * n, T::ZERO);
        half.resize(n * n, T::ZERO);
        positions().zip(&self.values).for_each(|((at, mirror), &value)| (f[at], f[mirror]) = (value, value));
        product(half, n, Factor::full(u), Factor::full(f), false);
        product(f, n, Factor::full(half), Factor::full(v.unwrap_or(u)), v.is_none());
        positions().zip(&mut self.values).for_each(|((at, mirror), value)| *value = f[at] + f[mirror]);
    }
}
