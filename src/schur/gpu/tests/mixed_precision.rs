use nalgebra::DVector;

use super::*;
use crate::data::options::GpuArithmetic;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::rates::DeviceRates;
use crate::linalg::krylov::conjugate_gradients::Conjugate;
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
fn an_f32_solve_has_an_exact_image_at_any_scale() {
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
            matrix_free.solve_and_apply(weights, z.as_mut_slice(), image.as_mut_slice()).unwrap();
            assert_close(z.component_mul(&roots).as_slice(), balanced.as_slice(), 1e-4);
            let exact = (&h * &z).component_div(&roots);
            assert_close(image.component_div(&roots).as_slice(), exact.as_slice(), 1e-13);
        }
        assert_eq!(gpu.report().arithmetic[..2], ["f32", gpu.context.arithmetic.name()]);
    }
}

/// The large shift makes the factor a poor preconditioner.
#[test]
fn conjugate_gradients_converge_in_few_waits_and_sooner_for_a_second_right_side() {
    let case = Case::new(4, 90, &[9, 20], &[0.01, 0.2], 100);
    let (h, weights) = (case.plain_h(true), case.weights(true));
    for gpu in doubles() {
        let mut solver = MixedPrecision::new(&gpu.context, case.constraints.clone(), 100).unwrap();
        let matrix_free = solver.matrix_free().unwrap();
        matrix_free.load(weights).unwrap();
        assert_eq!(matrix_free.factor_single(weights, 1e-2), Ok(true));
        let y = DVector::from_vec(Random(5).numbers(90));
        let [first, second] = [1.0, -1e-80].map(|size| {
            let (r, waits) = (&h * &y * size, gpu.report().waits);
            let mut conjugate = Conjugate::new(r.as_slice(), 1e-13 * r.norm());
            assert_eq!(matrix_free.improve(weights, &mut conjugate, 100), Ok(true));
            assert_close(&conjugate.solution, (&y * size).as_slice(), 1e-10);
            assert!(2 * (gpu.report().waits - waits) <= conjugate.steps as u64 + 2);
            conjugate.steps
        });
        assert!(2 * second <= first, "{first} and {second} steps");
    }
}

#[test]
fn the_f32_preconditioner_is_offered_only_where_the_rates_favour_it_and_it_is_allowed() {
    let Some(gpu) = gpu() else { return };
    let has_f32_factor = |context: &Context, case: &Case| {
        engine(context, case.constraints.clone()).unwrap().matrix_free().is_some()
    };
    let with_double = |rate: f64| {
        let mut context = gpu.context.clone();
        let nominal = DeviceRates { single: 1e9, dispatch: 0.0, ..DeviceRates::NOMINAL };
        context.rates = DeviceRates { native: rate, sliced: rate, emulated: rate, ..nominal };
        context
    };
    let (slow, many, few) =
        (with_double(2e7), Case::new(5, 150, &[20], &[0.01], 0), Case::new(5, 10, &[60], &[0.002], 0));
    assert!(has_f32_factor(&slow, &many));
    assert!(!has_f32_factor(&with_double(9e8), &many));
    assert!(!has_f32_factor(&slow.with_choice(GpuArithmetic::Emulated).unwrap(), &many));
    assert!(!has_f32_factor(&slow, &few));
    assert!(has_f32_factor(&slow.with_choice(GpuArithmetic::Single).unwrap(), &few));
}
