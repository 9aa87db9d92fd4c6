//! The Schur engine against the definition of H.

use nalgebra::{DMatrix, DVector};

use super::assembly::Assembly;
use super::assembly::basis::RowBasis;
use super::assembly::plan::Formula;
use super::block_cyclic::TileSet;
use super::dense::DenseSchur;
use super::samples::Case;

use super::{BlocksRef, MatrixFree, SchurEngine, SchurEngines, Weights};
use crate::linalg::constraints::Entry;
use crate::linalg::cpu::Cpu;
use crate::linalg::extended::Extended;
use crate::linalg::real::Real;
use crate::linalg::samples::{Random, assert_close, upper_entries};

/// Makes H definite and well conditioned even where the constraints are dependent.
const SHIFT: f64 = 0.25;

#[derive(Clone, Copy)]
enum Pattern {
    Absent,
    OneEntry,
    Sparse,
    Diagonal,
    Star,
    RankOne,
    /// Of rank one but for a change far above rounding, which must not be lost.
    NearlyRankOne,
    Dense,
    OneDiagonalEntry,
    /// Dense on a few indices.
    Element,
}
use Pattern::*;

const PATTERNS: [Pattern; 10] =
    [Dense, OneEntry, Sparse, Diagonal, Star, RankOne, NearlyRankOne, OneDiagonalEntry, Element, Absent];

fn below(random: &mut Random, end: usize) -> usize {
    (random.unit() * end as f64) as usize
}

fn entries(pattern: Pattern, random: &mut Random, n: usize) -> Vec<Entry> {
    let (hub, other) = (below(random, n), below(random, n));
    let a: Vec<_> = random.numbers(n).iter().map(|x| x + x.signum()).collect();
    let stride = 1 + below(random, 3);
    let rank_one =
        |r: usize, s: usize| (r.is_multiple_of(stride) && s.is_multiple_of(stride)).then(|| -a[r] * a[s]);
    match pattern {
        Absent => Vec::new(),
        OneEntry => upper_entries(n, |r, s| ((r, s) == (hub.min(other), hub.max(other))).then_some(a[0])),
        Sparse => random.scattered(n, 12.0 / (n * n) as f64),
        Diagonal => upper_entries(n, |r, s| (r == s).then_some(a[r])),
        Star => upper_entries(n, |r, s| (r == hub || s == hub).then(|| a[r + s - hub])),
        RankOne => upper_entries(n, rank_one),
        NearlyRankOne => upper_entries(n, |r, s| rank_one(r, s).map(|x| x + 1e-6 * random.unit())),
        Dense => random.scattered(n, 1.0),
        OneDiagonalEntry => upper_entries(n, |r, s| ((r, s) == (hub, hub)).then_some(a[0])),
        Element => {
            upper_entries(n, |r, s| (r / 5 == hub / 5 && s / 5 == hub / 5).then(|| a[r] + a[s] * a[s]))
        }
    }
}

fn case(seed: u64, count: usize, orders: &[usize], patterns: &[Pattern], columns: (usize, f64)) -> Case {
    Case::with_matrices(seed, count, orders, columns, |random, i, block| {
        entries(patterns[(i + block) % patterns.len()], random, orders[block])
    })
}

/// Solves with H for U = V and U ≠ V on one engine, and returns the formulas that formed it.
fn check(case: &Case, threads: usize) -> Vec<Formula> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| {
        let mut engine = Cpu.dense(case.constraints.clone()).unwrap();
        let y = DVector::from_vec(Random(0).numbers(case.constraints.count));
        for with_v in [false, true, false] {
            let mut h = case.plain_h(with_v);
            let (operator, mut image) = (engine.matrix_free().unwrap(), y.clone());
            operator.apply(case.weights(with_v), y.as_slice(), image.as_mut_slice()).unwrap();
            assert_close(image.as_slice(), (&h * &y).as_slice(), 1e-11);
            h.set_diagonal(&h.diagonal().map(|d| if d > 0.0 { d * (1.0 + SHIFT) } else { 1.0 }));
            let definite = h.clone().cholesky().is_some();
            assert_eq!(engine.factor(case.weights(with_v), SHIFT), Ok(definite));
            if definite {
                let mut r = &h * &y;
                engine.solve(r.as_mut_slice()).unwrap();
                assert_close(r.as_slice(), y.as_slice(), 1e-10);
                let (operator, mut r) = (engine.matrix_free().unwrap(), &h * &y);
                assert_eq!(operator.factor_single(case.weights(with_v), SHIFT), Ok(true));
                operator
                    .solve_and_apply(case.weights(with_v), r.as_mut_slice(), image.as_mut_slice())
                    .unwrap();
                assert_close(r.as_slice(), y.as_slice(), 1e-3);
            }
        }
        let plans = Assembly::<f64>::new(case.constraints.clone(), usize::MAX).blocks;
        plans.iter().flat_map(|plan| &plan.rows).map(|row| row.formula).collect()
    })
}

/// Each position of a block belongs to one constraint, as in a moment matrix. The constraints have from a few entries to
/// more than one pass over the tiles takes.
fn moments() -> Case {
    let (n, count) = (101, 300);
    let owner = |r: usize, s: usize| {
        (((r * 7919 + s * s * 31 + r * s) % 9973) as f64 / 9973.0).powi(2) * count as f64
    };
    Case::with_matrices(3, count, &[n], (2, 0.1), |random, i, _| {
        upper_entries(n, |r, s| (owner(r, s) as usize == i).then(|| 1.0 + random.unit()))
    })
}

/// Solves with H in double-double, for a right side from that engine's own operator, and returns the largest error.
fn extended_error(case: &Case, engine: &mut dyn SchurEngine<Extended>) -> f64 {
    let (given, widen) =
        (case.weights(true), |values: &[f64]| Vec::from_iter(values.iter().map(|&v| Extended::of(v))));
    let [u, v, column_weights, term_values, term_weights] = [
        given.host_u(),
        given.host_v().unwrap(),
        given.column_weights,
        given.term_values,
        given.term_weights,
    ]
    .map(widen);
    let weights = Weights {
        u: BlocksRef::Host(&u),
        v: Some(BlocksRef::Host(&v)),
        column_weights: &column_weights,
        term_values: &term_values,
        term_weights: &term_weights,
        term_vectors: &[],
        delta: Extended::ZERO,
    };
    let y = widen(&Random(0).numbers(case.constraints.count));
    let mut r = y.clone();
    DenseSchur::new(case.constraints.clone()).apply(weights, &y, &mut r).unwrap();
    assert_eq!(engine.factor(weights, 0.0), Ok(true));
    engine.solve(&mut r).unwrap();
    r.iter().zip(&y).map(|(&found, &y)| (found - y).abs().to_f64()).fold(0.0, f64::max)
}

#[test]
fn double_double_keeps_its_digits() {
    for case in [moments(), case(8, 30, &[70, 5], &PATTERNS, (40, 0.6))] {
        assert!(extended_error(&case, &mut DenseSchur::new(case.constraints.clone())) < 1e-22);
    }
}

#[test]
fn every_formula_matches_the_definition() {
    let mut used = Vec::new();
    for (seed, pattern) in (0..).zip(&PATTERNS[..9]) {
        for order in [1, 2, 3, 9, 33, 70] {
            used.extend(check(&case(seed, 11, &[order], &[*pattern], (12, 0.6)), 1));
        }
    }
    used.extend(check(&case(8, 30, &[70, 5], &PATTERNS, (12, 0.6)), 2));
    used.extend(check(
        &case(
            10,
            6,
            &[70],
            &[Diagonal, OneEntry, OneEntry, OneDiagonalEntry, OneDiagonalEntry, OneDiagonalEntry],
            (0, 0.0),
        ),
        1,
    ));
    used.extend(check(&moments(), 2));
    // Large enough for the operator to split a diagonal pattern among threads.
    check(&case(9, 2, &[640], &[Diagonal], (0, 0.0)), 2);
    for formula in [
        Formula::Diagonal,
        Formula::RankOne,
        Formula::Direct,
        Formula::Shared,
        Formula::Tiled,
        Formula::Sampled,
        Formula::Dense,
    ] {
        assert!(used.contains(&formula), "no row was formed by {formula:?}");
    }
}

#[test]
fn random_mixtures_match_the_definition_on_any_number_of_threads() {
    for seed in 0..40 {
        let random = &mut Random(seed);
        let orders: Vec<_> = (0..1 + below(random, 4)).map(|_| 1 + below(random, 30)).collect();
        let patterns: Vec<_> = (0..3).map(|_| PATTERNS[below(random, PATTERNS.len())]).collect();
        let columns = (below(random, 40), random.unit().powi(2));
        check(&case(seed, 1 + below(random, 45), &orders, &patterns, columns), 1 + seed as usize % 3);
    }
}

/// The matrices of AᵀP + PA, each times a factor. `noise` spoils one entry of each.
fn lyapunov(n: usize, noise: f64) -> Case {
    let a = DMatrix::from_vec(n, n, Random(1).numbers(n * n));
    let places: Vec<_> = (0..n).flat_map(|j| (0..=j).map(move |i| (i, j))).collect();
    Case::with_matrices(2, places.len(), &[n], (3, 0.5), |random, k, _| {
        let ((i, j), mut p) = (places[k], DMatrix::zeros(n, n));
        p[(i, j)] = 1.0 + random.unit();
        p[(j, i)] = p[(i, j)];
        let mut f = a.tr_mul(&p) + &p * &a;
        f[(i, n - 1)] += noise;
        upper_entries(n, |r, s| Some(f[(r, s)]).filter(|&value| value != 0.0))
    })
}

#[test]
fn repeated_rows_of_a_lyapunov_inequality_are_factored_out() {
    let case = lyapunov(20, 0.0);
    let basis = RowBasis::<f64>::find(20, &case.constraints.matrices[0]).unwrap();
    assert_eq!(basis.width(), 40);
    // Two rows of A, and the entry Aᵢᵢ + Aⱼⱼ where they cross.
    assert!(basis.matrices.iter().all(|(_, entries)| entries.len() <= 3));
    let assembly = Assembly::<f64>::new(case.constraints.clone(), usize::MAX);
    assert!(assembly.cycles < assembly.blocks[0].cycles());
    check(&case, 2);
    case.check_tiles(&Cpu, 8, [2, 2], 1e-12);
    check(&lyapunov(20, 1e-6), 1);
}

#[test]
fn sparse_and_dense_columns_match_the_definition() {
    for (seed, fill) in (0..).zip([0.02, 0.2, 1.0]) {
        check(&case(seed, 130, &[], &[], (400, fill)), 2);
        check(&case(seed, 130, &[3; 20], &[Dense, Absent, OneEntry], (30, fill)), 3);
    }
}

#[test]
fn every_tile_set_of_a_grid_matches_the_definition() {
    let cases = [
        case(1, 45, &[70, 5], &PATTERNS, (12, 0.6)),
        case(2, 301, &[12], &[OneEntry, Sparse], (300, 0.05)),
        case(3, 5, &[3; 20], &[Dense, Absent, OneEntry], (3, 1.0)),
    ];
    for case in &cases {
        for (tile, grid) in [(8, [1, 1]), (8, [1, 3]), (3, [2, 2]), (16, [2, 3]), (136, [2, 1])] {
            case.check_tiles(&Cpu, tile, grid, 1e-12);
        }
    }
}

#[test]
fn tile_sets_divide_the_work() {
    let constraints = case(4, 256, &[20], &[Dense, OneEntry], (200, 0.1)).constraints;
    let cycles = |tiles| Assembly::<f64>::of_tiles(constraints.clone(), usize::MAX, tiles).cycles;
    let parts = [0, 1, 2, 3].map(|column| cycles(TileSet::new(8, [1, 4], [0, column])));
    assert_close(&[parts.iter().sum()], &[cycles(TileSet::WHOLE)], 1e-12);
    assert!(parts.iter().all(|&part| part < 0.3 * cycles(TileSet::WHOLE)), "{parts:?}");
}

#[test]
fn no_constraints_make_an_empty_system() {
    let case = Case::new(7, 0, &[3], &[1.0], 2);
    let mut engine = Cpu.dense(case.constraints.clone()).unwrap();
    assert_eq!(engine.factor(case.weights(false), 0.0), Ok(true));
    assert_eq!(engine.solve(&mut []), Ok(()));
}

#[test]
fn the_diagonal_of_sparse_constraints_is_exact() {
    let case = case(5, 40, &[70, 9], &[OneEntry, Sparse, Diagonal, Star], (12, 0.3));
    for with_v in [false, true] {
        let plain = case.plain_h(with_v).diagonal().map(|d| if d > 0.0 { d } else { 1.0 });
        assert_close(&case.constraints.diagonal(case.weights(with_v)), plain.as_slice(), 1e-12);
    }
}
