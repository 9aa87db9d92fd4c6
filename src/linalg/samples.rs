//! Seeded inputs for the kernels, shared by the tests and benchmarks of all back ends.

use nalgebra::DMatrix;

use super::blocks::Blocks;
use super::constraints::Entry;

/// Knuth's MMIX generator.
pub struct Random(pub u64);

impl Random {
    /// Uniform in [0, 1).
    pub fn unit(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn numbers(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| 2.0 * self.unit() - 1.0).collect()
    }

    /// A symmetric matrix with about the fraction `fill` of its entries nonzero.
    pub fn scattered(&mut self, order: usize, fill: f64) -> Vec<Entry> {
        upper_entries(order, |_, _| (self.unit() < fill).then(|| self.unit() - 0.5))
    }

    pub fn positive_definite(&mut self, blocks: &Blocks) -> Vec<f64> {
        let factors = self.numbers(blocks.len());
        by_block(blocks, |block| {
            let (r, n) = (matrix(blocks, &factors, block), blocks.orders()[block]);
            let m = &r * r.transpose() / n as f64 + DMatrix::identity(n, n);
            (&m + m.transpose()) / 2.0
        })
    }
}

pub fn matrix(blocks: &Blocks, values: &[f64], block: usize) -> DMatrix<f64> {
    let order = blocks.orders()[block];
    DMatrix::from_column_slice(order, order, &values[blocks.range(block)])
}

pub fn by_block(blocks: &Blocks, make: impl Fn(usize) -> DMatrix<f64>) -> Vec<f64> {
    (0..blocks.orders().len()).flat_map(|block| make(block).as_slice().to_vec()).collect()
}

#[cfg(test)]
#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let scale = expected.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    for (k, (x, y)) in found.iter().zip(expected).enumerate() {
        assert!((x - y).abs() <= tolerance * scale, "entry {k} is {x}, not {y}");
    }
}

/// The entries on and above the diagonal to which `value` gives one.
pub fn upper_entries(order: usize, mut value: impl FnMut(usize, usize) -> Option<f64>) -> Vec<Entry> {
    let positions = (0..order).flat_map(|column| (0..=column).map(move |row| (row, column)));
    positions
        .filter_map(|(r, s)| Some(Entry { row: r as u32, column: s as u32, value: value(r, s)? }))
        .collect()
}
