//! One suite of identities for every cone, from Nesterov and Todd, "Self-scaled barriers and
//! interior-point methods for convex programming".

use std::sync::Arc;

use super::{Cones, Layout, Linearization, Ray, SelfScaled, Side};
use crate::backend::cpu::Cpu;
use crate::backend::cpu::vector::{dot, norm};
use crate::model::space::{ConeKind, Family, Space};
use crate::{Cone, CustomCone};

/// Cones with two interior points and a direction.
struct Case {
    cones: Cones<f64>,
    x: Vec<f64>,
    s: Vec<f64>,
    v: Vec<f64>,
}

fn symmetric_shapes() -> Vec<Vec<(ConeKind, usize)>> {
    use ConeKind::{Nonnegative, SecondOrder, Semidefinite};
    vec![
        vec![(Nonnegative, 5)],
        vec![(SecondOrder, 2), (SecondOrder, 7)],
        vec![(Semidefinite, 2), (Semidefinite, 9), (Semidefinite, 70)],
        vec![(Semidefinite, 4), (SecondOrder, 1), (Nonnegative, 2), (SecondOrder, 3), (Semidefinite, 1)],
    ]
}

fn all_shapes() -> Vec<Vec<(ConeKind, usize)>> {
    let mut shapes = symmetric_shapes();
    for dual in [false, true] {
        let cone = |family| ConeKind::Nonsymmetric { family, dual };
        let power = |weights: &[f64], size| (cone(Family::Power(weights.into())), size);
        shapes.extend([
            vec![(cone(Family::Exponential), 3)],
            vec![power(&[0.3, 0.7], 3)],
            vec![power(&[1.0, 5.0, 2.0], 7), power(&[2.0], 3), power(&[1.0, 2.0], 2), power(&[1.0], 1)],
            vec![(ConeKind::Semidefinite, 3), (cone(Family::Exponential), 3), (ConeKind::SecondOrder, 3)],
        ]);
    }
    shapes.push(vec![(Cone::Custom(Arc::new(Wedge)).kind(3).unwrap(), 3)]);
    shapes
}

/// The cone x₀ ≥ x₁ ≥ x₂ ≥ 0.
struct Wedge;

impl Wedge {
    const FACES: [[f64; 3]; 3] = [[1.0, -1.0, 0.0], [0.0, 1.0, -1.0], [0.0, 0.0, 1.0]];

    fn normals(x: &[f64]) -> [Vec<f64>; 3] {
        Self::FACES.map(|face| times(1.0 / dot(&face, x), &face))
    }
}

impl CustomCone for Wedge {
    fn degree(&self) -> f64 {
        3.0
    }

    fn interior_point(&self) -> Vec<f64> {
        vec![30.0, 2.0, 1.0]
    }

    fn is_interior(&self, x: &[f64]) -> bool {
        Self::FACES.iter().all(|face| dot(face, x) > 0.0)
    }

    fn is_dual_interior(&self, s: &[f64]) -> bool {
        (1..=3).all(|k| s[..k].iter().sum::<f64>() > 0.0)
    }

    fn value(&self, x: &[f64]) -> f64 {
        Self::FACES.iter().map(|face| -dot(face, x).ln()).sum()
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        Self::normals(x).iter().for_each(|normal| (0..3).for_each(|i| out[i] -= normal[i]));
    }

    fn hessian(&self, x: &[f64], out: &mut [f64]) {
        Self::normals(x)
            .iter()
            .for_each(|normal| (0..9).for_each(|k| out[k] += normal[k / 3] * normal[k % 3]));
    }
}

fn cases(shapes: Vec<Vec<(ConeKind, usize)>>) -> impl Iterator<Item = Case> {
    shapes.into_iter().flat_map(|shape| (1..4).map(move |seed| Case::new(&shape, seed)))
}

fn along(point: &[f64], step: f64, direction: &[f64]) -> Vec<f64> {
    point.iter().zip(direction).map(|(x, d)| x + step * d).collect()
}

fn times(factor: f64, v: &[f64]) -> Vec<f64> {
    v.iter().map(|v| factor * v).collect()
}

#[track_caller]
fn assert_close(a: &[f64], b: &[f64], tolerance: f64) {
    let miss = norm(&along(a, -1.0, b));
    assert!(miss <= tolerance * (1.0 + norm(b)), "off by {miss} in {}", norm(b));
}

impl Case {
    fn new(shape: &[(ConeKind, usize)], seed: u64) -> Self {
        let mut space = Space::default();
        for (cone, size) in shape {
            space.push(cone.clone(), *size);
        }
        let layout = Layout::new(&space);
        let mut cones = Cones::new(&layout, Arc::new(Cpu));
        let mut state = seed;
        let mut draw = || {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            (state >> 11) as f64 / (1_u64 << 52) as f64 - 1.0
        };
        let [x, s, v, mut unit] = std::array::from_fn(|_| {
            let mut flat = vec![0.0; layout.len()];
            layout.unpack(&(0..space.dimension()).map(|_| draw()).collect::<Vec<_>>(), &mut flat);
            flat
        });
        cones.unit(&mut unit);
        let [x, s] = [(Side::Primal, x), (Side::Dual, s)].map(|(side, point)| {
            let shift =
                (0..).map(|k| 0.25 * 1.5_f64.powi(k)).find(|&t| cones.locate(side, &along(&point, t, &unit)));
            let point = along(&point, 1.2 * shift.unwrap(), &unit);
            assert!(cones.locate(side, &point));
            point
        });
        Self { cones, x, s, v }
    }

    fn point(&self, side: Side) -> Vec<f64> {
        if side == Side::Primal { self.x.clone() } else { self.s.clone() }
    }

    fn output<E: std::fmt::Debug>(
        &mut self,
        fill: impl FnOnce(&mut Cones<f64>, &mut [f64]) -> Result<(), E>,
    ) -> Vec<f64> {
        let mut out = vec![0.0; self.x.len()];
        fill(&mut self.cones, &mut out).unwrap();
        out
    }

    fn value(&mut self, side: Side, point: &[f64]) -> f64 {
        assert!(self.cones.locate(side, point));
        self.cones.value(side, point)
    }

    fn gradient(&mut self, side: Side, point: &[f64]) -> Vec<f64> {
        assert!(self.cones.locate(side, point));
        self.output(|cones, out| cones.gradient(side, point, out))
    }

    fn hessian_times(&mut self, side: Side, point: &[f64], v: &[f64]) -> Vec<f64> {
        assert!(self.cones.locate(side, point));
        self.cones.scale_by_hessian(side, point).unwrap();
        self.output(
            |cones, out| if side == Side::Primal { cones.apply_inverse(v, out) } else { cones.apply(v, out) },
        )
    }

    fn apply(&mut self, v: &[f64]) -> Vec<f64> {
        self.output(|cones, out| cones.apply(v, out))
    }

    fn scale(&mut self, linearization: Linearization) {
        assert!(self.cones.locate(Side::Primal, &self.x) && self.cones.locate(Side::Dual, &self.s));
        self.cones.scale(&self.x, &self.s, linearization).unwrap();
    }

    fn jordan(&mut self, a: &[f64], b: &[f64]) -> Vec<f64> {
        self.output(|cones, out| cones.algebra().unwrap().jordan_product(a, b, out))
    }

    fn quadratic(&mut self, w: &[f64], v: &[f64]) -> Vec<f64> {
        self.output(|cones, out| cones.algebra().unwrap().quadratic(w, v, out))
    }

    fn map(&mut self, v: &[f64], function: fn(f64) -> f64) -> Vec<f64> {
        self.output(|cones, out| cones.algebra().unwrap().map_spectrum(v, function, out))
    }

    fn unit(&self) -> Vec<f64> {
        let mut unit = vec![0.0; self.x.len()];
        self.cones.unit(&mut unit);
        unit
    }

    fn scaling_point(&mut self) -> Vec<f64> {
        self.scale(Linearization::NesterovTodd);
        let mut w = self.unit();
        self.cones.algebra().unwrap().scaling_point(&mut w);
        w
    }
}

#[test]
fn barriers_are_logarithmically_homogeneous() {
    for mut case in cases(all_shapes()) {
        for side in [Side::Primal, Side::Dual] {
            let (x, degree) = (case.point(side), case.cones.degree());
            let drop = case.value(side, &x) - case.value(side, &times(3.0, &x));
            assert_close(&[drop], &[degree * 3_f64.ln()], 1e-9);
            let gradient = case.gradient(side, &x);
            assert_close(&[dot(&gradient, &x)], &[-degree], 1e-9);
            assert_close(&case.hessian_times(side, &x, &x), &times(-1.0, &gradient), 1e-8);
        }
    }
}

#[test]
fn derivatives_match_differences() {
    for mut case in cases(all_shapes()) {
        for side in [Side::Primal, Side::Dual] {
            let (x, v, h) = (case.point(side), case.v.clone(), 1e-6);
            let (ahead, behind) = (along(&x, h, &v), along(&x, -h, &v));
            let slope = (case.value(side, &ahead) - case.value(side, &behind)) / (2.0 * h);
            assert_close(&[slope], &[dot(&case.gradient(side, &x), &v)], 1e-5);
            let change = along(&case.gradient(side, &ahead), -1.0, &case.gradient(side, &behind));
            assert_close(&times(0.5 / h, &change), &case.hessian_times(side, &x, &v), 1e-5);
        }
    }
}

#[test]
fn the_dual_barrier_is_the_conjugate() {
    for mut case in cases(all_shapes()) {
        let (x, unit) = (case.x.clone(), case.unit());
        let shadow = times(-1.0, &case.gradient(Side::Primal, &x));
        assert_close(&case.gradient(Side::Dual, &shadow), &times(-1.0, &x), 1e-8);
        let sum = case.value(Side::Primal, &x) + case.value(Side::Dual, &shadow);
        assert_close(&[sum], &[-case.cones.degree()], 1e-9);
        assert_close(&case.gradient(Side::Primal, &unit), &times(-1.0, &unit), 1e-8);
    }
}

#[test]
fn the_scaling_maps_s_to_x_and_the_gradients_to_each_other() {
    for mut case in cases(all_shapes()) {
        let (x, s, v) = (case.x.clone(), case.s.clone(), case.v.clone());
        let (primal, dual) = (case.gradient(Side::Primal, &x), case.gradient(Side::Dual, &s));
        case.scale(Linearization::Hkm);
        assert_close(&case.apply(&s), &x, 1e-9);
        case.scale(Linearization::NesterovTodd);
        assert_close(&case.apply(&s), &x, 1e-9);
        assert_close(&case.apply(&primal), &dual, 1e-8);
        let image = case.apply(&v);
        assert_close(&case.output(|cones, out| cones.apply_inverse(&image, out)), &v, 1e-8);
    }
}

#[test]
fn steps_end_at_the_boundary() {
    for mut case in cases(all_shapes()) {
        let (x, s) = (case.x.clone(), case.s.clone());
        let direction = along(&case.v, -0.5, &case.unit());
        let steps = case.cones.steps([&x, &s].map(|point| Ray { point, direction: &direction }), 1e3, 1e-4);
        for (side, step) in [Side::Primal, Side::Dual].into_iter().zip(steps) {
            assert!(case.cones.locate(side, &along(&case.point(side), 0.999 * step, &direction)));
            assert!(
                step >= 1e3 || !case.cones.locate(side, &along(&case.point(side), 1.01 * step, &direction))
            );
        }
    }
}

#[test]
fn symmetric_barriers_are_self_scaled() {
    for mut case in cases(symmetric_shapes()) {
        let (x, s, w) = (case.x.clone(), case.s.clone(), case.scaling_point());
        assert_close(&case.hessian_times(Side::Primal, &w, &x), &s, 1e-9);
        let expected =
            case.value(Side::Primal, &x) - 2.0 * case.value(Side::Primal, &w) - case.cones.degree();
        assert_close(&[case.value(Side::Dual, &s)], &[expected], 1e-9);
    }
}

#[test]
fn the_jordan_algebra_agrees_with_the_barrier() {
    for mut case in cases(symmetric_shapes()) {
        let (x, v, unit) = (case.x.clone(), case.v.clone(), case.unit());
        assert_close(&case.jordan(&unit, &v), &v, 1e-12);
        let root = case.map(&x, f64::sqrt);
        assert_close(&case.jordan(&root, &root), &x, 1e-10);
        assert_close(&case.map(&x, |value| -1.0 / value), &case.gradient(Side::Primal, &x), 1e-9);
        let (xv, xx) = (case.jordan(&x, &v), case.jordan(&x, &x));
        let expected = along(&times(2.0, &case.jordan(&x, &xv)), -1.0, &case.jordan(&xx, &v));
        assert_close(&case.quadratic(&x, &v), &expected, 1e-10);
        let mut spectrum = Vec::new();
        case.cones.algebra().unwrap().eigenvalues(&x, &mut spectrum).unwrap();
        assert_eq!(spectrum.len() as f64, case.cones.degree());
        assert_close(
            &[-spectrum.iter().map(|value| value.ln()).sum::<f64>()],
            &[case.value(Side::Primal, &x)],
            1e-10,
        );
    }
}

#[test]
fn the_corrector_solves_mehrotras_equation() {
    for mut case in cases(symmetric_shapes()) {
        let (x, s, ds, w, mu) = (case.x.clone(), case.s.clone(), case.v.clone(), case.scaling_point(), 0.3);
        let dx = along(&times(-1.0, &x), -1.0, &case.apply(&ds));
        let rays = (Ray { point: &x, direction: &dx }, Ray { point: &s, direction: &ds });
        let target = case.output(|cones, out| cones.corrector(rays.0, rays.1, mu, out));
        // In the scaled space, λ∘target = μe − λ∘λ − Δx∘Δs.
        let (up, down) = (case.map(&w, f64::sqrt), case.map(&w, |value| value.sqrt().recip()));
        let [lambda, dx, target] = [x, dx, target].map(|v| case.quadratic(&down, &v));
        let ds = case.quadratic(&up, &ds);
        let products = along(&case.jordan(&lambda, &lambda), 1.0, &case.jordan(&dx, &ds));
        assert_close(&case.jordan(&lambda, &target), &along(&times(mu, &case.unit()), -1.0, &products), 1e-9);
    }
}
