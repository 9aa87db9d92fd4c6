//! Eliminates free variables by Gaussian elimination, where that leaves the data sparse.
//!
//! Each pivot removes one variable and one equation. In the user's problem or its dual, this covers auxiliary
//! variables that an equation defines, fixed variables, column singletons, and matrices that are set equal to
//! an expression entry by entry.
//!
//! The pivots of one *round* don't touch each other's rows, so each row is rewritten once in a round.

use super::Reduction;
use super::facial::lift::Lift;
use super::kept_rows::KeptRows;
use super::reduce::skips_pass;
use super::regroup::{Regrouping, columns, first_indices, remaining};
use crate::data::space::ConeKind;
use crate::data::standard::{Standard, StandardPoint, Term, evaluate};
use crate::linalg::cost::{LEAST_SPARSE_ORDER, USEFUL_FILL};
use crate::linalg::rows::Rows;

/// A pivot is at least this fraction of the largest entry in its column, which bounds the growth of the others.
const PIVOT_FRACTION: f64 = 0.25;
/// A column that has shrunk to this fraction of its first size is nearly a combination of others, and stays.
const LEAST_COLUMN: f64 = 1e-3;
/// A sum below this fraction of its terms' sizes is rounding error.
const CANCELLED: f64 = 8.0 * f64::EPSILON;
/// If the Schur matrix H is dense, a pivot may add more entries than it removes, provided that its column has at
/// most this many.
const LONGEST_COLUMN: usize = 32;
/// Such a pivot may add at most this many entries.
const MOST_FILL: usize = 128;
/// Each round reads all the data, so it must remove this fraction of the rows for another to follow.
const USEFUL_ROUND: f64 = 0.005;

/// One elimination. The indices are those of the problem before all of them.
struct Pivot {
    row: usize,
    variable: Term,
    /// The rest of the row, and its right side.
    others: Vec<Term>,
    constant: f64,
    /// The rest of the column. C counts as the row after the last.
    column: Vec<(u32, f64)>,
}

struct Eliminated {
    regrouping: Regrouping,
    pivots: Vec<Pivot>,
    kept_rows: KeptRows,
    offset: f64,
}

/// A possible pivot.
#[derive(Clone, Copy)]
struct Choice {
    /// Markowitz's count of the entries that it adds, and the entries that it removes.
    fill: usize,
    removed: usize,
    /// The variable, as [`first_indices`] numbers it.
    index: usize,
    row: usize,
}

struct Elimination<'a> {
    problem: &'a mut Standard,
    firsts: Vec<usize>,
    /// The largest entry that each free variable had at the start.
    sizes: Vec<f64>,
    /// The entries that pivots may still add, beyond those that they remove.
    allowed_fill: usize,
    pivots: Vec<Pivot>,
    offset: f64,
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

/// Sorts a form, and adds up the terms in one place. A sum that cancels is dropped.
fn add_up(form: &mut Vec<Term>) {
    form.sort_by_key(Term::place);
    let mut sums = Vec::with_capacity(form.len());
    for same in form.chunk_by(|a, b| a.place() == b.place()) {
        let [value, size] =
            same.iter().fold([0.0; 2], |[sum, size], term| [sum + term.value, size + term.value.abs()]);
        sums.extend((value.abs() > CANCELLED * size).then_some(Term { value, ..same[0] }));
    }
    *form = sums;
}

impl Elimination<'_> {
    fn index(&self, term: &Term) -> usize {
        self.firsts[term.block as usize] + term.row as usize
    }

    fn is_free(&self, term: &Term) -> bool {
        self.problem.cones.blocks[term.block as usize].cone == ConeKind::Free
    }

    /// For each variable, the stable pivot with the least fill, if that fill is acceptable.
    fn choices(&mut self, columns: &Rows<(u32, f64)>) -> Vec<Choice> {
        let (rows, mut choices) = (&self.problem.rows, Vec::new());
        for (index, first_size) in self.sizes.iter_mut().enumerate() {
            let (column, length) = (columns.row(index), columns.range(index).len());
            let entries = || column.iter().filter(|entry| (entry.0 as usize) < rows.len());
            let size = entries().map(|entry| entry.1.abs()).fold(0.0, f64::max);
            *first_size = first_size.max(size);
            let stable = entries()
                .filter(|entry| entry.1.abs() >= PIVOT_FRACTION * size)
                .map(|entry| entry.0 as usize);
            if let Some(row) =
                stable.min_by_key(|&i| rows[i].len()).filter(|_| size > LEAST_COLUMN * *first_size)
            {
                let (fill, removed) = ((length - 1) * (rows[row].len() - 1), length + rows[row].len() - 1);
                if fill <= removed || self.allowed_fill > 0 && length <= LONGEST_COLUMN && fill <= MOST_FILL {
                    choices.push(Choice { fill, removed, index, row });
                }
            }
        }
        choices.sort_by_key(|choice| choice.fill);
        choices
    }

    /// The rows that touch a matrix block make H dense. A pivot in such a row removes it, but spreads its matrix
    /// terms to the other rows of the pivot's column. If the choices would together raise the number of such
    /// rows, this keeps only the choices that create at most one.
    fn keep_matrix_rows_few(&self, columns: &Rows<(u32, f64)>, choices: &mut Vec<Choice>) {
        let Standard { cones, rows, .. } = &*self.problem;
        let touches: Vec<bool> = rows
            .iter()
            .map(|row| row.iter().any(|term| cones.blocks[term.block as usize].is_matrix()))
            .collect();
        let added = |choice: &Choice| {
            let column = if touches[choice.row] { columns.row(choice.index) } else { &[] };
            column.iter().map(|entry| entry.0 as usize).filter(|&i| touches.get(i) == Some(&false))
        };
        let mut after = touches.clone();
        for i in choices.iter().flat_map(added) {
            after[i] = true;
        }
        for choice in choices.iter() {
            after[choice.row] = false;
        }
        let [before, after] = [&touches, &after].map(|flags| flags.iter().filter(|&&flag| flag).count());
        if after > before {
            choices.retain(|choice| added(choice).count() <= 1);
        }
    }

    /// Makes one round, and returns the number of its pivots.
    fn round(&mut self) -> usize {
        let columns = columns(self.problem, &self.firsts, |term| self.is_free(term));
        let mut choices = self.choices(&columns);
        self.keep_matrix_rows_few(&columns, &mut choices);
        // The variables in a pivot's row, and the rows in a pivot's column.
        let (mut is_used, mut is_changed) =
            (vec![false; columns.count()], vec![false; self.problem.b.len() + 1]);
        let (mut numbers, first) = (vec![None; columns.count()], self.pivots.len());
        for Choice { fill, removed, index, row } in choices {
            if is_used[index] || is_changed[row] || fill > removed + self.allowed_fill {
                continue;
            }
            self.allowed_fill -= fill.saturating_sub(removed);
            let mut others = std::mem::take(&mut self.problem.rows[row]);
            for term in others.iter().filter(|term| self.is_free(term)) {
                is_used[self.index(term)] = true;
            }
            for entry in columns.row(index) {
                is_changed[entry.0 as usize] = true;
            }
            let own = others.iter().position(|term| self.is_free(term) && self.index(term) == index);
            let variable = others.remove(own.expect("a pivot is an entry of its row"));
            let column = columns.row(index).iter().copied().filter(|entry| entry.0 as usize != row).collect();
            numbers[index] = Some(self.pivots.len());
            self.pivots.push(Pivot { row, variable, others, constant: self.problem.b[row], column });
        }
        self.substitute(&numbers, is_changed);
        self.pivots.len() - first
    }

    /// Substitutes one round's pivots into the forms that `is_changed` marks. `numbers` gives each eliminated
    /// variable's index in `pivots`.
    fn substitute(&mut self, numbers: &[Option<usize>], is_changed: Vec<bool>) {
        let Standard { cones, objective, rows, b } = &mut *self.problem;
        let (mut minus_offset, mut added) = (0.0, Vec::new());
        let forms = rows.iter_mut().zip(b).chain([(objective, &mut minus_offset)]);
        for ((form, constant), _) in forms.zip(is_changed).filter(|pair| pair.1) {
            form.retain(|term| {
                let is_free = cones.blocks[term.block as usize].cone == ConeKind::Free;
                let number =
                    numbers[self.firsts[term.block as usize] + term.row as usize].filter(|_| is_free);
                let Some(pivot) = number.map(|number| &self.pivots[number]) else { return true };
                let ratio = term.value / pivot.variable.value;
                added.extend(pivot.others.iter().map(|other| Term { value: -ratio * other.value, ..*other }));
                *constant -= ratio * pivot.constant;
                false
            });
            form.append(&mut added);
            add_up(form);
        }
        self.offset -= minus_offset;
    }
}

pub(super) fn eliminate(problem: &mut Standard) -> Option<Box<dyn Reduction>> {
    if !problem.cones.blocks.iter().any(|block| block.cone == ConeKind::Free) {
        return None;
    }
    // The work of forming a dense H grows with the square of the nonzeros, so they may only double.
    let allowed_fill = if has_dense_schur(problem) { problem.term_count() } else { 0 };
    let (firsts, m) = (first_indices(&problem.cones), problem.b.len());
    let sizes = vec![0.0; firsts[firsts.len() - 1]];
    let mut elimination =
        Elimination { problem, firsts, sizes, allowed_fill, pivots: Vec::new(), offset: 0.0 };
    while !skips_pass(elimination.problem) {
        let eliminated = elimination.round();
        if eliminated as f64 <= USEFUL_ROUND * (m - elimination.pivots.len()) as f64 {
            break;
        }
    }
    let (mut dropped, mut kept_rows) = (vec![false; elimination.sizes.len()], vec![true; m]);
    for Pivot { row, variable, .. } in &elimination.pivots {
        (dropped[elimination.index(variable)], kept_rows[*row]) = (true, false);
    }
    let Elimination { problem, pivots, offset, .. } = elimination;
    if pivots.is_empty() {
        return None;
    }
    let kept_rows = KeptRows::apply(problem, kept_rows);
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
        StandardPoint { x: self.regrouping.gather(&point.x), y: self.kept_rows.gather(&point.y), s: point.s }
    }

    fn restore(&self, lift: Lift, point: StandardPoint) -> StandardPoint {
        let (mut x, s) = (self.regrouping.spread(&point.x), self.regrouping.spread(&point.s));
        let mut y = self.kept_rows.spread(&point.y);
        let (cones, weight) = (self.regrouping.old_cones(), lift.data_weight());
        for Pivot { row, variable, others, constant, column } in self.pivots.iter().rev() {
            x[variable.coordinate(cones)] =
                (weight * constant - evaluate(others, cones, &x)) / variable.value;
            let slack: f64 =
                column.iter().map(|&(i, entry)| entry * y.get(i as usize).map_or(weight, |y| -y)).sum();
            y[*row] = slack / variable.value;
        }
        StandardPoint { x, y, s }
    }
}
