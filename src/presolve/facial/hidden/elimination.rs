//! Dense eliminations that reveal a rank.

use nalgebra::DMatrix;

/// The columns of a matrix M, split into independent ones and the others.
pub(super) struct ColumnSplit {
    /// The independent columns, in the order in which they were taken.
    pub pivots: Vec<usize>,
    /// The length of the last pivot, after the earlier ones were projected out.
    pub least_pivot: f64,
    /// T, such that MT is an orthonormal basis of the range.
    pub range: DMatrix<f64>,
    /// A basis of the null space. Each vector has a 1 for its own dependent column, and a 0 for the others.
    pub null_space: DMatrix<f64>,
}

impl ColumnSplit {
    /// Modified Gram–Schmidt with column pivoting. A column is dependent once it is shorter than `negligible`.
    pub fn new(mut matrix: DMatrix<f64>, negligible: f64) -> Self {
        let count = matrix.ncols();
        let mut weights = DMatrix::identity(count, count);
        let (mut pivots, mut rest) = (Vec::new(), (0..count).collect::<Vec<_>>());
        let mut least_pivot = f64::INFINITY;
        while let Some((at, length)) =
            rest.iter().map(|&j| matrix.column(j).norm()).enumerate().max_by(|a, b| a.1.total_cmp(&b.1))
            && length > negligible
        {
            let pivot = rest.remove(at);
            let (unit, unit_weights) = (matrix.column(pivot) / length, weights.column(pivot) / length);
            for &j in &rest {
                let cosine = unit.dot(&matrix.column(j));
                if cosine != 0.0 {
                    matrix.column_mut(j).axpy(-cosine, &unit, 1.0);
                    weights.column_mut(j).axpy(-cosine, &unit_weights, 1.0);
                }
            }
            weights.set_column(pivot, &unit_weights);
            pivots.push(pivot);
            least_pivot = length;
        }
        let (range, null_space) = (weights.select_columns(&pivots), weights.select_columns(&rest));
        Self { pivots, least_pivot, range, null_space }
    }
}

/// Another basis of the span of independent columns, in which some rows form the identity. It returns those rows
/// too, which are among the `candidates`. Unlike an orthonormal basis, this one is sparse if the span allows it.
pub(super) fn echelon(mut basis: DMatrix<f64>, candidates: &[usize]) -> (DMatrix<f64>, Vec<usize>) {
    let mut rows = Vec::new();
    for k in 0..basis.ncols() {
        let places = (k..basis.ncols()).flat_map(|j| candidates.iter().map(move |&i| (i, j)));
        let Some((i, j)) = places.max_by(|&a, &b| basis[a].abs().total_cmp(&basis[b].abs())) else { break };
        basis.swap_columns(k, j);
        let column = basis.column(k) / basis[(i, k)];
        for mut other in basis.column_iter_mut() {
            other.axpy(-other[i], &column, 1.0);
        }
        basis.set_column(k, &column);
        rows.push(i);
    }
    (basis, rows)
}
