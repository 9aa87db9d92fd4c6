//! The methods that take no Newton steps. Each needs no standard form, and decides for itself whether a problem suits it.

use super::search::RankedAnswer;
use super::session::Session;
use crate::data::error::Error;
use crate::data::method::Method;
use crate::data::options::{Options, Precision, Schur};
use crate::data::outer::Posed;

/// Why such a method may run.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Occasion {
    /// The user chose it.
    Chosen,
    /// Nothing has run yet. The method runs if it is likely to be the fastest.
    First,
    /// No other method fits in memory.
    Last,
}

#[derive(Clone, Copy)]
pub(super) struct FirstOrderRow {
    #[cfg_attr(not(test), allow(dead_code, reason = "it names the row for its test"))]
    pub name: &'static str,
    pub method: Method,
    /// There is no answer if the method declines.
    pub solve: fn(&mut Session, Posed, Occasion) -> Result<Option<RankedAnswer>, Error>,
}

/// Whether the settings leave the choice of such a method to `auto`.
fn is_allowed(options: &Options) -> bool {
    options.method == Method::Auto
        && options.allows_first_order
        && options.schur == Schur::Auto
        && options.precision != Precision::Extended
}

/// The answer of the first row that takes the problem.
pub(super) fn follow(
    rows: &[FirstOrderRow],
    session: &mut Session,
    posed: Posed,
    occasion: Occasion,
) -> Result<Option<RankedAnswer>, Error> {
    let options = session.options;
    for row in rows.iter().filter(|row| row.method == options.method || is_allowed(options)) {
        let occasion = if row.method == options.method { Occasion::Chosen } else { occasion };
        if let Some(answer) = (row.solve)(session, posed, occasion)? {
            return Ok(Some(answer));
        }
    }
    Ok(None)
}
