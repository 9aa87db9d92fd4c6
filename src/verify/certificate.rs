//! From a ray with a small residual to a certificate of infeasibility.
//!
//! A ray u must lie in its cones, its image v = Mu must lie in theirs, and its objective must be positive.
//! For primal infeasibility u = y and v = −A*y. For dual infeasibility u = x and v = Ax.
//!
//! A residual of ε in norm rules out only the points below a size of 1/ε, so a certificate must do better.
//! Each equation of v must hold to within the rounding of its own terms. Then u is an exact ray for data that
//! differ from the user's in their last bits, and have the same zeros (Oettli and Prager, "Compatibility of
//! approximate solution of linear equations with given error bounds for coefficients and right-hand sides").
//! No scaling of rows or variables changes that test.
//!
//! An iterate seldom passes as it is, since the coordinates that vanish in the exact ray are only small. So
//! they are set to zero, and least squares corrects the others.

use super::face::{Position, position, zeros_for_face};
use super::ray::with_curvature_rows;
use super::ray_objective;
use super::side_map::SideMap;
use super::sum::CompensatedSum;
use crate::data::conic::{Conic, Point};
use crate::data::monitor;
use crate::data::space::{ConeKind, Space};
use crate::data::standard::Claim;
use crate::linalg::slice::update;
use crate::presolve::scaling::Equilibration;

/// An equation holds if its residual is at most this fraction of the sum of its terms' sizes.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// The objective must be this fraction of the sum of its terms' sizes, so that rounding can't explain it.
pub(super) const LEAST_OBJECTIVE: f64 = 1e-12;
/// On a curved boundary, a rounding error of ε hides a move of √ε along the boundary, and a feasible problem
/// with huge solutions can have a ray that differs from an exact one by no more. So a certificate on such a
/// boundary may depend on nothing smaller than this fraction of its sizes, which is some hundred times √ε.
const BOUNDARY_RESOLUTION: f64 = 1e-5;
/// A coordinate that a correction shrinks to this fraction is one that the equations force to zero.
const VANISHING: f64 = 1e-2;
/// Each round corrects the ray or moves it to a smaller face. A ray that needs more is rejected.
const MAX_ROUNDS: usize = 12;
/// The sizes of the coordinates are split into large and small at this many of their widest gaps.
const GAPS_TRIED: usize = 3;
/// A gap counts if it spans this many powers of two.
const LEAST_GAP: i32 = 6;

/// The exact ray that is near `ray`, with an objective of 1, if one is found.
pub(crate) fn certificate(
    conic: &Conic,
    scaling: &Equilibration,
    claim: Claim,
    ray: &Point,
) -> Option<Point> {
    if let Some((linear, scaling, ray)) = with_curvature_rows(conic, claim, ray) {
        let mut exact = certificate(&linear, &scaling, claim, &ray)?;
        exact.s.truncate(conic.rows.dimension());
        exact.y.truncate(conic.rows.dimension());
        return Some(exact);
    }
    let system = RaySystem::new(conic, claim);
    let start = if system.map.dual { &ray.y } else { &ray.x };
    let (image, _) = system.map.apply(start, start);
    // The small coordinates are told from the large ones in the units of the equilibrated problem.
    let [mut own_sizes, mut image_sizes] = [sizes(system.map.own, start), sizes(system.map.image, &image)];
    let mut scaled = Point::of_ray(conic, claim, own_sizes, image_sizes);
    scaling.scale(conic, &mut scaled);
    (own_sizes, image_sizes) = if system.map.dual { (scaled.y, scaled.z) } else { (scaled.x, scaled.s) };

    let [u, v] = thresholds(own_sizes.iter().chain(&image_sizes)).into_iter().find_map(|threshold| {
        let u =
            start.iter().zip(&own_sizes).map(|(&value, &size)| if size < threshold { 0.0 } else { value });
        let mut equations: Vec<bool> = image_sizes.iter().map(|&size| size < threshold).collect();
        for (block, cone) in system.map.cones(system.map.image) {
            match cone {
                ConeKind::Zero => equations[block.range()].fill(true),
                ConeKind::Free => equations[block.range()].fill(false),
                _ => {}
            }
        }
        system.purify(u.collect(), equations)
    })?;
    Some(Point::of_ray(conic, claim, u, v))
}

impl Point {
    fn of_ray(conic: &Conic, claim: Claim, u: Vec<f64>, v: Vec<f64>) -> Self {
        let [variables, rows] = [&conic.variables, &conic.rows].map(|space| vec![0.0; space.dimension()]);
        match claim {
            Claim::PrimalInfeasible => Self { x: variables, s: rows, y: u, z: v },
            _ => Self { x: u, s: v, y: rows, z: variables },
        }
    }
}

/// The sizes below which coordinates may be taken for zero: 0, and then the middle of each of the widest gaps
/// between the exponents of the `sizes`.
fn thresholds<'a>(sizes: impl Iterator<Item = &'a f64>) -> Vec<f64> {
    let exponents: std::collections::BTreeSet<i32> =
        sizes.filter(|size| size.is_normal()).map(|size| (size.to_bits() >> 52) as i32 - 1023).collect();
    let mut gaps: Vec<_> =
        exponents.iter().zip(exponents.iter().skip(1)).map(|(low, high)| (high - low, low)).collect();
    gaps.sort_unstable();
    let widest = gaps.into_iter().rev().take(GAPS_TRIED).filter(|gap| gap.0 >= LEAST_GAP);
    [0.0].into_iter().chain(widest.map(|(width, low)| f64::from(low + width / 2).exp2())).collect()
}

/// [`Space::size_at`] for every coordinate. In a second-order cone, all have the size of the first.
fn sizes(space: &Space, values: &[f64]) -> Vec<f64> {
    let mut sizes: Vec<f64> = (0..values.len()).map(|at| space.size_at(values, at)).collect();
    for block in space.blocks.iter().filter(|block| block.cone == ConeKind::SecondOrder) {
        for at in block.range() {
            sizes[at] = sizes[at].max(sizes[block.start]);
        }
    }
    sizes
}

struct RaySystem<'a> {
    map: SideMap<'a>,
    objective: Vec<(usize, f64)>,
}

impl<'a> RaySystem<'a> {
    fn new(conic: &'a Conic, claim: Claim) -> Self {
        let map = SideMap::new(conic, claim == Claim::PrimalInfeasible);
        let (sign, data) = ray_objective(conic, map.dual);
        let objective = data.iter().map(|&(at, value)| (at, sign * map.own.weight(at) * value)).collect();
        Self { map, objective }
    }

    /// Changes u until it is an exact ray, and returns it with its image. The `equations` are the coordinates
    /// of the image that are to be zero. A coordinate of u that is zero stays so.
    fn purify(&self, mut u: Vec<f64>, mut equations: Vec<bool>) -> Option<[Vec<f64>; 2]> {
        let mut steps = self.map.allowed_steps();
        for _ in 0..MAX_ROUNDS {
            let mut own_sizes = sizes(self.map.own, &u);
            let objective =
                self.objective.iter().fold(CompensatedSum::ZERO, |sum, &(at, g)| sum.add_product(g, u[at]));
            let terms: f64 = self.objective.iter().map(|&(at, g)| g.abs() * own_sizes[at]).sum();
            let relative_objective = objective.value() / terms;
            if !(relative_objective > LEAST_OBJECTIVE) || monitor::reason_to_stop().is_some() {
                return None;
            }
            let own = self.review(self.map.own, &u, &own_sizes);
            if !own.zeros.is_empty() {
                for at in own.zeros {
                    u[at] = 0.0;
                }
                continue;
            }

            update(&mut own_sizes, [&u], |size, [value]| if value == 0.0 { 0.0 } else { size });
            let (mut v, terms) = self.map.apply(&u, &own_sizes);
            if !u.iter().chain(&terms).all(|value| value.is_finite()) {
                return None;
            }
            let mut is_exact = true;
            for ((value, terms), &is_equation) in v.iter_mut().zip(&terms).zip(&equations) {
                if value.abs() <= ROUNDING * terms {
                    *value = 0.0;
                }
                is_exact &= !is_equation || *value == 0.0;
            }
            if !is_exact {
                for (at, change) in
                    self.map.correction(&own_sizes, &v, &equations, ROUNDING / 16.0, &mut steps)
                {
                    let new = u[at] + change;
                    u[at] = if new.abs() < VANISHING * u[at].abs() { 0.0 } else { new };
                }
                continue;
            }

            let image = self.review(self.map.image, &v, &sizes(self.map.image, &terms));
            if image.zeros.is_empty() {
                let is_robust = !(own.on_boundary || image.on_boundary)
                    || objective.value() > BOUNDARY_RESOLUTION * self.visible_terms(&own_sizes, &terms);
                let normalised =
                    |values: Vec<f64>| values.into_iter().map(|value| value / objective.value()).collect();
                return is_robust.then(|| [normalised(u), normalised(v)]);
            }
            for at in image.zeros {
                equations[at] = true;
            }
        }
        None
    }

    /// Σ |gⱼ|·minᵢ(`terms`ᵢ/|Mᵢⱼ|), for the objective g. The minimum is the size at which uⱼ would be as large as
    /// all the terms of some row of Mu. A uⱼ far below that is lost in their rounding, and proves nothing.
    fn visible_terms(&self, own_sizes: &[f64], terms: &[f64]) -> f64 {
        let mut visible = vec![f64::INFINITY; own_sizes.len()];
        for entry in self.map.entries.iter().filter(|entry| own_sizes[entry.own] > 0.0) {
            visible[entry.own] = visible[entry.own].min(terms[entry.image] / entry.value.abs());
        }
        let size = |at: usize| if visible[at].is_finite() { visible[at] } else { own_sizes[at] };
        self.objective.iter().map(|&(at, g)| g.abs() * size(at)).sum()
    }

    /// Tests each block of u, or of v, against its cone.
    fn review(&self, space: &'a Space, values: &[f64], sizes: &[f64]) -> Review {
        let mut review = Review { zeros: Vec::new(), on_boundary: false };
        for (block, cone) in self.map.cones(space) {
            let (values, sizes) = (&values[block.range()], &sizes[block.range()]);
            let zeros = match position(&cone, block.size, values, sizes, ROUNDING) {
                Position::Inside => continue,
                Position::Outside => zeros_for_face(&cone, block.size, values),
                Position::Boundary => {
                    review.on_boundary = true;
                    let is_unresolved =
                        |&k: &usize| values[k] != 0.0 && values[k].abs() < BOUNDARY_RESOLUTION * sizes[k];
                    (0..values.len()).filter(is_unresolved).collect()
                }
            };
            review.zeros.extend(zeros.into_iter().map(|k| block.start + k));
        }
        review
    }
}

struct Review {
    /// The nonzero coordinates that must be zero.
    zeros: Vec<usize>,
    /// Whether a block lies on a curved boundary.
    on_boundary: bool,
}
