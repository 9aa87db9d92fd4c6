//! Eliminates free variables by Gaussian elimination, where H is dense and that leaves the data sparse.
//!
//! Each one that goes takes an equation with it, and saves the solves with H that the Newton system would spend on it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use super::Reduction;
use super::dualise::tidy;
use super::facial::lift::Lift;
use super::regroup::{Regrouping, first_indices, remaining};
use crate::data::monitor;
use crate::data::space::ConeKind;
use crate::data::standard::{Standard, StandardPoint, Term, evaluate};
use crate::linalg::cost::{LEAST_SPARSE_ORDER, USEFUL_FILL};

/// A pivot is at least this fraction of the largest entry in its column, which bounds the growth of the others.
const PIVOT_FRACTION: f64 = 0.25;
/// A column that has shrunk to this fraction of its first size is nearly a combination of others, and stays.
const LEAST_COLUMN: f64 = 1e-3;
/// A difference below this fraction of its terms is rounding error.
const CANCELLED: f64 = 8.0 * f64::EPSILON;
/// The most entries in the column of a pivot, and the most that a pivot may add to other rows.
const LONGEST_COLUMN: usize = 32;
const MOST_FILL: usize = 128;

/// A row of A, or C. Its terms in the cones are not kept tidy.
#[derive(Default)]
struct Form {
    free: BTreeMap<(u32, u32), f64>,
    rest: Vec<Term>,
}

/// One elimination. The indices are those of the problem before all of them.
struct Pivot {
    row: usize,
    variable: Term,
    /// The rest of the row, and its right side.
    others: Vec<Term>,
    constant: f64,
    /// The rest of the column. C counts as the row after the last.
    column: Vec<(usize, f64)>,
}

struct Eliminated {
    regrouping: Regrouping,
    pivots: Vec<Pivot>,
    kept_rows: Vec<bool>,
    offset: f64,
}

/// The forms as elimination changes them.
struct Tableau {
    forms: Vec<Form>,
    /// b, and then minus the constant of the objective.
    constants: Vec<f64>,
    /// For each free variable, the forms that have it. Those that have lost it may still be listed.
    columns: BTreeMap<(u32, u32), Vec<usize>>,
}

fn term((block, index): (u32, u32), value: f64) -> Term {
    Term { block, row: index, column: index, value }
}

impl Form {
    fn len(&self) -> usize {
        self.free.len() + self.rest.len()
    }

    fn into_terms(self) -> Vec<Term> {
        let mut terms = self.rest;
        terms.extend(self.free.into_iter().map(|(variable, value)| term(variable, value)));
        tidy(&mut terms);
        terms
    }
}

impl Tableau {
    fn new(problem: &Standard) -> Self {
        let mut columns = BTreeMap::<_, Vec<usize>>::new();
        let split = |(i, terms): (usize, &Vec<Term>)| {
            let mut form = Form::default();
            for term in terms {
                if problem.cones.blocks[term.block as usize].cone == ConeKind::Free {
                    form.free.insert((term.block, term.row), term.value);
                    columns.entry((term.block, term.row)).or_default().push(i);
                } else {
                    form.rest.push(*term);
                }
            }
            form
        };
        let forms = problem.forms().enumerate().map(split).collect();
        Self { forms, constants: [&problem.b[..], &[0.0]].concat(), columns }
    }

    /// A variable's entries, in the order of the forms.
    fn column(&self, variable: (u32, u32)) -> Vec<(usize, f64)> {
        let mut rows = self.columns[&variable].clone();
        rows.sort_unstable();
        rows.dedup();
        rows.into_iter().filter_map(|i| Some((i, *self.forms[i].free.get(&variable)?))).collect()
    }

    /// The largest of a column's entries in A.
    fn size(&self, column: &[(usize, f64)]) -> f64 {
        column
            .iter()
            .filter(|entry| entry.0 + 1 < self.forms.len())
            .map(|entry| entry.1.abs())
            .fold(0.0, f64::max)
    }

    /// The stable pivot with the least fill by Markowitz's count: that count, and its row.
    fn best_pivot(&self, variable: (u32, u32), first_size: f64) -> Option<(usize, usize)> {
        let column = self.column(variable);
        let size = self.size(&column);
        if column.len() > LONGEST_COLUMN || size <= LEAST_COLUMN * first_size {
            return None;
        }
        let stable = column
            .iter()
            .filter(|&&(i, value)| i + 1 < self.forms.len() && value.abs() >= PIVOT_FRACTION * size);
        stable
            .map(|&(i, _)| ((column.len() - 1) * (self.forms[i].len() - 1), i))
            .min()
            .filter(|best| best.0 <= MOST_FILL)
    }

    fn pivot(&mut self, variable: (u32, u32), row: usize) -> Pivot {
        let mut column = self.column(variable);
        column.retain(|entry| entry.0 != row);
        let (mut source, constant) = (std::mem::take(&mut self.forms[row]), self.constants[row]);
        let value = source.free.remove(&variable).unwrap_or(1.0);
        tidy(&mut source.rest);
        for &(i, entry) in &column {
            let (form, ratio) = (&mut self.forms[i], entry / value);
            form.free.remove(&variable);
            form.rest.extend(source.rest.iter().map(|term| Term { value: -ratio * term.value, ..*term }));
            self.constants[i] -= ratio * constant;
            for (&other, &coefficient) in &source.free {
                let old = form.free.remove(&other).unwrap_or(0.0);
                if old == 0.0 {
                    self.columns.entry(other).or_default().push(i);
                }
                let new = old - ratio * coefficient;
                if new.abs() > CANCELLED * old.abs() {
                    form.free.insert(other, new);
                }
            }
        }
        Pivot { row, variable: term(variable, value), others: source.into_terms(), constant, column }
    }
}

/// Whether the matrix blocks alone fill H, and it is large enough for its work to matter.
fn has_dense_schur(problem: &Standard) -> bool {
    let (blocks, m) = (&problem.cones.blocks, problem.b.len());
    let mut rows = vec![0.0_f64; blocks.len()];
    for part in problem.rows.iter().flat_map(|row| row.chunk_by(|a, b| a.block == b.block)) {
        rows[part[0].block as usize] += f64::from(blocks[part[0].block as usize].is_matrix());
    }
    m >= LEAST_SPARSE_ORDER
        && rows.iter().map(|count| count * count).sum::<f64>() > USEFUL_FILL * (m as f64).powi(2)
}

pub(super) fn eliminate(problem: &mut Standard) -> Option<Box<dyn Reduction>> {
    if !problem.cones.blocks.iter().any(|block| block.cone == ConeKind::Free) || !has_dense_schur(problem) {
        return None;
    }
    let mut tableau = Tableau::new(problem);
    let sizes: Vec<_> =
        tableau.columns.keys().map(|&variable| (variable, tableau.size(&tableau.column(variable)))).collect();
    let mut queue: BinaryHeap<_> = (0..sizes.len()).map(|k| Reverse((0, k))).collect();
    // The work of forming H grows with the square of the nonzeros, so they may only double.
    let (mut pivots, mut allowed) = (Vec::new(), problem.term_count());
    while let Some(Reverse((expected, k))) = queue.pop() {
        let (variable, size) = sizes[k];
        let Some((fill, row)) = tableau.best_pivot(variable, size) else { continue };
        if monitor::skips(monitor::NONZERO_CYCLES * (1 + fill) as f64) {
            return None;
        } else if fill > expected {
            queue.push(Reverse((fill, k)));
        } else if fill <= allowed {
            let pivot = tableau.pivot(variable, row);
            allowed = allowed - fill + pivot.others.len() + pivot.column.len() + 1;
            pivots.push(pivot);
        }
    }
    if pivots.is_empty() {
        return None;
    }
    let firsts = first_indices(&problem.cones);
    let (mut dropped, mut kept_rows) = (vec![false; firsts[firsts.len() - 1]], vec![true; problem.b.len()]);
    for Pivot { row, variable, .. } in &pivots {
        (dropped[firsts[variable.block as usize] + variable.row as usize], kept_rows[*row]) = (true, false);
    }
    let Tableau { mut forms, mut constants, .. } = tableau;
    let offset = -constants.pop()?;
    problem.objective = forms.pop()?.into_terms();
    let rows = forms.into_iter().map(Form::into_terms).zip(constants).zip(&kept_rows);
    (problem.rows, problem.b) = rows.filter_map(|(row, kept)| kept.then_some(row)).unzip();
    let regrouping = Regrouping::apply(problem, remaining(&problem.cones, &dropped));
    Some(Box::new(Eliminated { regrouping, pivots, kept_rows, offset }))
}

impl Reduction for Eliminated {
    fn bytes(&self) -> usize {
        let lists = |pivot: &Pivot| {
            size_of_val(pivot) + size_of_val(&pivot.others[..]) + size_of_val(&pivot.column[..])
        };
        self.regrouping.bytes() + self.pivots.iter().map(lists).sum::<usize>()
    }

    fn offset(&self) -> f64 {
        self.offset
    }

    fn forward(&self, point: StandardPoint) -> StandardPoint {
        let y = point.y.iter().zip(&self.kept_rows).filter_map(|(&y, kept)| kept.then_some(y)).collect();
        StandardPoint { x: self.regrouping.gather(&point.x), y, s: point.s }
    }

    fn restore(&self, lift: Lift, point: StandardPoint) -> StandardPoint {
        let (mut x, s) = (self.regrouping.spread(&point.x), self.regrouping.spread(&point.s));
        let (cones, weight, mut values) =
            (self.regrouping.old_cones(), lift.data_weight(), point.y.into_iter());
        let mut y: Vec<f64> = self
            .kept_rows
            .iter()
            .map(|&kept| if kept { values.next().unwrap_or(0.0) } else { 0.0 })
            .collect();
        for Pivot { row, variable, others, constant, column } in self.pivots.iter().rev() {
            x[variable.coordinate(cones)] =
                (weight * constant - evaluate(others, cones, &x)) / variable.value;
            let slack: f64 = column.iter().map(|&(i, entry)| entry * y.get(i).map_or(weight, |y| -y)).sum();
            y[*row] = slack / variable.value;
        }
        StandardPoint { x, y, s }
    }
}
