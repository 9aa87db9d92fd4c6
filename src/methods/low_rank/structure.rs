//! Sorting a problem's constraints into those that the method keeps exactly, and the rest.

use std::collections::BTreeMap;

use super::outers::{self, Entry, LEAST_ENTRIES, Weighted};
use crate::data::sampled::{Interval, Sampled, is_factored};
use crate::linalg::rows::Rows;
use crate::linalg::sweeps::{LARGEST_GROUP, Manifold};

/// Each line of the form vᵀXv = 0 makes every evaluation return a row, so only this many are imposed as Rᵀv = 0.
const MOST_NULL_VECTORS: usize = 16;

/// How a line is imposed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Penalised,
    /// By a group of rows.
    Exact,
    /// It says that vᵀXv = 0, which leaves no interior. Rᵀv = 0 takes its place.
    Null,
}

/// Indices whose rows of R stay on a manifold, or one index whose row is free.
pub(super) struct Members {
    pub manifold: Manifold,
    pub indices: Vec<u32>,
}

/// A scalar that is in one line only, with its coefficient there. It needs no row, as it only bounds the line's
/// multiplier.
#[derive(Clone, Copy)]
pub(super) struct Singleton {
    pub index: u32,
    pub coefficient: f64,
}

/// The matrices are numbered as the sources of a [`Summand`](crate::linalg::sweeps::Summand): C, and then the Aᵢ.
pub(super) struct Structure {
    /// Their entries, apart from singletons and outer products.
    pub entries: Rows<Entry>,
    pub outers: BTreeMap<usize, Vec<Weighted>>,
    /// By line: where its multiplier lies, its role, and the singletons that set the low and the high end.
    pub intervals: Vec<Interval>,
    pub roles: Vec<Role>,
    pub singletons: BTreeMap<usize, [Option<Singleton>; 2]>,
    /// By index: the values that its diagonal entry may take, unless it needs no row.
    pub ranges: Vec<Option<Interval>>,
    /// The groups that are on a manifold.
    pub groups: Vec<Members>,
    /// By index: its group, and the √Xⱼⱼ that the group's constraint would give it alone.
    pub memberships: Vec<Option<(u32, f64)>>,
}

impl Structure {
    pub fn of(data: &Sampled) -> Self {
        let m = data.constants.len();
        let mut structure = Self {
            entries: Rows::default(),
            outers: BTreeMap::new(),
            intervals: data.sides.line_ranges().map(Interval::dual).collect(),
            roles: vec![Role::Penalised; m],
            singletons: BTreeMap::new(),
            ranges: Vec::new(),
            groups: Vec::new(),
            memberships: vec![None; data.order()],
        };
        structure.absorb_singletons(data);
        structure.list_entries(data);
        structure.find_fixed_diagonals(data);
        structure.find_small_traces(data);
        let is_null = |&line: &usize| {
            structure.intervals[line] == Interval::ALL
                && data.constants[line] == 0.0
                && structure.entries.row(line + 1).is_empty()
                && structure.outers[&(line + 1)].len() == 1
        };
        let lines = structure.outers.keys().filter_map(|source| source.checked_sub(1));
        for line in lines.filter(is_null).take(MOST_NULL_VECTORS).collect::<Vec<_>>() {
            structure.roles[line] = Role::Null;
        }
        structure
    }

    /// Whether every line is kept exactly or is null, which is where the method is most reliable.
    pub fn is_easy(&self) -> bool {
        !self.roles.contains(&Role::Penalised)
    }

    fn absorb_singletons(&mut self, data: &Sampled) {
        let mut counts = vec![0_u32; data.order()];
        for term in data.terms.iter().filter(|term| (term.position as usize) < data.order()) {
            counts[term.position as usize] += 1;
        }
        let mut ranges = Vec::new();
        for (block, first) in data.blocks() {
            let range = data.sides.range(block);
            let has_row = |&count: &u32| is_factored(block) || count > 1 && range.low < range.high;
            ranges.resize(first + block.size, range);
            self.ranges
                .extend(counts[first..][..block.size].iter().map(|count| has_row(count).then_some(range)));
        }
        for term in &data.terms {
            let (line, index) = (term.line as usize, term.position as usize);
            if self.ranges.get(index) != Some(&None) {
                continue;
            }
            // The scalar's slack is c − λa, which must lie in the dual of its range.
            let (slack, interval) = (ranges[index].dual(), &mut self.intervals[line]);
            let ends = [slack.low, slack.high].map(|end| (data.costs[index] - end) / term.value);
            let singleton = Some(Singleton { index: term.position, coefficient: term.value });
            if ends[0].min(ends[1]) > interval.low {
                (interval.low, self.singletons.entry(line).or_default()[0]) =
                    (ends[0].min(ends[1]), singleton);
            }
            if ends[0].max(ends[1]) < interval.high {
                (interval.high, self.singletons.entry(line).or_default()[1]) =
                    (ends[0].max(ends[1]), singleton);
            }
        }
    }

    fn list_entries(&mut self, data: &Sampled) {
        for (line, outer) in &data.outers {
            let source = line.map_or(0, |line| line + 1);
            self.outers.entry(source).or_default().push((outer.value, data.indexed(outer).collect()));
        }
        let (mut terms, mut entries) = (&data.terms[..], Vec::new());
        for source in 0..=data.constants.len() {
            if source == 0 {
                entries.extend(data.positions.iter().copied().zip(data.costs.iter().copied()));
            } else {
                let count = terms.iter().take_while(|term| term.line as usize + 1 == source).count();
                let own = terms.split_off(..count).unwrap_or_default();
                entries.extend(own.iter().map(|term| (data.positions[term.position as usize], term.value)));
            }
            entries.retain(|&([i, _], value)| value != 0.0 && self.ranges[i as usize].is_some());
            if entries.len() >= LEAST_ENTRIES {
                entries.sort_by_key(|entry| data.block_of(entry.0[0]));
                let mut rest = Vec::new();
                for part in entries.chunk_by(|a, b| data.block_of(a.0[0]) == data.block_of(b.0[0])) {
                    match Some(part).filter(|part| part.len() >= LEAST_ENTRIES).and_then(outers::split) {
                        Some((found, others)) => {
                            self.outers.entry(source).or_default().extend(found);
                            rest.extend(others);
                        }
                        None => rest.extend_from_slice(part),
                    }
                }
                entries = rest;
            }
            self.entries.push(entries.drain(..));
        }
    }

    /// The entries of a line that is a sparse equation, and has no role yet.
    fn equation(&self, line: usize) -> &[Entry] {
        let is_open = self.intervals[line] == Interval::ALL && self.roles[line] == Role::Penalised;
        if is_open && !self.outers.contains_key(&(line + 1)) { self.entries.row(line + 1) } else { &[] }
    }

    /// The √Xⱼⱼ at which one diagonal entry alone would meet its line, if its index is in no group yet.
    fn root(&self, ([i, j], value): Entry, constant: f64) -> Option<f64> {
        let is_open = i == j && self.memberships[i as usize].is_none();
        let is_nonnegative = self.ranges[i as usize].is_some_and(|range| range.low == 0.0);
        Some((-constant / value).sqrt()).filter(|root| is_open && is_nonnegative && root.is_normal())
    }

    /// Gives each fixed diagonal entry a sphere. A few of them with all their other entries fixed at zero get
    /// orthonormal rows instead.
    fn find_fixed_diagonals(&mut self, data: &Sampled) {
        for (line, &constant) in data.constants.iter().enumerate() {
            if let &[entry] = self.equation(line)
                && let Some(root) = self.root(entry, constant)
            {
                (self.memberships[entry.0[0] as usize], self.roles[line]) =
                    (Some((u32::MAX, root)), Role::Exact);
            }
        }
        let zeros = Rows::<(u32, u32)>::collect(data.order(), |put| {
            for line in (0..data.constants.len()).filter(|&line| data.constants[line] == 0.0) {
                if let &[([i, j], _)] = self.equation(line)
                    && i != j
                    && [i, j].iter().all(|&index| self.memberships[index as usize].is_some())
                {
                    put(i, (j, line as u32));
                    put(j, (i, line as u32));
                }
            }
        });
        let closure = |index: u32| {
            let mut indices: Vec<u32> =
                zeros.row(index as usize).iter().map(|zero| zero.0).chain([index]).collect();
            indices.sort_unstable();
            indices
        };
        for index in 0..data.order() as u32 {
            if !matches!(self.memberships[index as usize], Some((u32::MAX, _))) {
                continue;
            }
            let (count, mut group) = (zeros.row(index as usize).len(), vec![index]);
            if (1..LARGEST_GROUP).contains(&count) {
                let clique = closure(index);
                let is_alike =
                    |&other: &u32| zeros.row(other as usize).len() == count && closure(other) == clique;
                if clique.is_sorted_by(|a, b| a < b) && clique.iter().all(is_alike) {
                    for &(_, line) in clique.iter().flat_map(|&other| zeros.row(other as usize)) {
                        self.roles[line as usize] = Role::Exact;
                    }
                    group = clique;
                }
            }
            for &member in &group {
                let membership = &mut self.memberships[member as usize];
                *membership = membership.map(|(_, root)| (self.groups.len() as u32, root));
            }
            let manifold = if group.len() > 1 { Manifold::Stiefel } else { Manifold::Sphere };
            self.groups.push(Members { manifold, indices: group });
        }
    }

    /// Gives a sphere to each fixed sum of a few diagonal entries, such as one entry of a Hermitian matrix is.
    fn find_small_traces(&mut self, data: &Sampled) {
        for (line, &constant) in data.constants.iter().enumerate() {
            let entries = self.equation(line);
            if !(2..=LARGEST_GROUP).contains(&entries.len()) {
                continue;
            }
            let member = |&entry: &Entry| Some((entry.0[0], self.root(entry, constant)?));
            let Some(members) = entries.iter().map(member).collect::<Option<Vec<_>>>() else { continue };
            for &(index, root) in &members {
                self.memberships[index as usize] = Some((self.groups.len() as u32, root));
            }
            self.groups
                .push(Members { manifold: Manifold::Sphere, indices: members.iter().map(|m| m.0).collect() });
            self.roles[line] = Role::Exact;
        }
    }
}
