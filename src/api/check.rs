//! The check that users can run on any answer.

use std::borrow::Cow;

use nalgebra::DMatrix;

use super::settings::check_tolerance;
use crate::data::conic::{Conic, Point};
use crate::data::factored::FactoredPoint;
use crate::data::sampled::Sides;
use crate::data::space::{ConeKind, Space};
use crate::data::standard::Claim;
use crate::data::values::Pieces;
use crate::driver::low_rank;
use crate::presolve::Noise;
use crate::presolve::scaling::Equilibration;
use crate::verify::{chain, optimum_errors, proved_by_ray, worst};
use crate::{Error, Problem, Settings, Solution, Status};

/// The copies of a point's numbers that a check holds at its peak.
const CHECK_COPIES: usize = 12;

impl Problem {
    /// What the values in `solution` prove about this problem, whatever status they came with:
    /// [`Status::Optimal`], [`Status::PrimalInfeasible`], [`Status::DualInfeasible`] or nothing.
    ///
    /// The solution may be that of another problem of the same shape.
    ///
    /// ```
    /// use loewner::{Problem, Settings, Status};
    ///
    /// let mut problem = Problem::new();
    /// let x = problem.psd_variable(2);
    /// problem.equal(x.trace(), -1.0);
    /// let solution = problem.solve(&Settings::default())?;
    /// assert_eq!(problem.check(&solution, 1e-8)?, Some(Status::PrimalInfeasible));
    /// # Ok::<(), loewner::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// A mistake in the model, a solution of another shape, or a tolerance outside (0, 1).
    pub fn check(&self, solution: &Solution, tolerance: f64) -> Result<Option<Status>, Error> {
        check_tolerance(tolerance)?;
        let posed = self.posed()?;
        let spaces = (&posed.conic.variables, &posed.conic.rows);
        if (&solution.outline.variables, &solution.outline.rows) != spaces {
            return Err(mistake(
                "the solution",
                "it has other variables or constraints than the problem".into(),
            ));
        }
        let sides = Sides::of(spaces.0, spaces.1).filter(|_| posed.conic.quadratic.is_empty());
        if let (Some(factored), Some(sides)) = (&solution.factored, sides) {
            let multipliers = if sides.of_rows { &solution.point.x } else { &solution.point.y };
            let point = FactoredPoint { blocks: factored.blocks.clone(), multipliers: multipliers.clone() };
            let options =
                Settings { tolerance, memory_limit: factored.memory_limit, ..Settings::default() }.options();
            let status = low_rank::check(posed, sides, point, &options)?.summary.status;
            return Ok((status == Status::Optimal).then_some(status));
        }
        let conic = &*self.checkable(tolerance)?;
        let links = &solution.summary.chain;
        let claim = if solution.status() == Status::PrimalInfeasible {
            Claim::PrimalInfeasible
        } else {
            Claim::DualInfeasible
        };
        if !links.is_empty() && chain::holds(conic, claim, links) {
            return Ok(Some(claim.status()));
        }
        if solution.pieces.is_none() && solution.factored.is_none() {
            return Ok(proved(conic, tolerance, |_| solution.point.clone()));
        }
        if let Some(Pieces { decomposition, .. }) = &solution.pieces
            && let Some(split) = decomposition.apply(conic)
        {
            return Ok(proved(&split, tolerance, |data| {
                let mut point = solution.point.clone();
                decomposition.reconcile(&split, &mut point, data);
                point
            }));
        }
        let (values, numbers) = (solution.values(), conic.variables.dimension() + conic.rows.dimension());
        for part in [values.x, values.y] {
            part.check_memory(numbers, CHECK_COPIES, size_of::<f64>())?;
        }
        Ok(proved(conic, tolerance, |_| solution.whole_point()))
    }

    /// Like [`check`](Self::check), for values from anywhere. They are laid out as by
    /// [`Solution::variable_blocks`] and [`Solution::dual_blocks`], and the slacks and reduced costs
    /// are computed from them. A certificate may have any length, and zeros for its other half.
    ///
    /// # Errors
    ///
    /// A mistake in the model, a tolerance outside (0, 1), or a block that is missing, has the
    /// wrong size or isn't symmetric.
    pub fn check_blocks(
        &self,
        variables: &[DMatrix<f64>],
        duals: &[DMatrix<f64>],
        tolerance: f64,
    ) -> Result<Option<Status>, Error> {
        let conic = &*self.checkable(tolerance)?;
        let (x, y) =
            (pack("the variables", variables, &conic.variables)?, pack("the duals", duals, &conic.rows)?);
        Ok(proved(conic, tolerance, |data| {
            let (mut s, mut z) = (conic.row_values(&x, data), conic.reduced_costs(&x, &y, data));
            for (space, values, cone) in
                [(&conic.rows, &mut s, ConeKind::Zero), (&conic.variables, &mut z, ConeKind::Free)]
            {
                for block in space.blocks.iter().filter(|block| block.cone == cone) {
                    values[block.range()].fill(0.0);
                }
            }
            Point { x: x.clone(), s, y: y.clone(), z }
        }))
    }

    fn checkable(&self, tolerance: f64) -> Result<Cow<'_, Conic>, Error> {
        check_tolerance(tolerance)?;
        let conic = self.conic()?;
        let cleaned = match Noise::find(&conic).remove_from(&conic) {
            Cow::Owned(cleaned) => Some(cleaned),
            Cow::Borrowed(_) => None,
        };
        Ok(cleaned.map_or(conic, Cow::Owned))
    }
}

fn mistake(place: &str, cause: String) -> Error {
    Error::Model { place: place.into(), cause }
}

/// The status that a point proves. `point(t)` must compute the slacks with b and c multiplied by t, which
/// is 1 for a solution and 0 for a ray.
fn proved(conic: &Conic, tolerance: f64, point: impl Fn(f64) -> Point) -> Option<Status> {
    let scaling = Equilibration::of(conic);
    if optimum_errors(conic, &scaling, &point(1.0), tolerance).worst() <= tolerance {
        return Some(Status::Optimal);
    }
    proved_by_ray(conic, &scaling, &point(0.0), tolerance).map(Claim::status)
}

/// The coordinates of one matrix for each block of `space`. Errors name `place`.
fn pack(place: &str, matrices: &[DMatrix<f64>], space: &Space) -> Result<Vec<f64>, Error> {
    /// Entries (i, j) and (j, i) may differ by this fraction of the largest entry, to allow for the
    /// rounding in a product.
    const ASYMMETRY: f64 = 1e-12;
    if matrices.len() != space.blocks.len() {
        let cause =
            format!("there are {} blocks, and the problem has {}", matrices.len(), space.blocks.len());
        return Err(mistake(place, cause));
    }
    let mut values = Vec::new();
    for (k, (matrix, block)) in matrices.iter().zip(&space.blocks).enumerate() {
        let (n, columns) = (block.size, if block.is_matrix() { block.size } else { 1 });
        if matrix.shape() != (n, columns) {
            let cause = format!("block {k} is {} × {}, not {n} × {columns}", matrix.nrows(), matrix.ncols());
            return Err(mistake(place, cause));
        }
        if !block.is_matrix() {
            values.extend(matrix.iter());
            continue;
        }
        let allowed = ASYMMETRY * worst(matrix.as_slice());
        for (i, j) in (0..n).flat_map(|j| (0..=j).map(move |i| (i, j))) {
            if (matrix[(i, j)] - matrix[(j, i)]).abs() > allowed {
                return Err(mistake(place, format!("block {k} is not symmetric at ({i}, {j})")));
            }
            values.push(matrix[(i, j)].midpoint(matrix[(j, i)]));
        }
    }
    Ok(values)
}
