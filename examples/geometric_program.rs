//! A geometric program: the open box of the largest volume that 12 m² of sheet can make.
//!
//! In the logarithms of width, depth and height, a monomial is affine and a posynomial is a
//! log-sum-exp, which is convex. The best box is 2 × 2 × 1.

use loewner::Error;
use loewner::nalgebra::{DMatrix, DVector};
use loewner::smooth::{Function, Method, Problem, Settings, Solution};

const SHEET: f64 = 12.0;

/// log Σₖ cₖ exp(aₖᵀx), with one row aₖ of `exponents` for each term.
fn posynomial<'a>(coefficients: &'a DVector<f64>, exponents: &'a DMatrix<f64>) -> Function<'a> {
    // The value, and each term's share of the sum. Taking out the largest term avoids overflow.
    let evaluate = move |x: &DVector<f64>| {
        let logarithms = exponents * x + coefficients.map(f64::ln);
        let terms = logarithms.add_scalar(-logarithms.max()).map(f64::exp);
        (logarithms.max() + terms.sum().ln(), &terms / terms.sum())
    };
    Function::new(
        move |x| evaluate(x).0,
        move |x| exponents.tr_mul(&evaluate(x).1),
        move |x| {
            let shares = evaluate(x).1;
            exponents.transpose()
                * (DMatrix::from_diagonal(&shares) - &shares * shares.transpose())
                * exponents
        },
    )
}

fn largest_box(method: Method) -> Result<Solution, Error> {
    // wd + 2wh + 2dh ≤ SHEET.
    let coefficients = DVector::from_vec(vec![1.0, 2.0, 2.0]) / SHEET;
    let exponents = DMatrix::from_row_slice(3, 3, &[1.0, 1.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0, 1.0]);
    let mut problem = Problem::new(Function::affine(DVector::from_vec(vec![-1.0, -1.0, -1.0]), 0.0));
    problem.at_most_zero(posynomial(&coefficients, &exponents));
    // The base is square, and the height is at most 3.
    problem.equal(DVector::from_vec(vec![1.0, -1.0, 0.0]), 0.0);
    problem.at_most_zero(Function::affine(DVector::from_vec(vec![0.0, 0.0, 1.0]), -f64::ln(3.0)));

    let mut settings = Settings::default();
    settings.method = method;
    problem.solve(&DVector::from_vec(vec![2.0, 1.0, 2.0]), &settings)
}

fn main() -> Result<(), Error> {
    for method in [Method::Barrier, Method::PrimalDual] {
        let Solution { status, x, iterations, .. } = largest_box(method)?;
        println!("{method:?}: {status:?} after {iterations} steps, {:.5?}", x.map(f64::exp).as_slice());
    }
    Ok(())
}

#[test]
fn the_box_is_half_a_cube() {
    for method in [Method::Barrier, Method::PrimalDual] {
        let solution = largest_box(method).unwrap();
        assert_eq!(solution.status, loewner::smooth::Status::Optimal);
        assert!((solution.x.map(f64::exp) - DVector::from_vec(vec![2.0, 2.0, 1.0])).norm() < 1e-6);
        // The volume grows as the sheet to the power 3/2.
        assert!((solution.multipliers[0] - 1.5).abs() < 1e-6);
    }
}
