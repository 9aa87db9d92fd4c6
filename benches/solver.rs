//! The Schur complement, congruences and whole solves, on each back end that is present.
//!
//! Run with `cargo bench --features internals --bench solver`.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/suite/generate.rs"]
mod generate;

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use generate::{Plant, Planted};
use loewner::internals::Bench;
use loewner::{Backend, Settings, Status};

fn schur(criterion: &mut Criterion, label: &str, bench: &Bench) {
    let cases: [(_, _, &[usize], _); 3] =
        [("sparse", 1000, &[200], 2e-4), ("dense", 100, &[80], 1.0), ("small-blocks", 200, &[6; 100], 0.05)];
    for (name, count, orders, fill) in cases {
        let mut run = None;
        criterion.benchmark_group("schur").bench_function(BenchmarkId::new(name, label), |bencher| {
            let run = run.get_or_insert_with(|| bench.schur(count, orders, fill).unwrap());
            bencher.iter(|| run().unwrap());
        });
    }
}

fn congruence(criterion: &mut Criterion, label: &str, bench: &Bench) {
    let cases: [(_, &[usize]); 3] = [("100", &[100]), ("500", &[500]), ("small-blocks", &[6; 500])];
    for (name, orders) in cases {
        let mut run = None;
        criterion.benchmark_group("congruence").bench_function(BenchmarkId::new(name, label), |bencher| {
            let run = run.get_or_insert_with(|| bench.congruence(orders));
            bencher.iter(|| run().unwrap());
        });
    }
}

/// On the GPU, each solve includes opening the adapter.
fn solve(criterion: &mut Criterion, label: &str, backend: Backend) {
    let mut settings = Settings::default();
    settings.backend = backend;
    let cases: [(_, &[isize], _); 2] = [("one-block", &[60], 80), ("small-blocks", &[5; 40], 60)];
    for (name, sizes, count) in cases {
        let mut problem = None;
        criterion.benchmark_group("solve").bench_function(BenchmarkId::new(name, label), |bencher| {
            let problem = problem
                .get_or_insert_with(|| Planted::new(1, Plant::Optimum, sizes, count, 1.0).standard_form());
            bencher.iter(|| assert_eq!(problem.solve(&settings).unwrap().status(), Status::Optimal));
        });
    }
}

fn all(criterion: &mut Criterion) {
    for (label, backend) in [("cpu", Backend::Cpu), ("gpu", Backend::Gpu)] {
        match Bench::open(backend) {
            Ok(bench) => {
                schur(criterion, label, &bench);
                congruence(criterion, label, &bench);
                solve(criterion, label, backend);
            }
            Err(error) => eprintln!("{label} benchmarks skipped: {error}"),
        }
    }
}

criterion_group! { name = benches; config = Criterion::default().sample_size(10); targets = all }
criterion_main!(benches);
