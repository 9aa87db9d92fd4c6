//! The back end that keeps its blocks in host memory. It hands the products to the CPU or to a
//! device, and does everything else on the CPU.

mod constraint_map;
mod dual_slack;
#[cfg(test)]
pub(super) mod tests;

use std::sync::Arc;

use super::blocks::Blocks;
use super::cpu::blocks::{Visit, for_blocks};
use super::cpu::{max_step, square};
use super::layout::Layout;
use super::linear_data::LinearData;
use super::real::Real;
use super::slice::{self, update, zeros};
use super::{
    Backend, BlockFactor, ConstraintMap, DualSlack, Factor, FactorShape, HalfLine, Pairwise, Products, Saved,
    Storage, Vector, cost,
};
use crate::data::breakdown::Fault;
use constraint_map::HostConstraintMap;
use dual_slack::SparseSlack;

/// The relative accuracy of the dual slack's step to the boundary. Dual scaling goes at most 0.8 of the way there.
pub(super) const SLACK_STEP_ACCURACY: f64 = 0.1;

pub(crate) struct HostBackend<T> {
    products: Arc<dyn Products<T>>,
}

impl<T: Real> HostBackend<T> {
    pub fn with(products: Arc<dyn Products<T>>) -> Arc<dyn Backend<T>> {
        Arc::new(Self { products })
    }
}

struct HostStorage<T> {
    values: Vec<T>,
    scalars: usize,
}

impl<T: Real> Storage<T> for HostStorage<T> {
    fn scalars(&self) -> &[T] {
        &self.values[..self.scalars]
    }

    fn scalars_mut(&mut self) -> &mut [T] {
        &mut self.values[..self.scalars]
    }

    fn host(&self) -> &[T] {
        &self.values
    }

    fn host_mut(&mut self) -> &mut [T] {
        &mut self.values
    }
}

impl Saved for Vec<f64> {
    fn download(self: Box<Self>) -> Vec<f64> {
        *self
    }
}

fn on_host<T: Real>(BlockFactor { vector, transposed, shape }: BlockFactor<T>) -> Factor<T> {
    Factor { values: vector.host_blocks(), transposed, shape }
}

/// The shape of a vector's blocks, and their values to write.
fn writable<T: Real>(vector: &mut Vector<T>) -> (Arc<Blocks>, &mut [T]) {
    (vector.blocks().clone(), vector.host_blocks_mut())
}

/// Changes each block of `a`, on several threads where that pays.
fn change_blocks<T: Real>(a: &mut Vector<T>, change: impl Fn(Visit<T, 1>) + Sync) {
    let (blocks, values) = writable(a);
    for_blocks(&blocks, [values], |visit| {
        change(visit);
        true
    });
}

impl<T: Real> Backend<T> for HostBackend<T> {
    fn allocate(&self, scalars: usize, blocks: &Arc<Blocks>) -> Box<dyn Storage<T>> {
        Box::new(HostStorage { values: zeros::<T>(scalars + blocks.len()), scalars })
    }

    fn save(&self, layout: &Layout, vector: &Vector<T>, earlier: Option<Box<dyn Saved>>) -> Box<dyn Saved> {
        let mut values = earlier.map_or_else(Vec::new, Saved::download);
        layout.pack(vector.host(), &mut values);
        Box::new(values)
    }

    fn constraint_map(&self, data: Arc<LinearData>) -> Box<dyn ConstraintMap<T>> {
        Box::new(HostConstraintMap(data))
    }

    fn dual_slack(&self, data: Arc<LinearData>) -> Box<dyn DualSlack> {
        let products = self.products.clone();
        Box::new(SparseSlack::new(data, Box::new(move |flops| products.count_host_work(flops))))
    }

    fn combine(&self, out: &mut Vector<T>, beta: T, terms: &[(T, &Vector<T>)]) {
        let terms: Vec<_> = terms.iter().map(|&(alpha, v)| (alpha, v.host_blocks())).collect();
        slice::combine(out.host_blocks_mut(), beta, &terms);
    }

    fn dots(&self, pairs: &[[&Vector<T>; 2]], out: &mut [T]) {
        for (out, [a, b]) in out.iter_mut().zip(pairs) {
            *out = slice::dot(a.host(), b.host());
        }
    }

    fn pairwise(&self, a: &mut Vector<T>, f: Pairwise, b: &Vector<T>) {
        f.apply(a.host_blocks_mut(), b.host_blocks());
    }

    fn diagonal(&self, a: &Vector<T>) -> Vec<T> {
        let values = a.host_blocks();
        a.blocks().diagonal().map(|at| values[at]).collect()
    }

    fn add_diagonal(&self, a: &mut Vector<T>, d: &[T]) {
        let (blocks, values) = writable(a);
        for (at, &d) in blocks.diagonal().zip(d) {
            values[at] += d;
        }
    }

    fn scale_columns(&self, a: &mut Vector<T>, d: &[T]) {
        change_blocks(a, |Visit { order, rows, outputs: [a], .. }| {
            for (column, &d) in a.chunks_exact_mut(order).zip(&d[rows]) {
                slice::scale(column, d);
            }
        });
    }

    fn symmetrize(&self, a: &mut Vector<T>) {
        change_blocks(a, |Visit { order, outputs: [a], .. }| square::symmetrize(a, order));
    }

    fn add_lyapunov_solution(&self, a: &mut Vector<T>, lambda: &[T], b: &Vector<T>) {
        let b = b.host_blocks();
        change_blocks(a, |Visit { order: n, range, rows, outputs: [a] }| {
            let (lambda, b) = (&lambda[rows], &b[range]);
            square::for_columns(a, n, |j, column| {
                let own = lambda[j];
                update(column, [&b[j * n..], lambda], move |a, [b, other]| a + (b + b) / (own + other));
            });
        });
    }

    fn product(&self, out: &mut Vector<T>, a: BlockFactor<T>, b: BlockFactor<T>) -> Result<(), Fault> {
        self.products.product(a.vector.blocks(), out.host_blocks_mut(), on_host(a), on_host(b))
    }

    fn symmetric_product(
        &self,
        out: &mut Vector<T>,
        a: BlockFactor<T>,
        b: BlockFactor<T>,
    ) -> Result<(), Fault> {
        self.products.symmetric_product(a.vector.blocks(), out.host_blocks_mut(), on_host(a), on_host(b))
    }

    fn congruence(
        &self,
        out: &mut Vector<T>,
        r: BlockFactor<T>,
        m: BlockFactor<T>,
        scratch: &mut Vector<T>,
    ) -> Result<(), Fault> {
        let (blocks, out) = writable(out);
        self.products.congruence(&blocks, out, on_host(r), on_host(m), scratch.host_blocks_mut())
    }

    fn cholesky(&self, lower: &mut Vector<T>, a: &Vector<T>) -> bool {
        let (blocks, a) = (a.blocks(), a.host_blocks());
        self.products.count_host_work(cost::CHOLESKY_FLOPS * blocks.cubes());
        for_blocks(blocks, [lower.host_blocks_mut()], |Visit { order, range, outputs: [lower], .. }| {
            square::factor_along(lower, order, &a[range], None)
        })
    }

    fn clear_upper(&self, a: &mut Vector<T>) {
        change_blocks(a, |Visit { order, outputs: [a], .. }| square::clear_upper(a, order));
    }

    fn log_det(&self, lower: &Vector<T>) -> f64 {
        self.diagonal(lower).iter().map(|pivot| 2.0 * pivot.to_f64().ln()).sum()
    }

    fn invert(&self, out: &mut Vector<T>, lower: &Vector<T>, scratch: &mut Vector<T>) -> Result<(), Fault> {
        self.products.count_host_work(cost::CHOLESKY_FLOPS * lower.blocks().cubes());
        let lower = lower.host_blocks();
        change_blocks(scratch, |Visit { order, range, outputs: [inverse], .. }| {
            T::invert_transposed(inverse, &lower[range], order);
        });
        let inverse = scratch.factor(FactorShape::Upper);
        self.symmetric_product(out, inverse, inverse.transpose())
    }

    fn max_steps(
        &self,
        lines: [HalfLine<Vector<T>>; 2],
        lower: &[Vector<T>; 2],
        scratch: &mut [Vector<T>; 2],
        limit: f64,
        accuracy: f64,
    ) -> [f64; 2] {
        let blocks = lower[0].blocks();
        self.products.count_host_work(cost::MAX_STEPS_FLOPS * blocks.len() as f64);
        let lines = lines.map(|line| HalfLine {
            point: line.point.host_blocks(),
            direction: line.direction.host_blocks(),
        });
        let (lower, scratch) =
            (lower.each_ref().map(Vector::host_blocks), scratch.each_mut().map(Vector::host_blocks_mut));
        max_step::max_steps(blocks, lines, lower, scratch, limit, accuracy)
    }

    fn eigen(&self, a: &mut Vector<T>, vectors: Option<&mut Vector<T>>) -> Option<Vec<T>> {
        let (blocks, a) = writable(a);
        let flops = if vectors.is_some() { cost::EIGENVECTORS_FLOPS } else { cost::EIGENVALUES_FLOPS };
        self.products.count_host_work(flops * blocks.cubes());
        // Each block's eigenvalues are left in its first column.
        let decompose = |order: usize, a: &mut [T], vectors: Option<&mut [T]>| {
            let mut values = vec![T::ZERO; order];
            let converged = T::eigen(a, &mut values, vectors);
            a[..order].copy_from_slice(&values);
            converged
        };
        let converged = match vectors {
            Some(vectors) => for_blocks(&blocks, [a, vectors.host_blocks_mut()], |visit| {
                let Visit { order, outputs: [a, vectors], .. } = visit;
                decompose(order, a, Some(vectors))
            }),
            None => for_blocks(&blocks, [a], |Visit { order, outputs: [a], .. }| decompose(order, a, None)),
        };
        let columns = blocks.orders().iter().enumerate().flat_map(|(k, &order)| &a[blocks.range(k)][..order]);
        converged.then(|| columns.copied().collect())
    }

    fn time_step(&self, is_running: bool) {
        self.products.time_step(is_running);
    }
}
