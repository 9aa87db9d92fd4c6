//! Seeded problems over mixed cones with a planted answer, and changes that keep that answer.

use std::ops::Range;

use loewner::nalgebra::DMatrix;

use crate::cones::{Cone, Vector, orthogonal, pack, triangle, unpack};
use crate::generate::Random;

/// Smaller entries are the rounding of what should be zero, which scaling would turn into data.
const NOISE: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A strictly complementary optimum, with interior points on both sides.
    Regular,
    /// Interior points, and a planted optimum that is not strictly complementary.
    NotStrict,
    /// An optimum on both sides, and a row that confines x to a face.
    NoPrimalInterior,
    /// An optimum on both sides, and a ray of x that costs nothing.
    NoDualInterior,
    /// A y with −Aᵀy in the dual cone and bᵀy = 1. The dual is feasible.
    Infeasible,
    /// A dependent row with the wrong right side. The dual is feasible.
    Contradictory,
    /// An x in the cone with Ax = 0 and cᵀx = −1. The problem is feasible.
    Unbounded,
}

pub const KINDS: [Kind; 7] = [
    Kind::Regular,
    Kind::NotStrict,
    Kind::NoPrimalInterior,
    Kind::NoDualInterior,
    Kind::Infeasible,
    Kind::Contradictory,
    Kind::Unbounded,
];

/// min cᵀx with aᵢᵀx = bᵢ and x in the cones.
#[derive(Clone)]
pub struct Mixed {
    pub kind: Kind,
    pub cones: Vec<Cone>,
    pub rows: Vec<(Vector, f64)>,
    pub c: Vector,
    /// The optimal value, for the kinds that have one.
    pub value: f64,
    /// The size of the terms of either objective at the planted optimum, beside which the value is to be accurate.
    pub unit: f64,
    /// Whether the planted ray is on the boundary of its cone, so that rounding the data may have destroyed it.
    pub has_fragile_ray: bool,
}

fn random_cones(random: &mut Random) -> Vec<Cone> {
    // Semidefinite alone, with orthants as in SDPA files, all symmetric cones, or everything.
    let choices = [1, 2, 5, 7][random.below(4)];
    let mut cones = vec![if random.below(5) == 0 {
        Cone::Nonnegative(6)
    } else {
        Cone::Semidefinite(3 + random.below(7))
    }];
    for _ in 0..random.below(5) {
        let n = 1 + random.below(5);
        cones.push(match random.below(choices) {
            0 => Cone::Semidefinite(n),
            1 => Cone::Nonnegative(n),
            2 => Cone::Free(n),
            3 => Cone::SecondOrder(n + 1),
            4 => Cone::Rotated(n + 1),
            5 => Cone::Exponential,
            _ => Cone::Power(0.1 + 0.8 * random.unit()),
        });
    }
    cones
}

fn joined(pairs: &[[Vector; 2]]) -> [Vector; 2] {
    [0, 1].map(|side| pairs.iter().flat_map(|pair| &pair[side]).copied().collect::<Vec<_>>().into())
}

fn make_orthogonal(vector: &mut Vector, direction: &Vector) {
    if direction.norm() > NOISE {
        *vector -= direction * (vector.dot(direction) / direction.norm_squared());
    }
}

fn chop(value: f64) -> f64 {
    if value.abs() < NOISE { 0.0 } else { value }
}

impl Mixed {
    pub fn new(random: &mut Random, kind: Kind) -> Self {
        let cones = random_cones(random);
        let pairs: Vec<_> =
            cones.iter().map(|cone| cone.complementary(random, kind != Kind::NotStrict)).collect();
        let ([x, s], [e, dual_e]) =
            (joined(&pairs), joined(&cones.iter().map(|cone| cone.interior()).collect::<Vec<_>>()));
        let n = x.len();
        let (m, fill) = (1 + random.below((n - 1).min(30)), [0.15, 0.5, 1.0][random.below(3)]);
        let mut a: Vec<_> = (0..m)
            .map(|_| Vector::from_fn(n, |_, _| f64::from(random.unit() < fill) * random.signed()))
            .collect();
        let y = random.vector(m);
        let combined = |a: &[Vector]| a.iter().zip(&y).fold(Vector::zeros(n), |sum, (a, &y)| sum + a * y);
        let image = |a: &[Vector], x: &Vector| Vector::from_fn(m, |i, _| a[i].dot(x));
        let in_first_block =
            |point: &Vector| Vector::from_fn(n, |i, _| f64::from(i < cones[0].dimension()) * point[i]);
        // A ray is inside its cone or, half of the time, on the boundary.
        let mut has_fragile_ray = false;
        let mut ray = |boundary: &Vector, inner: &Vector| {
            has_fragile_ray = random.below(2) == 0 && boundary.norm() > NOISE;
            if has_fragile_ray { boundary.clone() } else { boundary + inner }
        };
        let (b, c) = match kind {
            Kind::Infeasible => {
                a[0].fill(0.0);
                a[0] = (-ray(&s, &dual_e) - combined(&a)) * y[0].signum();
                let mut y = y.clone();
                y[0] = y[0].signum();
                (&y / y.norm_squared(), &s + &dual_e)
            }
            Kind::Unbounded => {
                let (ray, mut c) = (ray(&x, &e), random.vector(n));
                a.iter_mut().chain([&mut c]).for_each(|row| make_orthogonal(row, &ray));
                (image(&a, &e), c - &ray / ray.norm_squared())
            }
            _ => {
                match kind {
                    Kind::NoPrimalInterior => a[0] = in_first_block(&s),
                    Kind::NoDualInterior => {
                        a.iter_mut().for_each(|a| make_orthogonal(a, &in_first_block(&x)))
                    }
                    _ => {
                        // This t makes te − x orthogonal to te* − s, so both te and te* can be feasible.
                        let t = (e.dot(&s) + x.dot(&dual_e)) / e.dot(&dual_e);
                        a.iter_mut().for_each(|a| make_orthogonal(a, &(&e * t - &x)));
                        a[0] = &dual_e * t - &s;
                    }
                }
                (image(&a, &x), &s + combined(&a))
            }
        };
        let rows = a.iter().zip(&b).map(|(a, &b)| (a.map(chop), chop(b))).collect();
        let unit = c.abs().dot(&x.abs()).max(b.abs().dot(&y.abs())).max(1.0);
        let mut mixed = Self { kind, cones, rows, value: c.dot(&x), unit, has_fragile_ray, c: c.map(chop) };
        if kind == Kind::Contradictory {
            let (a, b) = mixed.combination(random);
            mixed.rows.push((a, b + random.size()));
        }
        mixed
    }

    pub fn blocks(&self) -> Vec<(Cone, Range<usize>)> {
        let mut end = 0;
        let place = |&cone: &Cone| {
            end += cone.dimension();
            (cone, end - cone.dimension()..end)
        };
        self.cones.iter().map(place).collect()
    }

    /// A sum of multiples of up to three rows, or of none.
    fn combination(&self, random: &mut Random) -> (Vector, f64) {
        let (mut a, mut b) = (Vector::zeros(self.c.len()), 0.0);
        for _ in 0..random.below(4) {
            let weight = if random.below(2) == 0 { 1.0 } else { -random.size() };
            let row = &self.rows[random.below(self.rows.len())];
            (a, b) = (a + &row.0 * weight, b + row.1 * weight);
        }
        (a, b)
    }

    fn vectors(&mut self) -> impl Iterator<Item = &mut Vector> {
        self.rows.iter_mut().map(|row| &mut row.0).chain([&mut self.c])
    }

    /// Substitutes TXTᵀ for each matrix X, and a multiple for any other block.
    fn substitute(&mut self, random: &mut Random, matrix: fn(&mut Random, usize) -> DMatrix<f64>) {
        for (cone, range) in self.blocks() {
            let t = matrix(random, if let Cone::Semidefinite(n) = cone { n } else { 1 });
            for vector in self.vectors() {
                let old = vector.rows_range(range.clone()).into_owned();
                vector.rows_range_mut(range.clone()).copy_from(&match cone {
                    Cone::Semidefinite(n) => pack(&(t.transpose() * unpack(n, &old) * &t)),
                    _ => old * t[0].powi(2),
                });
            }
        }
    }

    /// Reorders the rows, the blocks and the indices of each matrix.
    pub fn permute(&mut self, random: &mut Random) {
        random.shuffle(&mut self.rows);
        self.substitute(random, |random, n| {
            let mut order = Vec::from_iter(0..n);
            random.shuffle(&mut order);
            DMatrix::identity(n, n).select_rows(&order)
        });
        let mut blocks = self.blocks();
        random.shuffle(&mut blocks);
        let order: Vec<_> = blocks.iter().flat_map(|block| block.1.clone()).collect();
        self.vectors().for_each(|vector| *vector = vector.select_rows(&order));
        self.cones = blocks.iter().map(|block| block.0).collect();
    }

    /// By matrices with a condition number of up to 10.
    pub fn apply_congruence(&mut self, random: &mut Random) {
        self.substitute(random, |random, n| {
            let stretch = Vector::from_fn(n, |_, _| random.magnitude(0.5));
            orthogonal(random, n) * DMatrix::from_diagonal(&stretch) * orthogonal(random, n)
        });
    }

    pub fn add_dependent_rows(&mut self, random: &mut Random) {
        let extra: Vec<_> = (0..1 + random.below(4)).map(|_| self.combination(random)).collect();
        self.rows.extend(extra.into_iter().map(|(a, b)| (a.map(chop), chop(b))));
    }

    /// By factors from 1e-6 to 1e6, of either sign.
    pub fn scale_rows(&mut self, random: &mut Random) {
        for (a, b) in &mut self.rows {
            let factor = random.magnitude(6.0).copysign(random.signed());
            (*a, *b) = (&*a * factor, *b * factor);
        }
    }

    /// Scales all of b, and all of c, by factors from 1e-3 to 1e3.
    pub fn change_units(&mut self, random: &mut Random) {
        let (primal, dual) = (random.magnitude(3.0), random.magnitude(3.0));
        self.rows.iter_mut().for_each(|row| row.1 *= primal);
        self.c *= dual;
        self.value *= primal * dual;
    }

    /// Scales each row, each variable that its cone lets be scaled alone, and the objective, by up to this many
    /// decades either way. Each of the three is left out a third of the time.
    pub fn scale_everything(&mut self, random: &mut Random, decades: f64) {
        let [rows, variables, objective] = [(); 3].map(|()| if random.below(3) == 0 { 0.0 } else { decades });
        for (a, b) in &mut self.rows {
            let factor = random.magnitude(rows);
            (*a, *b) = (&*a * factor, *b * factor);
        }
        let mut factors = Vec::new();
        for &cone in &self.cones {
            let roots: Vec<f64> = (0..cone.dimension()).map(|_| random.magnitude(variables / 2.0)).collect();
            match cone {
                Cone::Semidefinite(n) => factors.extend(triangle(n).map(|(i, j, _)| roots[i] * roots[j])),
                Cone::Free(_) | Cone::Nonnegative(_) => factors.extend(roots.iter().map(|root| root * root)),
                _ => factors.extend(roots.iter().map(|_| roots[0] * roots[0])),
            }
        }
        let factors = Vector::from(factors);
        self.vectors().for_each(|vector| vector.component_mul_assign(&factors));
        let factor = random.magnitude(objective);
        self.c *= factor;
        (self.value, self.unit) = (self.value * factor, self.unit * factor);
    }

    /// Bounds some multipliers y by 10³⁰ or 10⁴⁰, which is far beyond any that scaling gives. Where the multipliers
    /// hold the certificate, a bound would change the answer, so there are none.
    pub fn add_absent_bounds(&mut self, random: &mut Random) {
        if matches!(self.kind, Kind::Infeasible | Kind::Contradictory) {
            return;
        }
        let (count, bound) = (1 + random.below(4), [1e30, 1e40][random.below(2)]);
        self.cones.push(Cone::Nonnegative(count));
        for _ in 0..count {
            self.vectors().for_each(|vector| *vector = vector.push(0.0));
            let (row, last) = (random.below(self.rows.len()), self.c.len() - 1);
            (self.rows[row].0[last], self.c[last]) = (random.signed().signum(), bound);
        }
    }
}
