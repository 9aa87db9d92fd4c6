//! The choice of the order and of the dense tail, by the cost model.

use super::border::BorderShape;
use super::ordering::{EliminationTree, inverse, minimum_degree, upper_triangle};
use super::sparse::{LONG_FACTORISATION, SparseShape};
use crate::data::monitor;
use crate::linalg::cost::ldl as cost;
use crate::linalg::rows::Rows;

/// A column joins the tail if it has at least this fraction of the entries that it will get there.
const TAIL_FILL: f64 = 0.9;
/// Dense kernels gain nothing on a smaller tail.
const LEAST_TAIL: usize = 8;

/// What is known of a matrix before its values are.
pub(crate) struct Structure<'a> {
    /// The entries off the diagonal, each at one of its two nodes. A node may also list itself.
    pub edges: &'a Rows<u32>,
    /// The sign of each node's pivot.
    pub signs: &'a [i8],
    /// Nodes that begin the tail in this order, whatever that costs. The entries among them need not be listed.
    pub dense: &'a [u32],
}

pub(crate) struct Plan {
    /// The step at which each node is eliminated, and the sign of each step's pivot.
    pub(super) steps: Vec<u32>,
    pub(super) signs: Vec<i8>,
    pub(super) head: SparseShape,
    pub(super) border: BorderShape,
    /// The cycles of a factorisation, and of a solve.
    pub cycles: [f64; 2],
}

/// One way to divide an order into the head and the tail.
struct Division {
    steps: Vec<u32>,
    upper: Rows<u32>,
    border: BorderShape,
    is_supernodal: bool,
    cycles: [f64; 2],
    /// The entries of the factor, and the columns at the end of the head that are nearly full.
    entries: f64,
    full_columns: usize,
}

impl Division {
    fn new(edges: &Rows<u32>, order: &[u32], tail: usize, needs_supernodes: bool, most: f64) -> Option<Self> {
        let (steps, head) = (inverse(order), order.len() - tail);
        let upper = upper_triangle(edges, &steps, head);
        let tree = EliminationTree::of(&upper);
        let counts = || tree.counts.iter().map(|&count| f64::from(count));
        let own: f64 = counts().sum();
        if monitor::skips(monitor::NONZERO_CYCLES * own) {
            return None;
        }
        let border = BorderShape::new(edges, &steps, &tree, most - own)?;
        let (is_supernodal, of_head) = cost::prefers_supernodes(&tree);
        let is_long = counts().map(|count| 0.5 * count * count).sum::<f64>() >= LONG_FACTORISATION;
        let [factor, solve] = border.cycles(&tree);
        let is_full = |(k, count): (usize, f64)| count >= TAIL_FILL * (k + 1) as f64;
        Some(Self {
            cycles: [factor + of_head, solve + cost::sparse_solve(head, own)],
            entries: own + border.len() as f64,
            full_columns: counts().rev().enumerate().take_while(|&column| is_full(column)).count(),
            steps,
            upper,
            border,
            is_supernodal: is_supernodal || needs_supernodes || is_long,
        })
    }

    fn step_cycles(&self) -> f64 {
        self.cycles[0] + cost::SOLVES * self.cycles[1]
    }
}

/// The order with its `last` nodes made into a tail, and the length of that tail. The positive nodes come first in it,
/// so that two Cholesky factorisations do all the work. A negative node that touches only those goes just before them.
fn with_tail(Structure { edges, signs, .. }: &Structure, order: &[u32], last: usize) -> (Vec<u32>, usize) {
    let (head, tail) = order.split_at(order.len() - last);
    let mut is_last = vec![false; order.len()];
    tail.iter().for_each(|&node| is_last[node as usize] = true);
    let mut touches_head = vec![false; order.len()];
    for node in 0..order.len() {
        for &other in edges.row(node) {
            touches_head[node] |= !is_last[other as usize];
            touches_head[other as usize] |= !is_last[node];
        }
    }
    let place = |&node: &u32| match signs[node as usize] > 0 {
        false if !touches_head[node as usize] => 0,
        true => 1,
        false => 2,
    };
    let mut tail = tail.to_vec();
    tail.sort_by_key(place);
    ([head, &tail].concat(), last - tail.partition_point(|node| place(node) == 0))
}

impl Plan {
    /// There is none if the factor would have more than `most` entries, or if the solve is stopped. Any number type
    /// but `f64` `needs_supernodes`.
    pub fn new(structure: &Structure, needs_supernodes: bool, most: f64) -> Option<Self> {
        let Structure { edges, signs, dense } = *structure;
        let mut is_dense = vec![false; signs.len()];
        dense.iter().for_each(|&node| is_dense[node as usize] = true);
        let mut order = if dense.is_empty() {
            minimum_degree(edges, most)?
        } else {
            let mut others = Rows::default();
            for node in 0..signs.len() {
                others.push(
                    edges
                        .row(node)
                        .iter()
                        .copied()
                        .filter(|&other| !is_dense[node] && !is_dense[other as usize]),
                );
            }
            minimum_degree(&others, most)?
        };
        order.retain(|&node| !is_dense[node as usize]);
        let sparse = order.len();
        order.extend(dense);
        let mut best = Division::new(edges, &order, dense.len(), needs_supernodes, most)?;
        if best.full_columns >= LEAST_TAIL {
            // The given nodes stay at the start of the tail.
            order[sparse - best.full_columns..].rotate_right(dense.len());
            let (order, tail) = with_tail(structure, &order, best.full_columns + dense.len());
            let other = Division::new(edges, &order, tail, needs_supernodes, most);
            best = other.filter(|other| other.step_cycles() < best.step_cycles()).unwrap_or(best);
        }
        let Division { steps, upper, border, is_supernodal, cycles, entries, .. } = best;
        let head = SparseShape::new(&upper, is_supernodal).filter(|_| entries <= most)?;
        let signs = inverse(&steps).iter().map(|&node| signs[node as usize]).collect();
        let plan = Self { steps, signs, head, border, cycles };
        u32::try_from(plan.len()).is_ok().then_some(plan)
    }

    /// The number of values that hold the matrix.
    pub fn len(&self) -> usize {
        self.head.entries() + self.border.len()
    }

    /// The bytes of the matrix and its factor, with `width` bytes in a number.
    pub fn bytes(&self, width: usize) -> f64 {
        let (numbers, others) = self.head.size();
        let vectors = 2 * self.steps.len() + self.border.scratch_len();
        (width * (self.len() + numbers + vectors) + others + self.border.index_bytes() + 5 * self.steps.len())
            as f64
    }

    /// Whether node i is eliminated before node j.
    pub fn precedes(&self, i: u32, j: u32) -> bool {
        self.steps[i as usize] < self.steps[j as usize]
    }

    /// Where the entry of two nodes lies among the values. It must be in the pattern.
    pub fn slot(&self, i: u32, j: u32) -> u32 {
        let [i, j] = [i, j].map(|node| self.steps[node as usize] as usize);
        let (low, high, head) = (i.min(j), i.max(j), self.head.order());
        (if high < head {
            self.head.slot(low, high)
        } else {
            self.head.entries() + self.border.slot(low, high - head)
        }) as u32
    }
}
