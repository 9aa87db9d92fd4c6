//! One suite of identities for every cone, from Nesterov and Todd, "Self-scaled barriers and
//! interior-point methods for convex programming".

use std::sync::Arc;

use super::{Cones, Linearization, SelfScaled, Side};
use crate::data::breakdown::Breakdown;
use crate::data::custom_cone::{Custom, CustomCone};
use crate::data::space::{ConeKind, Family, Space};
use crate::linalg::cpu::Cpu;
use crate::linalg::host::HostBackend;
use crate::linalg::layout::Layout;
use crate::linalg::samples::Random;
use crate::linalg::slice::{dot, norm};
use crate::linalg::{HalfLine, Vector};

/// Cones with two interior points and a direction.
struct SampledCones {
    cones: Cones<f64>,
    zero: Vector<f64>,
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
    let family = Family::Custom(Custom::new(Arc::new(Wedge), 3).unwrap());
    shapes.push(vec![(ConeKind::Nonsymmetric { family, dual: false }, 3)]);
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
        for normal in Self::normals(x) {
            for i in 0..3 {
                out[i] -= normal[i];
            }
        }
    }

    fn hessian(&self, x: &[f64], out: &mut [f64]) {
        for normal in Self::normals(x) {
            for k in 0..9 {
                out[k] += normal[k / 3] * normal[k % 3];
            }
        }
    }
}

fn cases(shapes: Vec<Vec<(ConeKind, usize)>>) -> impl Iterator<Item = SampledCones> {
    shapes.into_iter().flat_map(|shape| (1..4).map(move |seed| SampledCones::new(&shape, seed)))
}

fn along(point: &[f64], step: f64, direction: &[f64]) -> Vec<f64> {
    point.iter().zip(direction).map(|(x, d)| x + step * d).collect()
}

fn times(factor: f64, v: &[f64]) -> Vec<f64> {
    v.iter().map(|v| factor * v).collect()
}

#[track_caller]
fn assert_close(a: &[f64], b: &[f64], tolerance: f64) {
    let error = norm(&along(a, -1.0, b));
    assert!(error <= tolerance * (1.0 + norm(b)), "off by {error} in {}", norm(b));
}

impl SampledCones {
    fn new(shape: &[(ConeKind, usize)], seed: u64) -> Self {
        let mut space = Space::default();
        for (cone, size) in shape {
            space.push(cone.clone(), *size);
        }
        let layout = Layout::new(&space);
        let (backend, mut random) = (HostBackend::with(Arc::new(Cpu)), Random(seed));
        let (cones, zero) = (Cones::new(&layout, &backend), Vector::zeros(&backend, &layout));
        let [x, s, v] = std::array::from_fn(|_| {
            let mut flat = vec![0.0; layout.len()];
            layout.unpack(&random.numbers(space.dimension()), &mut flat);
            flat
        });
        let mut case = Self { cones, zero, x, s, v };
        [case.x, case.s] = [Side::Primal, Side::Dual].map(|side| {
            let (point, identity) = (case.point(side), case.identity());
            let shift = (0..)
                .map(|k| 0.25 * 1.5_f64.powi(k))
                .find(|&t| case.set_point(side, &along(&point, t, &identity)));
            let point = along(&point, 1.2 * shift.unwrap(), &identity);
            assert!(case.set_point(side, &point));
            point
        });
        case
    }

    fn vector(&self, values: &[f64]) -> Vector<f64> {
        let mut vector = self.zero.clone();
        vector.host_mut().copy_from_slice(values);
        vector
    }

    fn set_point(&mut self, side: Side, point: &[f64]) -> bool {
        let point = self.vector(point);
        self.cones.set_point(side, &point)
    }

    fn point(&self, side: Side) -> Vec<f64> {
        if side == Side::Primal { self.x.clone() } else { self.s.clone() }
    }

    /// What `fill` writes, given the `inputs` as vectors.
    fn output<const N: usize>(
        &mut self,
        inputs: [&[f64]; N],
        fill: impl FnOnce(&mut Cones<f64>, [&Vector<f64>; N], &mut Vector<f64>) -> Result<(), Breakdown>,
    ) -> Vec<f64> {
        let (inputs, mut out) = (inputs.map(|input| self.vector(input)), self.zero.clone());
        fill(&mut self.cones, inputs.each_ref(), &mut out).unwrap();
        out.host().to_vec()
    }

    fn value(&mut self, side: Side, point: &[f64]) -> f64 {
        let point = self.vector(point);
        assert!(self.cones.set_point(side, &point));
        self.cones.value(side, &point)
    }

    fn gradient(&mut self, side: Side, point: &[f64]) -> Vec<f64> {
        assert!(self.set_point(side, point));
        self.output([point], |cones, [point], out| cones.gradient(side, point, out))
    }

    fn hessian_times(&mut self, side: Side, point: &[f64], v: &[f64]) -> Vec<f64> {
        assert!(self.set_point(side, point));
        self.output([point, v], |cones, [point, v], out| {
            cones.scale_by_hessian(side, point)?;
            if side == Side::Primal { cones.apply_inverse(v, out) } else { cones.apply(v, out) }
        })
    }

    fn apply(&mut self, v: &[f64]) -> Vec<f64> {
        self.output([v], |cones, [v], out| cones.apply(v, out))
    }

    fn scale(&mut self, linearization: Linearization) {
        let (x, s) = (self.vector(&self.x), self.vector(&self.s));
        assert!(self.cones.set_point(Side::Primal, &x) && self.cones.set_point(Side::Dual, &s));
        self.cones.scale(&x, &s, linearization).unwrap();
    }

    fn jordan(&mut self, a: &[f64], b: &[f64]) -> Vec<f64> {
        self.output([a, b], |cones, [a, b], out| cones.algebra().unwrap().jordan_product(a, b, out))
    }

    fn quadratic(&mut self, w: &[f64], v: &[f64]) -> Vec<f64> {
        self.output([w, v], |cones, [w, v], out| cones.algebra().unwrap().quadratic(w, v, out))
    }

    fn map(&mut self, v: &[f64], function: fn(f64) -> f64) -> Vec<f64> {
        self.output([v], |cones, [v], out| cones.algebra().unwrap().map_spectrum(v, function, out))
    }

    fn identity(&self) -> Vec<f64> {
        let mut identity = self.zero.clone();
        self.cones.identity(&mut identity);
        identity.host().to_vec()
    }

    fn scaling_point(&mut self) -> Vec<f64> {
        self.scale(Linearization::NesterovTodd);
        let mut w = self.zero.clone();
        self.cones.algebra().unwrap().scaling_point(&mut w);
        w.host().to_vec()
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
        let (x, identity) = (case.x.clone(), case.identity());
        let shadow = times(-1.0, &case.gradient(Side::Primal, &x));
        assert_close(&case.gradient(Side::Dual, &shadow), &times(-1.0, &x), 1e-8);
        let sum = case.value(Side::Primal, &x) + case.value(Side::Dual, &shadow);
        assert_close(&[sum], &[-case.cones.degree()], 1e-9);
        assert_close(&case.gradient(Side::Primal, &identity), &times(-1.0, &identity), 1e-8);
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
        assert_close(&case.output([&image], |cones, [image], out| cones.apply_inverse(image, out)), &v, 1e-8);
    }
}

#[test]
fn a_regularisation_lasts_only_until_the_next_scaling() {
    for mut case in cases(all_shapes()) {
        let s = case.s.clone();
        case.scale(Linearization::NesterovTodd);
        case.cones.regularise(0.1);
        let gradient = case.gradient(Side::Dual, &s);
        assert_close(&case.hessian_times(Side::Dual, &s, &s), &times(-1.0, &gradient), 1e-8);
    }
}

#[test]
fn steps_end_at_the_boundary() {
    for mut case in cases(all_shapes()) {
        let (x, s) = (case.x.clone(), case.s.clone());
        let direction = along(&case.v, -0.5, &case.identity());
        let [x, s, d] = [&x, &s, &direction].map(|values| case.vector(values));
        let steps = case.cones.max_steps([&x, &s].map(|point| HalfLine { point, direction: &d }), 1e3, 1e-4);
        for (side, step) in [Side::Primal, Side::Dual].into_iter().zip(steps) {
            assert!(case.set_point(side, &along(&case.point(side), 0.999 * step, &direction)));
            assert!(step >= 1e3 || !case.set_point(side, &along(&case.point(side), 1.01 * step, &direction)));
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
        let (x, v, identity) = (case.x.clone(), case.v.clone(), case.identity());
        assert_close(&case.jordan(&identity, &v), &v, 1e-12);
        let root = case.map(&x, f64::sqrt);
        assert_close(&case.jordan(&root, &root), &x, 1e-10);
        assert_close(&case.map(&x, |value| -1.0 / value), &case.gradient(Side::Primal, &x), 1e-9);
        let (xv, xx) = (case.jordan(&x, &v), case.jordan(&x, &x));
        let expected = along(&times(2.0, &case.jordan(&x, &xv)), -1.0, &case.jordan(&xx, &v));
        assert_close(&case.quadratic(&x, &v), &expected, 1e-10);
        let mut spectrum = Vec::new();
        let vector = case.vector(&x);
        case.cones.algebra().unwrap().eigenvalues(&vector, &mut spectrum).unwrap();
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
        let target = case.output([&x, &dx, &s, &ds], |cones, [x, dx, s, ds], out| {
            cones.corrector(
                HalfLine { point: x, direction: dx },
                HalfLine { point: s, direction: ds },
                mu,
                out,
            )
        });
        // In the scaled space, λ∘target = μe − λ∘λ − Δx∘Δs.
        let (up, down) = (case.map(&w, f64::sqrt), case.map(&w, |value| value.sqrt().recip()));
        let [lambda, dx, target] = [x, dx, target].map(|v| case.quadratic(&down, &v));
        let ds = case.quadratic(&up, &ds);
        let products = along(&case.jordan(&lambda, &lambda), 1.0, &case.jordan(&dx, &ds));
        assert_close(
            &case.jordan(&lambda, &target),
            &along(&times(mu, &case.identity()), -1.0, &products),
            1e-9,
        );
    }
}
