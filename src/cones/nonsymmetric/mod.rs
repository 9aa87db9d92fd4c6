//! Cones that aren't symmetric: exponential, power and custom ones, and their duals.
//!
//! The dual of an oracle's cone takes the conjugate barrier, so it is the same cone with the two
//! sides exchanged and 𝒲 inverted. Each 𝒲 is dense, and all the arithmetic is in `f64`.

mod custom;
mod exponential;
mod oracle;
mod power;
mod proximal;
mod scaling;

use std::ops::Range;

use oracle::{Matrix, Oracle, Vector, bisect, oracle};
pub(crate) use oracle::{distance, unit};
use scaling::Factors;

use super::{Barrier, Linearization, PrimalDual, ScalarCone, ScalarScaling, Side};
use crate::data::breakdown::Breakdown;
use crate::data::space::{Block, ConeKind};
use crate::linalg::HalfLine;
use crate::linalg::real::Real;
use crate::linalg::slice::zeros;

/// Each cone keeps ν/⟨x̃, s̃⟩, which is μ on the central path, above this share of μ. Farther out
/// the scaling says little about the boundary, and steps become short.
const NEIGHBOURHOOD: f64 = 0.1;

struct Member {
    oracle: Box<dyn Oracle>,
    /// The side whose cone is the oracle's.
    own: Side,
    range: Range<usize>,
    /// The last −∇f*(s), from which the search for the next may start.
    shadow: Vector,
    /// Those of 𝒲 and of its inverse.
    factors: Factors,
}

impl Member {
    fn read<T: Real>(&self, flat: &[T]) -> Vector {
        Vector::from_iterator(self.range.len(), flat[self.range.clone()].iter().map(|entry| entry.to_f64()))
    }

    fn write<T: Real>(&self, values: &Vector, flat: &mut [T]) {
        flat[self.range.clone()].iter_mut().zip(values).for_each(|(out, &value)| *out = T::of(value));
    }

    /// Turns a primal and a dual thing into the oracle's order, or back.
    fn oriented<V>(&self, [primal, dual]: [V; 2]) -> [V; 2] {
        if self.own == Side::Primal { [primal, dual] } else { [dual, primal] }
    }

    /// The point of the oracle's cone that a point of one side is, or has as its shadow.
    fn own_point<T: Real>(&mut self, side: Side, flat: &[T]) -> Option<Vector> {
        let point = self.read(flat);
        if side == self.own {
            return Some(point);
        }
        let shadow = self.oracle.shadow(&point, &self.shadow)?;
        self.shadow = self.oracle.holds(false, shadow.as_slice()).then_some(shadow)?;
        Some(self.shadow.clone())
    }

    fn set_factors(&mut self, factors: Option<Factors>) -> Result<(), Breakdown> {
        let is_finite = |factors: &Factors| factors.iter().flatten().all(|entry| entry.is_finite());
        self.factors = self.oriented(factors.filter(is_finite).ok_or(Breakdown::Scaling)?);
        Ok(())
    }

    /// 𝒲(v), or 𝒲⁻¹(v).
    fn times(&self, inverse: bool, v: &Vector) -> Vector {
        let factor = &self.factors[usize::from(inverse)];
        factor * factor.tr_mul(v)
    }
}

pub(super) struct Nonsymmetric<T> {
    members: Vec<Member>,
    /// Zeros, since the rank-one terms are all of 𝒲.
    diagonal: Vec<T>,
    /// The columns of each cone's factor of 𝒲.
    vectors: Vec<T>,
    /// Ones.
    weights: Vec<T>,
}

impl<T: Real> Nonsymmetric<T> {
    pub fn new<'a>(blocks: impl Iterator<Item = &'a Block>) -> Self {
        let (mut members, mut length, mut squares) = (Vec::new(), 0, 0);
        for &Block { ref cone, size, .. } in blocks {
            let ConeKind::Nonsymmetric { family, dual } = cone else {
                unreachable!("the layout sorts cones")
            };
            let (oracle, own) = (oracle(family, size), if *dual { Side::Dual } else { Side::Primal });
            let factors = [Matrix::identity(size, size), Matrix::identity(size, size)];
            members.push(Member {
                shadow: oracle.unit(),
                oracle,
                own,
                range: length..length + size,
                factors,
            });
            (length, squares) = (length + size, squares + size * size);
        }
        Self { members, diagonal: zeros(length), vectors: zeros(squares), weights: vec![T::ONE; length] }
    }

    fn rescale(&mut self, factors: impl Fn(&mut Member) -> Option<Factors>) -> Result<(), Breakdown> {
        for member in &mut self.members {
            let found = factors(member);
            member.set_factors(found)?;
        }
        let entries = self.members.iter().flat_map(|member| &member.factors[0]);
        self.vectors.iter_mut().zip(entries).for_each(|(out, &entry)| *out = T::of(entry));
        Ok(())
    }
}

impl<T: Real> Barrier<T> for Nonsymmetric<T> {
    fn degree(&self) -> f64 {
        self.members.iter().map(|member| member.oracle.degree()).sum()
    }

    fn identity(&self, out: &mut [T]) {
        self.members.iter().for_each(|member| member.write(&member.oracle.unit(), out));
    }

    fn set_point(&mut self, side: Side, point: &[T]) -> bool {
        self.members
            .iter()
            .all(|member| member.oracle.holds(side != member.own, member.read(point).as_slice()))
    }

    /// f*(s) = −ν − f(−∇f*(s)).
    fn value(&mut self, side: Side, point: &[T]) -> f64 {
        let value = |member: &mut Member| match member.own_point(side, point) {
            Some(x) if side == member.own => member.oracle.value(&x),
            Some(x) => -member.oracle.degree() - member.oracle.value(&x),
            None => f64::INFINITY,
        };
        self.members.iter_mut().map(value).sum()
    }

    fn gradient(&mut self, side: Side, point: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        for member in &mut self.members {
            let x = member.own_point(side, point).ok_or(Breakdown::NotInterior)?;
            member.write(&if side == member.own { member.oracle.gradient(&x) } else { -x }, out);
        }
        Ok(())
    }

    /// ∇²f*(s) is the inverse of ∇²f at the shadow.
    fn scale_by_hessian(&mut self, side: Side, point: &[T]) -> Result<(), Breakdown> {
        self.rescale(|member| {
            let x = member.own_point(side, point)?;
            scaling::by_hessian(&*member.oracle, &x)
        })
    }

    fn apply(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        self.members.iter().for_each(|member| member.write(&member.times(false, &member.read(v)), out));
        Ok(())
    }

    fn apply_inverse(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        self.members.iter().for_each(|member| member.write(&member.times(true, &member.read(v)), out));
        Ok(())
    }
}

impl<T: Real> PrimalDual<T> for Nonsymmetric<T> {
    fn split(&mut self, z: &[T], x: &mut [T], s: &mut [T]) -> Result<(), Breakdown> {
        for member in &self.members {
            let z = member.read(z) * if member.own == Side::Primal { 1.0 } else { -1.0 };
            let own = proximal::point(&*member.oracle, &z).ok_or(Breakdown::BadStart)?;
            let other = -member.oracle.gradient(&own);
            let [primal, dual] = member.oriented([own, other]);
            member.write(&primal, x);
            member.write(&dual, s);
        }
        Ok(())
    }

    fn scale(&mut self, x: &[T], s: &[T], _: Linearization) -> Result<(), Breakdown> {
        self.rescale(|member| {
            let [x, s] = member.oriented([x, s]).map(|flat| member.read(flat));
            member.shadow = member.oracle.shadow(&s, &x)?;
            scaling::primal_dual(&*member.oracle, &x, &s, &member.shadow)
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
                scaling::correction(&*member.oracle, &x, &dx, &ds).unwrap_or_else(|| Vector::zeros(x.len()));
            let target = match member.own {
                Side::Primal => &member.shadow * mu.to_f64() - x - member.times(false, &correction),
                Side::Dual => member.oracle.gradient(&x) * -mu.to_f64() - s - correction,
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
                let holds = |step: f64| {
                    member.oracle.holds(side != member.own, (&point + &direction * step).as_slice())
                };
                if holds(limit) { limit } else { bisect(limit, accuracy, holds)[0] }
            })
        })
    }
}

impl<T: Real> ScalarCone<T> for Nonsymmetric<T> {
    fn spans(&self) -> Vec<Range<usize>> {
        self.members.iter().flat_map(|member| member.range.clone().map(|_| member.range.clone())).collect()
    }

    fn scaling(&self) -> ScalarScaling<'_, T> {
        ScalarScaling { diagonal: &self.diagonal, vectors: &self.vectors, weights: &self.weights }
    }

    fn stays_central(&self, lines: [HalfLine<[T]>; 2], lengths: [f64; 2], mu: &dyn Fn() -> f64) -> bool {
        let least = NEIGHBOURHOOD * mu();
        self.members.iter().all(|member| {
            let ends =
                [0, 1].map(|k| member.read(lines[k].point) + member.read(lines[k].direction) * lengths[k]);
            let ([x, s], oracle) = (member.oriented(ends), &member.oracle);
            oracle.holds(false, x.as_slice())
                && oracle.holds(true, s.as_slice())
                && oracle
                    .shadow(&s, &x)
                    .is_some_and(|shadow| -least * shadow.dot(&oracle.gradient(&x)) <= oracle.degree())
        })
    }
}
