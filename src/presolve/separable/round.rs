//! One round of eliminations, each of which turns a short equation into part of a coordinate's function.
//!
//! A *pivot* is a row and a column that go together. No pivot's row holds the column of another pivot of its round, so one
//! pass over the rows makes all the substitutions. The *slope* of a column j is (Gᵀy)ⱼ + Sⱼ, where S is the dual point of
//! the cones. At an optimum it is a subgradient of φⱼ.

use super::dominated::Dominated;
use super::epigraph::{self, Epigraph};
use super::system::{Entry, System};
use crate::data::separable::Piecewise;
use crate::linalg::rows::Rows;

/// A free column with two entries is eliminated only by a row of at most this many, which adds no more than it removes.
const LONGEST_ADDED_ROW: usize = 3;
/// That pivot is at least this fraction of the largest entry of its row.
const LEAST_PIVOT: f64 = 1e-3;
/// A sum below this fraction of its largest term is rounding error.
const CANCELLATION: f64 = 8.0 * f64::EPSILON;
/// A computed value is only near its kink or bound. A proximal step this long moves it exactly there, if its
/// slope is a subgradient at that point.
const SNAPPING_STEP: f64 = 1e6;
/// The role of a column that is in no pivot's row.
const UNTOUCHED: u32 = u32::MAX;
/// The role of a column that is in a pivot's row, but is not eliminated.
const USED: u32 = u32::MAX - 1;

enum Rule {
    /// The row holds only the column, which had this function.
    Fixed(Piecewise),
    /// The row has one other column. These are the former function of that one, and the term that it gained.
    Tied([Piecewise; 2]),
    /// The column has no bounds, and this constant slope.
    Free(f64),
    /// The column and a `partner` are in no other row, and lie on half-lines from their `ends` that move the row in
    /// opposite directions. The partner now stands for itself plus `ratio` times the column, and the row stays.
    Merged { partner: u32, ratio: f64, ends: [f64; 2], is_rising: bool },
}

struct Pivot {
    row: u32,
    column: u32,
    coefficient: f64,
    /// The column's value where the row's other columns are zero.
    offset: f64,
    rule: Rule,
}

#[derive(Default)]
pub(super) struct Round {
    /// The cones that were replaced before the pivots were chosen.
    pub epigraphs: Vec<Epigraph>,
    /// The columns that were fixed after that.
    dominated: Dominated,
    pivots: Vec<Pivot>,
    /// For each pivot, the other columns of its row with their factors in the value of its column.
    others: Rows<Entry>,
    /// The entries of the eliminated columns in the rows that stayed: a row, a column and a coefficient.
    removed: Vec<(u32, u32, f64)>,
}

/// The end of a half-line with a linear function, and whether the half-line rises from there.
fn half_line(function: &Piecewise) -> Option<(f64, bool)> {
    let is_rising = function.lower.is_finite();
    let end = if is_rising { function.lower } else { function.upper };
    (function.is_linear() && is_rising != function.upper.is_finite()).then_some((end, is_rising))
}

/// The sum, or zero if rounding explains it.
fn sum(terms: impl Iterator<Item = f64>) -> f64 {
    let (total, largest) =
        terms.fold((0.0, 0.0), |(total, largest), term| (total + term, term.abs().max(largest)));
    if f64::abs(total) <= CANCELLATION * largest { 0.0 } else { total }
}

/// The rules, for one row. Each changes the functions if it applies, and returns the entry to eliminate.
struct Rules<'a> {
    entries: &'a [Entry],
    right_side: f64,
    /// The entries that may be eliminated, and the number of entries of each column.
    candidates: &'a [Entry],
    counts: &'a [u32],
    functions: &'a mut [Piecewise],
    constant: &'a mut f64,
}

impl Rules<'_> {
    fn fix(&mut self, (k, a): Entry) -> Option<(Entry, Rule)> {
        let (function, value) = (self.functions[k as usize], self.right_side / a);
        function.plus(&Piecewise::on(value, value))?;
        self.functions[k as usize] = Piecewise::on(value, value);
        *self.constant += function.value(value);
        Some(((k, a), Rule::Fixed(function)))
    }

    fn tie(&mut self) -> Option<(Entry, Rule)> {
        let &[first, second] = self.entries else { return None };
        let &(k, a) = self.candidates.iter().min_by_key(|entry| self.counts[entry.0 as usize])?;
        let (j, b) = if first.0 == k { second } else { first };
        let (own, other) = (self.functions[k as usize], self.functions[j as usize]);
        let (factor, offset) = (Some(-b / a).filter(|factor| factor.is_normal())?, self.right_side / a);
        let added = own.of_affine(factor, offset);
        self.functions[j as usize] = other.plus(&added)?;
        *self.constant += own.value(offset) - added.value(0.0);
        Some(((k, a), Rule::Tied([other, added])))
    }

    fn free(&mut self) -> Option<(Entry, Rule)> {
        let is_stable = |a: f64| self.entries.iter().all(|entry| a.abs() >= LEAST_PIVOT * entry.1.abs());
        let &(k, a) = self.candidates.iter().find(|&&(k, a)| {
            let (function, count) = (&self.functions[k as usize], self.counts[k as usize]);
            (count == 1 || count == 2 && self.entries.len() <= LONGEST_ADDED_ROW && is_stable(a))
                && function.is_linear()
                && !function.has_bounds()
        })?;
        let slope = self.functions[k as usize].slope;
        for &(j, b) in self.entries {
            self.functions[j as usize].slope -= slope * b / a;
        }
        *self.constant += slope * self.right_side / a;
        Some(((k, a), Rule::Free(slope)))
    }

    /// Joins two opposite half-lines into one column with a kink. This recovers |u| from its two inequalities.
    fn merge(&mut self) -> Option<(Entry, Rule)> {
        let moving = |is_up: bool| {
            self.candidates.iter().find_map(|&(k, a)| {
                let (end, is_rising) = half_line(&self.functions[k as usize])?;
                (self.counts[k as usize] == 1 && (is_rising == (a > 0.0)) == is_up)
                    .then_some((k, a, end, is_rising))
            })
        };
        let ((k, a, own_end, _), (partner, b, partner_end, is_rising)) = (moving(true)?, moving(false)?);
        let (own, other, ratio) = (self.functions[k as usize], self.functions[partner as usize], a / b);
        let slopes = [own.slope / ratio, other.slope];
        let [left, right] = if is_rising { slopes } else { [slopes[1], slopes[0]] };
        let (slope, weight, kink) =
            (0.5 * (left + right), 0.5 * (right - left), partner_end + ratio * own_end);
        let merged = Piecewise { slope, weight, kink, ..Piecewise::ZERO };
        // With a negative weight the objective has no lower bound.
        self.functions[partner as usize] = merged.plus(&Piecewise::ZERO).filter(|_| weight >= 0.0)?;
        *self.constant += own.value(own_end) + other.value(partner_end) - merged.value(kink);
        Some(((k, a), Rule::Merged { partner, ratio, ends: [own_end, partner_end], is_rising }))
    }
}

impl Round {
    pub fn make(system: &mut System) -> Self {
        let mut round = Self { epigraphs: epigraph::eliminate(system), ..Self::default() };
        round.dominated = Dominated::eliminate(system);
        let mut roles = vec![UNTOUCHED; system.functions.len()];
        round.choose_pivots(system, &mut roles);
        if !round.pivots.is_empty() {
            round.substitute(system, &roles);
        }
        round.pivots.shrink_to_fit();
        round
    }

    pub fn is_empty(&self) -> bool {
        self.pivots.is_empty() && self.epigraphs.is_empty() && self.dominated.is_empty()
    }

    /// The role of an eliminated column is the index of its pivot.
    fn choose_pivots(&mut self, system: &mut System, roles: &mut [u32]) {
        let (counts, mut candidates) = (system.column_counts(), Vec::new());
        let System { rows, constants, functions, constant, in_cone, is_kept, .. } = system;
        for (row, &right_side) in constants.iter().enumerate() {
            let entries = rows.row(row);
            if entries.is_empty() || entries.iter().any(|entry| roles[entry.0 as usize] < USED) {
                continue;
            }
            // A coordinate of a cone can be fixed, but it remains.
            let may_go = |&&(k, _): &&Entry| {
                roles[k as usize] == UNTOUCHED && (entries.len() == 1 || !in_cone[k as usize])
            };
            candidates.clear();
            candidates.extend(entries.iter().filter(may_go));
            let mut rules =
                Rules { entries, right_side, candidates: &candidates, counts: &counts, functions, constant };
            let found = match (entries.len(), candidates.first()) {
                (_, None) => None,
                (1, Some(&entry)) => rules.fix(entry),
                _ => rules.tie().or_else(|| rules.free()).or_else(|| rules.merge()),
            };
            let Some(((column, coefficient), rule)) = found else { continue };
            let others = entries.iter().filter(|entry| entry.0 != column);
            for entry in others.clone() {
                roles[entry.0 as usize] = USED;
            }
            let stays = matches!(rule, Rule::Merged { .. });
            self.others.push(others.filter(|_| !stays).map(|&(j, b)| (j, -b / coefficient)));
            (roles[column as usize], is_kept[column as usize]) =
                (self.pivots.len() as u32, in_cone[column as usize]);
            let offset = if stays { 0.0 } else { right_side / coefficient };
            self.pivots.push(Pivot { row: row as u32, column, coefficient, offset, rule });
        }
    }

    fn substitute(&mut self, system: &mut System, roles: &[u32]) {
        let (mut rows, mut terms) = (Rows::default(), Vec::new());
        let gone = self.pivots.iter().filter(|pivot| !matches!(pivot.rule, Rule::Merged { .. }));
        let mut gone = gone.map(|pivot| pivot.row as usize).peekable();
        for (row, constant) in system.constants.iter_mut().enumerate() {
            terms.clear();
            if gone.next_if_eq(&row).is_some() {
                *constant = 0.0;
                rows.push([]);
                continue;
            }
            let before = self.removed.len();
            for &(k, a) in system.rows.row(row) {
                let role = roles[k as usize];
                if role >= USED {
                    terms.push((k, a));
                    continue;
                }
                self.removed.push((row as u32, k, a));
                terms.extend(self.others.row(role as usize).iter().map(|&(j, factor)| (j, a * factor)));
            }
            if self.removed.len() > before {
                let offset = |k: u32| self.pivots[roles[k as usize] as usize].offset;
                *constant =
                    sum(self.removed[before..].iter().map(|&(_, k, a)| -a * offset(k)).chain([*constant]));
                terms.sort_unstable_by_key(|term| term.0);
            }
            let alike = terms.chunk_by(|a, b| a.0 == b.0);
            let sums = alike.map(|alike| (alike[0].0, sum(alike.iter().map(|term| term.1))));
            rows.push(sums.filter(|term| term.1 != 0.0));
        }
        system.rows = rows;
    }

    /// Turns the values of the columns before this round into those after it. Returns the factor for the dual point.
    pub fn apply(&self, values: &mut [f64]) -> f64 {
        let factor = self.epigraphs.iter().map(|epigraph| epigraph.dual_factor(values)).product();
        for pivot in &self.pivots {
            if let Rule::Merged { partner, ratio, .. } = pivot.rule {
                values[partner as usize] += ratio * values[pivot.column as usize];
            }
        }
        factor
    }

    /// Gives the eliminated columns their values and slopes, and the pivots' rows their multipliers.
    pub fn undo(&self, values: &mut [f64], slopes: &mut [f64], multipliers: &mut [f64]) {
        for &(row, k, a) in &self.removed {
            slopes[k as usize] += a * multipliers[row as usize];
        }
        for (index, pivot) in self.pivots.iter().enumerate().rev() {
            let (k, others) = (pivot.column as usize, self.others.row(index));
            values[k] =
                others.iter().fold(pivot.offset, |sum, &(j, factor)| sum + factor * values[j as usize]);
            let slope = match &pivot.rule {
                Rule::Fixed(function) => function.nearest_slope(values[k], slopes[k]),
                Rule::Free(slope) => *slope,
                Rule::Tied(functions) => {
                    let (j, factor) = (others[0].0 as usize, others[0].1);
                    second_slope(functions, values[j], slopes[j]) / factor
                }
                &Rule::Merged { partner, ratio, ends: [own_end, partner_end], is_rising } => {
                    let excess = values[partner as usize] - (partner_end + ratio * own_end);
                    let partners = if is_rising { excess.max(0.0) } else { excess.min(0.0) };
                    values[partner as usize] = partner_end + partners;
                    values[k] = own_end + (excess - partners) / ratio;
                    continue;
                }
            };
            multipliers[pivot.row as usize] = (slope - slopes[k]) / pivot.coefficient;
            slopes[k] = slope;
            for &(j, factor) in others {
                slopes[j as usize] -= factor * slope;
            }
        }
        self.dominated.undo(values, slopes, multipliers);
        for epigraph in &self.epigraphs {
            epigraph.undo(values, slopes, multipliers);
        }
    }
}

/// Splits a `slope` of the sum of two functions near u, and returns the second function's part. That part
/// takes any error.
fn second_slope([first, second]: &[Piecewise; 2], u: f64, slope: f64) -> f64 {
    let u = first.plus(second).map_or(u, |sum| sum.proximal_point(u + SNAPPING_STEP * slope, SNAPPING_STEP));
    slope - first.nearest_slope(u, slope - second.nearest_slope(u, slope - first.nearest_slope(u, 0.0)))
}
