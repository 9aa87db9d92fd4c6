//! The [sweeps](crate::linalg::sweeps) of the low-rank method on the device, by the kernels of `shaders/sweeps/`.

mod gather;

use std::collections::HashMap;
use std::sync::Arc;

use wgpu::Buffer;

use super::arithmetic::Arithmetic;
use super::context::Context;
use super::failover::Failover;
use super::program::{DeviceProgram, Launch, Recorder};
use super::shaders::Kernel;
use super::sparse::{DeviceSparse, SparsePosition};
use super::vectors::dot_parts;
use crate::data::breakdown::Fault;
use crate::linalg::Products;
use crate::linalg::sweeps::{
    Combination, Evaluation, Lagrangian, OnHost, PAIRS, Pair, SUMS, Start, Sweeper, Sweeps,
};
use gather::Gather;

/// `LANES` in the kernels.
const LANES: usize = 64;
const NAME: &str = "the factor and its data";
/// Stands for the infinite end of an interval, since a device may have no infinity.
const FAR: f64 = 1e30;
/// The floating-point operations of `advance.wgsl` and of `project.wgsl` for each entry of R.
const ADVANCE_FLOPS: f64 = 19.0;
const PROJECT_FLOPS: f64 = 26.0;

impl Sweeper for Failover {
    fn start(&self, data: &Arc<Lagrangian>, start: Start) -> Result<Box<dyn Sweeps>, Fault> {
        let context = &self.gpu().context;
        let is_single = start.is_single && !context.pinned;
        // Emulation is slower than the CPU, so it runs only where the user asked for the device.
        if !is_single && context.arithmetic == Arithmetic::Emulated && self.plan().survives_faults {
            self.note("the last steps, which needed f64".into());
        } else if !self.has_failed() {
            let context = if is_single { context.with_arithmetic(Arithmetic::F32) } else { context.clone() };
            match context.device.guard(|| DeviceSweeps::new(&context, data, &start)) {
                Ok(sweeps) => return Ok(Box::new(sweeps)),
                Err(fault @ Fault::OutOfMemory(_)) => self.note(format!("the factor, because {fault}")),
                Err(fault) => self.fail(fault)?,
            }
        }
        OnHost.start(data, start)
    }

    fn recover(&self, fault: Fault) -> Result<(), Fault> {
        self.fail(fault)
    }

    fn count_other_work(&self, flops: f64) {
        self.count_host_work(flops);
    }

    fn time_step(&self, is_running: bool) {
        self.gpu().time_step(is_running);
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Sweep {
    Advance(Pair),
    Evaluate(Option<Pair>),
    Update,
}

pub(crate) struct DeviceSweeps {
    context: Context,
    data: Arc<Lagrangian>,
    columns: usize,
    programs: HashMap<Sweep, DeviceProgram>,
    /// The extended rows, then as many rows as R has for SR or a moved R, and then the parts of long sums.
    rows: Buffer,
    gradient: Buffer,
    steps: Buffer,
    changes: Buffer,
    groups: Buffer,
    scales: Buffer,
    derived: Gather,
    slack: Gather,
    /// The rows of each pairing, their products, and the map from those to each ⟨Aᵢ, X⟩.
    pairs: Buffer,
    products: Buffer,
    map: DeviceSparse,
    forms: Buffer,
    lines: Buffer,
    multipliers: Buffer,
    weights: Buffer,
    /// The coefficients of a step, and the penalty.
    coefficients: Buffer,
    penalty: Buffer,
    /// The terms of the sums over the groups and over the lines, the parts of those sums, and all that is read back.
    group_terms: Buffer,
    line_terms: Buffer,
    parts: Buffer,
    results: Buffer,
}

impl DeviceSweeps {
    pub fn new(context: &Context, data: &Arc<Lagrangian>, start: &Start) -> Result<Self, Fault> {
        let (columns, length, m) = (start.columns, start.factor.len(), data.lines.len());
        let first_spare = data.first_offset() + data.offsets;
        let mut spare = first_spare + data.order();
        let derived = Gather::new(context, &data.derived, data.order(), &mut spare)?;
        let slack = Gather::new(context, &data.slack, first_spare, &mut spare)?;
        let rows = context.zeros(NAME, spare * columns)?;
        context.write_numbers(&rows, start.factor);
        context.write_numbers_at(&rows, data.first_offset() * columns, start.offsets);

        let positions = (0..m).flat_map(|i| data.forms.range(i).map(move |k| SparsePosition::new(i, k)));
        let map = DeviceSparse::new(context, &positions.collect::<Vec<_>>())?;
        map.write_values(context, &data.forms.items.iter().map(|pairing| pairing.value).collect::<Vec<_>>());
        let pairs: Vec<_> =
            data.forms.items.iter().map(|pairing| pairing.rows.map(|row| row as usize)).collect();
        let groups: Vec<_> = data
            .groups
            .iter()
            .map(|group| [group.start as usize, group.size.into(), group.manifold as usize])
            .collect();
        let lines = data
            .lines
            .iter()
            .flat_map(|line| [line.constant, line.interval.low.max(-FAR), line.interval.high.min(FAR)]);
        let weights = [1.0].into_iter().chain(start.multipliers.iter().map(|multiplier| -multiplier));
        let zeros = |count: usize| context.zeros(NAME, count);
        Ok(Self {
            context: context.clone(),
            data: data.clone(),
            columns,
            programs: HashMap::new(),
            rows,
            gradient: zeros(length)?,
            steps: zeros(PAIRS * length)?,
            changes: zeros(PAIRS * length)?,
            groups: context.table(NAME, &groups)?,
            scales: context.numbers(NAME, start.scales)?,
            derived,
            slack,
            pairs: context.table(NAME, &pairs)?,
            products: zeros(pairs.len())?,
            map,
            forms: zeros(m)?,
            lines: context.numbers(NAME, &lines.collect::<Vec<_>>())?,
            multipliers: context.numbers(NAME, start.multipliers)?,
            weights: context.numbers(NAME, &weights.collect::<Vec<_>>())?,
            coefficients: zeros(1 + 2 * PAIRS)?,
            penalty: zeros(1)?,
            group_terms: zeros(SUMS * groups.len())?,
            line_terms: zeros(2 * m)?,
            parts: zeros(SUMS * dot_parts(groups.len().max(m)))?,
            results: zeros(SUMS + 2 + data.offsets * columns)?,
        })
    }

    fn record_on_groups(
        &self,
        recorder: &mut Recorder,
        kernel: Kernel,
        pair: Option<Pair>,
        further: [&Buffer; 4],
    ) {
        let (data, columns) = (&self.data, self.columns);
        let (length, spare) = (data.order() * columns, (data.first_offset() + data.offsets) * columns);
        let effect = pair.map_or(0, |pair| if matches!(pair, Pair::Set(_)) { 1 } else { 2 });
        recorder.launch(Launch {
            kernel,
            parameters: &[&[data.groups.len(), columns, length, spare, pair.map_or(0, Pair::slot), effect]],
            buffers: &[&[&self.groups, &self.scales, &self.rows][..], &further].concat(),
            groups: data.groups.len().div_ceil(LANES),
            flops: length as f64 * if kernel == Kernel::Advance { ADVANCE_FLOPS } else { PROJECT_FLOPS },
        });
    }

    fn record_multipliers(&self, recorder: &mut Recorder, updates: bool) {
        let m = self.data.lines.len();
        recorder.launch(Launch {
            kernel: Kernel::Multipliers,
            parameters: &[&[m, usize::from(updates)]],
            buffers: &[
                &self.lines,
                &self.penalty,
                &self.forms,
                &self.multipliers,
                &self.weights,
                &self.line_terms,
            ],
            groups: m.div_ceil(LANES),
            flops: 8.0 * m as f64,
        });
    }

    fn record_evaluation(&self, recorder: &mut Recorder, pair: Option<Pair>) {
        let (data, columns, pairs) = (&self.data, self.columns, self.data.forms.items.len());
        recorder.clear_first(&self.forms);
        self.derived.record(recorder, columns, &self.weights, &self.rows);
        recorder.launch(Launch {
            kernel: Kernel::Pairings,
            parameters: &[&[pairs, columns]],
            buffers: &[&self.pairs, &self.rows, &self.products],
            groups: pairs.div_ceil(LANES),
            flops: (2 * pairs * columns) as f64,
        });
        self.map.record(recorder, None, &self.products, &self.forms);
        self.record_multipliers(recorder, false);
        self.slack.record(recorder, columns, &self.weights, &self.rows);
        let further = [&self.gradient, &self.steps, &self.changes, &self.group_terms];
        self.record_on_groups(recorder, Kernel::Project, pair, further);

        let mut sums =
            |runs: usize, [count, parts, first_term, first_out]: [usize; 4], terms: &Buffer, out: &Buffer| {
                recorder.launch(Launch {
                    kernel: Kernel::Sums,
                    parameters: &[&[count, parts, first_term, first_out]],
                    buffers: &[terms, out],
                    groups: runs * parts,
                    flops: (runs * count) as f64,
                });
            };
        for (runs, count, terms, first) in
            [(SUMS, data.groups.len(), &self.group_terms, 0), (2, data.lines.len(), &self.line_terms, SUMS)]
        {
            sums(runs, [count, dot_parts(count), 0, 0], terms, &self.parts);
            sums(runs, [dot_parts(count), 1, 0, first], &self.parts, &self.results);
        }
        // Sums of one term copy the derived rows.
        sums(data.offsets * columns, [1, 1, data.order() * columns, SUMS + 2], &self.rows, &self.results);
    }

    /// Submits a sweep, which is recorded when it is first needed. Call it inside the device's guard.
    fn run(&mut self, sweep: Sweep) -> Result<(), Fault> {
        if !self.programs.contains_key(&sweep) {
            let mut recorder = Recorder::new(&self.context);
            match sweep {
                Sweep::Advance(pair) => {
                    let further = [&self.coefficients, &self.gradient, &self.steps, &self.changes];
                    self.record_on_groups(&mut recorder, Kernel::Advance, Some(pair), further);
                }
                Sweep::Evaluate(pair) => self.record_evaluation(&mut recorder, pair),
                Sweep::Update => self.record_multipliers(&mut recorder, true),
            }
            let program = recorder.finish()?;
            self.programs.insert(sweep, program);
        }
        self.programs[&sweep].run(&self.context);
        Ok(())
    }
}

impl Sweeps for DeviceSweeps {
    fn epsilon(&self) -> f64 {
        self.context.arithmetic.epsilon()
    }

    fn advance(&mut self, step: Combination, pair: Pair) -> Result<(), Fault> {
        self.context.device.clone().guard(|| {
            self.context.write_numbers(
                &self.coefficients,
                &[&[step.gradient][..], &step.steps, &step.changes].concat(),
            );
            self.run(Sweep::Advance(pair))
        })
    }

    fn evaluate(&mut self, penalty: f64, pair: Option<Pair>) -> Result<Evaluation, Fault> {
        let mut results = vec![0.0; SUMS + 2 + self.data.offsets * self.columns];
        self.context.device.clone().guard(|| {
            self.context.write_numbers(&self.penalty, &[penalty]);
            self.run(Sweep::Evaluate(pair))?;
            self.context.read_numbers(&self.results, &mut results)
        })?;
        let (derived, [linear, update]) = (results.split_off(SUMS + 2), [results[SUMS], results[SUMS + 1]]);
        Ok(Evaluation::new(&results, [-linear - 0.5 * update / penalty, update], derived))
    }

    fn update(&mut self, offsets: &[f64]) -> Result<(), Fault> {
        self.context.device.clone().guard(|| {
            self.context.write_numbers_at(&self.rows, self.data.first_offset() * self.columns, offsets);
            self.run(Sweep::Update)
        })
    }

    fn read(&self, factor: &mut [f64], multipliers: &mut [f64]) -> Result<(), Fault> {
        let mut weights = vec![0.0; 1 + multipliers.len()];
        self.context.device.guard(|| {
            self.context.read_numbers(&self.rows, factor)?;
            self.context.read_numbers(&self.weights, &mut weights)
        })?;
        multipliers.iter_mut().zip(&weights[1..]).for_each(|(multiplier, weight)| *multiplier = -weight);
        Ok(())
    }
}
