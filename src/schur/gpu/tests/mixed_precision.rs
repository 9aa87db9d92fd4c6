use nalgebra::DVector;

use super::*;
use crate::data::options::GpuArithmetic;
use crate::linalg::gpu::context::Context;
use crate::schur::gpu::mixed_precision::{MixedPrecision, engine};

fn doubles() -> impl Iterator<Item = Gpu> {
    gpus().filter(|gpu| gpu.context.arithmetic != Arithmetic::F32)
}

#[test]
fn the_operator_matches_the_formula() {
    // The second case has rows that are longer than one launch takes under tiny limits.
    for case in
        [Case::new(1, 40, &[5, 37, 1, 12], &[0.002, 0.0, 1.0, 0.1], 30), Case::new(2, 2, &[], &[], 4000)]
    {
        let y = DVector::from_vec(Random(2).numbers(case.constraints.count));
        for gpu in doubles() {
            let mut solver = MixedPrecision::new(&gpu.context, case.constraints.clone(), 10).unwrap();
            let (matrix_free, mut image) = (solver.matrix_free().unwrap(), vec![0.0; y.len()]);
            for with_v in [false, true, false] {
                matrix_free.load(case.weights(with_v)).unwrap();
                matrix_free.apply(case.weights(with_v), y.as_slice(), &mut image).unwrap();
                assert_close(&image, (case.plain_h(with_v) * &y).as_slice(), 1e-13);
            }
        }
    }
}

#[test]
fn an_f32_step_takes_one_wait_and_has_an_exact_image_at_any_scale() {
    let mut case = Case::new(3, 70, &[9, 20], &[0.01, 1.0, 0.0, 0.2], 90);
    // One constraint far outside the range of f32.
    let constraints = Arc::make_mut(&mut case.constraints);
    for matrices in &mut constraints.matrices {
        let range = matrices.range(matrices.constraints.binary_search(&3).unwrap_or(0));
        if matrices.constraints.contains(&3) {
            matrices.entries[range].iter_mut().for_each(|entry| entry.value *= 1e50);
        }
    }
    let times = |values: &[f64], factor: f64| values.iter().map(|x| x * factor).collect::<Vec<_>>();
    for gpu in doubles() {
        let mut solver = MixedPrecision::new(&gpu.context, case.constraints.clone(), 10).unwrap();
        let matrix_free = solver.matrix_free().unwrap();
        for (with_v, size) in [(false, 1.0), (true, 1e-60), (false, 1e60)] {
            let (plain, h) = (case.weights(with_v), case.plain_h(with_v) * size);
            let v = plain.host_v().map(|v| times(v, size * size));
            let weights = OwnedWeights {
                u: times(plain.host_u(), if with_v { 1.0 / size } else { size.sqrt() }),
                v,
                column_weights: times(plain.column_weights, size),
                term_values: times(plain.term_values, size),
                term_weights: times(plain.term_weights, 1.0 / size),
            };
            let weights = weights.borrow();
            matrix_free.load(weights).unwrap();
            assert_eq!(matrix_free.factor_single(weights, 0.0), Ok(true));
            let roots = h.diagonal().map(f64::sqrt);
            let balanced = DVector::from_vec(Random(4).numbers(70));
            let (mut z, mut image) = (&h * balanced.component_div(&roots), DVector::zeros(70));
            let waits = gpu.report().waits;
            matrix_free.solve_and_apply(weights, z.as_mut_slice(), image.as_mut_slice()).unwrap();
            assert_eq!(gpu.report().waits, waits + 1);
            assert_close(z.component_mul(&roots).as_slice(), balanced.as_slice(), 1e-4);
            let exact = (&h * &z).component_div(&roots);
            assert_close(image.component_div(&roots).as_slice(), exact.as_slice(), 1e-13);
        }
        assert_eq!(gpu.report().arithmetic, ["f32", gpu.context.arithmetic.name()]);
    }
}

#[test]
fn the_f32_preconditioner_is_offered_only_where_it_pays_and_is_allowed() {
    let Some(gpu) = gpu() else { return };
    let has_f32_factor = |context: &Context, case: &Case| {
        engine(context, case.constraints.clone()).unwrap().matrix_free().is_some()
    };
    let many = Case::new(5, 150, &[20], &[0.01], 0);
    assert!(has_f32_factor(&gpu.context, &many));
    assert!(!has_f32_factor(&gpu.context.with_choice(GpuArithmetic::Emulated).unwrap(), &many));
    assert!(!has_f32_factor(&gpu.context, &Case::new(5, 10, &[60], &[0.002], 0)));
}
