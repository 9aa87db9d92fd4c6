//! A semidefinite completion VVᵀ whose rank is at most the size of the largest clique (Dancis,
//! "Positive semidefinite completions of partial Hermitian matrices").

use nalgebra::DMatrix;

use super::cliques::{Clique, CliqueTree};
use super::space::packed;

/// The first shift of the diagonal, relative to it, covers rounding. Each failure multiplies it
/// by the second number, so the last is at most that many times what the cliques lack.
const SHIFT: (f64, f64) = (1e-14, 3.0);

/// Vᵀ, for the packed `values` of each clique. There is none if a value is not finite.
pub(crate) fn complete(tree: &CliqueTree, values: &[&[f64]]) -> Option<DMatrix<f64>> {
    let largest = values.iter().copied().flatten().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let mut factor = DMatrix::zeros(tree.largest(), tree.order());
    values.iter().copied().flatten().all(|value| value.is_finite()).then_some(())?;
    let mut shift = SHIFT.0 * largest;
    let cliques = || tree.cliques.iter().zip(values);
    // Raising the shift for each clique in turn first spares most restarts.
    for (clique, values) in cliques().filter(|_| largest > 0.0) {
        while shifted(clique, values, shift).cholesky().is_none() {
            shift = Some(shift * SHIFT.1).filter(|shift| shift.is_normal())?;
        }
    }
    while largest > 0.0
        && cliques()
            .any(|(clique, values)| extend(&mut factor, clique, shifted(clique, values, shift)).is_none())
    {
        shift = Some(shift * SHIFT.1).filter(|shift| shift.is_normal())?;
    }
    Some(factor)
}

fn shifted(clique: &Clique, values: &[f64], shift: f64) -> DMatrix<f64> {
    let size = clique.members.len();
    DMatrix::from_fn(size, size, |i, j| values[packed(i, j)] + if i == j { shift } else { 0.0 })
}

/// With the shared columns of Vᵀ being Q₁R, the own ones are Q₁B + Q₂Lᵀ, where Q₂ ⊥ Q₁,
/// RᵀB is the matrix's off-diagonal block, and LLᵀ is its own block less BᵀB.
fn extend(factor: &mut DMatrix<f64>, clique: &Clique, matrix: DMatrix<f64>) -> Option<()> {
    let (members, shared, own) = (&clique.members, clique.shared, clique.members.len() - clique.shared);
    let known =
        |i: usize, k: usize| if k < shared { factor[(i, members[k] as usize)] } else { f64::from(i == k) };
    let (q, r) = DMatrix::from_fn(factor.nrows(), members.len(), known).qr().unpack();
    let mut upper = matrix.columns(shared, own).into_owned();
    r.view((0, 0), (shared, shared))
        .tr_solve_upper_triangular_mut(&mut upper.rows_mut(0, shared))
        .then_some(())?;
    let rest = upper.rows(shared, own) - upper.rows(0, shared).tr_mul(&upper.rows(0, shared));
    upper.rows_mut(shared, own).copy_from(&rest.cholesky()?.l().transpose());
    for (column, &index) in (q * upper).column_iter().zip(&members[shared..]) {
        factor.set_column(index as usize, &column);
    }
    Some(())
}
