//! The attempts of a method that needs a feasible or centred start.

use super::run::Run;
use crate::backend::Breakdown;
use crate::method::{Algorithm, Embedding};
use crate::newton::Newton;
use crate::{Error, Method};

/// The sizes of the starts, in turn. In the last, an infeasible problem's data are so small
/// beside the iterate that it is a certificate.
pub(super) const FACTORS: [f64; 4] = [1.0, 1e3, 1e6, 1e9];

/// `build` makes the method from the embedding's Newton system and the embedding.
pub(super) fn solve<A: Algorithm>(
    run: &mut Run,
    name: Method,
    mut build: impl FnMut(Newton<f64>, &Embedding) -> Result<A, Breakdown>,
) -> Result<(), Error> {
    let standard = &run.presolved.standard;
    for factor in FACTORS {
        let embedding = run.newton().map(|newton| Embedding::new(standard, &newton, factor));
        let over = match embedding {
            Ok(embedding) => {
                let method = Newton::new(&embedding.problem, run.device.kernels())
                    .and_then(|newton| embedding.wrap(build(newton, &embedding)?));
                run.attempt(name, method)?
            }
            Err(breakdown) => run.attempt(name, Err::<A, _>(breakdown))?,
        };
        if over || met_rounding(run) {
            break;
        }
    }
    Ok(())
}

/// A stall close to the optimum comes from rounding, which a larger start makes worse.
pub(super) fn met_rounding(run: &Run) -> bool {
    run.record.error() <= run.record.settings.tolerance.sqrt()
}
