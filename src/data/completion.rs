//! A semidefinite completion VVᵀ whose rank is at most the size of the largest clique (Dancis,
//! "Positive semidefinite completions of partial Hermitian matrices").

use nalgebra::DMatrix;

use super::cliques::{Clique, CliqueTree};
use super::space::packed;

/// The first shift of the diagonal, relative to the largest entry. It covers rounding.
const FIRST_SHIFT: f64 = 1e-14;
/// Each failure multiplies the shift by this, so the last is at most this many times what the cliques need.
const SHIFT_GROWTH: f64 = 3.0;

/// Vᵀ, for the packed `values` of each clique. There is none if a value is not finite.
pub(crate) fn complete(tree: &CliqueTree, values: &[&[f64]]) -> Option<DMatrix<f64>> {
    let largest = values.iter().copied().flatten().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let mut factor = DMatrix::zeros(tree.largest(), tree.order());
    if !values.iter().copied().flatten().all(|value| value.is_finite()) {
        return None;
    }
    let mut shift = FIRST_SHIFT * largest;
    let cliques = || tree.cliques.iter().zip(values);
    // Raising the shift for each clique in turn first spares most restarts.
    for (clique, values) in cliques().filter(|_| largest > 0.0) {
        while shifted(clique, values, shift).cholesky().is_none() {
            shift = Some(shift * SHIFT_GROWTH).filter(|shift| shift.is_normal())?;
        }
    }
    while largest > 0.0
        && cliques()
            .any(|(clique, values)| extend(&mut factor, clique, shifted(clique, values, shift)).is_none())
    {
        shift = Some(shift * SHIFT_GROWTH).filter(|shift| shift.is_normal())?;
    }
    Some(factor)
}

fn shifted(clique: &Clique, values: &[f64], shift: f64) -> DMatrix<f64> {
    let size = clique.members.len();
    DMatrix::from_fn(size, size, |i, j| values[packed(i, j)] + if i == j { shift } else { 0.0 })
}

/// Computes the columns of Vᵀ for a clique's own indices. Let Q₁R be the QR factorisation of the
/// separator's columns. The own columns are then Q₁B + Q₂Lᵀ, where Q₂ ⊥ Q₁, RᵀB is the off-diagonal block
/// of `matrix`, and LLᵀ is its own block less BᵀB.
fn extend(factor: &mut DMatrix<f64>, clique: &Clique, matrix: DMatrix<f64>) -> Option<()> {
    let (members, shared, own) = (&clique.members, clique.shared, clique.members.len() - clique.shared);
    let known =
        |i: usize, k: usize| if k < shared { factor[(i, members[k] as usize)] } else { f64::from(i == k) };
    let (q, r) = DMatrix::from_fn(factor.nrows(), members.len(), known).qr().unpack();
    let mut upper = matrix.columns(shared, own).into_owned();
    if !r.view((0, 0), (shared, shared)).tr_solve_upper_triangular_mut(&mut upper.rows_mut(0, shared)) {
        return None;
    }
    let rest = upper.rows(shared, own) - upper.rows(0, shared).tr_mul(&upper.rows(0, shared));
    upper.rows_mut(shared, own).copy_from(&rest.cholesky()?.l().transpose());
    for (column, &index) in (q * upper).column_iter().zip(&members[shared..]) {
        factor.set_column(index as usize, &column);
    }
    Some(())
}
