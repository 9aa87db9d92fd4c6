//! Seeded Schur complements, shared by the tests and benchmarks of all engines.

use std::sync::Arc;

#[cfg(test)]
use nalgebra::DMatrix;

use super::{OwnedWeights, Weights};
use crate::linalg::blocks::Blocks;
use crate::linalg::constraints::{BlockMatrices, Columns, Constraints, Entry};
use crate::linalg::samples::Random;
#[cfg(test)]
use crate::linalg::samples::{assert_close, matrix};

/// Constraints with the weights of one iterate.
pub struct Case {
    pub constraints: Arc<Constraints>,
    weights: OwnedWeights,
}

fn random_pattern(random: &mut Random, rows: usize, columns: usize, fill: f64) -> Columns {
    let mut pattern = Columns::default();
    for _ in 0..columns {
        pattern.rows.extend((0..rows as u32).filter(|_| random.unit() < fill));
        pattern.ends.push(pattern.rows.len());
    }
    pattern
}

impl Case {
    /// Constraint i fills the fraction `fills[(i + block) % len]` of a block.
    pub fn new(seed: u64, count: usize, orders: &[usize], fills: &[f64], columns: usize) -> Self {
        Self::with_matrices(seed, count, orders, (columns, 0.6), |random, i, block| {
            random.scattered(orders[block], fills[(i + block) % fills.len()])
        })
    }

    /// `make` gives the entries of constraint i in a block. A has `columns` columns, each with the
    /// fraction `fill` of its rows.
    pub fn with_matrices(
        seed: u64,
        count: usize,
        orders: &[usize],
        (columns, fill): (usize, f64),
        make: impl Fn(&mut Random, usize, usize) -> Vec<Entry>,
    ) -> Self {
        let random = &mut Random(seed);
        let mut matrices = vec![BlockMatrices::default(); orders.len()];
        for (block, part) in matrices.iter_mut().enumerate() {
            for i in 0..count {
                let before = part.entries.len();
                part.entries.extend(make(random, i, block));
                if part.entries.len() > before {
                    part.constraints.push(i as u32);
                    part.ends.push(part.entries.len());
                }
            }
        }
        let blocks = Blocks::new(orders.to_vec());
        let (columns, terms) =
            (random_pattern(random, count, columns, fill), random_pattern(random, count, 2, 0.5));
        let column_values = random.numbers(columns.rows.len());
        let weights = OwnedWeights {
            u: random.positive_definite(&blocks),
            v: Some(random.positive_definite(&blocks)),
            column_weights: random.numbers(columns.count()).iter().map(|d| d + 2.0).collect(),
            term_values: random.numbers(terms.rows.len()),
            term_weights: vec![0.7, -0.001],
        };
        Self {
            constraints: Arc::new(Constraints { count, blocks, matrices, columns, column_values, terms }),
            weights,
        }
    }

    pub fn weights(&self, with_v: bool) -> Weights<'_, f64> {
        let weights = self.weights.borrow();
        Weights { v: weights.v.filter(|_| with_v), ..weights }
    }

    /// Has a back end form each process's tiles, and checks it against H's definition.
    #[cfg(test)]
    #[track_caller]
    pub fn check_tiles(
        &self,
        engines: &dyn super::SchurEngines<f64>,
        tile: usize,
        grid: [usize; 2],
        tolerance: f64,
    ) {
        const UNTOUCHED: f64 = 7.0;
        let (m, (order, _)) = (self.constraints.count, self.constraints.densest_first());
        let plain = [false, true].map(|with_v| self.plain_h(with_v));
        for rank in 0..grid[0] * grid[1] {
            let tile_set = super::block_cyclic::TileSet::new(tile, grid, [rank / grid[1], rank % grid[1]]);
            let mut engine = engines.tiles(self.constraints.clone(), tile_set).unwrap();
            let mut tiles =
                DMatrix::from_element(tile_set.rows.before(m), tile_set.columns.before(m), UNTOUCHED);
            for (with_v, h) in [false, true].into_iter().zip(&plain) {
                engine.form(self.weights(with_v), tiles.as_mut_slice()).unwrap();
                let expected = tiles.map_with_location(|i, j, _| {
                    let (i, j) = (tile_set.rows.global(i), tile_set.columns.global(j));
                    if i < j { UNTOUCHED } else { h[(order[i] as usize, order[j] as usize)] }
                });
                assert_close(tiles.as_slice(), expected.as_slice(), tolerance);
            }
        }
    }

    /// H by its definition.
    #[cfg(test)]
    pub fn plain_h(&self, with_v: bool) -> DMatrix<f64> {
        let Constraints { count, blocks, matrices, columns, column_values, terms } = &*self.constraints;
        let (mut h, weights) = (DMatrix::zeros(*count, *count), self.weights(with_v));
        for (block, part) in matrices.iter().enumerate() {
            let (u, v) = (
                matrix(blocks, weights.host_u(), block),
                matrix(blocks, weights.host_v().unwrap_or(weights.host_u()), block),
            );
            let full = |(i, entries): (usize, &[Entry])| {
                let mut f = DMatrix::zeros(u.nrows(), u.nrows());
                for entry in entries {
                    f[(entry.row as usize, entry.column as usize)] = entry.value;
                }
                f.fill_lower_triangle_with_upper_triangle();
                (i, f)
            };
            let all: Vec<_> = part.iter().map(full).collect();
            for (i, f) in &all {
                let t = &u * f * &v;
                all.iter().for_each(|(j, g)| h[(*i, *j)] += t.dot(g));
            }
        }
        let scalars = [
            (columns, &column_values[..], weights.column_weights),
            (terms, weights.term_values, weights.term_weights),
        ];
        for (pattern, values, weights) in scalars {
            for (column, weight) in weights.iter().enumerate() {
                let mut a = nalgebra::DVector::zeros(*count);
                pattern.range(column).for_each(|k| a[pattern.rows[k] as usize] = values[k]);
                h.ger(*weight, &a, &a, 1.0);
            }
        }
        h
    }
}
