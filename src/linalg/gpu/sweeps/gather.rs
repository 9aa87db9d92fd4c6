//! Sums of rows on the device; see `shaders/sweeps/gather.wgsl`.

use std::ops::Range;

use wgpu::Buffer;

use super::{LANES, NAME};
use crate::data::breakdown::Fault;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::program::{Launch, Recorder};
use crate::linalg::gpu::shaders::Kernel;
use crate::linalg::rows::Rows;
use crate::linalg::sweeps::Summand;

/// The most summands that one invocation adds up. A longer sum is made in parts, so that it keeps many busy.
const LONGEST_SUM: usize = 256;

pub(super) struct Gather {
    /// The sums of each launch, and the number of their summands.
    launches: Vec<(Range<usize>, usize)>,
    sums: Buffer,
    summands: Buffer,
    values: Buffer,
}

impl Gather {
    /// Sum k goes to the row `first` + k. The parts of long sums take rows from `spare` on, which is raised past them.
    pub fn new(
        context: &Context,
        rows: &Rows<Summand>,
        first: usize,
        spare: &mut usize,
    ) -> Result<Self, Fault> {
        let longest = LONGEST_SUM.min(context.limits.terms);
        let (mut summands, mut sums, mut launches) = (rows.items.clone(), Vec::new(), Vec::new());
        let mut open: Vec<(Range<usize>, usize)> =
            (0..rows.count()).map(|k| (rows.range(k), first + k)).collect();
        while !open.is_empty() {
            let (first_sum, mut count) = (sums.len(), 0);
            for (range, row) in std::mem::take(&mut open) {
                count += range.len();
                if range.len() <= longest {
                    sums.push([range.start, range.end, row]);
                    continue;
                }
                let first_part = summands.len();
                for start in range.clone().step_by(longest) {
                    sums.push([start, range.end.min(start + longest), *spare]);
                    summands.push(Summand { column: *spare as u32, source: 0, value: 1.0 });
                    *spare += 1;
                }
                open.push((first_part..summands.len(), row));
            }
            launches.push((first_sum..sums.len(), count));
        }
        let places: Vec<_> = summands.iter().map(|it| [it.column as usize, it.source as usize]).collect();
        Ok(Self {
            launches,
            sums: context.table(NAME, &sums)?,
            summands: context.table(NAME, &places)?,
            values: context
                .numbers(NAME, &summands.iter().map(|summand| summand.value).collect::<Vec<_>>())?,
        })
    }

    pub fn record(&self, recorder: &mut Recorder, columns: usize, weights: &Buffer, rows: &Buffer) {
        for (sums, summands) in &self.launches {
            recorder.launch(Launch {
                kernel: Kernel::Gather,
                parameters: &[&[sums.start, sums.len(), columns]],
                buffers: &[&self.sums, &self.summands, &self.values, weights, rows],
                groups: (sums.len() * columns).div_ceil(LANES),
                flops: (2 * summands * columns) as f64,
            });
        }
    }
}
