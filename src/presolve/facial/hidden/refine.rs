//! Refines a chain of faces and its combinations of rows together, until they hold to rounding.
//!
//! The unknowns are the weights w of each combination, and the angles θ of the rotations between indices of different
//! levels. The equations say that some entries of Qᵀ(Σ wᵢAᵢ)Q vanish. The solutions are not isolated, so the steps
//! are those of Levenberg and Marquardt, with the squared residual as the damping. That converges quadratically
//! (Yamashita and Fukushima, "On the rate of convergence of the Levenberg–Marquardt method").

use nalgebra::{DMatrix, DVector};

use super::Work;
use super::frame::{Combination, Equations, Frame, svec_factor};

/// At a double root a step only quarters the residual, and this many such steps reach the rounding.
const MOST_STEPS: usize = 40;
/// The refinement ends after this many steps in a row without progress.
const PATIENCE: usize = 2;
/// A step makes progress if its residual is below this fraction of the least so far.
const PROGRESS: f64 = 0.9;
/// The normal equations have entries of about 1, so this damping keeps them positive definite despite rounding.
const LEAST_DAMPING: f64 = 1e-13;

/// A part, and two of its indices.
type Rotation = (usize, usize, usize);

/// Combinations that vanish at the same coordinates, by their numbers.
struct Group {
    members: Vec<usize>,
    coordinates: Vec<usize>,
}

struct Refinement<'a> {
    equations: &'a Equations,
    rotations: Vec<Rotation>,
    groups: Vec<Group>,
}

/// Returns the largest residual that is left, or `None` if the work ran out.
pub(super) fn refine(
    equations: &Equations,
    frame: &mut Frame,
    combinations: &mut Vec<Combination>,
    work: &mut Work,
) -> Option<f64> {
    let refinement = Refinement::new(equations, frame, combinations);
    let (mut trial_frame, mut trial) = (frame.clone(), combinations.clone());
    let (mut least, mut idle) = (f64::INFINITY, 0);
    for _ in 0..MOST_STEPS {
        work.spend(refinement.step_work())?;
        let span = trial_frame.rotated(equations);
        let values: Vec<_> = trial.iter().map(|combination| &span * &combination.weights).collect();
        let residual = refinement.residual(&values);
        idle = if residual < PROGRESS * least { 0 } else { idle + 1 };
        if residual < least {
            (least, *frame, *combinations) = (residual, trial_frame.clone(), trial.clone());
        }
        let damping = residual.powi(2).max(LEAST_DAMPING);
        if idle == PATIENCE
            || refinement.step(&span, &values, damping, &mut trial_frame, &mut trial).is_none()
        {
            break;
        }
    }
    Some(least)
}

impl<'a> Refinement<'a> {
    fn new(equations: &'a Equations, frame: &Frame, combinations: &[Combination]) -> Self {
        let mut rotations = Vec::new();
        for (k, (part, levels)) in equations.parts.iter().zip(&frame.levels).enumerate() {
            rotations.extend(part.entries().filter(|&(a, b)| levels[a] != levels[b]).map(|(a, b)| (k, a, b)));
        }
        let numbers = Vec::from_iter(0..combinations.len());
        let faces = |v: usize| (combinations[v].outer, combinations[v].inner);
        let group = |members: &[usize]| {
            let (outer, inner) = faces(members[0]);
            let coordinates =
                [frame.between(&equations.parts, outer, inner), equations.others.clone()].concat();
            Group { members: members.to_vec(), coordinates }
        };
        Self {
            equations,
            rotations,
            groups: numbers.chunk_by(|&u, &v| faces(u) == faces(v)).map(group).collect(),
        }
    }

    /// The multiplications of one step.
    fn step_work(&self) -> f64 {
        let (m, angles) = (self.equations.span.ncols() as f64, self.rotations.len() as f64);
        let of_group = |group: &Group| {
            let (rows, members) = (group.coordinates.len() as f64, group.members.len() as f64);
            (rows + m) * (m * m + members * angles * (m + angles))
        };
        let cubes: f64 = self.equations.parts.iter().map(|part| (part.order as f64).powi(3)).sum();
        self.groups.iter().map(of_group).sum::<f64>() + 2.0 * m * cubes + angles.powi(3)
    }

    fn residual(&self, values: &[DVector<f64>]) -> f64 {
        let mut largest = 0.0;
        for Group { members, coordinates } in &self.groups {
            for &v in members {
                let norm = values[v].select_rows(coordinates).norm();
                largest = if norm.is_nan() { f64::INFINITY } else { norm.max(largest) };
            }
        }
        largest
    }

    /// The derivatives of a combination D by the angles, with D itself as a last column. Rotation (a, b) adds θ times
    /// column a of the basis to column b, and subtracts θ times column b from column a.
    fn derivatives(&self, values: &DVector<f64>, coordinates: &[usize]) -> DMatrix<f64> {
        let mut columns = DMatrix::zeros(coordinates.len(), self.rotations.len() + 1);
        let mut change = DVector::zeros(values.len());
        for (mut column, &(k, a, b)) in columns.column_iter_mut().zip(&self.rotations) {
            let part = &self.equations.parts[k];
            change.fill(0.0);
            for (from, to, sign) in [(a, b, 1.0), (b, a, -1.0)] {
                for i in 0..part.order {
                    let entry = values[part.at(i, from)] / svec_factor(i, from);
                    change[part.at(i, to)] += sign * entry * if i == to { 2.0 } else { svec_factor(i, to) };
                }
            }
            column.copy_from(&change.select_rows(coordinates));
        }
        columns.set_column(self.rotations.len(), &values.select_rows(coordinates));
        columns
    }

    /// Minimises Σ ‖r + MΔw + Jθ‖² + `damping`·(Σ ‖Δw‖² + ‖θ‖²). Each Δw is eliminated first, which leaves normal
    /// equations in θ alone.
    fn step(
        &self,
        span: &DMatrix<f64>,
        values: &[DVector<f64>],
        damping: f64,
        frame: &mut Frame,
        combinations: &mut [Combination],
    ) -> Option<()> {
        let (m, angles) = (span.ncols(), self.rotations.len());
        let mut normal = DMatrix::identity(angles + 1, angles + 1) * damping;
        let mut eliminated = Vec::new();
        for Group { members, coordinates } in &self.groups {
            let rows = span.select_rows(coordinates);
            let factor = (rows.transpose() * &rows + DMatrix::identity(m, m) * damping).cholesky()?.unpack();
            let inverse = factor.solve_lower_triangular(&DMatrix::identity(m, m))?;
            let whitened = &inverse * rows.transpose();
            for &v in members {
                let columns = self.derivatives(&values[v], coordinates);
                let absorbed = &whitened * &columns;
                normal += columns.transpose() * &columns - absorbed.transpose() * &absorbed;
            }
            eliminated.push((whitened, inverse));
        }
        let gradient = normal.column(angles).rows(0, angles).into_owned();
        let theta =
            normal.view((0, 0), (angles, angles)).into_owned().cholesky()?.solve(&-gradient).push(1.0);
        for (Group { members, coordinates }, (whitened, inverse)) in self.groups.iter().zip(eliminated) {
            for &v in members {
                let residual = self.derivatives(&values[v], coordinates) * &theta;
                combinations[v].weights -= inverse.tr_mul(&(&whitened * residual));
                combinations[v].weights.normalize_mut();
            }
        }
        let old = frame.bases.clone();
        for (&(k, a, b), &angle) in self.rotations.iter().zip(&theta) {
            frame.bases[k].column_mut(b).axpy(angle, &old[k].column(a), 1.0);
            frame.bases[k].column_mut(a).axpy(-angle, &old[k].column(b), 1.0);
        }
        for (basis, old) in frame.bases.iter_mut().zip(old) {
            if *basis != old {
                *basis = basis.clone().qr().q();
            }
        }
        Some(())
    }
}
