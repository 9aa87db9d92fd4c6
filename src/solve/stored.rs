//! A solution from a file, with the status that the problem's data give it.

use std::io::Read;
use std::path::Path;

use super::chordal::Form;
use super::{check_tolerance, memory, on_own_threads};
use crate::io::listing::Listing;
use crate::io::solution_reader;
use crate::machine::allowed_bytes;
use crate::model::cliques::Decomposition;
use crate::model::conic::{Conic, Point};
use crate::model::report::Summary;
use crate::model::standard::Claim;
use crate::model::values::Pieces;
use crate::presolve::chordal::decompose;
use crate::presolve::equilibrate::Equilibration;
use crate::verify::{self, chain};
use crate::{Error, Method, Precision, Problem, Schur, Settings, Solution, Status, io, monitor};

/// Up to this order, checking a block whole takes less than a second.
const WHOLE_ORDER: usize = 1000;
const RAYS: [Claim; 2] = [Claim::PrimalInfeasible, Claim::DualInfeasible];

impl Problem {
    /// Reads a file that [`Solution::write`] made, for this problem or another of its shape.
    ///
    /// The status is found afresh from this problem's data and [`Settings::tolerance`]. Values that
    /// prove nothing are [`Status::AlmostOptimal`] or [`Status::Stalled`], and can still serve as a
    /// [warm start](Settings::warm_start). The solution counts no iterations and no time.
    ///
    /// # Errors
    ///
    /// A file that can't be read, is malformed or has another shape, or too little memory.
    pub fn read_solution(&self, path: impl AsRef<Path>, settings: &Settings) -> Result<Solution, Error> {
        let path = path.as_ref();
        self.parse_solution(settings, |allowed| io::read_bytes(path, allowed))
    }

    /// Like [`read_solution`](Self::read_solution), from a stream or a slice of bytes.
    pub fn read_solution_from(&self, reader: impl Read, settings: &Settings) -> Result<Solution, Error> {
        let bytes = io::stream_bytes(reader, allowed_bytes(settings.memory_limit))?;
        self.parse_solution(settings, |_| Ok(bytes))
    }

    fn parse_solution(
        &self,
        settings: &Settings,
        bytes: impl FnOnce(u64) -> Result<Vec<u8>, Error> + Send,
    ) -> Result<Solution, Error> {
        check_tolerance(settings)?;
        let (conic, room) = (self.conic()?, allowed_bytes(settings.memory_limit));
        on_own_threads(settings, || {
            monitor::announce("reading the solution");
            let split = split(conic, settings)?;
            let (decomposition, solved) =
                split.as_ref().map_or((None, conic), |split| (Some(&split.0), &split.1));
            let mut listing = Listing::new(conic, decomposition);
            solution_reader::read(bytes(room)?, room, conic, self.from_sdpa, &mut listing)?;
            let chains = listing.chains();
            let mut point = listing.point(solved, room)?;
            monitor::announce("checking the solution");
            let summary = judge(
                conic,
                Form { conic: solved, decomposition, steps: 0 },
                &mut point,
                chains,
                settings.tolerance,
            );
            let pieces = split.map(|(decomposition, _)| Pieces::new(decomposition, &point, room));
            Ok(Solution { pieces, ..Solution::new(self, summary, point) })
        })?
    }
}

/// The cliques, where whole blocks would be slow or too large.
fn split(conic: &Conic, settings: &Settings) -> Result<Option<(Decomposition, Conic)>, Error> {
    // No method takes less memory, and reading takes no more than it.
    let frugal = Settings {
        method: Method::DualScaling,
        schur: Schur::Auto,
        precision: Precision::Double,
        ..settings.clone()
    };
    let room = memory::check(conic, &frugal);
    let mut blocks = conic.variables.blocks.iter().chain(&conic.rows.blocks);
    if room.is_err() || blocks.any(|block| block.is_matrix() && block.size > WHOLE_ORDER) {
        let found = decompose(conic, room.is_err()).and_then(|parts| Some((parts.apply(conic)?, parts)));
        if let Some((split, parts)) = found.filter(|(split, _)| memory::check(split, &frugal).is_ok()) {
            return Ok(Some((parts, split)));
        }
    }
    room.map(|()| None)
}

fn judge(
    posed: &Conic,
    form: Form,
    point: &mut Point,
    chains: [Option<Vec<chain::Link>>; 2],
    tolerance: f64,
) -> Summary {
    let conic = form.conic;
    let summary = |status, chain| Summary {
        status,
        primal_objective: None,
        dual_objective: None,
        dimacs: None,
        iterations: 0,
        schur_order: 0,
        seconds: 0.0,
        method: Method::Auto,
        schur: Schur::Auto,
        gpu: None,
        chain,
    };
    for (claim, links) in RAYS.into_iter().zip(chains) {
        if let Some(links) = links.filter(|links| !links.is_empty() && chain::holds(posed, claim, links)) {
            return summary(claim.status(), links);
        }
    }
    form.reconcile(Claim::Optimal, point);
    let errors = verify::dimacs(conic, point, tolerance);
    let error = verify::worst(&errors);
    if error > tolerance.sqrt() {
        let (scaling, mut ray) = (Equilibration::of(conic), point.clone());
        form.reconcile(RAYS[0], &mut ray);
        let proves = |claim: &Claim| verify::ray_error(conic, &scaling, *claim, &ray, tolerance) <= tolerance;
        if let Some(claim) = RAYS.into_iter().find(proves) {
            *point = ray;
            return summary(claim.status(), Vec::new());
        }
    }
    let levels = [(tolerance, Status::Optimal), (tolerance.sqrt(), Status::AlmostOptimal)];
    let status = levels.into_iter().find(|level| error <= level.0).map_or(Status::Stalled, |level| level.1);
    let value = |value: f64| Some(conic.sense.sign() * value + conic.objective_constant);
    Summary {
        primal_objective: value(conic.primal_value(&point.x)),
        dual_objective: value(conic.dual_value(&point.y)),
        dimacs: Some(errors),
        ..summary(status, Vec::new())
    }
}
