//! The solution of (GGᵀ + δI)y = r for the equations G of a standard form, whose rows have the norm 1.

use super::cpu::ldl::{Ldl, Plan, Structure};
use super::rows::Rows;
use crate::data::breakdown::Breakdown;
use crate::data::standard::Standard;

/// δ, which lets rows be dependent. A method that measures its own residuals loses no accuracy by it.
const SHIFT: f64 = 1e-9;
/// A column with more entries is not multiplied out. It is a node of [GGᵀ + δI, g; gᵀ, −1], for the ordering to place.
const LONGEST_SHORT_COLUMN: usize = 4;
/// The bytes of an entry of the factor, with its index and its copy.
const ENTRY_BYTES: f64 = 24.0;

/// The matrix before it is factored.
pub(crate) struct GramPlan {
    /// The entries below the diagonal, by rows, and the plan of their factor. There is none if the matrix is diagonal.
    sparse: Option<(Rows<(u32, f64)>, Plan)>,
    order: usize,
}

impl GramPlan {
    /// The factor may take so many `bytes`.
    pub fn new(problem: &Standard, bytes: f64) -> Result<Self, Breakdown> {
        let order = problem.rows.len();
        let columns = Rows::collect(problem.cones.dimension(), |push| {
            for (row, i) in problem.rows.iter().zip(0_u32..) {
                for term in row {
                    push(term.coordinate(&problem.cones) as u32, (i, term.weight().sqrt() * term.value));
                }
            }
        });
        let columns = || (0..columns.count()).map(|j| columns.row(j));
        if columns().all(|column| column.len() <= 1) {
            return Ok(Self { sparse: None, order });
        }
        let mut entries = Rows::collect(order, |push| {
            for column in columns().filter(|column| column.len() <= LONGEST_SHORT_COLUMN) {
                for (k, &(i, a)) in column.iter().enumerate() {
                    column[..=k].iter().for_each(|&(j, b)| push(i, (j, a * b)));
                }
            }
        });
        let mut lower = Rows::default();
        for i in 0..order {
            let range = entries.range(i);
            entries.items[range].sort_unstable_by_key(|entry| entry.0);
            let alike = entries.row(i).chunk_by(|a, b| a.0 == b.0);
            lower.push(alike.map(|alike| (alike[0].0, alike.iter().map(|entry| entry.1).sum())));
        }
        drop(entries);
        for column in columns().filter(|column| column.len() > LONGEST_SHORT_COLUMN) {
            lower.push(column.iter().copied());
        }
        let signs: Vec<i8> = (0..lower.count()).map(|node| if node < order { 1 } else { -1 }).collect();
        let structure = Structure { edges: &lower.map(|entry| entry.0), signs: &signs, dense: &[] };
        let plan = Plan::new(&structure, false, bytes / ENTRY_BYTES).filter(|plan| plan.bytes(8) <= bytes);
        Ok(Self { sparse: Some((lower, plan.ok_or(Breakdown::OutOfMemory)?)), order })
    }

    /// The cycles of the factorisation, and of a solve.
    pub fn cycles(&self) -> [f64; 2] {
        self.sparse.as_ref().map_or([0.0; 2], |sparse| sparse.1.cycles)
    }

    pub fn factor(self) -> Result<Gram, Breakdown> {
        let Some((lower, plan)) = self.sparse else { return Ok(Gram { factor: None, buffer: Vec::new() }) };
        let mut values = vec![0.0; plan.len()];
        for (node, i) in (0..lower.count()).zip(0..) {
            values[plan.slot(i, i) as usize] = if node < self.order { SHIFT } else { -1.0 };
            lower.row(node).iter().for_each(|&(j, value)| values[plan.slot(i, j) as usize] += value);
        }
        let mut factor = Ldl::new(plan);
        factor.values = values;
        Breakdown::SchurIndefinite.unless(factor.factor())?;
        Ok(Gram { factor: Some(factor), buffer: vec![0.0; lower.count()] })
    }
}

pub(crate) struct Gram {
    /// There is none if GGᵀ is the identity.
    factor: Option<Ldl<f64>>,
    buffer: Vec<f64>,
}

impl Gram {
    /// Overwrites r with y.
    pub fn solve(&mut self, r: &mut [f64]) {
        let Some(factor) = &mut self.factor else { return };
        let (rows, columns) = self.buffer.split_at_mut(r.len());
        rows.copy_from_slice(r);
        columns.fill(0.0);
        factor.solve(&mut self.buffer);
        r.copy_from_slice(&self.buffer[..r.len()]);
    }
}
