//! The order of elimination, by approximate minimum degree, and the elimination tree that it gives.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::simplicial::prefactorize_symbolic_cholesky;

use crate::linalg::rows::Rows;

/// faer's ordering keeps about three indices for each edge, which must fit in an `i32`.
const MOST_EDGES: usize = 1 << 29;

fn with_pattern<R>(rows: &Rows<u32>, work: impl FnOnce(SymbolicSparseColMatRef<u32>) -> R) -> R {
    let (n, starts) = (rows.count(), Vec::from_iter(rows.starts.iter().map(|&start| start as u32)));
    work(SymbolicSparseColMatRef::new_unsorted_checked(n, n, &starts, None, &rows.items))
}

/// The nodes in the order of their elimination. There is none if the factor would have more than `most` entries. Each
/// edge is listed at one of its ends.
pub(crate) fn minimum_degree(edges: &Rows<u32>, most: f64) -> Option<Vec<u32>> {
    let n = edges.count();
    if edges.items.len() + n > MOST_EDGES {
        return None;
    }
    let (mut order, mut steps) = (vec![0; n], vec![0; n]);
    let mut scratch =
        MemBuffer::try_new(amd::order_maybe_unsorted_scratch::<u32>(n, edges.items.len())).ok()?;
    let counts = with_pattern(edges, |pattern| {
        amd::order_maybe_unsorted(
            &mut order,
            &mut steps,
            pattern,
            Default::default(),
            MemStack::new(&mut scratch),
        )
    });
    // The count takes each node of a high degree to be joined to all the others.
    let limit = amd::Control::default().dense * (n as f64).sqrt();
    let mut degrees: Vec<usize> = (0..n).map(|node| edges.range(node).len()).collect();
    edges.items.iter().for_each(|&node| degrees[node as usize] += 1);
    let dense = degrees.iter().filter(|&&degree| degree as f64 > limit).count();
    (counts.ok()?.n_div - (dense * n) as f64 <= most).then_some(order)
}

/// The inverse of a permutation.
pub(crate) fn inverse(order: &[u32]) -> Vec<u32> {
    let mut steps = vec![0; order.len()];
    for (&node, step) in order.iter().zip(0..) {
        steps[node as usize] = step;
    }
    steps
}

/// The upper triangle of the first `count` steps, with its diagonal and with the rows of each column in ascending order.
pub(crate) fn upper_triangle(edges: &Rows<u32>, steps: &[u32], count: usize) -> Rows<u32> {
    let lower = Rows::collect(count, |push| {
        for (node, &own) in steps.iter().enumerate().filter(|pair| (*pair.1 as usize) < count) {
            push(own, own);
            for step in edges.row(node).iter().map(|&other| steps[other as usize]) {
                if step != own && (step as usize) < count {
                    push(own.min(step), own.max(step));
                }
            }
        }
    });
    lower.transposed(count)
}

pub(crate) struct EliminationTree {
    /// Each column's parent, or −1 for a root.
    pub parents: Vec<i32>,
    /// The entries in each column of the factor, with the diagonal.
    pub counts: Vec<u32>,
}

impl EliminationTree {
    pub fn of(upper: &Rows<u32>) -> Self {
        let n = upper.count();
        let (mut parents, mut counts) = (vec![0; n], vec![0; n]);
        let mut scratch = MemBuffer::new(StackReq::new::<u32>(n));
        with_pattern(upper, |pattern| {
            prefactorize_symbolic_cholesky(&mut parents, &mut counts, pattern, MemStack::new(&mut scratch));
        });
        Self { parents, counts }
    }

    /// The width of each run of columns that share their pattern, and the number of rows below the run.
    pub fn supernodes(&self) -> impl Iterator<Item = (usize, usize)> {
        let (n, mut start) = (self.counts.len(), 0);
        let continues =
            move |j: usize| self.parents[j] == j as i32 + 1 && self.counts[j] == self.counts[j + 1] + 1;
        (0..n).filter(move |&j| !continues(j)).map(move |last| {
            (last + 1 - std::mem::replace(&mut start, last + 1), self.counts[last] as usize - 1)
        })
    }
}
