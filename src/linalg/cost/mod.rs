//! The cost model: the estimates of work by which the solver chooses between algorithms.
//!
//! Throughout, m is the order of the Schur complement H and n is the order of a matrix block. Times
//! are in cycles of one core unless they say otherwise. Each estimate names its origin:
//!
//! - *Counted*: the operations of the algorithm.
//! - *Measured*: a timing, which is described where it is used.
//! - *Tuned*: a rough value set by hand. There is no record of timings behind it. A formula marked
//!   so has terms that follow the algorithm's loops, and weights that are rough values of this kind.
//!
//! `cargo bench --features internals --bench solver` exercises the kernels, and `benches/race.py`
//! times whole solves on a folder of problems. Sizes at which one kernel changes its inner loop or
//! starts a second thread are kept with that kernel. So are the times that follow from a GPU's measured
//! rates, in `linalg/gpu` and `schur/gpu`.

#[cfg(feature = "gpu")]
pub(crate) mod device;
pub(crate) mod ldl;
pub(crate) mod low_rank;
#[cfg(feature = "gpu")]
pub(crate) mod offload;
pub(crate) mod splitting;
mod step;

pub(crate) use step::*;

// ---- Dense kernels ----

/// Multiplications per cycle in a dense product of modest order. Tuned.
const PRODUCT_RATE: f64 = 10.0;
/// Multiplications per cycle when every operand is loaded from the L2 cache. Tuned.
const STREAM_RATE: f64 = 3.0;
/// The fraction of nonzeros in B below which AB is faster by sums of columns than as a dense product.
/// Tuned.
pub(crate) const SPARSE_PRODUCT_FILL: f64 = 0.08;

/// Floating-point operations per n³ in a Cholesky factorisation, or in inverting its factor. Counted.
pub(crate) const CHOLESKY_FLOPS: f64 = 1.0 / 3.0;
/// The same for the eigenvalues of a symmetric matrix. Counted (Golub and Van Loan, "Matrix
/// Computations").
pub(crate) const EIGENVALUES_FLOPS: f64 = 4.0 / 3.0;
/// The same with the eigenvectors.
pub(crate) const EIGENVECTORS_FLOPS: f64 = 9.0;
/// Floating-point operations per n² for the steps of X and S to the boundary. Counted, for some fifteen
/// Lanczos steps of 4n² on each.
pub(crate) const MAX_STEPS_FLOPS: f64 = 120.0;
/// Floating-point operations per cycle, to report work that is only estimated in cycles. Tuned.
pub(crate) const FLOPS_PER_CYCLE: f64 = 4.0;

/// The multiplications of a dense Cholesky factorisation of order n. Counted.
fn cholesky_multiplications(n: f64) -> f64 {
    n * n * n / 6.0
}

fn cholesky_cycles(n: f64) -> f64 {
    cholesky_multiplications(n) / PRODUCT_RATE
}

/// The time of a product of two blocks, in multiplications at the peak rate. Small blocks run far below
/// that rate, as if they were a few rows larger. Tuned.
pub(crate) fn block_product_work(order: usize) -> f64 {
    (order as f64 + 6.0).powi(3)
}

// ---- The sparse factor of the slack in dual scaling ----

/// The cycles of factoring the slack, and of forming its whole inverse.
#[derive(Clone, Copy, Default)]
pub(crate) struct SlackCycles {
    pub factor: f64,
    pub inverse: f64,
}

impl SlackCycles {
    /// A step of dual scaling factors the slack about four times, and inverts it once.
    pub fn per_step(self) -> f64 {
        4.0 * self.factor + self.inverse
    }

    /// Adds a sparse column of the factor, with `count` entries, in a block of order n. Tuned.
    pub fn plus_sparse_column(self, n: usize, count: usize) -> Self {
        let (n, count) = (n as f64, count as f64);
        Self {
            factor: self.factor + count * (10.0 + 0.7 * count),
            inverse: self.inverse + n * (1.0 + 0.2 * count),
        }
    }

    /// Adds a dense trailing triangle of this order. Tuned.
    pub fn plus_dense_tail(self, order: usize) -> Self {
        let dense = ldl::tail(order);
        Self { factor: self.factor + dense, inverse: self.inverse + 2.5 * dense }
    }
}

// ---- Forming H on the CPU ----

/// Up to this order, the factors Up and Vq of a few outer products stay in the L1 cache. Tuned.
const CACHED_ORDER: f64 = 64.0;

/// The sizes that decide the cost of row i of H in one block, where Hᵢⱼ = ⟨UFᵢV, Fⱼ⟩ for j ≥ i. Each
/// method gives the cycles of the `Formula` of its name in `schur/assembly/plan.rs`. All are tuned.
pub(crate) struct RowCounts {
    pub order: f64,
    /// The entries of Fᵢ, and of all the Fⱼ, in one triangle.
    pub entries: f64,
    pub later_entries: f64,
    /// The distinct positions of the entries of the Fⱼ.
    pub positions: f64,
    /// The outer products pqᵀ that add up to Fᵢ, and the nonzeros of their vectors.
    pub pairs: f64,
    pub pair_nonzeros: f64,
    /// The rows that a vector register holds, and how many of those lanes will be in use.
    pub lanes: f64,
    pub busy_lanes: f64,
}

impl RowCounts {
    /// `nonzeros` counts those of the vectors aⱼ with Fⱼ = ±aⱼaⱼᵀ.
    pub fn rank_one(&self, nonzeros: usize) -> f64 {
        self.factors() + 4.0 * nonzeros as f64 / self.busy_lanes
    }

    pub fn direct(&self) -> f64 {
        self.factors() + (4.0 * self.pairs + 1.0) * self.later_entries / self.busy_lanes
    }

    pub fn shared(&self) -> f64 {
        let pair_cycles = if self.order > CACHED_ORDER { 8.0 } else { 4.0 };
        self.factors() + (pair_cycles * self.pairs + 1.0) * self.positions / self.busy_lanes + self.sums()
    }

    /// The tiles have so many `positions`, used or not, and take so many `passes`.
    pub fn tiled(&self, positions: usize, passes: usize) -> f64 {
        self.factors()
            + (1.5 * self.pairs + 6.0 * passes as f64) * positions as f64 / self.busy_lanes
            + self.sums()
    }

    pub fn sampled(&self) -> f64 {
        let n = self.order;
        self.first_product() + n * n + self.positions * (20.0 + 2.0 * n / STREAM_RATE) + self.sums()
    }

    pub fn dense(&self) -> f64 {
        self.first_product() + self.dense_product() + 2.0 * self.positions + self.sums()
    }

    /// Forming Up and Vq for each outer product.
    fn factors(&self) -> f64 {
        self.order * (self.pairs * self.lanes / self.busy_lanes + self.pair_nonzeros / STREAM_RATE)
    }

    /// The inner products with the Fⱼ, once UFᵢV is known at their positions.
    fn sums(&self) -> f64 {
        2.0 * self.later_entries / self.lanes
    }

    fn dense_product(&self) -> f64 {
        self.order * self.order * self.order / PRODUCT_RATE + 200.0
    }

    /// Writing Fᵢ out in full, and multiplying it by V.
    fn first_product(&self) -> f64 {
        let (n, filled) = (self.order, 2.0 * self.entries);
        let is_sparse = filled <= SPARSE_PRODUCT_FILL * n * n;
        n * n + if is_sparse { filled * n / STREAM_RATE } else { self.dense_product() }
    }
}

/// The cycles of computing `count` entries of H by the diagonal formula, or of storing as many by any
/// formula: one for each. Tuned.
pub(crate) fn entrywise_cycles(count: usize) -> f64 {
    count as f64
}

/// The cycles of forming EᵀUE and EᵀVE, where E = [I B] has n rows and `width` columns. Tuned.
pub(crate) fn change_of_basis_cycles(n: usize, width: usize) -> f64 {
    let (entries_of_b, width) = ((n * (width - n)) as f64, width as f64);
    2.0 * (entries_of_b * width / PRODUCT_RATE + 2.0 * width * width + 500.0)
}

/// The cycles of adding a multiple of a sparse column of A to a column of H. Tuned.
pub(crate) fn sparse_update_cycles(nonzeros: usize) -> f64 {
    10.0 + 2.0 * nonzeros as f64
}

/// The nonzeros beyond which a column of A enters a dense H faster by a dense product. Tuned.
pub(crate) fn longest_sparse_column(m: usize) -> usize {
    (m / 6).max(8)
}

// ---- Products with H, without forming it ----

/// The cycles of UFV by two dense products. Tuned.
pub(crate) fn dense_transform_cycles(order: usize) -> f64 {
    let n = order as f64;
    2.0 * n * n * n / PRODUCT_RATE + 2.0 * n * n + 400.0
}

/// The cycles of UFV at only the positions of the nonzeros of F, counted in one triangle. Tuned.
pub(crate) fn sampled_transform_cycles(order: usize, positions: usize) -> f64 {
    let n = order as f64;
    1.5 * n * n + 2.0 * positions as f64 * (12.0 + 0.7 * n)
}

/// The cycles of the diagonal of UFV, for a diagonal F. Tuned.
pub(crate) fn diagonal_transform_cycles(order: usize) -> f64 {
    0.2 * (order as f64).powi(2)
}

/// The cycles of forming F = Σ yᵢFᵢ and each ⟨UFV, Fᵢ⟩, for so many entries of the Fᵢ. Tuned.
pub(crate) fn gather_scatter_cycles(entries: usize) -> f64 {
    6.0 * entries as f64
}

/// The cycles of a product's work on vectors, for so many nonzeros outside the blocks. Tuned.
pub(crate) fn vector_cycles(m: usize, nonzeros: usize) -> f64 {
    4.0 * nonzeros as f64 + 20.0 * m as f64
}

// ---- The choice of a Schur solver ----

/// About the products with H that conjugate gradients need for the hardest step of a solve. Tuned.
const ITERATIVE_RATIO: f64 = 15_000.0;
/// A sparse factor with more than this fraction of a full triangle is no faster than a dense one. Tuned.
pub(crate) const USEFUL_FILL: f64 = 0.35;
/// Below this order, a dense factor of H takes no time worth saving. Tuned.
pub(crate) const LEAST_SPARSE_ORDER: usize = 200;
/// Below this many rows, a dense part of H may as well be listed entry by entry. Tuned.
pub(crate) const LEAST_DENSE_ROWS: usize = 64;
/// The least bytes for each nonzero of a sparse H. Counted: its row as a `u32` and as a `usize`, and four words
/// in the ordering and the symbolic factorisation.
pub(crate) const SPARSE_ENTRY_BYTES: f64 = 44.0;

/// The bytes that a dense H occupies. Counted: the pages of 4 KiB that its lower triangle touches.
pub(crate) fn dense_schur_bytes(m: usize) -> f64 {
    (4.0 * (m as f64).powi(2) + 4096.0 * m as f64).min(dense_schur_address_bytes(m))
}

/// The address space of a dense H. Counted: both triangles.
pub(crate) fn dense_schur_address_bytes(m: usize) -> f64 {
    8.0 * (m as f64).powi(2)
}

/// Whether factoring a dense H costs more than [`ITERATIVE_RATIO`] products with it, each of `product`
/// cycles.
pub(crate) fn iterative_is_cheaper(m: usize, product: f64) -> bool {
    cholesky_cycles(m as f64) / product > ITERATIVE_RATIO
}

/// How many steps of conjugate gradients an f32 factor of H pays for. It takes half the time of an f64
/// factor (measured with faer 0.24). Each step takes `product` cycles, and reads it twice (tuned).
pub(crate) fn steps_with_single_factor(m: usize, product: f64) -> f64 {
    let m = m as f64;
    0.5 * cholesky_cycles(m) / (product + 0.3 * m * m)
}

/// How many steps of conjugate gradients with a diagonal preconditioner cost as much as `forming` H and
/// solving with a factor. That is an f32 factor if `single`, at 0.7 of the cost in f64 (tuned).
pub(crate) fn steps_with_diagonal(m: usize, product: f64, forming: f64, single: bool) -> f64 {
    let factor = cholesky_cycles(m as f64);
    (forming + if single { 0.7 * factor } else { factor }) / product
}

// ---- Chordal decomposition ----

/// Multiplications per cycle in large dense products. Tuned.
const LARGE_PRODUCT_RATE: f64 = 14.0;
/// Multiplications per cycle in a sparse factorisation. Tuned.
const SPARSE_FACTOR_RATE: f64 = 6.0;
/// A decomposed problem is worse conditioned, so its steps must be this many times cheaper. Tuned.
const LEAST_CHORDAL_SPEEDUP: f64 = 1.5;

/// The cycles of a step's dense products on a block of order n, at the rate of large ones. Tuned.
fn large_products_cycles(n: f64) -> f64 {
    4.5 * n.powi(3) / LARGE_PRODUCT_RATE
}

/// The cycles that a clique adds to a step: the work on its cone, and on its frontal matrix in the factor
/// of H. That matrix has `front` equations, of which `passed` go on to the parent clique. Tuned.
pub(crate) fn clique_cycles(size: usize, front: usize, passed: usize) -> f64 {
    let [n, front, passed] = [size, front, passed].map(|count| count as f64);
    let cone = 8000.0 + 200.0 * n * n + large_products_cycles(n);
    cone + 8.0 * front * front + (front.powi(3) - passed.powi(3)) / 6.0 / SPARSE_FACTOR_RATE
}

/// Whether cliques that take `cycles` for a step beat their whole block, which is in m equations. The
/// block costs the lesser of one predictor-corrector step and two steps of dual scaling. Tuned.
pub(crate) fn decomposition_is_cheaper(cycles: f64, order: usize, m: usize) -> bool {
    let (n, schur) = (order as f64, cholesky_multiplications(m as f64) / LARGE_PRODUCT_RATE);
    LEAST_CHORDAL_SPEEDUP * cycles < schur + 60.0 * n * n + schur.min(large_products_cycles(n))
}

/// Whether a decomposed problem's H alone takes longer than a whole step on the blocks of these `orders` would, with
/// a dense H of order m.
pub(crate) fn schur_outweighs_whole(
    schur: SchurCycles,
    orders: impl Iterator<Item = usize>,
    m: usize,
) -> bool {
    let blocks = orders.map(|n| n as f64).map(|n| 4.5 * n.powi(3) / PRODUCT_RATE + 60.0 * n * n);
    schur.forming + schur.factor > cholesky_cycles(m as f64) + blocks.sum::<f64>()
}
