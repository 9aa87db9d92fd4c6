//! Cones that aren't symmetric: exponential, power and custom ones, and their duals.
//!
//! The dual of an oracle's cone takes the conjugate barrier, so it is the same cone with the two
//! sides exchanged and 𝒲 inverted. Each 𝒲 is dense, and all the arithmetic is in `f64`.

mod custom;
mod exponential;
mod local;
mod oracle;
mod power;
mod proximal;
mod scaling;
mod triangular;

use std::ops::Range;

use local::{Local, Matrix, Room, Vector, gradient, vector};
use nalgebra::{DefaultAllocator, Dim};
use oracle::{Oracle, bisect, oracle};
pub(crate) use oracle::{distance, identity, is_interior};
use scaling::ScalingFactors;
use triangular::absorb_row;

use super::{Barrier, Linearization, PrimalDual, ScalarCone, ScalarScaling, Side};
use crate::data::breakdown::Breakdown;
use crate::data::space::{Block, ConeKind};
use crate::linalg::HalfLine;
use crate::linalg::real::Real;
use crate::linalg::slice::zeros;

/// With the shadow iterates x̃ = −∇f*(s) and s̃ = −∇f(x), ν/⟨x̃, s̃⟩ equals μ on the central path. Each
/// cone keeps it above this fraction of μ. Farther out the scaling says little about the boundary, and
/// steps become short.
const NEIGHBOURHOOD: f64 = 0.1;

/// One cone of the product.
struct Member<D: Dim>
where
    DefaultAllocator: Room<D>,
{
    oracle: Box<dyn Oracle>,
    /// The side whose cone is the oracle's.
    oracle_side: Side,
    range: Range<usize>,
    /// The last −∇f*(s), from which the search for the next may start.
    shadow: Vector<D>,
    /// G and K, with 𝒲 = GGᵀ and 𝒲⁻¹ = KKᵀ.
    factors: ScalingFactors<D>,
    /// The local coordinates at the point of the last scaling.
    local: Local<D>,
}

impl<D: Dim> Member<D>
where
    DefaultAllocator: Room<D>,
{
    fn read<T: Real>(&self, flat: &[T]) -> Vector<D> {
        vector(&flat[self.range.clone()])
    }

    fn write<T: Real>(&self, values: &Vector<D>, flat: &mut [T]) {
        for (out, &value) in flat[self.range.clone()].iter_mut().zip(values.as_slice()) {
            *out = T::of(value);
        }
    }

    /// Reorders [primal, dual] so that the oracle's side comes first. It is its own inverse.
    fn oriented<V>(&self, [primal, dual]: [V; 2]) -> [V; 2] {
        if self.oracle_side == Side::Primal { [primal, dual] } else { [dual, primal] }
    }

    /// This cone's part of `flat` if `side` is the oracle's, and otherwise the shadow of that part. Either
    /// lies in the oracle's cone.
    fn oracle_point<T: Real>(&mut self, side: Side, flat: &[T]) -> Option<Vector<D>> {
        let point = self.read(flat);
        if side == self.oracle_side {
            return Some(point);
        }
        let shadow = self.shadow_of(&point, self.shadow.clone())?;
        if !self.oracle.contains(false, shadow.as_slice()) {
            return None;
        }
        self.shadow = shadow;
        Some(self.shadow.clone())
    }

    /// −∇f*(s), which lies `near` an interior point.
    fn shadow_of(&self, s: &Vector<D>, mut near: Vector<D>) -> Option<Vector<D>> {
        self.oracle.shadow(s.as_slice(), near.as_mut_slice()).map(|()| near)
    }

    fn set_factors(&mut self, factors: Option<ScalingFactors<D>>) -> Result<(), Breakdown> {
        let is_finite = |factors: &ScalingFactors<D>| {
            factors.iter().flat_map(Matrix::as_slice).all(|entry| entry.is_finite())
        };
        self.factors = self.oriented(factors.filter(is_finite).ok_or(Breakdown::Scaling)?);
        Ok(())
    }

    /// 𝒲(v), or 𝒲⁻¹(v).
    fn times(&self, inverse: bool, v: &Vector<D>) -> Vector<D> {
        let factor = &self.factors[usize::from(inverse)];
        factor * factor.tr_mul(v)
    }
}

pub(super) struct Nonsymmetric<T, D: Dim>
where
    DefaultAllocator: Room<D>,
{
    members: Vec<Member<D>>,
    /// Zeros, since the rank-one terms are all of 𝒲.
    diagonal: Vec<T>,
    /// The columns of each cone's factor of 𝒲. Regularising changes these, but not [`Member::factors`].
    vectors: Vec<T>,
    /// Ones.
    weights: Vec<T>,
}

impl<T: Real, D: Dim> Nonsymmetric<T, D>
where
    DefaultAllocator: Room<D>,
{
    pub fn new<'a>(blocks: impl Iterator<Item = &'a Block>) -> Self {
        let (mut members, mut length, mut squares) = (Vec::new(), 0, 0);
        for &Block { ref cone, size, .. } in blocks {
            let ConeKind::Nonsymmetric { family, dual } = cone else {
                unreachable!("the layout sorts cones")
            };
            let (oracle, oracle_side) = (oracle(family, size), if *dual { Side::Dual } else { Side::Primal });
            let identity = Matrix::identity_generic(D::from_usize(size), D::from_usize(size));
            let factors = [identity.clone(), identity.clone()];
            members.push(Member {
                shadow: vector(&oracle.identity()),
                local: Local { lower: identity },
                oracle,
                oracle_side,
                range: length..length + size,
                factors,
            });
            (length, squares) = (length + size, squares + size * size);
        }
        Self { members, diagonal: zeros(length), vectors: zeros(squares), weights: vec![T::ONE; length] }
    }

    fn rescale(
        &mut self,
        factors: impl Fn(&mut Member<D>) -> Option<ScalingFactors<D>>,
    ) -> Result<(), Breakdown> {
        for member in &mut self.members {
            let found = factors(member);
            member.set_factors(found)?;
        }
        let entries = self.members.iter().flat_map(|member| member.factors[0].as_slice());
        for (out, &entry) in self.vectors.iter_mut().zip(entries) {
            *out = T::of(entry);
        }
        Ok(())
    }
}

impl<T: Real, D: Dim> Barrier<T> for Nonsymmetric<T, D>
where
    DefaultAllocator: Room<D>,
{
    fn degree(&self) -> f64 {
        self.members.iter().map(|member| member.oracle.degree()).sum()
    }

    fn identity(&self, out: &mut [T]) {
        for member in &self.members {
            member.write(&vector(&member.oracle.identity()), out);
        }
    }

    fn set_point(&mut self, side: Side, point: &[T]) -> bool {
        self.members
            .iter()
            .all(|member| member.oracle.contains(side != member.oracle_side, member.read(point).as_slice()))
    }

    /// f*(s) = −ν − f(−∇f*(s)).
    fn value(&mut self, side: Side, point: &[T]) -> f64 {
        let value = |member: &mut Member<D>| match member.oracle_point(side, point) {
            Some(x) if side == member.oracle_side => member.oracle.value(x.as_slice()),
            Some(x) => -member.oracle.degree() - member.oracle.value(x.as_slice()),
            None => f64::INFINITY,
        };
        self.members.iter_mut().map(value).sum()
    }

    fn gradient(&mut self, side: Side, point: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        for member in &mut self.members {
            let x = member.oracle_point(side, point).ok_or(Breakdown::NotInterior)?;
            member.write(&if side == member.oracle_side { gradient(&*member.oracle, &x) } else { -x }, out);
        }
        Ok(())
    }

    /// ∇²f*(s) is the inverse of ∇²f at the shadow.
    fn scale_by_hessian(&mut self, side: Side, point: &[T]) -> Result<(), Breakdown> {
        self.rescale(|member| {
            let x = member.oracle_point(side, point)?;
            Some(Local::at(&*member.oracle, &x)?.by_hessian())
        })
    }

    fn apply(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        let mut factors = &self.vectors[..];
        for member in &self.members {
            let n = D::from_usize(member.range.len());
            let factor = Matrix::from_fn_generic(n, n, |i, j| factors[j * n.value() + i].to_f64());
            member.write(&(&factor * factor.tr_mul(&member.read(v))), out);
            factors = &factors[factor.len()..];
        }
        Ok(())
    }

    fn apply_inverse(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        for member in &self.members {
            member.write(&member.times(true, &member.read(v)), out);
        }
        Ok(())
    }
}

impl<T: Real, D: Dim> PrimalDual<T> for Nonsymmetric<T, D>
where
    DefaultAllocator: Room<D>,
{
    fn split(&mut self, z: &[T], x: &mut [T], s: &mut [T]) -> Result<(), Breakdown> {
        for member in &self.members {
            let z = member.read(z) * if member.oracle_side == Side::Primal { 1.0 } else { -1.0 };
            let point = proximal::point(&*member.oracle, &z).ok_or(Breakdown::BadStart)?;
            let other = -gradient(&*member.oracle, &point);
            let [primal, dual] = member.oriented([point, other]);
            member.write(&primal, x);
            member.write(&dual, s);
        }
        Ok(())
    }

    fn scale(&mut self, x: &[T], s: &[T], _: Linearization) -> Result<(), Breakdown> {
        self.rescale(|member| {
            let [x, s] = member.oriented([x, s]).map(|flat| member.read(flat));
            (member.shadow, member.local) =
                (member.shadow_of(&s, x.clone())?, Local::at(&*member.oracle, &x)?);
            Some(member.local.primal_dual(&*member.oracle, [&x, &s, &member.shadow]))
        })
    }

    /// In the oracle's terms, Δx + WΔs = μx̃ − x − Wη, and so Δs + W⁻¹Δx = μs̃ − s − η.
    fn corrector(
        &mut self,
        x: HalfLine<[T]>,
        s: HalfLine<[T]>,
        mu: T,
        out: &mut [T],
    ) -> Result<(), Breakdown> {
        for member in &self.members {
            let [[x, dx], [s, ds]] =
                member.oriented([x, s]).map(|line| [member.read(line.point), member.read(line.direction)]);
            let correction =
                member.local.correction(&*member.oracle, [&x, &dx, &ds]).unwrap_or_else(|| &x * 0.0);
            let target = match member.oracle_side {
                Side::Primal => &member.shadow * mu.to_f64() - x - member.times(false, &correction),
                Side::Dual => gradient(&*member.oracle, &x) * -mu.to_f64() - s - correction,
            };
            member.write(&target, out);
        }
        Ok(())
    }

    fn max_steps(&mut self, lines: [HalfLine<[T]>; 2], limit: f64, accuracy: f64) -> [f64; 2] {
        [Side::Primal, Side::Dual].map(|side| {
            self.members.iter().fold(limit.min(f64::MAX), |limit, member| {
                let HalfLine { point, direction } = lines[side as usize];
                let (point, direction) = (member.read(point), member.read(direction));
                let contains = |step: f64| {
                    member
                        .oracle
                        .contains(side != member.oracle_side, (&point + &direction * step).as_slice())
                };
                if contains(limit) { limit } else { bisect(limit, accuracy, contains)[0] }
            })
        })
    }
}

impl<T: Real, D: Dim> ScalarCone<T> for Nonsymmetric<T, D>
where
    DefaultAllocator: Room<D>,
{
    fn spans(&self) -> Vec<Range<usize>> {
        self.members.iter().flat_map(|member| member.range.clone().map(|_| member.range.clone())).collect()
    }

    fn scaling(&self) -> ScalarScaling<'_, T> {
        ScalarScaling { diagonal: &self.diagonal, vectors: &self.vectors, weights: &self.weights }
    }

    /// If 𝒲⁻¹ + δI = LLᵀ, the new factor is L⁻ᵀ.
    fn regularise(&mut self, delta: T) {
        let mut out = self.vectors.iter_mut();
        for member in &self.members {
            let (mut rows, n) = (member.factors[1].clone(), member.shadow.shape_generic().0);
            let mut lower = Matrix::from_diagonal_element_generic(n, n, delta.to_f64().sqrt());
            rows.as_mut_slice()
                .chunks_exact_mut(n.value())
                .for_each(|row| absorb_row(lower.as_mut_slice(), row));
            let [factor, _] = Local { lower }.by_hessian();
            factor.as_slice().iter().zip(&mut out).for_each(|(&entry, out)| *out = T::of(entry));
        }
    }

    fn stays_central(&self, lines: [HalfLine<[T]>; 2], lengths: [f64; 2], mu: &dyn Fn() -> f64) -> bool {
        let least = NEIGHBOURHOOD * mu();
        self.members.iter().all(|member| {
            let ends =
                [0, 1].map(|k| member.read(lines[k].point) + member.read(lines[k].direction) * lengths[k]);
            let ([x, s], oracle) = (member.oriented(ends), &member.oracle);
            oracle.contains(false, x.as_slice())
                && oracle.contains(true, s.as_slice())
                && member
                    .shadow_of(&s, x.clone())
                    .is_some_and(|shadow| -least * shadow.dot(&gradient(&**oracle, &x)) <= oracle.degree())
        })
    }
}
