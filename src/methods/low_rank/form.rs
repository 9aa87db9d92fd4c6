//! The scaled and reordered problem that the method works on.
//!
//! Index j has the row rⱼ of R and a scale dⱼ, so that Xᵢⱼ = dᵢdⱼ⟨rᵢ, rⱼ⟩. A scalar is ±dⱼ²‖rⱼ‖², or the difference of
//! two such squares if it is free. The rows of C then have norms of about 1, and each penalised line has the norm 1.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::interior::Interior;
use super::outers::{Entry, Weighted};
use super::structure::{Role, Singleton, Structure};
use crate::data::sampled::{Interval, Sampled};
use crate::linalg::graph::Graph;
use crate::linalg::rows::Rows;
use crate::linalg::sweeps::{Group, Lagrangian, Line, Manifold, Pairing, Summand};

/// The penalty on Rᵀv = 0 is this many times the most that C can gain along v.
const NULL_PENALTY: f64 = 2.0;

/// Where an index lies in R.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub row: u32,
    pub scale: f64,
    /// The sign of each of its rows. A singleton has none.
    pub signs: &'static [f64],
}

/// A line that a group keeps. Its multiplier is `factor` times the entry of the group's own multiplier at these rows.
pub(super) struct ExactLine {
    pub line: usize,
    pub rows: [u32; 2],
    pub factor: f64,
}

/// A line that says Rᵀv = 0 for the unit vector v of a derived row. The multiplier `factor`·t adds t·vvᵀ to S.
pub(super) struct NullLine {
    pub line: usize,
    pub factor: f64,
    pub penalty: f64,
}

pub(crate) struct Form {
    pub(super) lagrangian: Arc<Lagrangian>,
    pub(super) places: Vec<Place>,
    /// What C was divided by.
    pub(super) cost_scale: f64,
    /// For each line of the Lagrangian: the problem's line, and the factor from the one's multiplier to the other's.
    pub(super) penalised: Vec<(usize, f64)>,
    pub(super) exact: Vec<ExactLine>,
    pub(super) nulls: Vec<NullLine>,
    /// For each derived row after those of the null lines, the source and the weight of its outer product.
    pub(super) outers: Vec<(u32, f64)>,
    pub(super) singletons: BTreeMap<usize, [Option<Singleton>; 2]>,
    pub(super) interior: Option<Interior>,
    /// Whether no line is penalised.
    pub is_easy: bool,
}

/// The groups in an order that keeps neighbours near each other, and the place of each index with no scale yet.
fn arrange(structure: &Structure) -> (Vec<Group>, Vec<Place>) {
    let order = structure.ranges.len();
    let edges = structure.entries.items.iter().map(|entry| entry.0).filter(|[i, j]| i != j);
    let (mut groups, mut places) = (Vec::new(), vec![Place { row: 0, scale: 0.0, signs: &[] }; order]);
    let mut rows = 0;
    for index in Graph::new(order, edges).levels().order {
        let Some(range) =
            structure.ranges[index as usize].filter(|_| places[index as usize].signs.is_empty())
        else {
            continue;
        };
        let signs: &[f64] = match (range.low < 0.0, range.high > 0.0) {
            (true, true) => &[1.0, -1.0],
            (true, false) => &[-1.0],
            _ => &[1.0],
        };
        let (manifold, members) = match structure.memberships[index as usize] {
            Some((group, _)) => {
                let group = &structure.groups[group as usize];
                (group.manifold, &group.indices[..])
            }
            None => (Manifold::Free, &[index][..]),
        };
        groups.push(Group { start: rows, size: (members.len() * signs.len()) as u8, manifold });
        for &member in members {
            places[member as usize] = Place { row: rows, scale: 0.0, signs };
            rows += signs.len() as u32;
        }
    }
    (groups, places)
}

/// The size of an entry of X that the penalised lines suggest.
fn usual_entry(data: &Sampled, structure: &Structure) -> f64 {
    let (mut sum, mut count) = (0.0, 0.0);
    for (line, constant) in
        data.constants.iter().enumerate().filter(|pair| structure.roles[pair.0] == Role::Penalised)
    {
        let entries = structure.entries.row(line + 1).iter();
        let sparse: f64 =
            entries.map(|([i, j], value)| if i == j { value.abs() } else { 2.0 * value.abs() }).sum();
        let outers = structure.outers.get(&(line + 1)).into_iter().flatten();
        let traces: f64 =
            outers.flat_map(|(weight, v)| v.iter().map(move |e| weight.abs() * e.1 * e.1)).sum();
        let ratio = constant.abs() / (sparse + traces);
        if ratio.is_normal() {
            (sum, count) = (sum + ratio, count + 1.0);
        }
    }
    positive_or_one(sum / count)
}

/// One matrix of the data on the rows of R.
pub(super) struct Scaled {
    pub entries: Vec<Entry>,
    /// Their vectors have the norm 1.
    pub outers: Vec<Weighted>,
}

impl Scaled {
    fn set(&mut self, structure: &Structure, places: &[Place], source: usize) {
        self.entries.clear();
        for &([i, j], value) in structure.entries.row(source) {
            let [a, b] = [i, j].map(|index| places[index as usize]);
            let signs = (0..).zip(a.signs);
            self.entries
                .extend(signs.map(|(k, sign)| ([a.row + k, b.row + k], sign * a.scale * b.scale * value)));
        }
        self.outers.clear();
        for (weight, vector) in structure.outers.get(&source).into_iter().flatten() {
            let scaled =
                vector.iter().map(|&(j, value)| (places[j as usize].row, places[j as usize].scale * value));
            let square: f64 = scaled.clone().map(|entry| entry.1 * entry.1).sum();
            let length = square.sqrt();
            self.outers.push((weight * square, scaled.map(|(row, value)| (row, value / length)).collect()));
        }
    }

    /// The square of the Frobenius norm, if the parts were orthogonal. Only the diagonal entries that `counts` count.
    fn square(&self, counts: impl Fn(u32) -> bool) -> f64 {
        let weight = |[i, j]: [u32; 2]| if i == j { f64::from(counts(i)) } else { 2.0 };
        let entries = self.entries.iter().map(|&(rows, value)| weight(rows) * value * value);
        entries.chain(self.outers.iter().map(|outer| outer.0 * outer.0)).sum()
    }

    /// |vᵀMv| for the part of the matrix off its diagonal, or more.
    fn along(&self, vector: &[(u32, f64)], order: usize) -> f64 {
        let mut dense = vec![0.0; order];
        vector.iter().for_each(|&(row, value)| dense[row as usize] = value);
        let entries = self.entries.iter().filter(|([i, j], _)| i != j);
        let sparse: f64 =
            entries.map(|&([i, j], value)| 2.0 * value * dense[i as usize] * dense[j as usize]).sum();
        let overlap =
            |other: &[(u32, f64)]| other.iter().map(|&(row, v)| v * dense[row as usize]).sum::<f64>();
        sparse.abs() + self.outers.iter().map(|(weight, v)| weight.abs() * overlap(v).powi(2)).sum::<f64>()
    }
}

fn positive_or_one(value: f64) -> f64 {
    if value.is_normal() { value } else { 1.0 }
}

impl Form {
    pub fn new(data: &Sampled) -> Self {
        let structure = Structure::of(data);
        let (groups, mut places) = arrange(&structure);
        let order = groups.last().map_or(0, |group| group.rows().end);
        let free_scale = usual_entry(data, &structure).sqrt();
        for (place, membership) in places.iter_mut().zip(&structure.memberships) {
            place.scale = membership.map_or(free_scale, |(_, root)| root);
        }
        let [mut costs, mut matrix] = [(); 2].map(|()| Scaled { entries: Vec::new(), outers: Vec::new() });
        costs.set(&structure, &places, 0);
        // A cost on a fixed diagonal entry is a constant.
        let mut is_fixed = vec![false; order];
        for group in groups.iter().filter(|group| group.manifold != Manifold::Free) {
            is_fixed[group.rows()].fill(group.size == 1 || group.manifold == Manifold::Stiefel);
        }
        let cost_scale = positive_or_one((costs.square(|row| !is_fixed[row as usize]) / order as f64).sqrt());

        let mut lagrangian = Lagrangian { groups, ..Lagrangian::default() };
        let (mut penalised, mut exact, mut nulls, mut outers) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let derive = |lagrangian: &mut Lagrangian, vector: &[(u32, f64)]| {
            lagrangian.derived.push(vector.iter().map(|&(column, value)| Summand {
                column,
                source: 0,
                value,
            }));
            (order + lagrangian.derived.count() - 1) as u32
        };
        let lines_of = |role: Role| structure.roles.iter().enumerate().filter(move |pair| *pair.1 == role);
        for (line, _) in lines_of(Role::Null) {
            matrix.set(&structure, &places, line + 1);
            let (weight, vector) = &matrix.outers[0];
            let penalty = NULL_PENALTY * (1.0 + costs.along(vector, order) / cost_scale);
            nulls.push(NullLine { line, factor: -cost_scale / weight, penalty });
            derive(&mut lagrangian, vector);
        }
        lagrangian.offsets = nulls.len();
        for (weight, vector) in &costs.outers {
            outers.push((0, weight / cost_scale));
            derive(&mut lagrangian, vector);
        }
        for (line, _) in lines_of(Role::Exact) {
            matrix.set(&structure, &places, line + 1);
            let (rows, value) = matrix.entries[0];
            exact.push(ExactLine { line, rows, factor: cost_scale / value });
        }
        for (line, _) in lines_of(Role::Penalised) {
            matrix.set(&structure, &places, line + 1);
            let norm = positive_or_one(matrix.square(|_| true).sqrt());
            let (factor, Interval { low, high }) = (cost_scale / norm, structure.intervals[line]);
            penalised.push((line, factor));
            let interval = Interval { low: low / factor, high: high / factor };
            lagrangian.lines.push(Line { constant: data.constants[line] / norm, interval });
            for (weight, vector) in &matrix.outers {
                outers.push((penalised.len() as u32, weight / norm));
                let row = derive(&mut lagrangian, vector);
                lagrangian.forms.items.push(Pairing { rows: [row; 2], value: weight / norm });
            }
            lagrangian.forms.push(matrix.entries.iter().map(|&(rows, value)| Pairing {
                rows,
                value: if rows[0] == rows[1] { value } else { 2.0 * value } / norm,
            }));
        }
        costs.entries.iter_mut().for_each(|entry| entry.1 /= cost_scale);
        lagrangian.slack = slack_rows(&lagrangian, order, &costs.entries, &nulls, &outers);

        let is_easy = structure.is_easy();
        let (lagrangian, singletons) = (Arc::new(lagrangian), structure.singletons);
        let mut form = Self {
            lagrangian,
            places,
            cost_scale,
            penalised,
            exact,
            nulls,
            outers,
            singletons,
            interior: None,
            is_easy,
        };
        form.interior = Interior::find(&form, &costs);
        form
    }

    /// The floating-point operations of one step of L-BFGS, for each column of R.
    pub fn flops(&self) -> f64 {
        self.lagrangian.flops()
    }
}

/// The rows of SR, from C, the lines and the derived rows.
fn slack_rows(
    data: &Lagrangian,
    order: usize,
    costs: &[Entry],
    nulls: &[NullLine],
    outers: &[(u32, f64)],
) -> Rows<Summand> {
    Rows::collect(order, |put| {
        let mut put_entry = |[i, j]: [u32; 2], source: u32, value: f64| {
            put(i, Summand { column: j, source, value });
            if i != j {
                put(j, Summand { column: i, source, value });
            }
        };
        for &(rows, value) in costs {
            put_entry(rows, 0, value);
        }
        for (line, source) in (0..data.forms.count()).zip(1..) {
            for &Pairing { rows, value } in
                data.forms.row(line).iter().filter(|p| (p.rows[0] as usize) < order)
            {
                put_entry(rows, source, if rows[0] == rows[1] { value } else { 0.5 * value });
            }
        }
        let weights = nulls.iter().map(|null| (0, null.penalty)).chain(outers.iter().copied());
        for (k, (source, weight)) in weights.enumerate() {
            // The penalty on a null line is that of ‖Rᵀv + u‖², where u is its offset row.
            let offset = (k < nulls.len()).then_some(order + data.derived.count() + k);
            for column in [order + k].into_iter().chain(offset) {
                for entry in data.derived.row(k) {
                    put(entry.column, Summand { column: column as u32, source, value: weight * entry.value });
                }
            }
        }
    })
}
