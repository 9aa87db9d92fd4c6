//! Whether a linear form is semidefinite, and a sparse basis of its null space.

use crate::data::standard::Term;
use crate::presolve::components::root;
use crate::presolve::pivoted::{Pivoted, dot};

/// With a unit diagonal, a pivot is either above the first number, or its whole row is rounding,
/// below the second. Anything between leaves the rank in doubt, and the form is left alone.
const PIVOT: (f64, f64) = (1e-6, 2e-14);
/// A piece is made dense if its order is at most the first number, or if that takes no more than
/// the second number of entries for each term.
const DENSE: (usize, usize) = (128, 16);

/// Pairs of an index and a weight.
pub(crate) type Column = Vec<(u32, f64)>;

/// Indices of one block that a form links, and a basis of its null space on them.
pub(crate) struct Piece {
    pub block: u32,
    pub indices: Vec<u32>,
    pub null_space: Vec<Column>,
}

/// The pieces of one block's terms, if they are positive semidefinite.
pub(crate) fn pieces(terms: &[Term]) -> Option<Vec<Piece>> {
    let diagonal: Vec<&Term> = terms.iter().filter(|term| term.is_diagonal()).collect();
    let mut parents: Vec<usize> = (0..diagonal.len()).collect();
    let roots: Vec<f64> = diagonal.iter().map(|term| term.value.sqrt()).collect();
    let mut links = Vec::new();
    for term in terms.iter().filter(|term| !term.is_diagonal()) {
        let find = |index: u32| diagonal.binary_search_by_key(&index, |term| term.row).ok();
        let (i, j) = (find(term.row)?, find(term.column)?);
        let cosine = term.value / (roots[i] * roots[j]);
        (cosine.abs() <= 1.0 + PIVOT.1).then_some(())?;
        let [a, b] = [i, j].map(|index| root(&mut parents, index));
        parents[a.max(b)] = a.min(b);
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
        null_space.iter_mut().flatten().for_each(|entry| entry.0 = indices[entry.0 as usize]);
        Some(Piece { block: terms[0].block, indices, null_space })
    };
    groups.into_iter().filter(|group| !group.0.is_empty()).map(piece).collect()
}

/// For the matrix with entries `roots`ᵢ·`roots`ⱼ·cosine, if it is semidefinite.
fn null_space(roots: &[f64], links: &[(usize, usize, f64)]) -> Option<Vec<Column>> {
    let n = roots.len();
    (n <= DENSE.0 || n * n <= DENSE.1 * links.len()).then_some(())?;
    let mut matrix = vec![0.0; n * n];
    matrix.iter_mut().step_by(n + 1).for_each(|entry| *entry = 1.0);
    for &(i, j, cosine) in links {
        (matrix[i * n + j], matrix[j * n + i]) = (cosine, cosine);
    }
    let factor = Pivoted::new(&matrix, n, PIVOT.0);
    let Pivoted { pivots, rest, rows } = &factor;
    let noise = PIVOT.1 * (pivots.len() as f64).sqrt();
    let fits = |i: usize, j: usize| (matrix[i * n + j] - dot(&rows[i], &rows[j])).abs() <= noise;
    rest.iter().enumerate().all(|(k, &i)| rest[k..].iter().all(|&j| fits(i, j))).then_some(())?;
    if pivots.len() == 1 {
        let (vector, mut columns) = ((0..n).map(|i| (i as u32, roots[i] * rows[i][0])), Vec::new());
        haar(&vector.collect::<Column>(), &mut columns);
        return Some(columns);
    }
    let column = |&j: &usize| -> Column {
        let parts = pivots.iter().zip(factor.weights(j)).filter(|part| part.1.abs() > noise);
        let parts = parts.map(|(&i, weight)| (i as u32, -weight * roots[j] / roots[i]));
        let column: Column = parts.chain([(j as u32, 1.0)]).collect();
        let length = length(&column);
        column.into_iter().map(|(i, weight)| (i, weight / length)).collect()
    };
    Some(rest.iter().map(column).collect())
}

fn length(vector: &[(u32, f64)]) -> f64 {
    vector.iter().map(|entry| entry.1 * entry.1).sum::<f64>().sqrt()
}

/// An orthonormal basis of what is orthogonal to a vector, with about log₂ n weights on each index:
/// one column sets the two halves of the vector against each other, and so on within each half.
fn haar(vector: &[(u32, f64)], columns: &mut Vec<Column>) {
    if vector.len() < 2 {
        return;
    }
    let (left, right) = vector.split_at(vector.len() / 2);
    haar(left, columns);
    haar(right, columns);
    let (ratio, whole) = (length(right) / length(left), length(vector));
    let left = left.iter().map(|&(i, value)| (i, value * ratio / whole));
    columns.push(left.chain(right.iter().map(|&(i, value)| (i, -value / ratio / whole))).collect());
}
