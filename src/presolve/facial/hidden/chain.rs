//! Grows a chain of faces, by one auxiliary problem for each.

use nalgebra::{DMatrix, DVector};

use super::Work;
use super::elimination::ColumnSplit;
use super::frame::{Combination, Equations, Frame, IN_FACE, svec_factor};
use super::proof::Proof;
use super::refine::refine;
use crate::data::conic::{Coefficient, Conic, Sense};
use crate::data::space::ConeKind;

/// A combination of length 1 may be zero outside the parts if it is this small there. The proof decides.
const NEGLIGIBLE: f64 = 1e-8;
/// An entry of a combination of length 1 is left out of the auxiliary problem if it is this small.
const ROUNDING: f64 = 1e-13;
/// A row may be redundant on a face if it is this near to the span of the others there. The face itself may still
/// be off by the square root of the rounding error, times a condition number.
const NEARLY_REDUNDANT: f64 = 1e-5;
/// A refinement that leaves a larger residual has found no root. A smaller one goes on to the proof.
const CONVERGED: f64 = 1e-10;
/// The rank of an exposing vector may end where one eigenvalue is this many times the next.
const GAP: f64 = 3.0;
/// An eigenvalue λ beside a residual ε confines X only to within √(ε/λ), so one below this exposes nothing.
const LEAST_EIGENVALUE: f64 = 1e-6;
/// An eigenvalue that the refinement shrinks by more than this factor is converging to zero.
const MOST_SHRINKAGE: f64 = 10.0;

/// The faces that are proved so far.
#[derive(Clone)]
pub(super) struct Chain {
    pub frame: Frame,
    pub combinations: Vec<Combination>,
    pub depth: usize,
    /// The vectors of the span that are still independent on the last face.
    independent: Vec<usize>,
}

/// Maximise t with D ⪰ tI, where D is a combination of the rows on the last face, has bᵀy = 0 and has the trace of I.
/// If t < 0 the face has an interior point, and otherwise D exposes a smaller face (Cheung, Schurr and Wolkowicz,
/// "Preprocessing and regularization for degenerate semidefinite programs"). Both sides of this problem are strictly
/// feasible.
pub(super) struct Auxiliary {
    /// The weights of D are this matrix times (1, u), where the variables are (t, u).
    weights: DMatrix<f64>,
}

impl Chain {
    pub fn new(equations: &Equations) -> Self {
        let (frame, independent) = (Frame::new(&equations.parts), (0..equations.span.ncols()).collect());
        Self { frame, combinations: Vec::new(), depth: 0, independent }
    }

    /// The weights of combinations of the independent vectors alone, as weights of all.
    fn spread(&self, weights: &DMatrix<f64>, count: usize) -> DMatrix<f64> {
        DMatrix::identity(count, count).select_columns(&self.independent) * weights
    }

    /// The auxiliary problem on the last face. Returns `None` if every candidate for D has trace zero, in
    /// which case the face has an interior point.
    pub fn auxiliary(&self, equations: &Equations) -> Option<(Auxiliary, Conic)> {
        let span = self.frame.rotated(equations);
        let outside = span.select_columns(&self.independent).select_rows(&equations.others);
        let candidates = self.spread(&ColumnSplit::new(outside, NEGLIGIBLE).null_space, span.ncols());
        let (mut conic, mut coordinates, mut factors) = (Conic::default(), Vec::new(), Vec::new());
        for (k, part) in equations.parts.iter().enumerate() {
            let face = self.frame.face(k, IN_FACE);
            for (count, &j) in face.iter().enumerate() {
                coordinates.extend(face[..=count].iter().map(|&i| part.at(i, j)));
                factors.extend(face[..=count].iter().map(|&i| svec_factor(i, j)));
            }
            match (face.len(), conic.rows.blocks.last_mut()) {
                (0, _) => {}
                (1, Some(block)) if !block.is_matrix() => block.size += 1,
                (1, _) => _ = conic.rows.push(ConeKind::Nonnegative, 1),
                (order, _) => _ = conic.rows.push(ConeKind::Semidefinite, order),
            }
        }
        let on_face = span.select_rows(&coordinates);
        let orthonormal = &candidates * ColumnSplit::new(&on_face * &candidates, NEGLIGIBLE).range;
        let identity = DVector::from_iterator(factors.len(), factors.iter().map(|&s| f64::from(s == 1.0)));
        let traces = (&on_face * &orthonormal).tr_mul(&identity);
        // A semidefinite matrix of length 1 has a trace of at least 1.
        if !(traces.norm() > 0.5) {
            return None;
        }
        // A Householder reflection changes the basis so that only its first vector has a trace.
        let mut normal = traces.normalize();
        normal[0] += normal[0].signum();
        let normal = normal.normalize();
        let mut weights = &orthonormal - &orthonormal * &normal * normal.transpose() * 2.0;
        let trace = (&on_face * weights.column(0)).dot(&identity);
        weights.column_mut(0).scale_mut(identity.sum() / trace);

        let matrices = on_face * &weights;
        conic.variables.push(ConeKind::Free, weights.ncols());
        (conic.sense, conic.objective) = (Sense::Maximize, vec![(0, 1.0)]);
        for (row, factor) in factors.into_iter().enumerate() {
            conic.constants.push((row, matrices[(row, 0)] / factor));
            for column in 0..weights.ncols() {
                let value = if column == 0 { -identity[row] } else { matrices[(row, column)] / factor };
                // Rounding error would mislead the scaling.
                if value.abs() > ROUNDING {
                    conic.coefficients.push(Coefficient { row, column, value });
                }
            }
        }
        conic.constants.retain(|constant| constant.1.abs() > ROUNDING);
        Some((Auxiliary { weights }, conic))
    }

    /// The chain with one more face, from a solution (t, u) of the auxiliary problem. The solution's error shows as
    /// small eigenvalues, so each rank that ends at a gap is tried, from the least.
    pub fn extended(
        &self,
        equations: &Equations,
        auxiliary: &Auxiliary,
        solution: &[f64],
        work: &mut Work,
    ) -> Option<(Self, Proof)> {
        let mut variables = DVector::from_column_slice(solution);
        variables[0] = 1.0;
        let weights = (&auxiliary.weights * variables).normalize();
        let values = self.frame.rotated(equations) * &weights;
        if !values.iter().all(|value| value.is_finite()) {
            return None;
        }
        let (mut aligned, mut eigenvalues) = (self.clone(), Vec::new());
        for (k, part) in equations.parts.iter().enumerate() {
            let face = self.frame.face(k, IN_FACE);
            if !face.is_empty() {
                let matrix = part.matrix(values.as_slice()).select_rows(&face).select_columns(&face);
                let spectrum = matrix.symmetric_eigen();
                let vectors = self.frame.bases[k].select_columns(&face) * spectrum.eigenvectors;
                for (count, &i) in face.iter().enumerate() {
                    aligned.frame.bases[k].set_column(i, &vectors.column(count));
                    eigenvalues.push((spectrum.eigenvalues[count], k, i));
                }
            }
        }
        eigenvalues.sort_by(|a, b| b.0.total_cmp(&a.0));
        aligned.combinations.push(Combination { weights, outer: self.depth, inner: self.depth + 1 });
        aligned.depth += 1;
        for (rank, &(eigenvalue, k, i)) in eigenvalues.iter().enumerate() {
            if eigenvalue < LEAST_EIGENVALUE {
                break;
            }
            aligned.frame.levels[k][i] = self.depth;
            if eigenvalues.get(rank + 1).is_none_or(|next| eigenvalue > GAP * next.0)
                && let Some(found) = aligned.clone().proved(equations, eigenvalue, work)
            {
                return Some(found);
            }
        }
        None
    }

    /// Refines the chain, whose last exposing vector has this least `eigenvalue`.
    ///
    /// If a row vanishes on the face but not between the face and the rest, the exposing vector is a double root, and
    /// gives the face to only half the digits. That the row vanishes gives the other half. So the redundant rows join
    /// the equations of a second refinement.
    fn proved(mut self, equations: &Equations, eigenvalue: f64, work: &mut Work) -> Option<(Self, Proof)> {
        self.refine(equations, work)?;
        let coordinates =
            [self.frame.between(&equations.parts, IN_FACE, IN_FACE), equations.others.clone()].concat();
        let span = self.frame.rotated(equations);
        let on_face = span.select_columns(&self.independent).select_rows(&coordinates);
        let split = ColumnSplit::new(on_face, NEARLY_REDUNDANT);
        for weights in self.spread(&split.null_space, span.ncols()).column_iter() {
            self.combinations.push(Combination {
                weights: weights.normalize(),
                outer: self.depth,
                inner: self.depth,
            });
        }
        self.independent = split.pivots.iter().map(|&pivot| self.independent[pivot]).collect();
        self.refine(equations, work)?;

        let span = self.frame.rotated(equations);
        for combination in self.combinations.iter().filter(|combination| combination.is_exposing()) {
            let is_last = combination.inner == self.depth;
            let least = LEAST_EIGENVALUE.max(if is_last { eigenvalue / MOST_SHRINKAGE } else { 0.0 });
            let values = &span * &combination.weights;
            for (part, levels) in equations.parts.iter().zip(&self.frame.levels) {
                let exposed: Vec<_> = (0..part.order).filter(|&i| levels[i] == combination.outer).collect();
                let matrix = part.matrix(values.as_slice()).select_rows(&exposed).select_columns(&exposed);
                (matrix - DMatrix::identity(exposed.len(), exposed.len()) * least).cholesky()?;
            }
        }
        let proof = Proof::new(equations, &self)?;
        Some((self, proof))
    }

    fn refine(&mut self, equations: &Equations, work: &mut Work) -> Option<()> {
        let residual = refine(equations, &mut self.frame, &mut self.combinations, work)?;
        (residual <= CONVERGED).then_some(())
    }
}
