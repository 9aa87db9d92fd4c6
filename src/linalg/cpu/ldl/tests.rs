//! The factors against dense matrices.

use nalgebra::{DMatrix, DVector};

use super::root::{RootFault, factored};
use super::{Ldl, Plan, Structure};
use crate::data::conic::Coefficient;
use crate::linalg::extended::Extended;
use crate::linalg::real::Real;
use crate::linalg::rows::Rows;
use crate::linalg::samples::{Random, assert_close};

/// A quasi-definite matrix with a band of this `width`, and whose first `dense` rows are full.
fn sample(seed: u64, order: usize, width: usize, dense: usize) -> (DMatrix<f64>, Vec<i8>) {
    let mut random = Random(seed);
    let signs: Vec<i8> = (0..order).map(|i| if i < dense || random.unit() < 0.6 { 1 } else { -1 }).collect();
    let mut matrix = DMatrix::zeros(order, order);
    for (i, j) in (0..order).flat_map(|i| (0..i).map(move |j| (i, j))) {
        if (i - j <= width && random.unit() < 0.7) || i < dense || (j < dense && random.unit() < 0.2) {
            matrix[(i, j)] = random.unit() - 0.5;
            matrix[(j, i)] = matrix[(i, j)];
        }
    }
    for i in 0..order {
        let of_own_sign = (0..order).filter(|&j| signs[j] == signs[i]).map(|j| matrix[(i, j)].abs());
        matrix[(i, i)] = f64::from(signs[i]) * (1.0 + of_own_sign.sum::<f64>());
    }
    (matrix, signs)
}

fn plan<T: Real>(matrix: &DMatrix<f64>, signs: &[i8], dense: usize, most: f64) -> Option<Plan> {
    let mut edges = Rows::default();
    for i in 0..matrix.nrows() {
        edges.push((0..i).filter(|&j| i >= dense && matrix[(i, j)] != 0.0).map(|j| j as u32));
    }
    let dense: Vec<u32> = (0..dense as u32).collect();
    Plan::new(&Structure { edges: &edges, signs, dense: &dense }, T::EPSILON < f64::EPSILON, most)
}

/// The largest error of a solve, and the order of the tail. The matrix is factored twice, in the same memory.
fn solve_error<T: Real>(matrix: &DMatrix<f64>, signs: &[i8], dense: usize) -> (f64, usize) {
    let (n, plan) = (matrix.nrows(), plan::<T>(matrix, signs, dense, 1e9).unwrap());
    let lower = (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))).filter(|&place| matrix[place] != 0.0);
    let entries: Vec<_> = lower.map(|(i, j)| (plan.slot(i as u32, j as u32), matrix[(i, j)])).collect();
    let (mut ldl, x) = (Ldl::<T>::new(plan), Random(1).numbers(n));
    for factor in [3.0, 1.0] {
        ldl.clear();
        entries.iter().for_each(|&(slot, value)| ldl.values[slot as usize] += T::of(factor * value));
        assert!(ldl.factor());
    }
    let product = |i: usize| (0..n).fold(T::ZERO, |sum, j| sum + T::of(matrix[(i, j)]) * T::of(x[j]));
    let mut found: Vec<T> = (0..n).map(product).collect();
    ldl.solve(&mut found);
    let errors = found.iter().zip(&x).map(|(&found, &x)| (found - T::of(x)).abs().to_f64());
    (errors.fold(0.0, f64::max), ldl.tail_mut().1)
}

#[test]
fn every_shape_is_solved_to_the_precision_of_its_numbers() {
    let shapes = [(1, 0, 0), (7, 2, 0), (300, 1, 0), (400, 60, 0), (300, 3, 40), (200, 200, 0), (30, 0, 30)];
    let mut tails = Vec::new();
    for (seed, (order, width, dense)) in (0..).zip(shapes) {
        let (matrix, signs) = sample(seed, order, width, dense);
        let (error, tail) = solve_error::<f64>(&matrix, &signs, dense);
        assert!(error < 1e-12 && tail >= dense, "{order}, {width}, {dense}: {error:e} with a tail of {tail}");
        assert!(solve_error::<Extended>(&matrix, &signs, dense).0 < 1e-27);
        tails.push(tail);
    }
    assert!(tails[2] == 0 && tails[5] > 100, "a chain needs no tail, and a full matrix does: {tails:?}");
}

#[test]
fn a_factor_that_would_be_too_large_is_not_planned() {
    let (matrix, signs) = sample(0, 400, 60, 0);
    assert!(plan::<f64>(&matrix, &signs, 0, 5e3).is_none());
}

fn upper(p: &DMatrix<f64>) -> Vec<Coefficient> {
    let places = (0..p.ncols()).flat_map(|column| (0..=column).map(move |row| (row, column)));
    let entries = places.map(|(row, column)| Coefficient { row, column, value: p[(row, column)] });
    entries.filter(|entry| entry.value != 0.0).collect()
}

#[test]
fn a_root_reproduces_a_semidefinite_matrix_of_any_rank_and_scale() {
    for seed in 0..60 {
        let (mut random, n) = (Random(seed), 1 + seed as usize);
        let (rank, fill) = (1 + (random.unit() * 1.5 * n as f64) as usize, random.unit());
        let g =
            DMatrix::from_fn(rank, n, |_, _| if random.unit() < fill { random.unit() - 0.5 } else { 0.0 });
        let units =
            DMatrix::from_diagonal(&DVector::from_fn(n, |_, _| 1e6_f64.powf(2.0 * random.unit() - 1.0)));
        let Ok(term) = factored(upper(&(&units * g.tr_mul(&g) * &units)), || u64::MAX) else {
            panic!("seed {seed} was refused")
        };
        let mut f = DMatrix::zeros(term.rank, n);
        term.factor.iter().for_each(|entry| {
            f[(entry.row, entry.column)] = entry.value / units[(entry.column, entry.column)]
        });
        assert_close(f.tr_mul(&f).as_slice(), g.tr_mul(&g).as_slice(), 1e-9);
    }
}

#[test]
fn an_indefinite_matrix_has_no_root() {
    let indefinite = [[1.0, 0.0, 0.0, -1e-9], [1.0, 1.0, 1.0, 0.0], [1.0, 1.000_001, 1.000_001, 1.0]];
    for entries in indefinite {
        let p = DMatrix::from_row_slice(2, 2, &entries);
        assert!(matches!(factored(upper(&p), || u64::MAX), Err(RootFault::Indefinite(_))), "{p}");
    }
    let full = DMatrix::from_element(50, 50, 1.0) + DMatrix::identity(50, 50);
    assert!(matches!(factored(upper(&full), || 1000), Err(RootFault::TooLarge)));
}

#[test]
fn the_root_of_a_laplacian_has_no_fill() {
    let (mut random, n) = (Random(0), 40);
    let mut p = DMatrix::from_fn(n, n, |i, j| f64::from(i == j && i < 5));
    for _ in 0..3 * n {
        let mut edge = DVector::zeros(n);
        edge[(random.unit() * n as f64) as usize] = 1.0;
        edge[(random.unit() * n as f64) as usize] = (random.unit() - 0.3).signum();
        p += &edge * edge.transpose() * random.unit();
    }
    let Ok(term) = factored(upper(&p), || 0) else { panic!("it needs no factorisation") };
    let mut f = DMatrix::zeros(term.rank, n);
    term.factor.iter().for_each(|entry| f[(entry.row, entry.column)] = entry.value);
    assert!(term.factor.len() <= 7 * n);
    assert_close(f.tr_mul(&f).as_slice(), p.as_slice(), 1e-13);
}
