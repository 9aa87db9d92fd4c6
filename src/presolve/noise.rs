//! Rows that are only rounding noise, such as 10⁻¹⁷·x = 3·10⁻¹⁸.
//!
//! sin(π), or the imaginary part of a computed diagonal, leaves such a row where its author meant 0 = 0. Scaling
//! would turn it into a constraint. A variable whose cost and coefficients are all noise is the same thing in the
//! dual. Here a *line* is a linear row or a linear variable, with its constant or its cost. Its
//! *unknowns* are the variables or rows in which it has coefficients. A `side` is 0 for rows and 1 for variables.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use crate::data::conic::{Coefficient, Conic};
use crate::data::report::Summary;
use crate::data::space::Space;

/// Noise is at most this large, both in absolute terms and relative to the largest coefficient of the same
/// unknown. That is about 50 times the machine epsilon.
const NOISE: f64 = 1e-14;
/// Up to this size a line may be the noise of a long computation, or may be meant.
const DOUBTFUL: f64 = 2e-13;
/// Noise stands out only from data of ordinary size. If the largest entry of every other line is within this
/// factor of 1, a tiny line is noise. Within its square, it is doubtful. Beyond that, it is taken for
/// data in small units.
const ORDINARY: f64 = 1e4;
/// A difference of nearly equal numbers has only a few significant bits: at most this many.
const CANCELLED_BITS: u32 = 12;
/// cos(π/2) in `f64`. The sines and cosines that should be zero are small multiples of it.
const TRIGONOMETRIC_ZERO: f64 = 6.123_233_995_736_766e-17;
/// A warning names this many lines.
const NAMED: usize = 5;

/// The lines that are noise, and those that may be.
#[derive(Default)]
pub(crate) struct Noise {
    /// For the rows and for the variables, in ascending order.
    dropped: [Vec<usize>; 2],
    /// The same, each with its largest coefficient.
    doubtful: [Vec<(usize, f64)>; 2],
}

/// A coefficient's line and its unknown.
fn line_and_unknown(side: usize, a: &Coefficient) -> (usize, usize) {
    if side == 0 { (a.row, a.column) } else { (a.column, a.row) }
}

fn space_and_data(conic: &Conic, side: usize) -> (&Space, &[(usize, f64)]) {
    if side == 0 { (&conic.rows, &conic.constants) } else { (&conic.variables, &conic.objective) }
}

/// Whether a tiny number has the bit pattern that cancellation leaves, or is a multiple of cos(π/2).
fn looks_rounded(value: f64) -> bool {
    let multiple = value / TRIGONOMETRIC_ZERO;
    value.to_bits().trailing_zeros() + CANCELLED_BITS >= f64::MANTISSA_DIGITS
        || multiple.abs() >= 0.5 && (multiple - multiple.round()).abs() <= 1e-9
}

impl Noise {
    pub fn find(conic: &Conic) -> Self {
        let mut noise = Self::default();
        if conic.coefficients.iter().any(|a| a.value.abs() <= DOUBTFUL) {
            noise.search(conic, 0);
            noise.search(conic, 1);
        }
        noise
    }

    fn search(&mut self, conic: &Conic, side: usize) {
        // A huge sparse block has too many coordinates for a vector.
        let [mut of_line, mut of_unknown] = [(); 2].map(|()| HashMap::<usize, f64>::new());
        for a in &conic.coefficients {
            let (line, unknown) = line_and_unknown(side, a);
            for largest in [of_line.entry(line).or_default(), of_unknown.entry(unknown).or_default()] {
                *largest = largest.max(a.value.abs());
            }
        }
        let (space, data) = space_and_data(conic, side);
        let is_linear = |line: usize| space.blocks[space.block_of(line)].cone.is_linear();
        // For each tiny line: its largest absolute or relative entry, and whether all its entries look rounded.
        let mut tiny: BTreeMap<usize, (f64, bool)> = of_line
            .iter()
            .filter(|line| *line.1 <= DOUBTFUL && is_linear(*line.0))
            .map(|line| (*line.0, (0.0, true)))
            .collect();
        let coefficients = conic.coefficients.iter().map(|a| {
            let (line, unknown) = line_and_unknown(side, a);
            (line, a.value, of_unknown[&unknown].min(1.0))
        });
        for (line, value, beside) in coefficients.chain(data.iter().map(|&(line, value)| (line, value, 1.0)))
        {
            if let Some((size, is_rounded)) = tiny.get_mut(&line) {
                (*size, *is_rounded) = (size.max(value.abs() / beside), *is_rounded && looks_rounded(value));
            }
        }
        let others = of_line.values().chain(of_unknown.values()).filter(|&&size| size > DOUBTFUL);
        let spread = others.fold(1.0, |spread, &size| size.max(1.0 / size).max(spread));
        for (line, (size, is_rounded)) in tiny {
            if size <= NOISE && (is_rounded || spread <= ORDINARY) {
                self.dropped[side].push(line);
            } else if size <= DOUBTFUL && spread <= ORDINARY * ORDINARY {
                self.doubtful[side].push((line, of_line[&line]));
            }
        }
    }

    /// The problem with the noise set to zero.
    pub fn remove_from<'a>(&self, conic: &'a Conic) -> Cow<'a, Conic> {
        if self.dropped.iter().all(Vec::is_empty) {
            return Cow::Borrowed(conic);
        }
        let is_kept = |side: usize, line: usize| self.dropped[side].binary_search(&line).is_err();
        let mut clean = conic.clone();
        clean.coefficients.retain(|a| is_kept(0, a.row) && is_kept(1, a.column));
        clean.constants.retain(|term| is_kept(0, term.0));
        clean.objective.retain(|term| is_kept(1, term.0));
        Cow::Owned(clean)
    }

    /// Warns of the dropped lines. If the answer depends on a doubtful line, also warns and marks the status
    /// as unproved. `multiplier(side, line)` is y for a row, and x for a variable.
    pub fn qualify(
        &self,
        conic: &Conic,
        multiplier: impl Fn(usize, usize) -> f64,
        tolerance: f64,
        summary: &mut Summary,
    ) {
        for side in 0..2 {
            let (space, _) = space_and_data(conic, side);
            if !self.dropped[side].is_empty() {
                let lines = describe(space, side, &self.dropped[side]);
                summary.warnings.push(format!(
                    "The numbers in {lines} are as small as rounding errors, and were taken to be zero. If they are meant, scale them up."
                ));
            }
            let (_, opposite) = space_and_data(conic, 1 - side);
            let largest = opposite.iter().fold(0.0, |most, term| term.1.abs().max(most));
            let least = if summary.dimacs.is_some() { tolerance.sqrt() * largest } else { 0.0 };
            // The line's multiplier, times its coefficients, is its part in the other side's equations.
            let matters = |&&(line, size): &&(usize, f64)| multiplier(side, line).abs() * size > least;
            let used: Vec<usize> = self.doubtful[side].iter().filter(matters).map(|line| line.0).collect();
            let is_optimum_without_data = opposite.is_empty() && summary.dimacs.is_some();
            if !(used.is_empty() || is_optimum_without_data) {
                summary.status = summary.status.unproved();
                summary.warnings.push(format!(
                    "The answer depends on {}, whose numbers are so small that they may be rounding errors. Scale them up if they are meant, and otherwise remove them.",
                    describe(space, side, &used)
                ));
            }
        }
    }
}

/// The first few lines, by block and entry.
fn describe(space: &Space, side: usize, lines: &[usize]) -> String {
    let names = lines.iter().take(NAMED).map(|&line| {
        let (block, (entry, _)) = space.locate(line);
        format!("entry {} of {} block {}", entry + 1, ["constraint", "variable"][side], block + 1)
    });
    let rest = (lines.len() > NAMED).then(|| format!("{} more", lines.len() - NAMED));
    names.chain(rest).collect::<Vec<_>>().join(", ")
}
