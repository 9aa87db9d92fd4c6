//! A model of the speed-up on real cards, from the work that small solves do on any adapter and from published rates.
//! `docs/gpu.md` has its assumptions.
//!
//! Run it with `LP_NUM_THREADS=0 cargo bench --features internals --bench gpu_model`.

use loewner::internals::{DeviceWork, device_work};
use loewner::nalgebra::DMatrix;
use loewner::{Backend, Device, Error, Expression, GpuArithmetic, Method, Problem, Schur, Settings, Status};

/// The fraction of its published peak that a card is taken to reach, in operations and in bandwidth.
const EFFICIENCY: f64 = 0.7;
/// The vector instructions for one multiply-add in f64, by slices and by emulation.
const SLICED_COST: f64 = 22.0;
const EMULATED_COST: f64 = 148.0;
const DISPATCH_SECONDS: f64 = 5e-6;
const WAIT_SECONDS: f64 = 2e-4;
const BUS_BYTES_PER_SECOND: f64 = 1e10;

/// Floating-point operations per second in f32 and in f64, and bytes per second.
struct Machine {
    name: &'static str,
    products: [f64; 2],
    others: [f64; 2],
    bandwidth: f64,
    is_card: bool,
}

const EIGHT_CORES: Machine = Machine {
    name: "8 cores",
    products: [8e11, 4e11],
    others: [8e11, 4e11],
    bandwidth: 6e10,
    is_card: false,
};

fn card(name: &'static str, single: f64, double: f64, bandwidth: f64) -> Machine {
    let rates = |cost: f64| [single, double.max(single / cost)].map(|peak| EFFICIENCY * peak);
    let (products, others) = (rates(SLICED_COST), rates(EMULATED_COST));
    Machine { name, products, others, bandwidth: EFFICIENCY * bandwidth, is_card: true }
}

/// The counts of one solve, scaled to a larger problem.
struct Counts {
    arithmetic: GpuArithmetic,
    /// For the blocks, and for H.
    work: [DeviceWork; 2],
    waits: f64,
    bus_bytes: f64,
    host_seconds: f64,
}

impl Counts {
    /// Solves the problem, and scales its counts to blocks and to an H that are larger by `growth`. A solve that ends
    /// short of the optimum has none.
    fn take(problem: &Problem, settings: &Settings, growth: [f64; 2]) -> Result<Option<Self>, Error> {
        let solution = problem.solve(settings)?;
        let (Some(report), Some(device)) = (solution.gpu(), &settings.device) else { return Ok(None) };
        let (mut work, arithmetic) = (device_work(device), settings.gpu_arithmetic);
        println!("  {arithmetic:?}: {} in {} steps", solution.status(), solution.iterations());
        for (work, growth) in work.iter_mut().zip(growth) {
            work.dispatches *= growth;
            work.products = work.products.map(|flops| flops * growth.powi(3));
            work.others = work.others.map(|flops| flops * growth.powi(2));
        }
        let is_whole = solution.status() == Status::Optimal && solution.attempts().len() == 1;
        Ok((is_whole && report.fallbacks.is_empty()).then(|| Self {
            arithmetic,
            work,
            waits: report.waits as f64,
            bus_bytes: (report.bytes_up + report.bytes_down) as f64 * growth[1],
            host_seconds: report.host_seconds * growth[1],
        }))
    }

    /// The seconds of products in f32 and in f64, of other kernels, of latencies and transfers, and of the host.
    fn terms(&self, machine: &Machine) -> [f64; 5] {
        let sum = |term: &dyn Fn(&DeviceWork) -> f64| self.work.iter().map(term).sum::<f64>();
        let products = |k: usize| sum(&|work| work.products[k]) / machine.products[k];
        // Another kernel reads one number for each multiply-add.
        let others = |k: usize, bytes: f64| {
            sum(&|work| work.others[k]) / machine.others[k].min(2.0 * machine.bandwidth / bytes)
        };
        let latencies = sum(&|work| work.dispatches) * DISPATCH_SECONDS
            + self.waits * WAIT_SECONDS
            + self.bus_bytes / BUS_BYTES_PER_SECOND;
        let [latencies, host] = if machine.is_card { [latencies, self.host_seconds] } else { [0.0; 2] };
        [products(0), products(1), others(0, 4.0) + others(1, 8.0), latencies, host]
    }

    fn seconds(&self, machine: &Machine) -> f64 {
        self.terms(machine).iter().sum()
    }
}

/// Distinct edges of a seeded random graph.
fn edges(vertices: usize, count: usize) -> Vec<(usize, usize)> {
    let mut pairs = Vec::from_iter((0..vertices).flat_map(|j| (0..j).map(move |i| (i, j))));
    pairs.sort_by_key(|&(i, j)| {
        let mixed = ((i * vertices + j) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed ^ (mixed >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9)
    });
    pairs.truncate(count);
    pairs
}

fn theta(n: usize, m: usize) -> Problem {
    let mut problem = Problem::new();
    let x = problem.psd_variable(n);
    problem.maximize(x.dot(DMatrix::from_element(n, n, 1.0)));
    problem.equal(x.dot(DMatrix::<f64>::identity(n, n)), 1.0);
    for (i, j) in edges(n, m - 1) {
        problem.equal(x.entry(i, j), 0.0);
    }
    problem
}

fn max_cut(n: usize) -> Problem {
    let mut problem = Problem::new();
    let x = problem.psd_variable(n);
    problem.minimize(edges(n, 10 * n).into_iter().map(|(i, j)| x.entry(i, j)).sum::<Expression>());
    problem.equal(x.diagonal(), 1.0);
    problem
}

fn main() -> Result<(), Error> {
    let machines = [
        EIGHT_CORES,
        card("RTX 4070", 29.1e12, 0.455e12, 504e9),
        card("M2", 3.6e12, 0.0, 100e9),
        card("A100", 19.5e12, 9.7e12, 1555e9),
    ];
    let mut settings = Settings::default();
    (settings.backend, settings.device) = (Backend::Gpu, Some(Device::open()?));
    (settings.method, settings.schur, settings.tolerance) = (Method::PredictorCorrector, Schur::Dense, 1e-7);
    let cases = [
        ("m = 20,000, n = 500", theta(158, 2000), [500.0 / 158.0, 10.0]),
        ("n = m = 5,000", max_cut(500), [10.0, 10.0]),
    ];
    for (name, problem, growth) in cases {
        println!("{name}");
        let mut solves = Vec::new();
        for arithmetic in [GpuArithmetic::Single, GpuArithmetic::Native] {
            settings.gpu_arithmetic = arithmetic;
            solves.extend(Counts::take(&problem, &settings, growth)?);
        }
        println!("  machine   speed-up  seconds =    f32 +    f64 +  other +  waits +   host  arithmetic");
        let mut on_cpu = None;
        for machine in &machines {
            let fastest = solves.iter().min_by(|a, b| a.seconds(machine).total_cmp(&b.seconds(machine)));
            let counts = fastest.ok_or_else(|| Error::Device("no solve reached the optimum".into()))?;
            let seconds = counts.seconds(machine);
            let terms = counts.terms(machine).map(|term| format!("{term:8.2}")).join(" ");
            let speed_up = *on_cpu.get_or_insert(seconds) / seconds;
            println!("  {:9} {speed_up:8.1} {seconds:8.2} {terms}  {:?}", machine.name, counts.arithmetic);
        }
    }
    Ok(())
}
