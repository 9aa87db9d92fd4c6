//! Whether a linear form is semidefinite, and a sparse basis of its null space.

use crate::data::monitor;
use crate::data::standard::Term;
use crate::presolve::pivoted::{PivotedCholesky, dot};
use crate::presolve::redundancy::dependence::norm;
use crate::presolve::union_find::{root, unite};

/// With the diagonal scaled to 1, a pivot above this counts towards the rank.
const LEAST_PIVOT: f64 = 1e-6;
/// The remaining Schur complement must be within this times the square root of the rank. Anything
/// larger leaves the rank unclear, and the form is not used.
const ROUNDING: f64 = 2e-14;
/// A piece up to this order is always factored, as a dense matrix.
const SMALL_ORDER: usize = 128;
/// A larger piece is factored only if its dense matrix has at most this many entries for each
/// off-diagonal term.
const DENSE_ENTRIES_PER_TERM: usize = 16;

/// Pairs of an index and a weight.
pub(super) type Column = Vec<(u32, f64)>;

/// A connected component of a form's sparsity pattern in one block, and a basis of the form's null space on
/// it.
pub(super) struct Piece {
    pub block: u32,
    pub indices: Vec<u32>,
    pub null_space: Vec<Column>,
}

/// The pieces of one block's terms, if they are positive semidefinite.
pub(super) fn pieces(terms: &[Term]) -> Option<Vec<Piece>> {
    let diagonal: Vec<&Term> = terms.iter().filter(|term| term.is_diagonal()).collect();
    let mut parents: Vec<usize> = (0..diagonal.len()).collect();
    let roots: Vec<f64> = diagonal.iter().map(|term| term.value.sqrt()).collect();
    let mut links = Vec::new();
    for term in terms.iter().filter(|term| !term.is_diagonal()) {
        let find = |index: u32| diagonal.binary_search_by_key(&index, |term| term.row).ok();
        let (i, j) = (find(term.row)?, find(term.column)?);
        let cosine = term.value / (roots[i] * roots[j]);
        if !(cosine.abs() <= 1.0 + ROUNDING) {
            return None;
        }
        unite(&mut parents, [i, j]);
        links.push((i, j, cosine));
    }
    let mut groups = vec![(Vec::new(), Vec::new()); diagonal.len()];
    let mut places = Vec::new();
    for i in 0..diagonal.len() {
        let members = &mut groups[root(&mut parents, i)].0;
        places.push(members.len());
        members.push(i);
    }
    for (i, j, cosine) in links {
        groups[root(&mut parents, i)].1.push((places[i], places[j], cosine));
    }
    let piece = |(members, links): (Vec<usize>, Vec<_>)| {
        let indices: Vec<u32> = members.iter().map(|&i| diagonal[i].row).collect();
        let mut null_space = null_space(&members.iter().map(|&i| roots[i]).collect::<Vec<_>>(), &links)?;
        for entry in null_space.iter_mut().flatten() {
            entry.0 = indices[entry.0 as usize];
        }
        Some(Piece { block: terms[0].block, indices, null_space })
    };
    groups.into_iter().filter(|group| !group.0.is_empty()).map(piece).collect()
}

/// The null space of a matrix, if it is semidefinite. Its diagonal is `roots`ᵢ², and each link (i, j,
/// cosine) gives it the entry `roots`ᵢ·`roots`ⱼ·cosine.
fn null_space(roots: &[f64], links: &[(usize, usize, f64)]) -> Option<Vec<Column>> {
    let n = roots.len();
    if n > SMALL_ORDER && n * n > DENSE_ENTRIES_PER_TERM * links.len() {
        return None;
    }
    let mut matrix = vec![0.0; n * n];
    for entry in matrix.iter_mut().step_by(n + 1) {
        *entry = 1.0;
    }
    for &(i, j, cosine) in links {
        (matrix[i * n + j], matrix[j * n + i]) = (cosine, cosine);
    }
    let factor = PivotedCholesky::new(&matrix, n, LEAST_PIVOT);
    let PivotedCholesky { pivots, rest, rows } = &factor;
    let noise = ROUNDING * (pivots.len() as f64).sqrt();
    let fits = |i: usize, j: usize| (matrix[i * n + j] - dot(&rows[i], &rows[j])).abs() <= noise;
    if !rest
        .iter()
        .enumerate()
        .all(|(k, &i)| !monitor::skips((n * pivots.len()) as f64) && rest[k..].iter().all(|&j| fits(i, j)))
    {
        return None;
    }
    if pivots.len() == 1 {
        let (vector, mut columns) = ((0..n).map(|i| (i as u32, roots[i] * rows[i][0])), Vec::new());
        haar(&vector.collect::<Column>(), &mut columns);
        return Some(columns);
    }
    let column = |&j: &usize| -> Column {
        let parts = pivots.iter().zip(factor.weights(j)).filter(|part| part.1.abs() > noise);
        let parts = parts.map(|(&i, weight)| (i as u32, -weight * roots[j] / roots[i]));
        let column: Column = parts.chain([(j as u32, 1.0)]).collect();
        let length = norm(&column);
        column.into_iter().map(|(i, weight)| (i, weight / length)).collect()
    };
    Some(rest.iter().map(column).collect())
}

/// An orthonormal basis of a vector's orthogonal complement, with about log₂ n nonzeros in each row. As in
/// the Haar basis, one column has opposite signs on the vector's two halves, and so on within each half.
fn haar(vector: &[(u32, f64)], columns: &mut Vec<Column>) {
    if vector.len() < 2 {
        return;
    }
    let (left, right) = vector.split_at(vector.len() / 2);
    haar(left, columns);
    haar(right, columns);
    let (ratio, whole) = (norm(right) / norm(left), norm(vector));
    let left = left.iter().map(|&(i, value)| (i, value * ratio / whole));
    columns.push(left.chain(right.iter().map(|&(i, value)| (i, -value / ratio / whole))).collect());
}
