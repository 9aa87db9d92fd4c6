//! The attempts of the default method, from the fastest to the most careful.

use super::run::Run;
use crate::cone::Linearization;
use crate::method::{PredictorCorrector, Start};
use crate::{Error, Method};

/// From this order on, the scaling point's eigendecomposition costs more than the rest of a step.
const HKM_ORDER: usize = 8;
/// Too small a start looks like infeasibility, so the last attempt is this much larger.
const RESTART_FACTOR: f64 = 1e3;

pub(super) fn solve(run: &mut Run) -> Result<(), Error> {
    let quick =
        run.presolved.standard.cones.blocks.iter().any(|block| block.is_matrix() && block.size >= HKM_ORDER);
    let attempts = [
        (1.0, Linearization::Hkm),
        (1.0, Linearization::NesterovTodd),
        (RESTART_FACTOR, Linearization::NesterovTodd),
    ];
    for &(size, linearization) in &attempts[usize::from(!quick || crate::knob("NT", 0.0) > 0.0)..] {
        let method =
            run.newton().and_then(|newton| PredictorCorrector::new(newton, Start::Cold(size), linearization));
        if run.attempt(Method::PredictorCorrector, method)? || crate::knob("ONCE", 0.0) > 0.0 {
            break;
        }
    }
    Ok(())
}
