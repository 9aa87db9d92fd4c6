use nalgebra::DVector;

use super::super::schur::{Schur, choose_dense};
use super::*;
use crate::backend::Kernels;
use crate::backend::cpu::Cpu;
use crate::backend::layout::{BlockMatrices, Columns, Constraints, Entry, Weights};

/// Constraints with the weights of one iterate.
struct Case {
    constraints: Arc<Constraints>,
    u: Vec<f64>,
    v: Vec<f64>,
    column_weights: Vec<f64>,
    term_values: Vec<f64>,
    term_weights: Vec<f64>,
}

fn random_pattern(random: &mut Random, rows: usize, columns: usize, fill: f64) -> Columns {
    let mut pattern = Columns::default();
    for _ in 0..columns {
        pattern.rows.extend((0..rows as u32).filter(|_| random.unit() < fill));
        pattern.ends.push(pattern.rows.len());
    }
    pattern
}

impl Case {
    /// Constraint i fills the share `fills[(i + block) % len]` of a block.
    fn new(seed: u64, count: usize, orders: &[usize], fills: &[f64], columns: usize) -> Self {
        let random = &mut Random(seed);
        let mut matrices = vec![BlockMatrices::default(); orders.len()];
        for (block, (part, &order)) in matrices.iter_mut().zip(orders).enumerate() {
            for i in 0..count {
                let before = part.entries.len();
                for (row, column) in (0..order as u32).flat_map(|c| (0..=c).map(move |r| (r, c))) {
                    if random.unit() < fills[(i + block) % fills.len()] {
                        part.entries.push(Entry { row, column, value: random.unit() - 0.5 });
                    }
                }
                if part.entries.len() > before {
                    part.constraints.push(i as u32);
                    part.ends.push(part.entries.len());
                }
            }
        }
        let blocks = Blocks::new(orders.to_vec());
        let (columns, terms) =
            (random_pattern(random, count, columns, 0.6), random_pattern(random, count, 2, 0.5));
        let column_values = random.numbers(columns.rows.len());
        Self {
            u: random.positive_definite(&blocks),
            v: random.positive_definite(&blocks),
            column_weights: random.numbers(columns.count()).iter().map(|d| d + 2.0).collect(),
            term_values: random.numbers(terms.rows.len()),
            term_weights: vec![0.7, -0.001],
            constraints: Arc::new(Constraints { count, blocks, matrices, columns, column_values, terms }),
        }
    }

    fn weights(&self, with_v: bool) -> Weights<'_, f64> {
        let Self { u, v, column_weights, term_values, term_weights, .. } = self;
        Weights { u, v: with_v.then_some(v), column_weights, term_values, term_weights }
    }

    fn plain_h(&self, with_v: bool) -> DMatrix<f64> {
        let Constraints { count, blocks, matrices, columns, column_values, terms } = &*self.constraints;
        let mut h = DMatrix::zeros(*count, *count);
        for (block, part) in matrices.iter().enumerate() {
            let (u, v) = (
                matrix(blocks, &self.u, block),
                matrix(blocks, if with_v { &self.v } else { &self.u }, block),
            );
            let full = |(i, entries): (usize, &[Entry])| {
                let mut f = DMatrix::zeros(u.nrows(), u.nrows());
                for entry in entries {
                    f[(entry.row as usize, entry.column as usize)] = entry.value;
                }
                f.fill_lower_triangle_with_upper_triangle();
                (i, f)
            };
            let all: Vec<_> = part.iter().map(full).collect();
            for (i, f) in &all {
                let t = &u * f * &v;
                all.iter().for_each(|(j, g)| h[(*i, *j)] += t.dot(g));
            }
        }
        let scalars =
            [(columns, column_values, &self.column_weights), (terms, &self.term_values, &self.term_weights)];
        for (pattern, values, weights) in scalars {
            for (column, weight) in weights.iter().enumerate() {
                let mut a = DVector::zeros(*count);
                pattern.range(column).for_each(|k| a[pattern.rows[k] as usize] = values[k]);
                h.ger(*weight, &a, &a, 1.0);
            }
        }
        h
    }

    #[track_caller]
    fn check_forming(&self, gpu: &Gpu) {
        let (context, m) = (&gpu.context, self.constraints.count);
        let mut schur = context.device.guard(|| Schur::new(context, &self.constraints)).unwrap();
        for with_v in [false, true] {
            context.device.guard(|| schur.form(self.weights(with_v))).unwrap();
            let mut h = DMatrix::zeros(m, m);
            for strip in &schur.h.strips {
                let first = strip.columns.start;
                let mut part = DMatrix::zeros(m - first, strip.columns.len());
                context.read_numbers(&strip.buffer, part.as_mut_slice()).unwrap();
                h.view_mut((first, first), part.shape()).copy_from(&part);
            }
            assert_close(h.as_slice(), self.plain_h(with_v).lower_triangle().as_slice(), 1e-12);
        }
    }
}

#[test]
fn sparse_dense_and_scalar_parts_match_the_formula() {
    let case = Case::new(1, 75, &[5, 37, 1, 70, 12], &[0.002, 0.0, 1.0, 0.001, 0.01, 0.004, 0.1], 40);
    for gpu in gpus() {
        let dense = choose_dense(&gpu.context, 70, &case.constraints.matrices[3]);
        assert!(dense.contains(&true) && dense.contains(&false));
        case.check_forming(&gpu);
    }
}

#[test]
fn random_shapes_match_the_formula() {
    for seed in 0..6 {
        let random = &mut Random(seed);
        let mut size = |most: f64| (random.unit() * most) as usize;
        let orders: Vec<_> = (0..size(6.0)).map(|_| 1 + size(24.0)).collect();
        let case = Case::new(seed, 1 + size(40.0), &orders, &[0.02, 0.0, 0.9, 0.1], size(5.0));
        gpus().for_each(|gpu| case.check_forming(&gpu));
    }
}

#[test]
fn sums_longer_than_the_loop_cap_are_whole() {
    let Some(gpu) = gpu() else { return };
    // Pairs of entries in one block, pairs in many blocks, and shared columns, in turn.
    Case::new(2, 2, &[150], &[0.025], 0).check_forming(&gpu);
    Case::new(3, 2, &[8; 60], &[1.0], 0).check_forming(&gpu);
    Case::new(4, 2, &[], &[], 120_000).check_forming(&gpu);
}

#[test]
fn solves_invert_the_shifted_matrix_in_one_wait_each() {
    for m in [1, 31, 64, 97, 301] {
        let case = Case::new(5, m, &[6], &[0.1], m + 40);
        let (mut h, shift) = (case.plain_h(false), 0.01);
        h.set_diagonal(&(h.diagonal() * (1.0 + shift)));
        let y = DVector::from_vec(Random(6).numbers(m));
        for gpu in gpus().take(if m < 100 { 2 } else { 1 }) {
            let mut engine = gpu.schur(case.constraints.clone()).unwrap();
            assert_eq!(engine.factor(case.weights(true), 1.0), Ok(true));
            assert_eq!(engine.factor(case.weights(false), shift), Ok(true));
            let mut r = &h * &y;
            engine.solve(r.as_mut_slice()).unwrap();
            assert_close(r.as_slice(), y.as_slice(), 1e-11);
            assert_eq!((gpu.report().waits, gpu.report().bytes_down), (3, 8 + 8 * m as u64));
        }
    }
}

#[test]
fn a_matrix_that_is_not_positive_definite_is_refused() {
    let Some(gpu) = gpu() else { return };
    // H = [1 1; 1 1] + g·diag(1, 0) on the last two of 40 constraints; the other rows are empty.
    let columns = Columns { ends: vec![2], rows: vec![38, 39] };
    let terms = Columns { ends: vec![1], rows: vec![38] };
    let constraints =
        Constraints { count: 40, columns, column_values: vec![1.0; 2], terms, ..Default::default() };
    let mut engine = gpu.schur(Arc::new(constraints)).unwrap();
    let mut r = vec![3.0; 40];
    for (g, definite) in [(-0.5, false), (0.0, false), (f64::NAN, false), (f64::INFINITY, false), (1.0, true)]
    {
        let weights =
            Weights { u: &[], v: None, column_weights: &[1.0], term_values: &[1.0], term_weights: &[g] };
        assert_eq!(engine.factor(weights, 0.0), Ok(definite), "g = {g}");
        assert_eq!(engine.solve(&mut r).is_ok(), definite);
    }
    assert_close(&r, &[&[3.0; 38][..], &[0.0, 3.0]].concat(), 1e-14);
}

#[test]
fn no_constraints_make_an_empty_system() {
    let Some(gpu) = gpu() else { return };
    let case = Case::new(7, 0, &[3], &[1.0], 2);
    let mut engine = gpu.schur(case.constraints.clone()).unwrap();
    assert_eq!(engine.factor(case.weights(false), 0.0), Ok(true));
    assert_eq!(engine.solve(&mut []), Ok(()));
}

#[test]
fn solves_agree_with_the_cpu() {
    let Some(gpu) = gpu() else { return };
    let case = Case::new(8, 70, &[9, 45, 2], &[0.003, 1.0, 0.0, 0.02, 0.2], 90);
    for with_v in [false, true] {
        let solution = |kernels: &dyn Kernels<f64>| {
            let (mut engine, mut r) =
                (kernels.schur(case.constraints.clone()).unwrap(), Random(9).numbers(70));
            assert_eq!(engine.factor(case.weights(with_v), 1e-3), Ok(true));
            engine.solve(&mut r).unwrap();
            r
        };
        assert_close(&solution(&gpu), &solution(&Cpu), 1e-11);
    }
}
