//! The choice between the CPU and a device. The unit is the second.

/// The iterations of a typical solve. Measured: a prototype took 12 to 27 on SDPLIB.
const ITERATIONS: f64 = 20.0;
/// An iteration's products of blocks. Tuned.
const PRODUCTS: f64 = 8.0;
/// An iteration's solves with an f64 factor of H. Tuned.
const FULL_SOLVES: f64 = 4.0;
/// An iteration's steps of conjugate gradients with an f32 factor. Tuned.
const SINGLE_SOLVES: f64 = 12.0;
/// The fraction of the iterations for which an f32 factor is typically accurate enough. Tuned.
pub(crate) const SINGLE_FRACTION: f64 = 0.5;
/// A recent core's f64 operations per second in products. Tuned.
const CORE_RATE: f64 = 3e10;
/// Its cycles per second.
pub(crate) const CORE_CYCLES: f64 = 3e9;
/// A shorter solve can't repay opening a device, compiling kernels and measuring them. Tuned.
const LEAST_SECONDS: f64 = 1.0;
/// The device must save this fraction of the time, since the estimates are rough. Tuned.
pub(crate) const LEAST_SAVING: f64 = 0.2;

/// The sizes that decide the cost of an iteration.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Workload {
    /// The floating-point operations of factoring H. Counted.
    factor_flops: f64,
    /// Σ n² and Σ n³ over the matrix blocks.
    squares: f64,
    cubes: f64,
}

impl Workload {
    pub fn new(m: usize, orders: impl Iterator<Item = usize>) -> Self {
        let add = |(squares, cubes), n: f64| (squares + n * n, cubes + n * n * n);
        let (squares, cubes) = orders.map(|n| n as f64).fold((0.0, 0.0), add);
        Self { factor_flops: (m as f64).powi(3) / 3.0, squares, cubes }
    }

    /// Whether the CPU would be done before a device is ready.
    pub fn is_small(self, threads: usize) -> bool {
        let flops = ITERATIONS * (self.factor_flops + PRODUCTS * 2.0 * self.cubes);
        flops < LEAST_SECONDS * CORE_RATE * threads as f64
    }
}

/// The sweeps of the low-rank method, with so many operations for each column of the factor.
#[derive(Clone, Copy)]
pub(crate) struct SweepWork {
    pub flops: f64,
    pub threads: usize,
}

impl SweepWork {
    /// The columns and the products of a typical solve. Measured: 8 to 40, and 30 to 600 at a tolerance of 10⁻⁴.
    const COLUMNS: f64 = 24.0;
    const PRODUCTS: f64 = 300.0;
    /// The bytes that a device moves for each operation. Counted, with half its reads wasted.
    const BYTES: f64 = 6.0;
    /// The most threads that the host's memory keeps busy. Tuned.
    const FED_THREADS: usize = 8;

    fn host_seconds(self) -> f64 {
        let cycles = super::low_rank::product_cycles(Self::COLUMNS * self.flops, 4.0);
        cycles / CORE_CYCLES / self.threads.min(Self::FED_THREADS) as f64
    }

    /// Whether the CPU would be done before a device is ready.
    pub fn is_small(self) -> bool {
        Self::PRODUCTS * self.host_seconds() < LEAST_SECONDS
    }

    pub fn is_faster_on(self, bandwidth: f64, round_trip: f64) -> bool {
        let seconds = Self::BYTES * Self::COLUMNS * self.flops / bandwidth + round_trip;
        seconds < (1.0 - LEAST_SAVING) * self.host_seconds()
    }
}

/// The speeds of one back end. Measured at run time by `schur/gpu/benchmark.rs`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rates {
    /// Operations per second: in a product, and in forming and factoring H in f32 and in f64.
    pub product: f64,
    pub single: f64,
    pub full: f64,
    /// Entries per second, in products of blocks so small that reading and writing them is all the work.
    pub entries: f64,
    /// The seconds of a call that does next to nothing.
    pub round_trip: f64,
}

impl Rates {
    pub fn numbers(self) -> [f64; 5] {
        [self.product, self.single, self.full, self.entries, self.round_trip]
    }

    pub fn from_numbers([product, single, full, entries, round_trip]: [f64; 5]) -> Self {
        Self { product, single, full, entries, round_trip }
    }

    /// An iteration's seconds in products of blocks, on H with an f32 factor, and with an f64 one.
    pub fn seconds(self, work: Workload) -> [f64; 3] {
        let product = (2.0 * work.cubes / self.product).max(work.squares / self.entries) + self.round_trip;
        let schur = |rate: f64, solves: f64| work.factor_flops / rate + (1.0 + solves) * self.round_trip;
        [PRODUCTS * product, schur(self.single, SINGLE_SOLVES), schur(self.full, FULL_SOLVES)]
    }
}
