//! The search for a hidden face: its auxiliary problems, and what a face means for the earlier answer.

use std::borrow::Cow;
use std::sync::Arc;

use super::attempt::AttemptRow;
use super::best::{Best, Checked};
use super::memory;
use super::search::{Search, SourceState};
use crate::data::conic::{Conic, Point};
use crate::data::error::Error;
use crate::data::method::Method;
use crate::data::options::{Options, Precision, Schur};
use crate::presolve::scaling::Equilibration;
use crate::presolve::{FaceSearch, Next, Presolved, Scope, Source};
use crate::verify::worst;

/// The name of the auxiliary problems in the list of attempts, and the one attempt that each gets.
const AUXILIARY: &str = "auxiliary";
const AUXILIARY_ATTEMPT: &str = "quick";
/// The auxiliary problem is well scaled and strictly feasible, so `f64` usually reaches this.
const AUXILIARY_TOLERANCE: f64 = 1e-10;
/// Its value shows an interior point if it is below zero by this many times its error.
const CLEAR_MARGIN: f64 = 100.0;
/// A residual moves the value by its product with the other side's point. With a point this many times as large as the
/// equilibrated data and objective, the default tolerance leaves the value only four digits.
const HUGE_POINT: f64 = 1e4;

/// How the search on one side ended.
#[derive(PartialEq)]
enum Ending {
    /// The last face has an interior point, so there is no duality gap on it.
    Interior,
    /// Neither an interior point nor a smaller face was proved.
    Undecided,
}

/// Where one side has no interior, a huge point can be within the tolerance and far off in value.
pub(super) fn is_suspect(state: &SourceState) -> bool {
    let Some(Checked::Point(point, _)) = &state.best.checked else { return false };
    is_huge(&state.source.conic, &state.equilibration, point)
}

/// Whether a point is huge while its objective is not.
pub(super) fn is_huge(conic: &Conic, scaling: &Equilibration, point: &Point) -> bool {
    let mut scaled = point.clone();
    scaling.scale(conic, &mut scaled);
    let objective = conic.objectives(point)[0] / (scaling.constants * scaling.objective);
    let size = [scaled.x, scaled.s, scaled.y, scaled.z].iter().map(|part| worst(part)).fold(0.0, f64::max);
    size > HUGE_POINT * (1.0 + objective.abs())
}

/// The problem on a hidden face of the user's primal or, if that has an interior point, of the dual. Restricting the
/// dual keeps only the dual's value, which is the primal's if there is such a point.
pub(super) fn seek<'a>(search: &mut Search<'a>, rows: &[AttemptRow]) -> Result<Option<Presolved<'a>>, Error> {
    let Some(latest) = search.latest() else { return Ok(None) };
    let (source, scope) = (latest.source.clone(), latest.scope(false));
    let memory = memory::spare_bytes(&source.conic, &latest.options);
    for dual in [false, true] {
        let Some(mut faces) = FaceSearch::new(source.clone(), dual, memory) else { break };
        let ending = descend(search, &mut faces, rows)?;
        if faces.has_hidden_face() {
            if !dual || ending == Ending::Interior {
                search.doubt_answer(!dual);
            }
            return Ok((ending == Ending::Interior).then(|| faces.finish(scope)));
        }
        if ending == Ending::Undecided || faces.has_plain_face() {
            break;
        }
    }
    Ok(None)
}

/// Finds smaller and smaller faces.
fn descend(search: &mut Search, faces: &mut FaceSearch, rows: &[AttemptRow]) -> Result<Ending, Error> {
    loop {
        let best = match faces.next() {
            Next::Solve(conic) => solve_auxiliary(search, *conic, rows)?,
            Next::Interior => return Ok(Ending::Interior),
            Next::TooCostly => None,
        };
        let Some(Best { checked: Some(Checked::Point(point, errors)), .. }) = best else {
            return Ok(Ending::Undecided);
        };
        if point.x[0] < -CLEAR_MARGIN * worst(&errors.dimacs).max(AUXILIARY_TOLERANCE) {
            return Ok(Ending::Interior);
        }
        if !faces.extend(&point.x) {
            return Ok(Ending::Undecided);
        }
    }
}

/// There is no answer if the problem doesn't fit in memory, or if a limit is reached.
fn solve_auxiliary(search: &mut Search, conic: Conic, rows: &[AttemptRow]) -> Result<Option<Best>, Error> {
    let options = Options {
        tolerance: AUXILIARY_TOLERANCE,
        method: Method::PredictorCorrector,
        schur: if search.options.schur == Schur::Distributed { Schur::Distributed } else { Schur::Dense },
        precision: Precision::Double,
        ..search.options.clone()
    };
    let row = rows.iter().find(|row| row.name == AUXILIARY_ATTEMPT);
    let Some(row) = row.filter(|_| memory::check(&conic, &options).is_ok()) else { return Ok(None) };
    let source = Source { conic: Cow::Owned(conic), decomposition: None };
    search.solve_aside(AUXILIARY, Presolved::new(Arc::new(source), Scope::PLAIN), options, row)
}
