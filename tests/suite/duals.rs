//! Values and duals of every kind of constraint, in both senses, as posed and as the dual, and the
//! order of the Schur system that each spelling costs.

use loewner::nalgebra::{Complex, DMatrix, DVector};
use loewner::{Backend, Expression, Problem, Settings, Solution, Status};

/// One way to pose and solve a model.
#[derive(Clone, Copy, Debug)]
struct Way {
    /// 1 to minimise the cost, or −1 to maximise its negative.
    sign: f64,
    dualized: bool,
    /// Whether a second unknown in each cone keeps presolve from absorbing it.
    mixed: bool,
    backend: Backend,
}

/// More than any model here has unknowns or rows.
const PADDING: usize = 16;

impl Way {
    fn zero(self, problem: &mut Problem) -> Expression {
        if !self.mixed {
            return Expression::new(0.0);
        }
        let zero = problem.variable();
        problem.equal(zero, 0.0);
        Expression::new(zero)
    }

    /// Idle rows or idle unknowns decide which side is the smaller.
    fn solve(self, problem: &mut Problem, cost: Expression, expected: f64) -> Solution {
        let mut cost = cost;
        if self.dualized {
            let idle = problem.variable();
            (0..PADDING).for_each(|k| _ = problem.at_least(idle, -(k as f64)));
            cost += idle;
        } else {
            cost += problem.nonnegative_vector_variable(PADDING).sum();
        }
        if self.sign > 0.0 {
            problem.minimize(cost)
        } else {
            problem.maximize(-cost)
        }
        let mut settings = Settings::default();
        settings.backend = self.backend;
        let solution = problem.solve(&settings).unwrap();
        assert_eq!(solution.status(), Status::Optimal, "{self:?}");
        assert!(solution.schur_order() < PADDING, "{self:?}");
        for found in [solution.primal_objective(), solution.dual_objective()] {
            assert!((found.unwrap() - self.sign * expected).abs() < 1e-6, "{self:?}: {found:?}");
        }
        solution
    }

    #[track_caller]
    fn check(self, found: &[f64], expected: &[f64]) {
        let close =
            found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-3);
        assert!(close, "{self:?}: {found:?} is not {expected:?}");
    }
}

fn linear(way: Way) {
    let mut problem = Problem::new();
    let (x, y, z, w) =
        (problem.variable(), problem.variable(), problem.variable(), problem.nonnegative_variable());
    let total = problem.equal(x + y + z + w, 10.0);
    let zero = way.zero(&mut problem);
    let (low, high) = (problem.at_least(2.0 * x, 2.0 + &zero), problem.at_most(y, 3.0 + zero));
    let solution = way.solve(&mut problem, 5.0 * x - y + 2.0 * z + 3.0 * w, 14.0);
    way.check(&[x, y, z, w].map(|v| solution.value(v).unwrap()), &[1.0, 3.0, 6.0, 0.0]);
    way.check(&[total, low, high].map(|c| solution.dual(c).unwrap()), &[2.0 * way.sign, 1.5, 3.0]);
    way.check(&[x, w].map(|v| solution.reduced_cost(v).unwrap()), &[0.0, 1.0]);
}

fn norm(way: Way) {
    let mut problem = Problem::new();
    let (x, t) = (problem.vector_variable(2), problem.variable());
    let zero = way.zero(&mut problem);
    let ball = problem.norm_at_most(x - DVector::from_vec(vec![1.0, 1.0]), t + zero);
    let radius = problem.equal(t, 2.0);
    let solution = way.solve(&mut problem, 3.0 * x.entry(0) - 4.0 * x.entry(1), -11.0);
    way.check(solution.value(x).unwrap().as_slice(), &[-0.2, 2.6]);
    way.check(solution.dual(ball).unwrap().as_slice(), &[5.0, 3.0, -4.0]);
    way.check(&[solution.dual(radius).unwrap()], &[-5.0 * way.sign]);
}

fn squared_norm(way: Way) {
    let mut problem = Problem::new();
    let (x, s, t) = (problem.variable(), problem.variable(), problem.variable());
    let zero = way.zero(&mut problem);
    let cone = problem.squared_norm_at_most(x, s + zero, t);
    let fixed = problem.equal(x, 2.0);
    let solution = way.solve(&mut problem, s + 4.0 * t, 8.0);
    way.check(&[s, t].map(|v| solution.value(v).unwrap()), &[4.0, 1.0]);
    way.check(solution.dual(cone).unwrap().as_slice(), &[1.0, 4.0, -4.0]);
    way.check(&[solution.dual(fixed).unwrap()], &[4.0 * way.sign]);
}

/// The cost has the eigenvalues 1 and 3, and X − I takes the lesser one's eigenvector.
fn symmetric(way: Way) {
    let cost = DMatrix::from_row_slice(2, 2, &[2.0, 1.0, 1.0, 2.0]);
    let mut problem = Problem::new();
    let x = problem.symmetric_variable(2);
    let zero = way.zero(&mut problem);
    let cone = problem.precedes(Expression::from_diagonal((1.0 + zero) * DVector::repeat(2, 1.0)), x);
    let trace = problem.equal(x.trace(), 4.0);
    let solution = way.solve(&mut problem, x.dot(&cost), 6.0);
    way.check(solution.value(x).unwrap().as_slice(), &[2.0, -1.0, -1.0, 2.0]);
    way.check(solution.dual(cone).unwrap().as_slice(), &[1.0; 4]);
    way.check(&[solution.dual(trace).unwrap()], &[way.sign]);
}

fn hermitian(way: Way) {
    let matrix = |diagonal: f64, corner: Complex<f64>| {
        DMatrix::from_row_slice(2, 2, &[diagonal.into(), corner, corner.conj(), diagonal.into()])
    };
    let parts = |m: DMatrix<Complex<f64>>| m.iter().flat_map(|z| [z.re, z.im]).collect::<Vec<_>>();
    let phase = Complex::new(0.6, 0.8);
    let (cost, floor) = (matrix(2.0, phase), matrix(1.0, phase * 0.5));

    let mut problem = Problem::new();
    let x = problem.hermitian_variable(2);
    let zero = way.zero(&mut problem);
    let (cone, trace) = (problem.precedes((1.0 + zero) * &floor, x), problem.equal(x.trace().real(), 4.0));
    let solution = way.solve(&mut problem, x.dot(&cost), 7.0);
    way.check(&parts(solution.value(x).unwrap()), &parts(matrix(2.0, phase * -0.5)));
    way.check(&parts(solution.dual(cone).unwrap()), &parts(matrix(1.0, phase)));
    way.check(&[solution.dual(trace).unwrap()], &[way.sign]);

    let mut problem = Problem::new();
    let x = problem.hermitian_psd_variable(2);
    let fixed = problem.equal(x, &floor);
    let solution = way.solve(&mut problem, x.dot(&cost), 5.0);
    way.check(&parts(solution.dual(fixed).unwrap()), &parts(cost.scale(way.sign)));
    way.check(&parts(solution.reduced_cost(x).unwrap()), &[0.0; 8]);
}

#[test]
fn duals_have_their_signs() {
    for model in [linear, norm, squared_norm, symmetric, hermitian] {
        for sign in [1.0, -1.0] {
            for (dualized, mixed) in [(false, false), (false, true), (true, false)] {
                model(Way { sign, dualized, mixed, backend: Backend::Cpu });
            }
        }
    }
}

#[cfg(feature = "gpu")]
#[test]
fn duals_have_their_signs_on_the_gpu() {
    if crate::gpu::has_adapter() {
        let way = Way { sign: -1.0, dualized: false, mixed: true, backend: Backend::Gpu };
        squared_norm(way);
        norm(Way { dualized: true, ..way });
        hermitian(way);
    }
}

#[test]
fn a_lyapunov_lmi_costs_its_unknowns() {
    let n = 40;
    let a = DMatrix::from_fn(n, n, |i, j| if i == j { -2.0 } else { f64::from(j == i + 1) });
    let mut problem = Problem::new();
    let p = problem.symmetric_variable(n);
    problem.psd(p);
    problem.precedes(a.transpose() * p + p * &a, -Expression::identity(n));
    problem.minimize(p.trace());
    let solution = problem.solve(&Settings::default()).unwrap();
    assert_eq!(solution.status(), Status::Optimal);
    assert!(solution.schur_order() <= 820);
    let p = solution.value(p).unwrap();
    assert!((a.transpose() * &p + &p * &a + DMatrix::identity(n, n)).amax() < 1e-5);
}

#[test]
fn a_free_variable_in_a_cone_costs_no_equations() {
    let mut problem = Problem::new();
    let (x, h, v) =
        (problem.symmetric_variable(6), problem.hermitian_variable(5), problem.vector_variable(9));
    problem.at_least(v, 0.0);
    problem.psd(x);
    problem.psd(h);
    problem.equal(x.trace() + h.trace().real() + v.sum(), 1.0);
    problem.maximize(x.sum() + h.sum().real() + v.entry(0));
    let solution = problem.solve(&Settings::default()).unwrap();
    assert_eq!((solution.status(), solution.schur_order()), (Status::Optimal, 1));
    assert!((solution.primal_objective().unwrap() - 6.0).abs() < 1e-6);
}

#[test]
fn certificates_pass_through_absorbed_bounds() {
    let mut problem = Problem::new();
    let x = problem.vector_variable(3);
    let floor = problem.at_least(x, 1.0);
    let mut open = problem.clone();
    let total = problem.equal(x.sum(), 2.0);
    let solution = problem.solve(&Settings::default()).unwrap();
    assert_eq!((solution.status(), solution.schur_order()), (Status::PrimalInfeasible, 1));
    assert!(solution.dual(floor).unwrap().add_scalar(-1.0).amax() < 1e-6);
    assert!((solution.dual(total).unwrap() + 1.0).abs() < 1e-6);

    open.equal(x.entry(0) + x.entry(1), 5.0);
    open.maximize(x.entry(2));
    let solution = open.solve(&Settings::default()).unwrap();
    assert_eq!(solution.status(), Status::DualInfeasible);
    assert!((solution.value(x).unwrap() - DVector::from_vec(vec![0.0, 0.0, 1.0])).amax() < 1e-6);
}
