//! Seeded problems whose answer is known by construction.

use loewner::nalgebra::{DMatrix, DVector};
use loewner::{Expression, Problem};

/// Knuth's MMIX generator.
pub struct Random(pub u64);

impl Random {
    /// Uniform in [0, 1).
    pub fn unit(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }

    /// A generator whose first numbers, too, are unrelated to those of the next seed.
    pub fn scrambled(seed: u64) -> Self {
        let mut random = Self(seed);
        for _ in 0..3 {
            random.unit();
            random.0 ^= random.0 >> 32;
        }
        random
    }

    /// Uniform in 0..count.
    pub fn below(&mut self, count: usize) -> usize {
        (self.unit() * count as f64) as usize
    }

    /// Uniform in [−1, 1).
    pub fn signed(&mut self) -> f64 {
        2.0 * self.unit() - 1.0
    }

    /// Uniform in [0.5, 1.5).
    pub fn size(&mut self) -> f64 {
        0.5 + self.unit()
    }

    /// A power of ten, up to `decades` either way.
    pub fn magnitude(&mut self, decades: f64) -> f64 {
        10_f64.powf(decades * self.signed())
    }

    /// Entries of either sign, none close to zero.
    pub fn vector(&mut self, n: usize) -> DVector<f64> {
        DVector::from_fn(n, |_, _| self.size().copysign(self.signed()))
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|k| items.swap(k, self.below(k + 1)));
    }

    /// A symmetric matrix with its diagonal and the fraction `fill` of its other entries.
    fn symmetric(&mut self, n: usize, fill: f64) -> DMatrix<f64> {
        let mut a =
            DMatrix::from_fn(n, n, |i, j| if i == j || self.unit() < fill { self.unit() - 0.5 } else { 0.0 });
        a.fill_upper_triangle_with_lower_triangle();
        a
    }
}

/// The size of a long test, which an environment variable may set.
pub fn long_run(variable: &str, default: u64) -> u64 {
    std::env::var(variable).map_or(default, |text| text.parse().expect(variable))
}

/// A block-diagonal matrix.
type Blocks = Vec<DMatrix<f64>>;

fn dot(a: &Blocks, b: &Blocks) -> f64 {
    a.iter().zip(b).map(|(a, b)| a.dot(b)).sum()
}

fn add(sum: &mut Blocks, weight: f64, term: &Blocks) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += term * weight);
}

/// What is planted, for min ⟨C, X⟩ with ⟨Aᵢ, X⟩ = bᵢ and X ⪰ 0.
#[derive(Clone, Copy, PartialEq)]
pub enum Plant {
    /// A strictly complementary optimum, with interior points on both sides.
    Optimum,
    /// A y with Σ yᵢAᵢ ≺ 0 and bᵀy = 1. The dual is feasible.
    Infeasible,
    /// An X ≻ 0 with ⟨Aᵢ, X⟩ = 0 and ⟨C, X⟩ = −1. The problem is feasible.
    Unbounded,
}

/// The data of min ⟨C, X⟩ with ⟨Aᵢ, X⟩ = bᵢ and X ⪰ 0, and of its dual.
pub struct Planted {
    sizes: Vec<isize>,
    a: Vec<Blocks>,
    b: DVector<f64>,
    c: Blocks,
    /// The optimal value of both, if an optimum was planted.
    pub optimum: Option<f64>,
}

impl Planted {
    /// As in SDPA files, a negative size is a diagonal block. There are m ≥ 1 constraints.
    pub fn new(seed: u64, plant: Plant, sizes: &[isize], m: usize, fill: f64) -> Self {
        let random = &mut Random(seed);
        let (mut x, mut s, mut identity) = (Blocks::new(), Blocks::new(), Blocks::new());
        let mut a = vec![Blocks::new(); m];
        for &size in sizes {
            let (n, dense) = (size.unsigned_abs(), f64::from(size > 0));
            let q = random.symmetric(n, dense).qr().q();
            let rank = 1 + (random.unit() * (n / 2) as f64) as usize;
            for (side, first) in [(&mut x, true), (&mut s, false)] {
                let spectrum =
                    DVector::from_fn(n, |i, _| f64::from((i < rank) == first) * (0.5 + random.unit()));
                let mut block = &q * DMatrix::from_diagonal(&spectrum) * q.transpose();
                block.fill_upper_triangle_with_lower_triangle();
                side.push(block);
            }
            identity.push(DMatrix::identity(n, n));
            a.iter_mut().for_each(|a| a.push(random.symmetric(n, dense * fill)));
        }
        let y = DVector::from_fn(m, |i, _| if i == 0 { 1.0 } else { random.unit() - 0.5 });
        let mut interior = x.clone();
        add(&mut interior, 1.0, &s);
        // Makes ⟨A, interior⟩ zero by a multiple of the identity.
        let flatten = |a: &mut Blocks| add(a, -dot(a, &interior) / dot(&identity, &interior), &identity);
        let mut c = s.clone();
        let b = match plant {
            Plant::Optimum => {
                // A₀ = I gives the dual an interior. With ⟨Aᵢ, D⟩ = 0, X + εD is interior too.
                let mut direction = s.clone();
                add(&mut direction, -dot(&s, &identity) / dot(&x, &identity), &x);
                a[0] = identity.clone();
                for a in &mut a[1..] {
                    add(a, -dot(a, &direction) / dot(&s, &s), &s);
                }
                a.iter().zip(&y).for_each(|(a, &y)| add(&mut c, y, a));
                DVector::from_fn(m, |i, _| dot(&a[i], &x))
            }
            Plant::Infeasible => {
                let mut first: Blocks = interior.iter().map(|block| -block).collect();
                a.iter().zip(&y).skip(1).for_each(|(a, &y)| add(&mut first, -y, a));
                (a[0], c) = (first, interior.clone());
                &y / y.norm_squared()
            }
            Plant::Unbounded => {
                a.iter_mut().for_each(flatten);
                flatten(&mut c);
                add(&mut c, -1.0 / dot(&identity, &interior), &identity);
                DVector::from_fn(m, |i, _| dot(&a[i], &identity))
            }
        };
        let optimum = (plant == Plant::Optimum).then(|| dot(&c, &x));
        Self { sizes: sizes.to_vec(), a, b, c, optimum }
    }

    /// min ⟨C, X⟩ with ⟨Aᵢ, X⟩ = bᵢ and X ⪰ 0.
    pub fn standard_form(&self) -> Problem {
        let mut problem = Problem::new();
        let mut sums = vec![Vec::new(); self.a.len() + 1];
        for (k, &size) in self.sizes.iter().enumerate() {
            let terms = sums.iter_mut().zip(std::iter::once(&self.c).chain(&self.a));
            if size > 0 {
                let x = problem.psd_variable(size.unsigned_abs());
                terms.for_each(|(sum, a)| sum.push(x.dot(&a[k])));
            } else {
                let x = problem.nonnegative_vector_variable(size.unsigned_abs());
                terms.for_each(|(sum, a)| sum.push(x.dot(a[k].diagonal())));
            }
        }
        let mut sums = sums.into_iter().map(|terms| terms.into_iter().sum::<Expression>());
        problem.minimize(sums.next().unwrap());
        for (sum, &b) in sums.zip(&self.b) {
            problem.equal(sum, b);
        }
        problem
    }

    /// The dual: max bᵀy with Σ yᵢAᵢ ⪯ C.
    pub fn lmi_form(&self) -> Problem {
        let mut problem = Problem::new();
        let y = problem.vector_variable(self.a.len());
        problem.maximize(y.dot(&self.b));
        for (k, (&size, c)) in self.sizes.iter().zip(&self.c).enumerate() {
            let terms = self.a.iter().enumerate().map(|(i, a)| y.entry(i) * &a[k]);
            let sum: Expression<DMatrix<f64>> = terms.sum();
            if size > 0 {
                problem.precedes(sum, c);
            } else {
                problem.at_most(sum.diagonal(), c.diagonal());
            }
        }
        problem
    }
}
