//! Which work goes to the device under [`crate::Backend::Auto`]. Nothing here opens a device.

use crate::linalg::cost::offload::{LEAST_SAVING, Rates, SINGLE_FRACTION, Workload};

/// What the device does in one solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Plan {
    pub products: bool,
    /// Whether the device factors H in f32, and in f64. H never moves back from the CPU to the device, so
    /// `full` implies `single`.
    pub single: bool,
    pub full: bool,
    /// Whether the CPU takes over after a fault.
    pub survives_faults: bool,
}

impl Plan {
    /// The plan of [`crate::Backend::Gpu`].
    pub const DEVICE_ONLY: Self = Self { products: true, single: true, full: true, survives_faults: false };

    /// The fastest plan, or `None` if the device would save too little. `pinned` rules out an f32 factor.
    pub fn choose(work: Workload, cpu: Rates, device: Rates, pinned: bool) -> Option<Self> {
        let (cpu, device) = (cpu.seconds(work), device.seconds(work));
        let fraction = if pinned { 0.0 } else { SINGLE_FRACTION };
        let seconds = |on_device: [bool; 3]| {
            let [products, single, full] = [0, 1, 2].map(|k| if on_device[k] { device[k] } else { cpu[k] });
            products + fraction * single + (1.0 - fraction) * full
        };
        let products = device[0] < cpu[0];
        let options = [[products, false, false], [products, true, false], [products, true, true]];
        let best @ [_, single, full] =
            options.into_iter().min_by(|&a, &b| seconds(a).total_cmp(&seconds(b)))?;
        let is_worthwhile = seconds(best) < (1.0 - LEAST_SAVING) * seconds([false; 3]);
        is_worthwhile.then_some(Self { products, single, full, survives_faults: true })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CPU: Rates = Rates { product: 1e11, single: 1.6e11, full: 8e10, entries: 5e8, round_trip: 1e-7 };

    fn device(single: f64, full: f64) -> Rates {
        Rates { product: full, single, full, entries: 1e8, round_trip: 1e-3 }
    }

    /// Whether the products, the f32 factor and the f64 factor are on the device.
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
