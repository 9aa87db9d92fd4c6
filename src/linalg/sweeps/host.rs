//! Sweeps on the CPU. The time goes to reading memory, so a step and an evaluation each make one pass over the rows.

use std::ops::Range;
use std::sync::Arc;

use super::lanes::{Lane, dot, gather, minus, plus_product, prefetch, project, retract, splat, times, total};
use super::{
    COLUMN_UNIT, Combination, Evaluation, Group, LARGEST_GROUP, Lagrangian, PAIRS, Pair, Pairing, SUMS,
    Start, Summand, Sweeper, Sweeps,
};
use crate::data::breakdown::Fault;
use crate::linalg::parallel;
use crate::linalg::real::Real;
use crate::linalg::rows::{Rows, runs};
use crate::linalg::slice::{vectorized, zeros};

/// The lanes that one task reads, which takes some tens of microseconds. It is fixed, so that sums don't depend on the
/// number of threads.
const TASK_LANES: usize = 12_000;
/// The lanes that a sweep reads and writes for each lane of R, apart from those of the sparse product.
const PASSES: usize = 4 + 2 * PAIRS;
/// For an R of more than these bytes, the sparse product prefetches for the row this far ahead. That saves a fifth of the
/// time on a random graph of 100,000 vertices, and costs as much where R stays in the cache.
const CACHED_BYTES: usize = 4 << 20;
const ROWS_AHEAD: usize = 3;

pub(crate) struct OnHost;

impl Sweeper for OnHost {
    fn start(&self, data: &Arc<Lagrangian>, start: Start) -> Result<Box<dyn Sweeps>, Fault> {
        Ok(if start.is_single {
            Box::new(HostSweeps::<f32>::new(data, start))
        } else {
            Box::new(HostSweeps::<f64>::new(data, start))
        })
    }
}

struct HostSweeps<T> {
    data: Arc<Lagrangian>,
    /// The lanes of a row.
    width: usize,
    slack: Rows<Summand<T>>,
    derived: Rows<Summand<T>>,
    forms: Rows<Pairing<T>>,
    scales: Vec<T>,
    /// The groups of each task, and its derived rows, and its lines.
    group_tasks: Vec<Range<usize>>,
    derived_tasks: Vec<Range<usize>>,
    line_tasks: Vec<Range<usize>>,
    /// The extended rows.
    rows: Vec<T>,
    gradient: Vec<T>,
    steps: [Vec<T>; PAIRS],
    changes: [Vec<T>; PAIRS],
    /// y, and λ.
    multipliers: Vec<f64>,
    estimates: Vec<f64>,
    /// 1, and then −λ.
    weights: Vec<T>,
}

fn lanes<T>(values: &[T]) -> &[Lane<T>] {
    values.as_chunks().0
}

/// Cuts a slice into consecutive parts as long as these ranges.
fn cut<T>(
    mut values: &mut [T],
    ranges: impl Iterator<Item = Range<usize>>,
) -> impl Iterator<Item = &mut [T]> {
    ranges.map(move |range| values.split_off_mut(..range.len()).unwrap_or_default())
}

/// The halves of the pairs: that in `slot`, and those in the next two slots.
fn from_slot<T>(halves: &mut [Vec<T>; PAIRS], slot: usize) -> (&mut [Lane<T>], [&[Lane<T>]; 2]) {
    let mut rotated = halves.each_mut();
    rotated.rotate_left(slot);
    let [own, next, last] = rotated;
    (own.as_chunks_mut().0, [lanes(next), lanes(last)])
}

/// The lanes of some consecutive groups.
fn span(groups: &[Group], width: usize) -> Range<usize> {
    groups[0].rows().start * width..groups[groups.len() - 1].rows().end * width
}

impl<T: Real> HostSweeps<T> {
    fn new(data: &Arc<Lagrangian>, start: Start) -> Self {
        let (columns, length) = (start.columns, start.factor.len());
        let width = columns / COLUMN_UNIT;
        let narrow =
            |&Summand { column, source, value }: &Summand| Summand { column, source, value: T::of(value) };
        let tasks =
            |count: usize, items: &dyn Fn(usize) -> usize| runs(count, TASK_LANES, |k| width * items(k));
        let group_items = |k: usize| data.groups[k].rows().map(|i| PASSES + data.slack.range(i).len()).sum();
        let mut sweeps = Self {
            data: data.clone(),
            width,
            slack: data.slack.map(narrow),
            derived: data.derived.map(narrow),
            forms: data.forms.map(|pairing| Pairing { rows: pairing.rows, value: T::of(pairing.value) }),
            scales: start.scales.iter().map(|&scale| T::of(scale)).collect(),
            group_tasks: tasks(data.groups.len(), &group_items),
            derived_tasks: tasks(data.derived.count(), &|k| data.derived.range(k).len()),
            line_tasks: tasks(data.lines.len(), &|k| 4 + 2 * data.forms.range(k).len()),
            rows: zeros((data.first_offset() + data.offsets) * columns),
            gradient: zeros(length),
            steps: std::array::from_fn(|_| zeros(length)),
            changes: std::array::from_fn(|_| zeros(length)),
            multipliers: start.multipliers.to_vec(),
            estimates: start.multipliers.to_vec(),
            weights: vec![T::ONE; 1 + data.lines.len()],
        };
        sweeps.set_rows(0, start.factor);
        sweeps.set_rows(data.first_offset(), start.offsets);
        sweeps
    }

    fn set_rows(&mut self, first: usize, values: &[f64]) {
        for (out, &value) in self.rows[first * self.width * COLUMN_UNIT..].iter_mut().zip(values) {
            *out = T::of(value);
        }
    }

    fn derive_rows(&mut self) {
        let Self { width, derived, weights, .. } = self;
        let (width, order) = (*width, self.data.order());
        let (rows, rest) = self.rows.as_chunks_mut().0.split_at_mut(order * width);
        let parts = cut(rest, self.derived_tasks.iter().map(|task| task.start * width..task.end * width));
        parallel::each(self.derived_tasks.iter().zip(parts), &|(task, part)| {
            vectorized(
                #[inline(always)]
                || {
                    for (k, out) in task.clone().zip(part.chunks_exact_mut(width)) {
                        gather(out, derived.row(k), weights, rows);
                    }
                },
            );
        });
    }

    /// Computes λ. Returns the lines' part of f, and ‖λ − y‖².
    fn estimate_multipliers(&mut self, penalty: f64) -> [f64; 2] {
        let Self { data, forms, multipliers, line_tasks, .. } = self;
        let (rows, width) = (lanes(&self.rows), self.width);
        let mut sums = vec![[0.0; 2]; line_tasks.len()];
        let estimates = cut(&mut self.estimates, line_tasks.iter().cloned());
        let weights = cut(&mut self.weights[1..], line_tasks.iter().cloned());
        let tasks = line_tasks.iter().zip(estimates.zip(weights)).zip(&mut sums);
        parallel::each(tasks, &|((task, (estimates, weights)), sums)| {
            vectorized(
                #[inline(always)]
                || {
                    let (mut linear, mut update) = (0.0, 0.0);
                    for ((i, estimate), weight) in task.clone().zip(estimates).zip(weights) {
                        let (line, multiplier) = (data.lines[i], multipliers[i]);
                        let mut value = line.constant;
                        for pairing in forms.row(i) {
                            let [a, b] = [pairing.rows[0] as usize * width, pairing.rows[1] as usize * width];
                            value += (pairing.value * dot(&rows[a..a + width], &rows[b..b + width])).to_f64();
                        }
                        *estimate = line.interval.nearest(multiplier - penalty * value);
                        *weight = T::of(-*estimate);
                        linear += *estimate * line.constant;
                        update += (*estimate - multiplier) * (*estimate - multiplier);
                    }
                    *sums = [-linear - 0.5 * update / penalty, update];
                },
            );
        });
        sums.into_iter().fold([0.0; 2], |total, sums| [total[0] + sums[0], total[1] + sums[1]])
    }

    /// Computes G, and the sums of an [`Evaluation`].
    fn differentiate(&mut self, pair: Option<Pair>) -> [f64; SUMS] {
        let Self { data, slack, weights, scales, group_tasks, .. } = self;
        let (all_rows, width, slot) = (lanes(&self.rows), self.width, pair.map_or(0, Pair::slot));
        let steps: [&[Lane<T>]; PAIRS] = std::array::from_fn(|k| lanes(&self.steps[(slot + k) % PAIRS]));
        let (change, changes) = from_slot(&mut self.changes, slot);
        let spans = || group_tasks.iter().map(|task| span(&data.groups[task.clone()], width));
        let parts = cut(self.gradient.as_chunks_mut().0, spans()).zip(cut(change, spans()));
        let mut sums = vec![[0.0; SUMS]; group_tasks.len()];
        let is_large = size_of_val(all_rows) > CACHED_BYTES;
        let (is_stored, kept) = (pair.is_some(), T::of(f64::from(matches!(pair, Some(Pair::Add(_))))));
        parallel::each(group_tasks.iter().zip(parts).zip(&mut sums), &|((task, (gradient, change)), out)| {
            vectorized(
                #[inline(always)]
                || {
                    let first = data.groups[task.start].rows().start * width;
                    let mut scratch = vec![splat(T::ZERO); LARGEST_GROUP * width];
                    let (mut value, mut sums) = (0.0, [splat(T::ZERO); SUMS]);
                    for (group, &scale) in data.groups[task.clone()].iter().zip(&scales[task.clone()]) {
                        let (at, length) = (group.rows().start * width, group.rows().len() * width);
                        let (product, rows) = (&mut scratch[..length], &all_rows[at..][..length]);
                        for (k, i) in group.rows().enumerate() {
                            if is_large && i + ROWS_AHEAD < slack.count() {
                                prefetch(slack.row(i + ROWS_AHEAD), all_rows, width);
                            }
                            gather(&mut product[k * width..][..width], slack.row(i), weights, all_rows);
                        }
                        value += project(group.manifold, product, rows, width).to_f64();
                        let gradient = &mut gradient[at - first..][..length];
                        let change = &mut change[at - first..][..length];
                        let (s0, s1, s2) =
                            (&steps[0][at..][..length], &steps[1][at..][..length], &steps[2][at..][..length]);
                        let (y1, y2) = (&changes[0][at..][..length], &changes[1][at..][..length]);
                        for k in 0..length {
                            let (g, scaled) = (product[k], times(scale, product[k]));
                            let y = plus_product(minus(g, gradient[k]), splat(kept), change[k]);
                            gradient[k] = g;
                            if is_stored {
                                change[k] = y;
                            }
                            sums[1] = plus_product(sums[1], rows[k], rows[k]);
                            sums[2] = plus_product(sums[2], g, scaled);
                            sums[3] = plus_product(sums[3], s0[k], y);
                            sums[4] = plus_product(sums[4], y, times(scale, y));
                            sums[5] = plus_product(sums[5], s0[k], g);
                            sums[6] = plus_product(sums[6], s1[k], g);
                            sums[7] = plus_product(sums[7], s2[k], g);
                            sums[8] = plus_product(sums[8], change[k], scaled);
                            sums[9] = plus_product(sums[9], y1[k], scaled);
                            sums[10] = plus_product(sums[10], y2[k], scaled);
                        }
                    }
                    for (out, sum) in out.iter_mut().zip(std::hint::black_box(sums)) {
                        *out = total(sum).to_f64();
                    }
                    out[0] = value;
                },
            );
        });
        let mut total: [f64; SUMS] = std::array::from_fn(|k| sums.iter().map(|sums| sums[k]).sum());
        for by_slot in total[SUMS - 2 * PAIRS..].chunks_mut(PAIRS) {
            by_slot.rotate_right(slot);
        }
        total
    }
}

impl<T: Real> Sweeps for HostSweeps<T> {
    fn epsilon(&self) -> f64 {
        T::EPSILON
    }

    fn advance(&mut self, combination: Combination, pair: Pair) -> Result<(), Fault> {
        let Self { data, scales, group_tasks, .. } = self;
        let (gradient, width, slot) = (lanes(&self.gradient), self.width, pair.slot());
        let changes: [&[Lane<T>]; PAIRS] = std::array::from_fn(|k| lanes(&self.changes[(slot + k) % PAIRS]));
        let (step, steps) = from_slot(&mut self.steps, slot);
        let rotated = |values: [f64; PAIRS]| -> [T; PAIRS] {
            std::array::from_fn(|k| T::of(values[(slot + k) % PAIRS]))
        };
        let (a, b, c) =
            (T::of(combination.gradient), rotated(combination.steps), rotated(combination.changes));
        let kept = T::of(f64::from(matches!(pair, Pair::Add(_))));
        let spans = || group_tasks.iter().map(|task| span(&data.groups[task.clone()], width));
        let parts = cut(self.rows.as_chunks_mut().0, spans()).zip(cut(step, spans()));
        parallel::each(group_tasks.iter().zip(parts), &|(task, (rows, step))| {
            vectorized(
                #[inline(always)]
                || {
                    let (a, b, c, kept) = (a, b, c, kept);
                    let first = data.groups[task.start].rows().start * width;
                    let mut scratch = vec![splat(T::ZERO); LARGEST_GROUP * width];
                    for (group, &scale) in data.groups[task.clone()].iter().zip(&scales[task.clone()]) {
                        let (at, length) = (group.rows().start * width, group.rows().len() * width);
                        let (rows, s0) =
                            (&mut rows[at - first..][..length], &mut step[at - first..][..length]);
                        let (moved, g) = (&mut scratch[..length], &gradient[at..][..length]);
                        let (s1, s2) = (&steps[0][at..][..length], &steps[1][at..][..length]);
                        let (y0, y1, y2) = (
                            &changes[0][at..][..length],
                            &changes[1][at..][..length],
                            &changes[2][at..][..length],
                        );
                        for k in 0..length {
                            let mut sum = plus_product(times(a, g[k]), splat(c[0]), y0[k]);
                            sum = plus_product(plus_product(sum, splat(c[1]), y1[k]), splat(c[2]), y2[k]);
                            sum = plus_product(times(scale, sum), splat(b[0]), s0[k]);
                            sum = plus_product(plus_product(sum, splat(b[1]), s1[k]), splat(b[2]), s2[k]);
                            moved[k] = plus_product(rows[k], splat(T::ONE), sum);
                        }
                        retract(group.manifold, moved, width);
                        for k in 0..length {
                            s0[k] = plus_product(minus(moved[k], rows[k]), splat(kept), s0[k]);
                            rows[k] = moved[k];
                        }
                    }
                },
            );
        });
        Ok(())
    }

    fn evaluate(&mut self, penalty: f64, pair: Option<Pair>) -> Result<Evaluation, Fault> {
        self.derive_rows();
        let lines = self.estimate_multipliers(penalty);
        let groups = self.differentiate(pair);
        let derived = &self.rows[self.gradient.len()..][..self.data.offsets * self.width * COLUMN_UNIT];
        Ok(Evaluation::new(&groups, lines, derived.iter().map(|value| value.to_f64()).collect()))
    }

    fn update(&mut self, offsets: &[f64]) -> Result<(), Fault> {
        self.multipliers.copy_from_slice(&self.estimates);
        self.set_rows(self.data.first_offset(), offsets);
        Ok(())
    }

    fn read(&self, factor: &mut [f64], multipliers: &mut [f64]) -> Result<(), Fault> {
        factor.iter_mut().zip(&self.rows).for_each(|(out, value)| *out = value.to_f64());
        multipliers.copy_from_slice(&self.estimates);
        Ok(())
    }
}
