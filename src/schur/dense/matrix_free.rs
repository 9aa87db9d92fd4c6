//! Products with H, without H.

use super::sampler::{Sampler, Scratch};
use crate::linalg::constraints::{BlockMatrices, Columns, Constraints};
use crate::linalg::cost::PRODUCT_RATE;
use crate::linalg::cpu::square::product;
use crate::linalg::real::Real;
use crate::linalg::{Factor, parallel};
use crate::schur::Weights;
use crate::schur::assembly::Assembly;
use crate::schur::assembly::plan::BlockPlan;

/// With this many blocks, threads take whole blocks.
const MANY_BLOCKS: usize = 8;

/// One block's state.
struct Part<T> {
    /// Present where it beats two full products.
    sampler: Option<Sampler>,
    /// F = Σ yᵢFᵢ at each position, and then Gᵣₛ + Gₛᵣ for G = UFV.
    values: Vec<T>,
    matrices: [Vec<T>; 2],
    scratch: Vec<Scratch<T>>,
}

pub(crate) struct Operator<T> {
    parts: Vec<Part<T>>,
}

fn full_cycles(order: usize) -> f64 {
    let n = order as f64;
    2.0 * n * n * n / PRODUCT_RATE + 2.0 * n * n + 400.0
}

/// The cycles of one product with H.
pub(crate) fn cycles<T>(assembly: &Assembly<T>) -> f64 {
    let block = |plan: &BlockPlan| {
        full_cycles(plan.order).min(Sampler::cycles(plan.order, &plan.positions))
            + 6.0 * plan.slots.len() as f64
    };
    assembly.blocks.iter().map(block).sum::<f64>() + vector_cycles(&assembly.constraints)
}

/// How many products with H cost as much as its dense factorisation, roughly.
pub(crate) fn factor_cost_in_products(constraints: &Constraints) -> f64 {
    let blocks = constraints.blocks.orders().iter().zip(&constraints.matrices);
    let product = |(&n, matrices): (&usize, &BlockMatrices)| {
        full_cycles(n).min(Sampler::scattered_cycles(n, matrices.entries.len()))
    };
    let m = constraints.count as f64;
    m * m * m / 6.0 / PRODUCT_RATE / (blocks.map(product).sum::<f64>() + vector_cycles(constraints))
}

fn vector_cycles(constraints: &Constraints) -> f64 {
    4.0 * (constraints.columns.rows.len() + constraints.terms.rows.len()) as f64
        + 20.0 * constraints.count as f64
}

impl<T: Real> Operator<T> {
    pub fn new(assembly: &Assembly<T>) -> Self {
        let part = |plan: &BlockPlan| Part {
            sampler: (Sampler::cycles(plan.order, &plan.positions) < full_cycles(plan.order))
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
        let transform = |(k, part): (usize, &mut Part<T>)| {
            part.values.fill(T::ZERO);
            for (i, terms) in entries(k) {
                terms.for_each(|(slot, &coefficient)| part.values[slot] += y[i] * T::of(coefficient));
            }
            let block = assembly.block(k, weights);
            part.transform(block.plan, block.u, block.v);
        };
        if self.parts.len() >= MANY_BLOCKS {
            let share = self.parts.len().div_ceil(4 * parallel::threads());
            parallel::pieces(&mut self.parts, share, &|first, parts| {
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

impl<T: Real> Part<T> {
    fn transform(&mut self, plan: &BlockPlan, u: &[T], v: Option<&[T]>) {
        let n = plan.order;
        let positions = || {
            plan.positions.iter().map(|&[r, s]| (s as usize * n + r as usize, r as usize * n + s as usize))
        };
        // The coefficients hold half of each diagonal entry.
        positions()
            .zip(&mut self.values)
            .filter(|((at, mirror), _)| at == mirror)
            .for_each(|(_, value)| *value += *value);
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
