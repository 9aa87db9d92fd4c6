//! The time to read a file, which should be linear in its size.

use std::io::Write;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use loewner::{Problem, ReadOptions};

const ORDER: usize = 1000;
const MATRICES: usize = 1000;
/// The length of a line of either format, roughly.
const LINE_BYTES: usize = 26;

/// The matrix, row, column and value of entries in no order, which is the readers' slower case.
fn entries(bytes: usize) -> impl ExactSizeIterator<Item = (usize, usize, usize, f64)> {
    let half = ORDER / 2;
    (0..bytes / LINE_BYTES).map(move |k| {
        // The factor is prime to the number of places, so none is taken twice.
        let place = k * 1_000_003 % (MATRICES * half * half);
        (place % MATRICES, place / MATRICES % half, half + place / MATRICES / half, (k as f64).sin())
    })
}

fn sdpa(bytes: usize) -> Vec<u8> {
    let mut text = format!("{MATRICES}\n1\n{ORDER}\n{}\n", "1 ".repeat(MATRICES)).into_bytes();
    for (matrix, i, j, value) in entries(bytes) {
        writeln!(text, "{} 1 {} {} {value:.9}", matrix + 1, i + 1, j + 1).unwrap();
    }
    text
}

fn cbf(bytes: usize) -> Vec<u8> {
    let shape = format!("VAR\n{MATRICES} 1\nF {MATRICES}\nPSDCON\n1\n{ORDER}");
    let mut text = format!("VER\n3\nOBJSENSE\nMIN\n{shape}\nHCOORD\n{}\n", entries(bytes).len()).into_bytes();
    for (matrix, i, j, value) in entries(bytes) {
        writeln!(text, "0 {matrix} {i} {j} {value:.9}").unwrap();
    }
    text
}

fn read(criterion: &mut Criterion) {
    let mut measure = |name: &str, file: fn(usize) -> Vec<u8>| {
        let mut group = criterion.benchmark_group(name);
        group.sample_size(10).sampling_mode(SamplingMode::Flat);
        group.warm_up_time(Duration::from_millis(100)).measurement_time(Duration::from_secs(2));
        for megabytes in [10, 100] {
            let text = file(megabytes * 1_000_000);
            group.throughput(Throughput::Bytes(text.len() as u64));
            group.bench_function(BenchmarkId::from_parameter(format!("{megabytes} MB")), |bencher| {
                bencher.iter(|| Problem::read_from(&text[..], &ReadOptions::default()).unwrap())
            });
        }
    };
    measure("read SDPA", sdpa);
    measure("read CBF", cbf);
}

criterion_group!(benches, read);
criterion_main!(benches);
