use super::*;
use crate::data::options::GpuArithmetic;
use crate::linalg::gpu::self_test::{MUL_ADD, check, evaluate, expected};

fn emulated(operands: &[[f64; 3]]) -> Option<Vec<[f64; 8]>> {
    Some(evaluate(&gpu()?.context.with_arithmetic(Arithmetic::Emulated), operands).unwrap())
}

#[test]
fn emulation_rounds_exactly_as_the_host_does() {
    let random = &mut Random(11);
    let mut below = |bound: u64| (random.unit() * bound as f64) as u64;
    // Runs of zeros and ones make ties, long carries and deep cancellation.
    let mut number = |spread: u64| {
        let (digits, run) = (below(1 << 26) << 26 | below(1 << 26), (1 << below(53)) - (1 << below(2)) / 2);
        let digits = [digits, digits & !run, digits | run, digits & run, run][below(5) as usize] % (1 << 52);
        f64::from_bits(below(2) << 63 | (1023 - spread + below(2 * spread + 1)) << 52 | digits)
    };
    let operands: Vec<_> = (0..60_000).map(|k| [(); 3].map(|()| number([0, 1, 8, 40, 120][k % 5]))).collect();
    let Some(results) = emulated(&operands) else { return };
    for (&[a, b, c], found) in operands.iter().zip(results) {
        for (k, (found, right)) in found.into_iter().zip(expected([a, b, c])).enumerate() {
            let slack = if k == MUL_ADD { (right.abs() + (a * b).abs() / 128.0) * f64::EPSILON } else { 0.0 };
            let agrees = (found - right).abs() <= slack || (found.is_nan() && right.is_nan());
            assert!(agrees, "operation {k} on {a:e}, {b:e}, {c:e} gave {found:e}, not {right:e}");
        }
    }
}

#[test]
fn emulation_keeps_zeros_and_never_hides_a_nan_or_an_overflow() {
    let values = [0.0, -0.0, 1.5, -1.5, 1e300, -1e-300, f64::MAX, f64::INFINITY, f64::NAN];
    let operands: Vec<_> = values.iter().flat_map(|&a| values.map(|b| [a, b, 0.0])).collect();
    let Some(results) = emulated(&operands) else { return };
    for (&[a, b, c], found) in operands.iter().zip(results) {
        for (k, (found, right)) in found.into_iter().zip(expected([a, b, c])).enumerate() {
            let agrees = match right {
                _ if !right.is_finite() || (k == 3 && b.is_infinite()) => !found.is_finite(),
                _ if right.is_subnormal() => found == 0.0,
                _ => found == right,
            };
            assert!(agrees, "operation {k} on {a:e}, {b:e} gave {found:e}, not {right:e}");
        }
    }
}

#[test]
fn the_self_test_refuses_lost_digits_and_missing_results() {
    let operands = [[0.1, 0.7, 0.3]];
    let mut results = operands.map(expected);
    assert_eq!(check(Arithmetic::F64, &operands, &results), Ok(()));
    results[0][3] = Arithmetic::F32.round(results[0][3]);
    assert_eq!(check(Arithmetic::F32, &operands, &results), Ok(()));
    let message = check(Arithmetic::F64, &operands, &results).unwrap_err().to_string();
    assert!(message.contains("self-test in f64: a quotient"), "{message}");
    assert!(check(Arithmetic::F32, &operands, &[[0.0; 8]]).is_err());
    assert!(check(Arithmetic::F32, &operands, &[[f64::NAN; 8]]).is_err());
}

#[test]
fn native_arithmetic_needs_an_adapter_that_has_it() {
    let Some(gpu) = gpu() else { return };
    match gpu.context.with_choice(GpuArithmetic::Native) {
        Ok(context) => {
            assert!(context.device.info.f64 && context.pinned && context.arithmetic == Arithmetic::F64)
        }
        Err(fault) => {
            assert!(!gpu.context.device.info.f64 && fault.to_string().contains("has no native f64"))
        }
    }
}
