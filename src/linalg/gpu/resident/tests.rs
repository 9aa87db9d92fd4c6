//! The back end against the host's, under the device's limits and under tiny ones.

use std::sync::Arc;

use super::Resident;
use crate::data::space::{ConeKind, Space};
use crate::data::standard::{Standard, Term};
use crate::linalg::cpu::Cpu;
use crate::linalg::gpu::Gpu;
use crate::linalg::gpu::arithmetic::Arithmetic;
use crate::linalg::gpu::choice::Plan;
use crate::linalg::gpu::failover::Failover;
use crate::linalg::gpu::limits::Limits;
use crate::linalg::gpu::rates::DeviceRates;
use crate::linalg::gpu::tests::{gpu, gpu_with, gpus};
use crate::linalg::host::{HostBackend, tests};
use crate::linalg::layout::Layout;
use crate::linalg::linear_data::LinearData;
use crate::linalg::samples::{Random, assert_close};
use crate::linalg::{Backend, FactorShape, HalfLine, Vector, WhichSlack};

fn resident(gpu: Gpu) -> (Arc<dyn Backend<f64>>, Failover) {
    let failover = Failover::new(gpu, Plan::DEVICE_ONLY);
    (Resident::on(failover.clone()), failover)
}

fn doubles() -> impl Iterator<Item = Gpu> {
    gpus().filter(|gpu| gpu.context.arithmetic != Arithmetic::F32)
}

#[test]
fn each_operation_matches_its_formula() {
    for gpu in doubles() {
        let (backend, failover) = resident(gpu);
        tests::check_all(&backend);
        let report = failover.report();
        assert!(report.dispatches > 0 && report.fallbacks.is_empty(), "{report:?}");
    }
}

#[test]
fn blocks_beyond_one_buffer_stay_on_the_host_with_a_note() {
    let Some(gpu) = gpu_with(|limits| Limits { buffer_bytes: 20_000, ..limits }) else { return };
    let (backend, failover) = resident(gpu);
    tests::check_all(&backend);
    let notes = failover.report().fallbacks;
    assert!(notes.len() == 1 && notes[0].starts_with("the iterates, because"), "{notes:?}");
}

/// Three scalars and these blocks. C is definite, and each of the constraints has a few entries in every block.
fn sparse_data(orders: &[usize], count: usize) -> Arc<LinearData> {
    let (mut cones, mut random) = (Space::default(), Random(5));
    cones.push(ConeKind::Nonnegative, 3);
    orders.iter().for_each(|&order| _ = cones.push(ConeKind::Semidefinite, order));
    let mut form = |diagonal: f64| {
        let mut terms =
            Vec::from_iter((0..3).map(|k| Term { block: 0, row: k, column: k, value: 2.0 + random.unit() }));
        for (&order, block) in orders.iter().zip(1..) {
            let entries = random.scattered(order, 2.0 / (order * order) as f64).into_iter();
            let entries = entries.filter(|entry| diagonal == 0.0 || entry.row != entry.column);
            terms.extend(entries.map(|entry| Term {
                block,
                row: entry.row,
                column: entry.column,
                value: entry.value,
            }));
            let rows = 0..if diagonal == 0.0 { 0 } else { order as u32 };
            terms.extend(rows.map(|k| Term { block, row: k, column: k, value: diagonal }));
        }
        terms
    };
    let (objective, rows) = (form(3.0), (0..count).map(|_| form(0.0)).collect());
    let problem = Standard { cones, objective, rows, b: vec![1.0; count] };
    Arc::new(LinearData::new(&problem, Layout::new(&problem.cones), Vec::new()))
}

/// What the constraint operator and the products with its sparse matrices give.
fn operator_results(backend: &Arc<dyn Backend<f64>>, data: &Arc<LinearData>) -> Vec<f64> {
    let [mut x, mut s, mut out, mut scratch] = std::array::from_fn(|_| Vector::zeros(backend, &data.layout));
    let (map, mut random) = (backend.constraint_map(data.clone()), Random(6));
    x.scalars_mut().fill(0.5);
    x.host_blocks_mut().copy_from_slice(&random.positive_definite(&data.layout.matrices));
    map.adjoint(-2.0, &random.numbers(data.count()), &mut s);
    map.add_objective(&mut s);
    let mut results = vec![1.0; data.count()];
    map.add_image(3.0, &x, &mut results);
    map.add_image_of_square(&x, &mut results);
    results.push(map.objective(&x));
    // The second time, the factor is no longer as sparse as it is said to be.
    for _ in 0..2 {
        backend.product(&mut out, x.full(), s.factor(FactorShape::Sparse)).unwrap();
        results.extend(out.host());
        backend.congruence(&mut out, x.full(), s.factor(FactorShape::Sparse), &mut scratch).unwrap();
        backend.symmetrize(&mut out);
        results.extend(out.host().iter().chain(s.host()));
        s.axpy(1.0, &x);
    }
    results
}

#[test]
fn the_constraint_operator_and_sparse_products_agree_with_the_host() {
    let data = sparse_data(&[2, 70, 9], 12);
    let expected = operator_results(&HostBackend::with(Arc::new(Cpu)), &data);
    for gpu in doubles() {
        assert_close(&operator_results(&resident(gpu).0, &data), &expected, 1e-13);
    }
}

#[test]
fn a_sparse_factor_costs_its_nonzeros_and_no_transfer() {
    let Some(gpu) = gpu() else { return };
    let (context, data) = (gpu.context.clone(), sparse_data(&[100], 5));
    let (backend, _) = resident(gpu);
    let [x, mut s, mut out] = std::array::from_fn(|_| Vector::zeros(&backend, &data.layout));
    backend.constraint_map(data.clone()).adjoint(1.0, &[1.0; 5], &mut s);
    let mut multiply = || {
        backend.product(&mut out, x.full(), s.factor(FactorShape::Sparse)).unwrap();
        *context.counts()
    };
    let [before, after] = [multiply(), multiply()];
    let flops = after.device_flops() - before.device_flops();
    assert!((2e4..4e4).contains(&flops), "{flops}");
    assert_eq!((after.bytes_up, after.bytes_down, after.waits), (before.bytes_up, 0, 0));
}

#[test]
fn step_lengths_are_those_of_the_host() {
    let Some(gpu) = gpu() else { return };
    let steps = |backend: &Arc<dyn Backend<f64>>, orders: &[usize], accuracy| {
        let (blocks, mut random) = (Arc::new(crate::linalg::blocks::Blocks::new(orders.to_vec())), Random(7));
        let mut definite = || {
            let mut vector = Vector::with_shape(backend, 0, &blocks);
            vector.host_mut().copy_from_slice(&random.positive_definite(&blocks));
            vector
        };
        let [points, mut directions, mut lower, mut scratch] = [(); 4].map(|()| [definite(), definite()]);
        for side in 0..2 {
            directions[side].axpy(-1.5, &scratch[side]);
            assert!(backend.cholesky(&mut lower[side], &points[side]));
        }
        let lines = [0, 1].map(|side| HalfLine { point: &points[side], direction: &directions[side] });
        backend.max_steps(lines, &lower, &mut scratch, 100.0, accuracy)
    };
    let (device, host) = (resident(gpu).0, HostBackend::with(Arc::new(Cpu)));
    for (orders, accuracy) in [(&[2, 3, 19, 2][..], 1e-9), (&[90], 0.02), (&[300, 5], 1e-9)] {
        assert_close(&steps(&device, orders, accuracy), &steps(&host, orders, accuracy), 1e-7);
    }
}

#[test]
fn the_dual_slack_agrees_with_the_host_wherever_it_is_factored() {
    let data = sparse_data(&[2, 45, 9], 12);
    let results = |backend: &Arc<dyn Backend<f64>>| {
        let mut inverse = Vector::zeros(backend, &data.layout);
        let (mut slack, mut random) = (backend.dual_slack(data.clone()), Random(8));
        let y: Vec<f64> = random.numbers(12).iter().map(|value| 0.05 * value).collect();
        assert_eq!(slack.factor_trial(&y, -10.0), None);
        let mut results = vec![slack.factor_trial(&y, 0.5).unwrap()];
        slack.accept_trial();
        results.extend([slack.factor_trial(&y, 2.0).unwrap(), slack.log_det()]);
        results.extend(slack.image_of_inverse());
        for which in [WhichSlack::Current, WhichSlack::Trial] {
            slack.invert(which, &mut inverse);
            results.extend(inverse.host());
        }
        (results, slack.max_step(&[0.0; 12], -1.0, 100.0))
    };
    let (expected, step) = results(&HostBackend::with(Arc::new(Cpu)));
    // The host waits for two factors and two inverses. A fast device also finds the image and the step.
    for (seconds, waits) in [(1e-20, 6), (1.0_f64, 4)] {
        let Some(mut gpu) = gpu() else { return };
        let rate = seconds.recip();
        gpu.context.rates = DeviceRates::from_numbers([rate, rate, rate, rate, rate, seconds, seconds]);
        gpu.context.limits.submission_seconds = f64::MAX;
        let (backend, failover) = resident(gpu);
        let found = results(&backend);
        assert_close(&found.0, &expected, 1e-13);
        assert_close(&[found.1], &[step], 0.1);
        assert_eq!(failover.report().waits, waits);
    }
}
