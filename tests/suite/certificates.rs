//! Certificates, and the public check of a solution.

use loewner::nalgebra::DMatrix;
use loewner::{Problem, Settings, Status};

use crate::degenerate::sdpa;
use crate::generate::{Plant, Planted};

/// Minimise x + y with [x, 1; 1, y] ⪰ 0.
const HYPERBOLA: &str = "2;1;2;1 1;0 1 1 2 -1;1 1 1 1 1;2 1 2 2 1";

fn matrix<const N: usize>(rows: &[[f64; N]]) -> DMatrix<f64> {
    DMatrix::from_row_slice(rows.len(), N, rows.as_flattened())
}

fn check(problem: &Problem, x: &[f64], y: DMatrix<f64>) -> Option<Status> {
    problem.check_blocks(&[DMatrix::from_column_slice(x.len(), 1, x)], &[y], 1e-8).unwrap()
}

#[test]
fn the_check_confirms_what_was_planted_and_nothing_else() {
    for (plant, statuses) in [
        (Plant::Optimum, [Status::Optimal; 2]),
        (Plant::Infeasible, [Status::PrimalInfeasible, Status::DualInfeasible]),
        (Plant::Unbounded, [Status::DualInfeasible, Status::PrimalInfeasible]),
    ] {
        let forms = |seed, plant| {
            let planted = Planted::new(seed, plant, &[5, -3], 4, 1.0);
            [planted.standard_form(), planted.lmi_form()]
        };
        for ((problem, other), status) in forms(1, plant).iter().zip(forms(2, Plant::Optimum)).zip(statuses) {
            let solution = problem.solve(&Settings::default()).unwrap();
            assert_eq!(problem.check(&solution, 1e-8).unwrap(), Some(status));
            let (x, y): (Vec<_>, Vec<_>) = (
                solution.variable_blocks().map(Result::unwrap).collect(),
                solution.dual_blocks().map(Result::unwrap).collect(),
            );
            assert_eq!(problem.check_blocks(&x, &y, 1e-7).unwrap(), Some(status));
            assert_eq!(other.check(&solution, 1e-8).unwrap(), None);
        }
    }
}

#[test]
fn a_certificate_is_read_through_the_handles_and_written_to_the_file() {
    let mut problem = Problem::new();
    let x = problem.psd_variable(3);
    let (trace, entry) = (problem.equal(x.trace(), 1.0), problem.equal(x.entry(0, 1), 2.0));
    let solution = problem.solve(&Settings::default()).unwrap();
    let (u, v) = (solution.dual(trace).unwrap(), solution.dual(entry).unwrap());
    // u·tr X + v·X₀₁ is never positive, and yet would be 1.
    assert!((u + 2.0 * v - 1.0).abs() < 1e-12 && u + v.abs() / 2.0 <= 1e-8, "{u} {v}");

    // [x, 3; 3, 1 − x] ⪰ 0 is refuted by Y₁₁ = Y₂₂ and ⟨F₀, Y⟩ = −6Y₁₂ − Y₂₂ = 1.
    let mut file = Vec::new();
    let solution =
        sdpa("1;1;2;1;0 1 1 2 -3;0 1 2 2 -1;1 1 1 1 1;1 1 2 2 -1").solve(&Settings::default()).unwrap();
    solution.write_to(&mut file).unwrap();
    let text = String::from_utf8(file).unwrap();
    let entry =
        |place| text.lines().find_map(|line| line.strip_prefix(place)).map_or(0.0, |v| v.parse().unwrap());
    let [first, across, last]: [f64; 3] = ["2 1 1 1 ", "2 1 1 2 ", "2 1 2 2 "].map(entry);
    assert!((first - last).abs() < 1e-14 && (6.0 * across + last + 1.0).abs() < 1e-12, "{text}");
    assert!(across.abs() <= last * (1.0 + 1e-14), "{text}");
}

/// X₀₀ = 0, and each Xᵢᵢ = −2Xᵢ₋₁,ₙ₋₁ is zero in turn, until one is `last`.
pub fn staircase(n: usize, last: f64) -> [Problem; 2] {
    let mut problem = Problem::new();
    let x = problem.psd_variable(n);
    problem.equal(x.entry(0, 0), 0.0);
    let mut file = format!("{};1;{n};{}{last};0 1 {n} {n} -1;1 1 1 1 1", n - 1, "0 ".repeat(n - 2));
    for i in 1..n - 1 {
        problem.equal(x.entry(i, i) + 2.0 * x.entry(i - 1, n - 1), if i == n - 2 { last } else { 0.0 });
        file += &format!(";{0} 1 {0} {0} 1;{0} 1 {i} {n} 1", i + 1);
    }
    [problem, sdpa(&file)]
}

#[test]
fn a_ray_that_would_overflow_gives_way_to_a_chain() {
    let (statuses, marks) =
        ([Status::PrimalInfeasible, Status::DualInfeasible], ["\nCHAIN\n19\n", "\n3 1 19 1 "]);
    for (k, (problem, feasible)) in staircase(20, -1.0).iter().zip(staircase(20, 1.0)).enumerate() {
        let solution = problem.solve(&Settings::default()).unwrap();
        assert_eq!((solution.status(), solution.chain().len()), (statuses[k], 19));
        assert_eq!(problem.check(&solution, 1e-8).unwrap(), Some(statuses[k]));
        assert_eq!(feasible.check(&solution, 1e-8).unwrap(), None);
        let mut file = Vec::new();
        solution.write_to(&mut file).unwrap();
        assert!(String::from_utf8(file).unwrap().contains(marks[k]));
    }
}

#[test]
fn values_from_elsewhere_can_be_checked() {
    let (problem, dual) = (sdpa(HYPERBOLA), matrix(&[[1.0, -1.0], [-1.0, 1.0]]));
    assert_eq!(check(&problem, &[1.0, 1.0], dual.clone()), Some(Status::Optimal));
    for x in [[2.0, 0.5], [1.5, 0.5], [f64::NAN, 1.0], [f64::INFINITY, 1.0], [f64::MAX, f64::MAX]] {
        assert_eq!(check(&problem, &x, dual.clone()), None, "{x:?}");
    }
    // The squares of a tiny residual vanish, and those of a huge one overflow.
    for size in [1e-320, 1e-200, 1e200, f64::NAN] {
        assert_eq!(check(&problem, &[0.0, 0.0], &dual * size), None, "{size}");
    }
}

#[test]
fn rounding_hides_no_residual() {
    // The dual equation is Y₁ + Y₂ − Y₃ = 0, and the ray's objective is Y₂. In f64, 1e20 + 1 − 1e20 = 0.
    let problem = sdpa("1;1;-3;0;0 1 2 2 1;1 1 1 1 1;1 1 2 2 1;1 1 3 3 -1");
    assert_eq!(check(&problem, &[0.0], matrix(&[[1e20], [1.0], [1e20]])), None);
    assert_eq!(check(&problem, &[0.0], matrix(&[[0.0], [1e-100], [1e-100]])), Some(Status::PrimalInfeasible));
}

#[test]
fn rounding_hides_no_negative_eigenvalue() {
    // [x, x − y; x − y, x] ⪰ 0 has the eigenvalue y, so that minimising y is bounded.
    let problem = sdpa("2;1;2;0 1;1 1 1 1 1;1 1 1 2 1;1 1 2 2 1;2 1 1 2 -1");
    for size in [1e9, 1e16, 1e17, 4e20, 1e100] {
        assert_eq!(check(&problem, &[size, -1.0], DMatrix::zeros(2, 2)), None, "{size}");
    }
}

#[test]
fn a_matrix_too_badly_scaled_for_its_eigenvalues_is_still_judged_rightly() {
    // Minimise x with [x, 1; 1, y] ⪰ 0.
    let problem = sdpa("2;1;2;1 0;0 1 1 2 -1;1 1 1 1 1;2 1 2 2 1");
    let dual = matrix(&[[1.0, 0.0], [0.0, 0.0]]);
    assert_eq!(check(&problem, &[5e-9, 1e8], dual.clone()), Some(Status::Optimal));
    assert_eq!(check(&problem, &[5e-9, 1e14], dual.clone()), Some(Status::Optimal));
    assert_eq!(check(&problem, &[5e-9, 1e5], dual), None);
    // With no objective, only the least eigenvalue counts. It is about x, and far below the rounding of y.
    let problem = sdpa("2;1;2;0 0;0 1 1 2 -1;1 1 1 1 1;2 1 2 2 1");
    assert_eq!(check(&problem, &[-1e-5, 1e14], DMatrix::zeros(2, 2)), None);
}

#[test]
fn bad_input_to_the_check_gets_its_cause() {
    let (problem, x, y) = (sdpa(HYPERBOLA), [matrix(&[[1.0], [1.0]])], [matrix(&[[1.0, -1.0], [-1.0, 1.0]])]);
    let solution = sdpa("1;1;2;0").solve(&Settings::default()).unwrap();
    for (result, cause) in [
        (problem.check(&solution, 1e-8), "other variables"),
        (problem.check_blocks(&x, &y, f64::NAN), "tolerance"),
        (problem.check_blocks(&x, &[], 1e-8), "there are 0 blocks"),
        (problem.check_blocks(&y, &y, 1e-8), "block 0 is 2 × 2, not 2 × 1"),
        (problem.check_blocks(&x, &[matrix(&[[1.0, 0.0], [-2.0, 1.0]])], 1e-8), "not symmetric"),
    ] {
        let message = result.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
