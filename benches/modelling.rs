//! The time to build a model, which should be linear in its terms.

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use loewner::nalgebra::DVector;
use loewner::{Expression, Problem};

fn long_sum(problem: &mut Problem, terms: usize) {
    let mut sum = Expression::new(0.0);
    for k in 0..terms {
        sum += (1.0 + k as f64) * problem.variable();
    }
    problem.minimize(sum);
}

fn short_equations(problem: &mut Problem, terms: usize) {
    let x = problem.psd_variable(terms);
    for k in 0..terms / 2 {
        problem.equal(x.entry(k, k) + x.entry(k, k + 1), 1.0);
    }
}

fn collected_norm(problem: &mut Problem, terms: usize) {
    let x = problem.vector_variable(terms);
    let steps: Expression<DVector<f64>> = (0..terms / 2).map(|k| x.entry(k + 1) - x.entry(k)).collect();
    problem.norm_at_most(steps, 1.0);
}

fn sparse_lmi(problem: &mut Problem, terms: usize) {
    let order = (terms / 4).isqrt();
    let a =
        Expression::sparse(order, order, (0..order).flat_map(|i| [(i, i, -2.0), (i, (i + 1) % order, 1.0)]));
    let p = problem.symmetric_variable(order);
    problem.precedes(a.transpose() * p + p * &a, -Expression::identity(order));
}

fn build(criterion: &mut Criterion) {
    let mut measure = |name: &str, model: fn(&mut Problem, usize)| {
        let mut group = criterion.benchmark_group(name);
        group.sample_size(10).sampling_mode(SamplingMode::Flat).warm_up_time(Duration::from_millis(100));
        for terms in [100_000, 1_000_000] {
            group.throughput(Throughput::Elements(terms as u64));
            group.bench_function(BenchmarkId::from_parameter(terms), |bencher| {
                bencher.iter(|| {
                    let mut problem = Problem::new();
                    model(&mut problem, terms);
                    problem
                })
            });
        }
    };
    measure("long sum", long_sum);
    measure("short equations", short_equations);
    measure("collected norm", collected_norm);
    measure("sparse LMI", sparse_lmi);
}

criterion_group!(benches, build);
criterion_main!(benches);
