//! The forms of a problem that are tried in turn: reduced, rescaled, reduced further, and unreduced.

use super::device::Device;
use super::judge::{Judge, Record};
use crate::method::Referee;
use crate::model::conic::Conic;
use crate::presolve::{Presolved, Scope};
use crate::{Error, GpuReport, Method, Status, monitor};

/// A stalled iterate may only hint at the sizes in the rotated cones, so they are scaled
/// up to this often.
const BOOSTS: usize = 3;

/// What a solve has to tell, beyond its record.
pub(super) struct Outcome {
    pub gpu: Option<GpuReport>,
    pub schur_order: usize,
}

/// `method` runs the chosen method on one form.
pub(super) fn solve<'a>(
    conic: &'a Conic,
    record: &mut Record<'a>,
    method: impl Fn(&Presolved<'a>, &mut Record<'a>, &Device) -> Result<(), Error>,
) -> Result<Outcome, Error> {
    let is_default = matches!(record.settings.method, Method::Auto | Method::PredictorCorrector);
    monitor::announce("presolve");
    let first = Presolved::new(conic, if is_default { Scope::Quick } else { Scope::Conic });
    let device = Device::open(record.settings, &first.standard)?;
    let (schur_order, hasty, mut depth) = (first.standard.b.len(), first.was_hasty(), first.depth());
    let attempt = |presolved: Presolved<'a>, record: &mut Record<'a>| match presolved.evident_answer() {
        Some((claim, point)) => {
            Judge { record, presolved: &presolved }.judge(claim, point);
            Ok(())
        }
        None => method(&presolved, record, &device),
    };
    attempt(first, record)?;
    record.try_chains();
    let stalled = |record: &Record| record.stop == Status::Stalled;
    for _ in 0..BOOSTS {
        let (error, is_due) = (record.error(), is_default && stalled(record) && !record.is_settled());
        let Some(boosted) = Presolved::boosted(conic, Scope::Quick, || is_due.then(|| record.guess())?)
        else {
            break;
        };
        record.afresh(|record| attempt(boosted, record))?;
        if record.error() >= error {
            break;
        }
    }
    if is_default && hasty && stalled(record) && !record.is_settled() {
        let further = Presolved::new(conic, Scope::Thorough);
        if further.depth() > depth || further.standard.b.len() < schur_order {
            depth = further.depth();
            record.afresh(|record| attempt(further, record))?;
        }
    }
    if depth > 0 && stalled(record) && !record.is_proved() {
        record.afresh(|record| attempt(Presolved::new(conic, Scope::Plain), record))?;
    }
    let mut gpu = device.report();
    if let Some(report) = gpu.as_mut().filter(|_| record.used_extended) {
        report.fallbacks.push("the last steps, which needed double-double arithmetic".into());
    }
    Ok(Outcome { gpu, schur_order })
}
