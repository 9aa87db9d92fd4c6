//! Times the kernels through the calls that a solve makes, so transfers and waits are included.

use std::time::Instant;

use super::mixed_precision::MixedPrecision;
use crate::data::breakdown::Fault;
use crate::linalg::blocks::Blocks;
use crate::linalg::constraints::Entry;
use crate::linalg::cost::offload::Rates;
use crate::linalg::cpu::Cpu;
use crate::linalg::gpu::Gpu;
use crate::linalg::gpu::arithmetic::Arithmetic;
use crate::linalg::gpu::context::Context;
use crate::linalg::real::Real;
use crate::linalg::samples::Random;
use crate::linalg::{Factor, Products};
use crate::schur::samples::Case;
use crate::schur::{SchurEngine, SchurEngines, matrix_free};

/// Runs are repeated until they have taken this long, and the fastest counts.
const LEAST_SECONDS: f64 = 0.02;
/// The number of dense constraints: enough that forming H is all the work.
const DENSE_COUNT: usize = 16;
/// For each product of a step, the bytes that all the kernels read and write for each entry of the blocks, and the
/// host's waits. The Lanczos method reads most of those bytes.
const BYTES_PER_ENTRY: f64 = 200.0;
const WAITS_PER_PRODUCT: f64 = 2.0;
/// The entries of a product that are checked.
const SAMPLES: usize = 64;

#[derive(Clone, Copy)]
struct BenchmarkSizes {
    block_order: usize,
    schur_order: usize,
}

/// Enough work to fill a GPU.
const LARGE: BenchmarkSizes = BenchmarkSizes { block_order: 1024, schur_order: 4096 };
/// Enough work to compare a GPU with the CPU, within a fraction of a second.
const QUICK: BenchmarkSizes = BenchmarkSizes { block_order: 512, schur_order: 2048 };
/// For software adapters, which are slow.
const SMALL: BenchmarkSizes = BenchmarkSizes { block_order: 96, schur_order: 192 };

/// One kernel's speed and error on a device, beside the CPU's in the same precision.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// `product`, `schur` (forming H from dense constraints), `cholesky` (forming it from sparse
    /// ones, and factoring it), `solve`, or `operator` (H times a vector, without H).
    pub kernel: String,
    /// The device's number type, named as in [`crate::GpuReport::arithmetic`].
    pub arithmetic: String,
    /// The order of H for `cholesky` and `solve`, and else of the block.
    pub order: usize,
    /// 10⁹ operations of the plain formula in a second, transfers included.
    pub gflops: f64,
    /// The largest error in the result, relative to its largest entry.
    pub error: f64,
    /// The CPU's speed.
    pub cpu_gflops: f64,
    /// The CPU's error.
    pub cpu_error: f64,
}

#[derive(Clone, Copy)]
struct Timing {
    seconds: f64,
    error: f64,
}

/// The seconds of the fastest run. The first run compiles kernels and touches memory, so it isn't timed.
fn time(mut work: impl FnMut() -> Result<(), Fault>) -> Result<f64, Fault> {
    work()?;
    let (started, mut best) = (Instant::now(), f64::INFINITY);
    while best.is_infinite() || started.elapsed().as_secs_f64() < LEAST_SECONDS {
        let start = Instant::now();
        work()?;
        best = best.min(start.elapsed().as_secs_f64());
    }
    Ok(best.max(1e-9))
}

fn relative_error(found: &[f64], exact: &[f64]) -> f64 {
    // Unlike `f64::max`, this keeps a NaN.
    let larger = |most: f64, x: f64| if x.is_nan() || x.abs() > most { x.abs() } else { most };
    let error = found.iter().zip(exact).map(|(x, y)| x - y).fold(0.0, larger);
    error / exact.iter().copied().fold(0.0, larger)
}

/// An inner product, as accurate as if it were computed in twice the precision (Ogita, Rump and Oishi,
/// "Accurate sum and dot product").
fn exact_dot(pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (mut sum, mut lost) = (0.0, 0.0);
    for (a, b) in pairs {
        let (term, before) = (a * b, sum);
        sum += term;
        let added = sum - before;
        lost += (before - (sum - added)) + (term - added) + a.mul_add(b, -term);
    }
    sum + lost
}

/// The product of `count` blocks of order n.
fn product<T: Real>(kernels: &dyn Products<T>, n: usize, count: usize) -> Result<Timing, Fault> {
    let (blocks, mut random) = (Blocks::new(vec![n; count]), Random(1));
    let [a, b] = [(); 2].map(|()| random.numbers(blocks.len()));
    let [left, right] = [&a, &b].map(|values| values.iter().map(|&x| T::of(x)).collect::<Vec<_>>());
    let mut out = vec![T::ZERO; blocks.len()];
    let seconds = time(|| kernels.product(&blocks, &mut out, Factor::full(&left), Factor::full(&right)))?;
    let sample = |_| {
        let [i, j] = [(); 2].map(|()| (random.unit() * n as f64) as usize);
        (out[j * n + i].to_f64(), exact_dot((0..n).map(|k| (a[k * n + i], b[j * n + k]))))
    };
    let (found, exact): (Vec<_>, Vec<_>) = (0..SAMPLES).map(sample).unzip();
    Ok(Timing { seconds, error: relative_error(&found, &exact) })
}

/// A Schur system Hy = r with a planted y.
struct PlantedSystem {
    case: Case,
    y: Vec<f64>,
    r: Vec<f64>,
}

impl PlantedSystem {
    fn new(case: Case) -> Result<Self, Fault> {
        let y = Random(2).numbers(case.constraints.count);
        let mut r = vec![0.0; y.len()];
        matrix_free(&mut *Cpu.dense(case.constraints.clone())?)?.apply(case.weights(false), &y, &mut r)?;
        Ok(Self { case, y, r })
    }

    fn dense(n: usize) -> Result<Self, Fault> {
        Self::new(Case::new(3, DENSE_COUNT, &[n], &[1.0], 0))
    }

    /// Each of the m constraints has an entry of its own, so H is well conditioned.
    fn sparse(m: usize, n: usize) -> Result<Self, Fault> {
        Self::new(Case::with_matrices(4, m, &[n], (0, 0.0), |_, i, _| {
            let column = ((8 * i + 1).isqrt() - 1) / 2;
            vec![Entry { row: (i - column * (column + 1) / 2) as u32, column: column as u32, value: 2.0 }]
        }))
    }

    /// An engine on the device, or else on the CPU. It offers the f32 factor and products with H even
    /// where they wouldn't pay.
    fn engine(&self, gpu: Option<&Gpu>) -> Result<Box<dyn SchurEngine<f64>>, Fault> {
        let constraints = self.case.constraints.clone();
        let mut engine = match gpu {
            Some(gpu) => Box::new(MixedPrecision::new(&gpu.context, constraints, 1)?),
            None => Cpu.dense(constraints)?,
        };
        matrix_free(&mut *engine)?.load(self.case.weights(false))?;
        Ok(engine)
    }

    /// Times the factor, and a solve with it.
    fn solve(&self, gpu: Option<&Gpu>, single: bool) -> Result<[Timing; 2], Fault> {
        let (mut engine, weights) = (self.engine(gpu)?, self.case.weights(false));
        let factor = time(|| {
            let definite = if single {
                matrix_free(&mut *engine)?.factor_single(weights, 0.0)?
            } else {
                engine.factor(weights, 0.0)?
            };
            if !definite {
                return Err(Fault::Failed("a positive definite matrix got no factor".into()));
            }
            Ok(())
        })?;
        let (mut y, mut image) = (self.r.clone(), self.r.clone());
        let solve = time(|| {
            y.copy_from_slice(&self.r);
            if single {
                matrix_free(&mut *engine)?.solve_and_apply(weights, &mut y, &mut image)
            } else {
                engine.solve(&mut y)
            }
        })?;
        let error = relative_error(&y, &self.y);
        Ok([factor, solve].map(|seconds| Timing { seconds, error }))
    }

    /// Times the operator. Its error is the difference from the CPU's.
    fn apply(&self, gpu: Option<&Gpu>) -> Result<Timing, Fault> {
        let (mut engine, mut image) = (self.engine(gpu)?, self.r.clone());
        let seconds =
            time(|| matrix_free(&mut *engine)?.apply(self.case.weights(false), &self.y, &mut image))?;
        Ok(Timing { seconds, error: relative_error(&image, &self.r) })
    }
}

/// The order of a block that has more than m entries in its upper triangle.
fn block_for(m: usize) -> usize {
    (2 * m).isqrt() + 1
}

/// Measures every kernel in every arithmetic that the device has.
pub(crate) fn table(context: &Context) -> Result<Vec<Measurement>, Fault> {
    let BenchmarkSizes { block_order: n, schur_order: m } =
        if context.device.info.software { SMALL } else { LARGE };
    let (dense, sparse) = (PlantedSystem::dense(n / 2)?, PlantedSystem::sparse(m, block_for(m))?);
    let cube = |order: usize| (order as f64).powi(3);
    let mut rows = Vec::new();
    for own in context.in_each_arithmetic() {
        let name = own.product_arithmetic();
        let mut add = |kernel: &str, order, flops: f64, own: Timing, cpu: Timing| {
            rows.push(Measurement {
                kernel: kernel.into(),
                arithmetic: name.into(),
                order,
                gflops: 1e-9 * flops / own.seconds,
                error: own.error,
                cpu_gflops: 1e-9 * flops / cpu.seconds,
                cpu_error: cpu.error,
            });
        };
        let (single, gpu) = (own.arithmetic == Arithmetic::F32, Gpu { context: own });
        let cpu = if single { product::<f32>(&Cpu, n, 1)? } else { product::<f64>(&Cpu, n, 1)? };
        add("product", n, 2.0 * cube(n), product(&gpu, n, 1)?, cpu);

        // The f32 factor is the preconditioner of an engine that works in f64.
        let gpu = if single { Gpu { context: context.clone() } } else { gpu };
        let (own, cpu) = (dense.solve(Some(&gpu), single)?, dense.solve(None, single)?);
        add("schur", n / 2, 4.0 * DENSE_COUNT as f64 * cube(n / 2), own[0], cpu[0]);
        let (own, cpu) = (sparse.solve(Some(&gpu), single)?, sparse.solve(None, single)?);
        add("cholesky", m, cube(m) / 3.0, own[0], cpu[0]);
        add("solve", m, 2.0 * (m * m) as f64, own[1], cpu[1]);
        if !single {
            add("operator", n / 2, 4.0 * cube(n / 2), dense.apply(Some(&gpu))?, dense.apply(None)?);
        }
    }
    Ok(rows)
}

/// The rates of the CPU and of the device.
pub(crate) fn rates(gpu: &Gpu) -> Result<[Rates; 2], Fault> {
    let BenchmarkSizes { block_order: n, schur_order: m } =
        if gpu.context.device.info.software { SMALL } else { QUICK };
    let system = PlantedSystem::sparse(m, block_for(m))?;
    let factor =
        |gpu, single| system.solve(gpu, single).map(|[factor, _]| (m as f64).powi(3) / 3.0 / factor.seconds);
    let cpu = Rates {
        product: 2.0 * (n as f64).powi(3) / product::<f64>(&Cpu, n, 1)?.seconds,
        single: factor(None, true)?,
        full: factor(None, false)?,
        entries: (n * n) as f64 / product::<f64>(&Cpu, 8, n * n / 64)?.seconds,
        round_trip: product::<f64>(&Cpu, 1, 1)?.seconds,
    };
    // The blocks stay on the device, so their products take no transfer.
    let device = Rates {
        product: gpu.context.product_rate(),
        single: factor(Some(gpu), true)?,
        full: factor(Some(gpu), false)?,
        entries: gpu.context.rates.bandwidth / BYTES_PER_ENTRY,
        round_trip: WAITS_PER_PRODUCT * gpu.context.rates.round_trip,
    };
    Ok([cpu, device])
}
