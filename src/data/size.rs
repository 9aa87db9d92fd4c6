//! The sizes of a point's coordinates, and of the terms that the data make of them.

use super::conic::{Conic, Point};
use super::space::{Block, ConeKind, Space, packed};

impl Space {
    /// The size of one coordinate of a point. Where the cone bounds it by two others, such as an
    /// off-diagonal entry by the diagonal, it is at least that bound. It changes with the units of the
    /// coordinate, and with nothing else.
    pub fn size_at(&self, values: &[f64], coordinate: usize) -> f64 {
        self.size_and_weight(values, coordinate).0
    }

    /// [`Self::size_at`] times the coordinate's weight in an inner product.
    pub fn weighted_size_at(&self, values: &[f64], coordinate: usize) -> f64 {
        let (size, weight) = self.size_and_weight(values, coordinate);
        weight * size
    }

    /// [`Self::weighted_size_at`] for every coordinate.
    fn weighted_sizes(&self, values: &[f64]) -> Vec<f64> {
        let sizes =
            self.blocks.iter().flat_map(|block| block.range().map(|at| block.size_and_weight(values, at)));
        sizes.map(|(size, weight)| size * weight).collect()
    }

    fn size_and_weight(&self, values: &[f64], coordinate: usize) -> (f64, f64) {
        self.blocks[self.block_of(coordinate)].size_and_weight(values, coordinate)
    }
}

impl Block {
    fn size_and_weight(&self, values: &[f64], coordinate: usize) -> (f64, f64) {
        let (i, j) = self.entry(coordinate);
        let root = |offset: usize| values[self.start + offset].abs().sqrt();
        let size = values[coordinate].abs().max(match self.cone {
            ConeKind::Semidefinite if i != j => root(packed(i, i)) * root(packed(j, j)),
            ConeKind::RotatedSecondOrder if i > 1 => root(0) * root(1),
            _ => 0.0,
        });
        (size, if i == j { 1.0 } else { 2.0 })
    }
}

impl Conic {
    /// For each row, |b| + Σⱼ |aⱼ|·(the size of xⱼ). `data` is 1 for a solution and 0 for a ray.
    pub fn row_terms(&self, x: &[f64], data: f64) -> Vec<f64> {
        let mut terms = vec![0.0; self.rows.dimension()];
        for &(row, value) in &self.constants {
            terms[row] = data * value.abs();
        }
        let sizes = self.variables.weighted_sizes(x);
        for a in &self.coefficients {
            terms[a.row] += a.value.abs() * sizes[a.column];
        }
        terms
    }

    /// For each variable, |c| + |P||x| + Σᵢ |aᵢ|·(the size of yᵢ), likewise.
    pub fn column_terms(&self, Point { x, y, .. }: &Point, data: f64) -> Vec<f64> {
        let mut terms = vec![0.0; self.variables.dimension()];
        for &(column, value) in &self.objective {
            terms[column] = data * value.abs();
        }
        for (column, value, x) in self.gradient_terms(x) {
            terms[column] += data * (value * x).abs();
        }
        let sizes = self.rows.weighted_sizes(y);
        for a in &self.coefficients {
            terms[a.column] += a.value.abs() * sizes[a.row];
        }
        terms
    }
}
