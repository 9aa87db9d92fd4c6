//! A matrix F with FᵀF = P for a sparse symmetric P, or the finding that P is not positive semidefinite.

use super::ordering::{EliminationTree, inverse, minimum_degree, upper_triangle};
use super::sparse::{SparseFactor, SparseShape};
use crate::data::conic::Coefficient;
use crate::data::quadratic::Quadratic;
use crate::linalg::cost::ldl::prefers_supernodes;
use crate::linalg::random::Generator;
use crate::linalg::rows::Rows;
use crate::linalg::slice::norm;

/// With P scaled to a unit diagonal, a pivot below this is a zero that rounding has disturbed.
const LEAST_PIVOT: f64 = 1e-12;
/// A factor without such pivots is kept if its error, on a random vector, is this small beside that vector.
const FACTOR_ERROR: f64 = 1e-12;
/// Otherwise the diagonal is raised by the first of these that makes P definite. The last allows for data that were
/// computed or printed to ten digits.
const SHIFTS: [f64; 6] = [1e-14, 1e-13, 1e-12, 1e-11, 1e-10, 1e-9];
/// The most entries above the diagonal, per row of P, in [`dominant_root`]. Beyond it a triangular F tends to be smaller.
const MOST_EDGES: usize = 8;
/// A diagonal entry that differs from the sum of its row by this fraction equals it.
const ROUNDED_MARGIN: f64 = 16.0 * f64::EPSILON;
/// An entry of the factor takes this many bytes: as a number with its index, and in the result.
const ENTRY_BYTES: f64 = 40.0;

pub(crate) enum RootFault {
    /// P is not semidefinite. This is the index of a row at fault.
    Indefinite(usize),
    /// The factor would take more than the allowed bytes.
    TooLarge,
}

/// The term with this upper triangle, in which no place occurs twice.
pub(crate) fn factored(
    entries: Vec<Coefficient>,
    allowed: impl FnOnce() -> u64,
) -> Result<Quadratic, RootFault> {
    let mut diagonal: Vec<(usize, f64)> = Vec::new();
    for p in entries.iter().filter(|p| p.row == p.column) {
        diagonal.push((
            p.row,
            Some(p.value.sqrt()).filter(|&root| root > 0.0).ok_or(RootFault::Indefinite(p.row))?,
        ));
    }
    diagonal.sort_unstable_by_key(|entry| entry.0);
    let node = |index: usize| {
        diagonal.binary_search_by_key(&index, |entry| entry.0).or(Err(RootFault::Indefinite(index)))
    };
    let mut cosines = Vec::new();
    for p in entries.iter().filter(|p| p.row != p.column) {
        let (row, column) = (node(p.row)?, node(p.column)?);
        cosines.push(Coefficient { row, column, value: p.value / diagonal[row].1 / diagonal[column].1 });
    }
    let mut factor =
        match dominant_root(&diagonal, &cosines) {
            Some(factor) => factor,
            None => unit_root(diagonal.len(), &cosines, allowed() as f64 / ENTRY_BYTES).map_err(|fault| {
                match fault {
                    RootFault::Indefinite(node) => RootFault::Indefinite(diagonal[node].0),
                    other => other,
                }
            })?,
        };
    for entry in &mut factor {
        (entry.column, entry.value) = (diagonal[entry.column].0, entry.value * diagonal[entry.column].1);
    }
    Ok(Quadratic { rank: factor.last().map_or(0, |last| last.row + 1), entries, factor })
}

/// As [`unit_root`], if P is sparse and diagonally dominant, as a Laplacian is. Then each entry p above the diagonal gives a
/// row √|p|·(eᵢ ± eⱼ), and there is no fill. `roots` holds the square roots of P's diagonal.
fn dominant_root(roots: &[(usize, f64)], cosines: &[Coefficient]) -> Option<Vec<Coefficient>> {
    if cosines.len() > MOST_EDGES * roots.len() {
        return None;
    }
    let (mut margins, mut root) = (vec![1.0; roots.len()], Vec::new());
    for (row, p) in cosines.iter().enumerate() {
        let ratio = roots[p.column].1 / roots[p.row].1;
        for (column, square, sign) in
            [(p.row, p.value.abs() * ratio, 1.0), (p.column, p.value.abs() / ratio, p.value.signum())]
        {
            margins[column] -= square;
            root.push(Coefficient { row, column, value: sign * square.sqrt() });
        }
    }
    let remaining = margins.iter().enumerate().filter(|(_, margin)| **margin > ROUNDED_MARGIN);
    root.extend(remaining.zip(cosines.len()..).map(|((column, margin), row)| Coefficient {
        row,
        column,
        value: margin.sqrt(),
    }));
    margins.iter().all(|&margin| margin >= -ROUNDED_MARGIN).then_some(root)
}

/// F by rows, for the matrix of order n with a unit diagonal and with these entries above it.
fn unit_root(n: usize, cosines: &[Coefficient], most: f64) -> Result<Vec<Coefficient>, RootFault> {
    let edges = Rows::collect(n, |push| cosines.iter().for_each(|p| push(p.column as u32, p.row as u32)));
    let order = minimum_degree(&edges, most).ok_or(RootFault::TooLarge)?;
    let steps = inverse(&order);
    let upper = upper_triangle(&edges, &steps, n);
    let tree = EliminationTree::of(&upper);
    let fits = tree.counts.iter().map(|&count| f64::from(count)).sum::<f64>() <= most;
    let shape = fits
        .then(|| SparseShape::new(&upper, prefers_supernodes(&tree).0))
        .flatten()
        .ok_or(RootFault::TooLarge)?;
    let (mut values, diagonal) =
        (vec![0.0; shape.entries()], Vec::from_iter((0..n).map(|j| shape.slot(j, j))));
    for p in cosines {
        let [i, j] = [p.row, p.column].map(|node| steps[node] as usize);
        values[shape.slot(i.min(j), i.max(j))] = p.value;
    }
    let (mut factor, mut fault) = (SparseFactor::new(shape), 0);
    for shift in [0.0].into_iter().chain(SHIFTS) {
        diagonal.iter().for_each(|&slot| values[slot] = 1.0 + shift);
        let (mut root, mut dropped) = (Vec::new(), None);
        if factor.factor_dropping(&values, if shift == 0.0 { LEAST_PIVOT } else { 0.0 }) {
            factor.for_columns(|j, pivot, rows, entries| {
                if pivot == SparseFactor::DROPPED {
                    dropped.get_or_insert(order[j] as usize);
                    return;
                }
                let row = root.last().map_or(0, |last: &Coefficient| last.row + 1);
                let entries = std::iter::once((&j, &1.0))
                    .chain(rows.iter().zip(entries))
                    .filter(|entry| *entry.1 != 0.0);
                root.extend(entries.map(|(&i, entry)| Coefficient {
                    row,
                    column: order[i] as usize,
                    value: entry * pivot.sqrt(),
                }));
            });
            match dropped {
                Some(node) if shift > 0.0 || !(error(n, cosines, &root) <= FACTOR_ERROR) => fault = node,
                _ => return Ok(root),
            }
        }
    }
    Err(RootFault::Indefinite(fault))
}

/// ‖Pv − FᵀFv‖/‖v‖ for a random v.
fn error(n: usize, cosines: &[Coefficient], root: &[Coefficient]) -> f64 {
    let mut random = Generator::seeded_by(cosines.iter().map(|p| &p.value));
    let vector: Vec<f64> = (0..n).map(|_| random.uniform()).collect();
    let (mut image, mut difference) = (vec![0.0; n], vector.clone());
    for p in cosines {
        difference[p.row] += p.value * vector[p.column];
        difference[p.column] += p.value * vector[p.row];
    }
    root.iter().for_each(|f| image[f.row] += f.value * vector[f.column]);
    root.iter().for_each(|f| difference[f.column] -= f.value * image[f.row]);
    norm(&difference) / norm(&vector)
}
