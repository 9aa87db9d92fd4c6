//! Sweeps against their formulas.

use nalgebra::DMatrix;

use super::*;
use crate::linalg::samples::{Random, assert_close};

const COLUMNS: usize = 40;
const PENALTY: f64 = 0.7;

/// Groups of every kind, lines with every kind of interval, a long row, and two derived rows of which one has an offset.
fn sample(random: &mut Random) -> Lagrangian {
    let kinds = [(1, Manifold::Sphere), (3, Manifold::Stiefel), (2, Manifold::Free), (2, Manifold::Sphere)];
    let (mut data, mut order) = (Lagrangian { offsets: 1, ..Lagrangian::default() }, 0);
    for &(size, manifold) in kinds.iter().cycle().take(190) {
        data.groups.push(Group { start: order, size, manifold });
        order += u32::from(size);
    }
    let intervals =
        [Interval::ALL, Interval { low: 0.0, ..Interval::ALL }, Interval { low: -0.1, high: 0.2 }];
    let below = |random: &mut Random, count: u32| (random.unit() * f64::from(count)) as u32;
    for &interval in intervals.iter().cycle().take(300) {
        data.lines.push(Line { constant: random.unit() - 0.5, interval });
        data.forms.push(
            (0..2)
                .map(|_| Pairing { rows: [(); 2].map(|()| below(random, order + 2)), value: random.unit() }),
        );
    }
    let mut summands = |count: u32, columns: u32, sources: u32| {
        let summand = |_| Summand {
            column: below(random, columns),
            source: below(random, sources),
            value: random.unit() - 0.5,
        };
        Vec::from_iter((0..count).map(summand))
    };
    (0..2).for_each(|_| data.derived.push(summands(30, order, 1)));
    (0..order)
        .for_each(|row| data.slack.push(summands(if row == 5 { 1000 } else { row % 7 }, order + 3, 301)));
    data
}

/// The same sweeps on dense matrices, whose columns are the rows of R.
struct Plain<'a> {
    data: &'a Lagrangian,
    factor: DMatrix<f64>,
    offsets: Vec<f64>,
    scales: DMatrix<f64>,
    multipliers: Vec<f64>,
    estimates: Vec<f64>,
    gradient: DMatrix<f64>,
    pairs: [[DMatrix<f64>; PAIRS]; 2],
}

impl Plain<'_> {
    fn store(&mut self, half: usize, pair: Pair, change: DMatrix<f64>) {
        let own = &mut self.pairs[half][pair.slot()];
        *own = if matches!(pair, Pair::Set(_)) { change } else { change + &*own };
    }

    fn advance(&mut self, step: Combination, pair: Pair) {
        let mut moved = &self.factor + step.gradient * self.gradient.component_mul(&self.scales);
        for k in 0..PAIRS {
            moved += step.steps[k] * &self.pairs[0][k]
                + step.changes[k] * self.pairs[1][k].component_mul(&self.scales);
        }
        for group in &self.data.groups {
            let mut rows = moved.columns_mut(group.start as usize, group.size.into());
            match group.manifold {
                Manifold::Free => {}
                Manifold::Sphere => _ = rows.normalize_mut(),
                Manifold::Stiefel => rows.copy_from(&rows.clone_owned().qr().q()),
            }
        }
        self.store(0, pair, &moved - &self.factor);
        self.factor = moved;
    }

    fn evaluate(&mut self, pair: Option<Pair>) -> Vec<f64> {
        let (data, n) = (self.data, self.data.order());
        let mut rows = self.factor.clone().resize_horizontally(n + 3, 0.0);
        for k in 0..2 {
            let sum: nalgebra::DVector<f64> =
                data.derived.row(k).iter().map(|it| it.value * self.factor.column(it.column as usize)).sum();
            rows.set_column(n + k, &sum);
        }
        rows.column_mut(n + 2).copy_from_slice(&self.offsets);
        let (gram, mut rest, mut update) = (rows.tr_mul(&rows), 0.0, 0.0);
        for (i, line) in data.lines.iter().enumerate() {
            let terms = data
                .forms
                .row(i)
                .iter()
                .map(|it| it.value * gram[(it.rows[0] as usize, it.rows[1] as usize)]);
            let estimate = self.multipliers[i] - PENALTY * (line.constant + terms.sum::<f64>());
            self.estimates[i] = estimate.clamp(line.interval.low, line.interval.high);
            update += (self.estimates[i] - self.multipliers[i]).powi(2);
            rest -= self.estimates[i] * line.constant;
        }
        let mut slack = DMatrix::zeros(n + 3, n);
        for (i, it) in (0..n).flat_map(|i| data.slack.row(i).iter().map(move |it| (i, it))) {
            let weight = if it.source == 0 { 1.0 } else { -self.estimates[it.source as usize - 1] };
            slack[(it.column as usize, i)] += weight * it.value;
        }
        let mut g = &rows * slack;
        let value = g.dot(&self.factor);
        for group in &data.groups {
            let own = self.factor.columns(group.start as usize, group.size.into());
            let mut product = g.columns_mut(group.start as usize, group.size.into());
            let overlaps = own.tr_mul(&product);
            match group.manifold {
                Manifold::Free => {}
                Manifold::Sphere => product -= own * overlaps.trace(),
                Manifold::Stiefel => product -= own * overlaps.symmetric_part(),
            }
        }
        let mut change = &g - &self.gradient;
        if let Some(pair) = pair {
            self.store(1, pair, change);
            change = self.pairs[1][pair.slot()].clone();
        }
        let (scaled, step) = (g.component_mul(&self.scales), &self.pairs[0][pair.map_or(0, Pair::slot)]);
        let mut sums = vec![value, rest - 0.5 * update / PENALTY, self.factor.norm_squared(), g.dot(&scaled)];
        sums.extend([step.dot(&change), change.dot(&change.component_mul(&self.scales)), update]);
        sums.extend(
            self.pairs[0].iter().map(|s| s.dot(&g)).chain(self.pairs[1].iter().map(|y| y.dot(&scaled))),
        );
        sums.extend(rows.column(n).iter());
        self.gradient = g;
        sums
    }
}

/// Takes the sweeps that `start` makes through every kind of step and evaluation.
pub(crate) fn assert_match_their_formulas(
    is_single: bool,
    start: impl FnOnce(&Arc<Lagrangian>, Start) -> Box<dyn Sweeps>,
) {
    let mut random = Random(5);
    let data = Arc::new(sample(&mut random));
    let factor: Vec<f64> = random.numbers(data.order() * COLUMNS).iter().map(|entry| 0.25 * entry).collect();
    let (multipliers, offsets) = (random.numbers(data.lines.len()), random.numbers(COLUMNS));
    let scales: Vec<f64> = data.groups.iter().map(|_| 0.5 + random.unit()).collect();
    let by_row: Vec<f64> = data
        .groups
        .iter()
        .zip(&scales)
        .flat_map(|(group, &scale)| group.rows().map(move |_| scale))
        .collect();
    let zero = DMatrix::zeros(COLUMNS, data.order());
    let mut sweeps = start(
        &data,
        Start {
            factor: &factor,
            columns: COLUMNS,
            multipliers: &multipliers,
            offsets: &offsets,
            scales: &scales,
            is_single,
        },
    );
    let mut plain = Plain {
        data: &data,
        factor: DMatrix::from_vec(COLUMNS, data.order(), factor),
        offsets,
        scales: DMatrix::from_fn(COLUMNS, data.order(), |_, row| by_row[row]),
        estimates: multipliers.clone(),
        multipliers,
        pairs: [(); 2].map(|()| [(); PAIRS].map(|()| zero.clone())),
        gradient: zero,
    };
    let tolerance = 300.0 * sweeps.epsilon();
    for pair in [
        None,
        Some(Pair::Set(0)),
        Some(Pair::Set(1)),
        Some(Pair::Add(1)),
        None,
        Some(Pair::Set(2)),
        Some(Pair::Set(0)),
    ] {
        if let Some(pair) = pair {
            let [steps, changes] = [0.3, 0.01].map(|size| [(); PAIRS].map(|()| size * (random.unit() - 0.5)));
            let step = Combination { gradient: -0.01, steps, changes };
            sweeps.advance(step, pair).unwrap();
            plain.advance(step, pair);
        } else {
            (plain.offsets, plain.multipliers) = (random.numbers(COLUMNS), plain.estimates.clone());
            sweeps.update(&plain.offsets).unwrap();
        }
        let (at, expected) = (sweeps.evaluate(PENALTY, pair).unwrap(), plain.evaluate(pair));
        let scalars = [at.size, at.gradient, at.curvature, at.change, at.update];
        assert_close(
            &[&at.value[..], &scalars, &at.steps, &at.changes, &at.derived].concat(),
            &expected,
            tolerance,
        );
    }
    let (mut factor, mut estimates) = (vec![0.0; plain.factor.len()], vec![0.0; data.lines.len()]);
    sweeps.read(&mut factor, &mut estimates).unwrap();
    assert_close(&factor, plain.factor.as_slice(), tolerance);
    assert_close(&estimates, &plain.estimates, tolerance);
}

#[test]
fn the_sweeps_of_the_host_match_their_formulas() {
    for is_single in [true, false] {
        assert_match_their_formulas(is_single, |data, start| OnHost.start(data, start).unwrap());
    }
}
