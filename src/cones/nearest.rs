//! The nearest point of a cone of scalar coordinates.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::data::space::{ConeKind, Family, exponents};
use crate::linalg::slice::{norm, scale};

/// Beyond this ratio x₂/x₁, the exponential cone's boundary is within its reciprocal of a flat face.
const LARGEST_RATIO: f64 = 1e14;
/// Every third step halves the bracket, so this many reach the last bit.
const MOST_ROOT_STEPS: usize = 200;

/// Replaces a point with its projection. The cone is neither linear, semidefinite nor a user's own.
pub(crate) fn project(cone: &ConeKind, point: &mut [f64]) {
    match cone {
        ConeKind::RotatedSecondOrder => {
            let rotate = |point: &mut [f64]| {
                [point[0], point[1]] = [1.0, -1.0].map(|sign| FRAC_1_SQRT_2 * (point[0] + sign * point[1]));
            };
            rotate(point);
            onto_second_order(point);
            rotate(point);
        }
        // Moreau: the projection onto the dual cone is v + Π(−v).
        ConeKind::Nonsymmetric { dual: true, .. } => {
            let mut opposite: Vec<f64> = point.iter().map(|entry| -entry).collect();
            project(&cone.dual(), &mut opposite);
            point.iter_mut().zip(opposite).for_each(|(entry, other)| *entry += other);
        }
        ConeKind::Nonsymmetric { family: Family::Exponential, .. } => {
            let nearest = onto_exponential([point[0], point[1], point[2]]);
            point.copy_from_slice(&nearest);
        }
        ConeKind::Nonsymmetric { family: Family::Power(weights), .. } => {
            onto_power(&exponents(weights), point)
        }
        ConeKind::SecondOrder => onto_second_order(point),
        _ => unreachable!("the separable form has no such cone"),
    }
}

fn onto_second_order(point: &mut [f64]) {
    let (axis, radius) = (point[0], norm(&point[1..]));
    if radius <= -axis {
        point.fill(0.0);
    } else if radius > axis {
        point[0] = radius;
        scale(point, 0.5 * (1.0 + axis / radius));
    }
}

/// The root of an increasing function between two points, by the Illinois rule. It is the nearer end if there is none.
fn increasing_root(mut ends: [f64; 2], function: impl Fn(f64) -> f64) -> f64 {
    let (mut values, mut last_side) = (ends.map(&function), None);
    for step in 1..=MOST_ROOT_STEPS {
        let [low, high] = ends;
        if high - low <= 2.0 * f64::EPSILON * low.abs().max(high.abs()) {
            break;
        }
        let secant = low - values[0] * (high - low) / (values[1] - values[0]);
        let next = if step % 3 != 0 && low < secant && secant < high { secant } else { 0.5 * (low + high) };
        let value = function(next);
        if value == 0.0 {
            return next;
        }
        let side = usize::from(value > 0.0);
        (ends[side], values[side]) = (next, value);
        if last_side.replace(side) == Some(side) {
            values[1 - side] *= 0.5;
        }
    }
    0.5 * (ends[0] + ends[1])
}

/// The point is a(exp ρ, 1, ρ) + b(−exp(−ρ), 1 − ρ, 1) with a, b > 0, and ρ is the root of the first of these equations
/// (Friberg, "Projection onto the exponential cone: a univariate root-finding problem").
fn onto_exponential([t, s, r]: [f64; 3]) -> [f64; 3] {
    if r <= 0.0 && s <= 0.0 {
        return [t.max(0.0), 0.0, r];
    } else if s > 0.0 && t > 0.0 && r <= s * (t / s).ln() {
        return [t, s, r];
    } else if r > 0.0 && t < 0.0 && s <= r * (1.0 + (-t / r).ln()) {
        return [0.0; 3];
    }
    let factors =
        |rho: f64| [(rho - 1.0) * r + s, r - rho * s].map(|top| top.max(0.0) / (rho * (rho - 1.0) + 1.0));
    // The equation is divided by exp|ρ|, so that it can't overflow.
    let residual = |rho: f64| {
        let ([a, b], small) = (factors(rho), (-rho.abs()).exp());
        if rho > 0.0 { a - (b * small + t) * small } else { (a * small - t) * small - b }
    };
    let low = if r > 0.0 { 1.0 - s / r } else { f64::NEG_INFINITY };
    let high = if s > 0.0 { r / s } else { f64::INFINITY };
    let [low, high] = [low, high].map(|end| end.clamp(-LARGEST_RATIO, LARGEST_RATIO));
    // The bracket grows from the point nearest to zero.
    let mut near = low.max(0.0).min(high);
    let mut width = if near == high || near > low && residual(near) > 0.0 { -1.0 } else { 1.0 };
    let far = loop {
        let far = (near + width).max(low).min(high);
        if far == low || far == high || !(residual(far) * width < 0.0) {
            break far;
        }
        (near, width) = (far, 4.0 * width);
    };
    let rho = increasing_root([near.min(far), near.max(far)], residual);
    // The factor of the large exponential has lost its digits.
    let [a, b] = factors(rho);
    if rho > 0.0 { [t + b * (-rho).exp(), s - b * (1.0 - rho), r - b] } else { [a * rho.exp(), a, a * rho] }
}

/// The projection of (x, z) has xᵢ(ρ) = ½(xᵢ + √(xᵢ² + 4αᵢρ(‖z‖ − ρ))) and ρz/‖z‖, where ρ = Π xᵢ(ρ)^αᵢ (Hien,
/// "Differential properties of Euclidean projection onto power cone").
fn onto_power(exponents: &[f64], point: &mut [f64]) {
    let (x, z) = point.split_at_mut(exponents.len());
    let radius = norm(z);
    // In the polar cone the root is 0, which no relative accuracy reaches.
    let polar_mean = x.iter().zip(exponents).map(|(&x, &alpha)| (-x / alpha).powf(alpha));
    if x.iter().all(|&x| x <= 0.0) && polar_mean.product::<f64>() >= radius {
        return point.fill(0.0);
    }
    let entry = |x: f64, alpha: f64, rho: f64| {
        let product = alpha * rho * (radius - rho);
        let root = (x * x + 4.0 * product).sqrt();
        if x >= 0.0 { 0.5 * (x + root) } else { 2.0 * product / (root - x) }
    };
    let mean = |rho: f64| -> f64 {
        x.iter().zip(exponents).map(|(&x, &alpha)| entry(x, alpha, rho).powf(alpha)).product()
    };
    let rho = if mean(radius) >= radius {
        radius
    } else {
        increasing_root([0.0, radius], |rho| 1.0 - mean(rho) / rho)
    };
    x.iter_mut().zip(exponents).for_each(|(x, &alpha)| *x = entry(*x, alpha, rho));
    if rho < radius {
        scale(z, rho / radius);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cones::nonsymmetric::distance;
    use crate::linalg::samples::Random;
    use crate::linalg::slice::dot;

    /// Moreau: x is the projection of v if it is in the cone, x − v is in the dual cone, and the two are orthogonal.
    #[test]
    fn a_projection_and_its_normal_are_orthogonal_and_in_their_cones() {
        let mut random = Random(1);
        let power = |weights: &[f64]| Family::Power(weights.into());
        for (family, size) in
            [(Family::Exponential, 3), (power(&[0.1, 0.9]), 3), (power(&[1.0, 2.0, 3.0]), 5)]
        {
            for round in 0..2000 {
                let (dual, decades) = (round % 2 == 1, [0.0, 3.0, 12.0][round % 3]);
                let mut entry = |_| (random.unit() - 0.5) * 10_f64.powf(-decades * random.unit());
                let v: Vec<f64> = (0..size).map(&mut entry).collect();
                let mut x = v.clone();
                project(&ConeKind::Nonsymmetric { family: family.clone(), dual }, &mut x);
                let normal: Vec<f64> = x.iter().zip(&v).map(|(x, v)| x - v).collect();
                let errors = [
                    distance(&family, dual, &x),
                    distance(&family, !dual, &normal),
                    dot(&x, &normal) / norm(&v),
                ];
                assert!(
                    errors.iter().all(|error| error.abs() <= 1e-10 * norm(&v)),
                    "{family:?}, {v:?}: {errors:?}"
                );
            }
        }
    }

    #[test]
    fn second_order_cones_have_their_closed_forms() {
        let projected = |cone: ConeKind, mut point: [f64; 3]| {
            project(&cone, &mut point);
            point.map(|entry| (entry * 1e9).round() / 1e9)
        };
        assert_eq!(projected(ConeKind::SecondOrder, [1.0, 3.0, 4.0]), [3.0, 1.8, 2.4]);
        assert_eq!(projected(ConeKind::SecondOrder, [-5.0, 3.0, 4.0]), [0.0; 3]);
        assert_eq!(projected(ConeKind::RotatedSecondOrder, [2.0, 1.0, -2.0]), [2.0, 1.0, -2.0]);
        assert_eq!(projected(ConeKind::RotatedSecondOrder, [2.0, -1.0, 0.0]), [2.0, 0.0, 0.0]);
    }
}
