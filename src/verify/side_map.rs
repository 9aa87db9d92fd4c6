//! The linear map M of one side: x ↦ Ax for the primal, and y ↦ −A*y for the dual.

use super::sum::CompensatedSum;
use crate::data::conic::Conic;
use crate::data::space::{Block, ConeKind, Space};
use crate::linalg::slice::{axpy, dot, update};

/// The corrections of one point may read this many coefficients: a fraction of a second.
const CORRECTION_WORK: usize = 50_000_000;
/// However large the problem, they may take this many steps of conjugate gradients.
const LEAST_STEPS: usize = 100;
/// The equations count as inconsistent if the least-squares gradient is below this fraction of the residual.
const INCONSISTENT: f64 = 1e-12;

/// One nonzero of M, in the row `image` and the column `own`.
#[derive(Clone, Copy)]
pub(super) struct MapEntry {
    pub image: usize,
    pub own: usize,
    pub value: f64,
}

pub(super) struct SideMap<'a> {
    /// Whether the unknown u is y, and so u and its image lie in the dual cones.
    pub dual: bool,
    /// The spaces of u and of Mu.
    pub own: &'a Space,
    pub image: &'a Space,
    pub entries: Vec<MapEntry>,
}

impl<'a> SideMap<'a> {
    pub fn new(conic: &'a Conic, dual: bool) -> Self {
        let (own, image) =
            if dual { (&conic.rows, &conic.variables) } else { (&conic.variables, &conic.rows) };
        let entries = conic.coefficients.iter().map(|a| match dual {
            true => MapEntry { image: a.column, own: a.row, value: -own.weight(a.row) * a.value },
            false => MapEntry { image: a.row, own: a.column, value: own.weight(a.column) * a.value },
        });
        Self { dual, own, image, entries: entries.collect() }
    }

    /// The blocks of either space, with their cones on this side.
    pub fn cones(&self, space: &'a Space) -> impl Iterator<Item = (&'a Block, ConeKind)> {
        space.blocks.iter().map(|block| (block, block.cone.dual_if(self.dual)))
    }

    /// Mu, and for each of its coordinates the sum of its terms' sizes.
    pub fn apply(&self, u: &[f64], sizes: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let length = self.image.dimension();
        let (mut sums, mut terms) = (vec![CompensatedSum::ZERO; length], vec![0.0; length]);
        for &MapEntry { image, own, value } in &self.entries {
            sums[image] = sums[image].add_product(value, u[own]);
            terms[image] += (value * sizes[own]).abs();
        }
        (sums.into_iter().map(CompensatedSum::value).collect(), terms)
    }

    /// The steps that all calls of [`Self::correction`] for one point may take.
    pub fn allowed_steps(&self) -> usize {
        LEAST_STEPS.max(CORRECTION_WORK / (self.entries.len() + 1))
    }

    /// The least change of u, relative to its `sizes`, that removes the `residual` from the `equations`, as pairs of a
    /// coordinate and its change. An equation may keep a residual of `accuracy` times the sum of its terms' sizes.
    ///
    /// That is least squares with the matrix B = T⁻¹MD, where T and D hold the terms and the sizes. The method is
    /// conjugate gradients on BᵀB (CGLS).
    pub fn correction(
        &self,
        sizes: &[f64],
        residual: &[f64],
        equations: &[bool],
        accuracy: f64,
        steps: &mut usize,
    ) -> Vec<(usize, f64)> {
        let (mut rows, mut columns) = (Renumbering::new(residual.len()), Renumbering::new(sizes.len()));
        let used = self.entries.iter().filter(|entry| equations[entry.image] && sizes[entry.own] > 0.0);
        let mut b: Vec<MapEntry> = used
            .map(|&MapEntry { image, own, value }| MapEntry {
                image: rows.index(image),
                own: columns.index(own),
                value: value * sizes[own],
            })
            .collect();
        let mut terms = vec![f64::MIN_POSITIVE; rows.old.len()];
        for entry in &b {
            terms[entry.image] += entry.value.abs();
        }
        for entry in &mut b {
            entry.value /= terms[entry.image];
        }
        let mut residual: Vec<f64> =
            rows.old.iter().zip(terms).map(|(&at, terms)| -residual[at] / terms).collect();
        let (mut change, mut direction) = (vec![0.0; columns.old.len()], vec![0.0; columns.old.len()]);
        let mut last = f64::INFINITY;
        // Exact arithmetic would need no more steps than there are equations.
        for _ in 0..(*steps).min(4 * residual.len() + 20) {
            *steps -= 1;
            let (mut gradient, mut image) = (vec![0.0; change.len()], vec![0.0; residual.len()]);
            for entry in &b {
                gradient[entry.own] += entry.value * residual[entry.image];
            }
            let (square, left) = (dot(&gradient, &gradient), dot(&residual, &residual));
            if !(left > accuracy.powi(2) && square > INCONSISTENT.powi(2) * left) {
                break;
            }
            update(&mut direction, [&gradient], move |old, [gradient]| gradient + square / last * old);
            for entry in &b {
                image[entry.image] += entry.value * direction[entry.own];
            }
            let length = square / dot(&image, &image);
            axpy(&mut change, length, &direction);
            axpy(&mut residual, -length, &image);
            last = square;
        }
        columns.old.into_iter().zip(change).map(|(at, change)| (at, change * sizes[at])).collect()
    }
}

/// Numbers coordinates in the order in which they are met.
struct Renumbering {
    new: Vec<Option<u32>>,
    old: Vec<usize>,
}

impl Renumbering {
    fn new(length: usize) -> Self {
        Self { new: vec![None; length], old: Vec::new() }
    }

    fn index(&mut self, old: usize) -> usize {
        *self.new[old].get_or_insert_with(|| {
            self.old.push(old);
            self.old.len() as u32 - 1
        }) as usize
    }
}
