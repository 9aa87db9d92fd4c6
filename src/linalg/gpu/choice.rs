//! Which work goes to the device under [`crate::Backend::Auto`]. Nothing here touches one.

/// What a typical solve takes.
const ITERATIONS: f64 = 20.0;
/// An iteration's products of blocks.
const PRODUCTS: f64 = 8.0;
/// An iteration's solves with the f64 factor, and its steps of conjugate gradients with the f32 one.
const SOLVES: [f64; 2] = [4.0, 12.0];
/// The share of the iterations that an f32 factor typically serves.
const SINGLE_SHARE: f64 = 0.5;
/// A recent core's f64 operations in a second, in products.
const CORE_RATE: f64 = 3e10;
/// Opening a device, compiling kernels and measuring can't be repaid by a solve shorter than this.
const LEAST_SECONDS: f64 = 1.0;
/// The device must save this share of the time, since the estimates are rough.
const LEAST_SAVING: f64 = 0.2;

/// The sizes that decide the cost of an iteration.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Workload {
    /// m, the order of H.
    order: f64,
    /// Σ n² and Σ n³ over the matrix blocks.
    squares: f64,
    cubes: f64,
}

impl Workload {
    pub fn new(order: usize, blocks: impl Iterator<Item = usize>) -> Self {
        let add = |(squares, cubes), n: f64| (squares + n * n, cubes + n * n * n);
        let (squares, cubes) = blocks.map(|n| n as f64).fold((0.0, 0.0), add);
        Self { order: order as f64, squares, cubes }
    }

    fn factor_flops(self) -> f64 {
        self.order.powi(3) / 3.0
    }

    /// Whether the CPU would be done before a device is ready.
    pub(crate) fn is_small(self, threads: usize) -> bool {
        let flops = ITERATIONS * (self.factor_flops() + PRODUCTS * 2.0 * self.cubes);
        flops < LEAST_SECONDS * CORE_RATE * threads as f64
    }
}

/// The measured speeds of one back end, transfers included.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rates {
    /// Operations in a second: in a product, and in forming and factoring H in f32 and in f64.
    pub product: f64,
    pub single: f64,
    pub full: f64,
    /// Entries in a second, in products of blocks so small that moving them is all the work.
    pub entries: f64,
    /// The seconds of a call that does next to nothing.
    pub round_trip: f64,
}

impl Rates {
    /// An iteration's seconds in products, on the f32 rung, and on the f64 rung.
    fn seconds(self, work: Workload) -> [f64; 3] {
        let product = (2.0 * work.cubes / self.product).max(work.squares / self.entries) + self.round_trip;
        let rung = |rate: f64, solves: f64| work.factor_flops() / rate + (1.0 + solves) * self.round_trip;
        [PRODUCTS * product, rung(self.single, SOLVES[1]), rung(self.full, SOLVES[0])]
    }
}

/// What the device does in one solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Plan {
    pub products: bool,
    /// The rungs of the ladder. H never moves back to the device, so `full` implies `single`.
    pub single: bool,
    pub full: bool,
    /// Whether the CPU takes over after a fault.
    pub survives_faults: bool,
}

impl Plan {
    /// The plan of [`crate::Backend::Gpu`].
    pub const DEVICE_ONLY: Self = Self { products: true, single: true, full: true, survives_faults: false };

    /// The fastest plan, unless that is to leave the device alone. `pinned` rules out the f32 rung.
    pub fn choose(work: Workload, cpu: Rates, device: Rates, pinned: bool) -> Option<Self> {
        let (cpu, device) = (cpu.seconds(work), device.seconds(work));
        let share = if pinned { 0.0 } else { SINGLE_SHARE };
        let seconds = |on_device: [bool; 3]| {
            let [products, single, full] = [0, 1, 2].map(|k| if on_device[k] { device[k] } else { cpu[k] });
            products + share * single + (1.0 - share) * full
        };
        let products = device[0] < cpu[0];
        let options = [[products, false, false], [products, true, false], [products, true, true]];
        let best @ [_, single, full] =
            options.into_iter().min_by(|&a, &b| seconds(a).total_cmp(&seconds(b)))?;
        (seconds(best) < (1.0 - LEAST_SAVING) * seconds([false; 3])).then_some(Self {
            products,
            single,
            full,
            survives_faults: true,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CPU: Rates = Rates { product: 1e11, single: 1.6e11, full: 8e10, entries: 5e8, round_trip: 1e-7 };

    fn device(single: f64, full: f64) -> Rates {
        Rates { product: full, single, full, entries: 1e8, round_trip: 1e-3 }
    }

    /// Whether the products, the f32 rung and the f64 rung are on the device.
    fn chosen(order: usize, blocks: &[usize], device: Rates, pinned: bool) -> Option<[bool; 3]> {
        let plan = Plan::choose(Workload::new(order, blocks.iter().copied()), CPU, device, pinned)?;
        Some([plan.products, plan.single, plan.full])
    }

    #[test]
    fn each_part_goes_where_it_is_faster() {
        let (server, consumer, weak) = (device(8e12, 4e12), device(4e12, 3e10), device(5e10, 2e9));
        assert_eq!(chosen(10_000, &[2000], server, false), Some([true; 3]));
        assert_eq!(chosen(10_000, &[500], consumer, false), Some([false, true, false]));
        assert_eq!(chosen(10_000, &[500], consumer, true), None);
        assert_eq!(chosen(10_000, &[2000], weak, false), None);
        assert_eq!(chosen(50, &[3000], server, false), Some([true, false, false]));
    }

    #[test]
    fn transfers_and_round_trips_count() {
        let server = device(8e12, 4e12);
        assert_eq!(chosen(10_000, &[3; 100_000], server, false), Some([false, true, true]));
        assert_eq!(chosen(300, &[50], server, false), None);
    }

    #[test]
    fn a_solve_of_about_a_second_is_small() {
        let small = |order, block, threads| Workload::new(order, [block].into_iter()).is_small(threads);
        assert!(small(0, 0, 1) && small(1000, 200, 2) && small(4000, 200, 64));
        assert!(!small(4000, 200, 2) && !small(10, 1000, 2));
    }
}
