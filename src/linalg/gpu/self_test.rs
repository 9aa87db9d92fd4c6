//! Checks a device's arithmetic against the host's before any solve rests on it.

use super::arithmetic::Arithmetic;
use super::context::Context;
use super::program::{Launch, Recorder};
use super::shaders::Kernel;
use crate::data::breakdown::Fault;

/// `LANES` in `shaders/self_test.wgsl`.
const LANES: usize = 64;
/// The shader's results for one triple of operands, in order.
const OPERATIONS: [&str; 8] =
    ["sum", "difference", "product", "quotient", "product and sum", "root", "conversion", "sign"];
/// The largest relative error that passes, in units of ε. WGSL allows an error of 2.5 units in the last
/// place for a quotient, and about 5 for a square root.
const ROUNDINGS: f64 = 8.0;
/// The index of ab + c in [`OPERATIONS`].
pub(super) const MUL_ADD: usize = 4;

/// Tests every arithmetic that the device has. The work is not counted as any solve's.
pub(crate) fn run(context: &Context) -> Result<(), Fault> {
    let context = Context::new(context.device.clone(), context.limits);
    for arithmetic in Arithmetic::available(context.device.info.f64) {
        // The operands have full mantissas, both signs and many sizes. In every fourth, a + b nearly
        // cancels.
        let triple = |k: i32| {
            let [a, b, c] = [1.0, 2.0, 3.0].map(|phase| (f64::from(k) * phase + 0.5).sin());
            let b =
                if k % 4 == 0 { -a.abs() * (1.0 + b * 0.5f64.powi(k / 4)) } else { b * 1.2f64.powi(k - 99) };
            [a.abs(), b, c].map(|x| arithmetic.round(x))
        };
        let operands: Vec<_> = (0..200).map(triple).collect();
        check(arithmetic, &operands, &evaluate(&context.with_arithmetic(arithmetic), &operands)?)?;
    }
    Ok(())
}

/// The device's results, in the order of `OPERATIONS`.
pub(super) fn evaluate(context: &Context, operands: &[[f64; 3]]) -> Result<Vec<[f64; 8]>, Fault> {
    const NAME: &str = "the self-test";
    let mut results = vec![[0.0; 8]; operands.len()];
    let firsts: Vec<_> = operands.iter().map(|triple| triple[0]).collect();
    context.device.guard(|| {
        let singles = context.with_arithmetic(Arithmetic::F32).numbers(NAME, &firsts)?;
        let out = context.zeros(NAME, results.as_flattened().len())?;
        let mut recorder = Recorder::new(context);
        recorder.launch(Launch {
            kernel: Kernel::SelfTest,
            parameters: &[&[operands.len()]],
            buffers: &[&context.numbers(NAME, operands.as_flattened())?, &singles, &out],
            groups: operands.len().div_ceil(LANES),
            flops: results.as_flattened().len() as f64,
        });
        recorder.finish()?.run(context);
        context.read_numbers(&out, results.as_flattened_mut())
    })?;
    Ok(results)
}

/// The host's results, in the order of `OPERATIONS`.
pub(super) fn expected([a, b, c]: [f64; 3]) -> [f64; 8] {
    let side = f64::from(b > 0.0 && b.is_finite()) - f64::from(b <= 0.0);
    [a + b, a - b, a * b, a / b, a.mul_add(b, c), a.sqrt(), f64::from(a as f32), side]
}

pub(super) fn check(
    arithmetic: Arithmetic,
    operands: &[[f64; 3]],
    results: &[[f64; 8]],
) -> Result<(), Fault> {
    for (&[a, b, c], found) in operands.iter().zip(results) {
        for (k, (found, right)) in found.iter().zip(expected([a, b, c])).enumerate() {
            // Hardware may or may not round the product before it adds.
            let size = if k == MUL_ADD { (a * b).abs() + c.abs() } else { right.abs() };
            if !((found - right).abs() <= ROUNDINGS * arithmetic.epsilon() * size) {
                return Err(Fault::Failed(format!(
                    "the device failed its self-test in {}: a {} came out as {found:e}, not {right:e}",
                    arithmetic.name(),
                    OPERATIONS[k],
                )));
            }
        }
    }
    Ok(())
}
