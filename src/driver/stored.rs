//! A solution from a file, with the status that the problem's data give it.

use super::best::{status_of_error, summary_of_point};
use super::{Answer, low_rank, memory};
use crate::data::conic::{Conic, Point};
use crate::data::error::Error;
use crate::data::machine::allowed_bytes;
use crate::data::monitor;
use crate::data::options::{Options, Precision, Schur};
use crate::data::outer::Posed;
use crate::data::report::Summary;
use crate::data::sampled::Sides;
use crate::data::standard::Claim;
use crate::data::status::Status;
use crate::io::solution::factors::FactorListing;
use crate::io::solution::listing::Listing;
use crate::io::solution::read;
use crate::presolve::scaling::Equilibration;
use crate::presolve::{Noise, Source};
use crate::verify::{self, chain};

/// Up to this order, checking a block whole takes less than a second.
const WHOLE_ORDER: usize = 1000;

/// `bytes` gives the file, and may use the number of bytes that it is given. `is_sdpa` allows CSDP's layout.
pub(crate) fn read(
    posed: Posed,
    is_sdpa: bool,
    options: &Options,
    bytes: impl FnOnce(u64) -> Result<Vec<u8>, Error>,
) -> Result<Answer, Error> {
    monitor::announce("reading the solution");
    let allowed = allowed_bytes(options.memory_limit);
    let text = read::Text::new(bytes(allowed)?, allowed)?;
    if let Some(sides) = Sides::of(&posed.conic.variables, &posed.conic.rows)
        .filter(|_| posed.conic.quadratic.is_empty() && text.has_factors(posed.conic))
    {
        memory::low_rank::room(posed, sides, options)?;
        let mut factors = FactorListing::new(sides, allowed);
        text.read(posed.conic, is_sdpa, &mut factors)?;
        drop(text);
        monitor::announce("checking the solution");
        return low_rank::check(posed, sides, factors.point(), options);
    }
    let expanded = posed.expanded(|| allowed)?;
    let noise = Noise::find(&expanded);
    let posed = &*noise.remove_from(&expanded);
    let source = source(posed, options)?;
    let mut listing = Listing::new(posed, source.decomposition.as_ref());
    text.read(posed, is_sdpa, &mut listing)?;
    drop(text);
    let chains = listing.chains();
    let mut point = listing.point(&source.conic, allowed)?;
    monitor::announce("checking the solution");
    let summary = check(posed, &source, &mut point, chains, options.tolerance);
    let answer = Answer { summary, point, decomposition: source.decomposition, factored: None };
    Ok(answer.qualified(&noise, posed, options.tolerance))
}

/// The problem in cliques where whole blocks would be slow to check or too large, and otherwise whole.
fn source<'a>(posed: &'a Conic, options: &Options) -> Result<Source<'a>, Error> {
    // No interior-point method takes less memory than dual scaling, and reading takes no more than it.
    let least =
        Options { schur: Schur::Auto, precision: Precision::Double, ..memory::for_dual_scaling(options) };
    let whole_fits = memory::check(posed, &least);
    if (whole_fits.is_err() || posed.blocks().any(|block| block.is_matrix() && block.size > WHOLE_ORDER))
        && let Some(source) = memory::decomposed_if_it_fits(posed, &least, whole_fits.is_err())
    {
        return Ok(source);
    }
    whole_fits.map(|()| Source::whole(posed))
}

/// `chains` are those that the file gives for primal and for dual infeasibility.
fn check(
    posed: &Conic,
    source: &Source,
    point: &mut Point,
    chains: [Option<Vec<chain::ChainLink>>; 2],
    tolerance: f64,
) -> Summary {
    for (claim, links) in [Claim::PrimalInfeasible, Claim::DualInfeasible].into_iter().zip(chains) {
        if let Some(chain) = links.filter(|links| !links.is_empty() && chain::holds(posed, claim, links)) {
            return Summary { chain, ..Summary::new(claim.status()) };
        }
    }
    source.reconcile(Claim::Optimal, point);
    let scaling = Equilibration::of(&source.conic);
    let errors = verify::optimum_errors(&source.conic, &scaling, point, tolerance);
    let status = status_of_error(errors.worst(), tolerance);
    if status == Status::Stalled {
        let mut ray = point.clone();
        source.reconcile(Claim::PrimalInfeasible, &mut ray);
        if let Some(claim) = verify::proved_by_ray(&source.conic, &scaling, &ray, tolerance) {
            *point = ray;
            return Summary::new(claim.status());
        }
    }
    summary_of_point(&source.conic, point, errors, status, tolerance)
}
