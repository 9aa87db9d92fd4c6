//! Figure 11.20 of Boyd and Vandenberghe, "Convex Optimization": the barrier method's Newton steps
//! hardly grow with the size of the problem.
//!
//! The arguments are the number of instances and the sizes, as in `barrier_steps 3 10 100 1000`.

use std::f64::consts::TAU;
use std::ops::ControlFlow;

use loewner::nalgebra::DMatrix;
use loewner::{Error, Expression, Method, Problem, Settings};

/// Each of the three centrings ends with a step that is computed, and found too short to take.
const UNTAKEN: f64 = 3.0;

/// Standard normal numbers, from Knuth's MMIX generator by the Box–Muller transform.
struct Normal(u64);

impl Normal {
    fn draw(&mut self) -> f64 {
        let [radius, angle] = [(); 2].map(|()| {
            self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            ((self.0 >> 11) + 1) as f64 / (1_u64 << 53) as f64
        });
        (-2.0 * radius.ln()).sqrt() * (TAU * angle).cos()
    }
}

/// (11.47): minimise Σ xᵢ with A + diag(x) ⪰ 0, for a random A of norm 1.
fn instance(n: usize, normal: &mut Normal) -> Problem {
    let mut a = DMatrix::from_fn(n, n, |_, _| normal.draw());
    a.fill_upper_triangle_with_lower_triangle();
    a /= a.symmetric_eigenvalues().amax();
    let mut problem = Problem::new();
    let x = problem.vector_variable(n);
    problem.minimize(x.sum());
    problem.precedes(-a, Expression::from_diagonal(x));
    problem
}

/// The Newton steps from the central point with a gap of n to the one with n/8000.
fn newton_steps(problem: &Problem) -> Result<Option<usize>, Error> {
    let mut settings = Settings::default();
    settings.method = Method::Barrier;
    let (mut first, mut steps) = (0, None);
    problem.solve_with(&settings, |step| {
        // The method's t = 1/mu runs through the powers of 20.
        match (step.phase, -step.mu.log(20.0).round() as i32) {
            ("centred", 0) => first = step.iteration,
            ("centred", 3) => steps = Some(step.iteration - first),
            _ => {}
        }
        if steps.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    Ok(steps)
}

/// The mean and the standard deviation of the steps.
fn statistics(n: usize, instances: usize) -> Result<[f64; 2], Box<dyn std::error::Error>> {
    let (mut normal, mut counts) = (Normal(n as u64), Vec::new());
    for _ in 0..instances {
        counts.push(newton_steps(&instance(n, &mut normal))?.ok_or("the solve ended early")? as f64);
    }
    let mean = counts.iter().sum::<f64>() / instances as f64;
    Ok([mean, (counts.iter().map(|count| (count - mean).powi(2)).sum::<f64>() / instances as f64).sqrt()])
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let numbers: Vec<std::num::NonZeroUsize> =
        std::env::args().skip(1).map(|word| word.parse()).collect::<Result<_, _>>()?;
    let numbers: Vec<usize> = numbers.into_iter().map(usize::from).collect();
    let instances = numbers.first().copied().unwrap_or(5);
    let sizes = if numbers.len() > 1 { &numbers[1..] } else { &[10, 30, 100, 300, 1000] };
    for &n in sizes {
        let [mean, deviation] = statistics(n, instances)?;
        println!(
            "n = {n:4}: {:.1} ± {deviation:.1} Newton steps, of which {mean:.1} are taken",
            mean + UNTAKEN
        );
    }
    Ok(())
}

#[test]
fn the_steps_are_those_of_the_figure() {
    for n in [30, 100] {
        let [mean, _] = statistics(n, 5).unwrap();
        assert!((20.0..=26.0).contains(&(mean + UNTAKEN)), "{mean} steps at n = {n}");
    }
}
