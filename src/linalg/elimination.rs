//! The symbolic elimination of a sparse symmetric pattern.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::cpu::ldl::ordering::inverse;

/// A fill-reducing order, and the pattern of the Cholesky factor in it.
pub(crate) struct Elimination {
    /// The index that is eliminated at each step.
    pub order: Vec<u32>,
    /// The step at which each index is eliminated.
    pub step: Vec<u32>,
    /// For each step, the later steps in its column of the factor, ascending. The list ends early
    /// where the rest of the factor is taken as full.
    pub columns: Vec<Vec<u32>>,
}

impl Elimination {
    /// `edges` are the pairs (i, j) with i < j, each once. `is_full` is given the number of nonzeros
    /// below the diagonal of a column, and the number of rows there. From the first column for which it
    /// holds, the factor is taken as full.
    pub fn new(n: usize, edges: &[[u32; 2]], is_full: impl Fn(usize, usize) -> bool) -> Self {
        let order = minimum_degree(n, edges).unwrap_or_else(|| (0..n as u32).collect());
        let step = inverse(&order);
        let mut columns: Vec<Vec<u32>> = vec![Vec::new(); n];
        for edge in edges {
            let [a, b] = edge.map(|index| step[index as usize]);
            columns[a.min(b) as usize].push(a.max(b));
        }
        // A column's rows pass to the first of them, its parent in the elimination tree.
        for j in 0..n {
            let (done, later) = columns.split_at_mut(j + 1);
            let column = &mut done[j];
            column.sort();
            column.dedup();
            if is_full(column.len(), later.len()) {
                columns.truncate(j);
                break;
            }
            if let [parent, rest @ ..] = &column[..] {
                later[*parent as usize - j - 1].extend(rest);
            }
        }
        Self { order, step, columns }
    }
}

/// The order of Amestoy, Davis and Duff, "An approximate minimum degree ordering algorithm".
fn minimum_degree(n: usize, edges: &[[u32; 2]]) -> Option<Vec<u32>> {
    let mut sorted: Vec<[u32; 2]> = edges.iter().map(|&[i, j]| [j, i]).collect();
    sorted.sort_unstable();
    let starts: Vec<usize> = (0..=n).map(|j| sorted.partition_point(|edge| (edge[0] as usize) < j)).collect();
    let rows: Vec<usize> = sorted.iter().map(|edge| edge[1] as usize).collect();
    let pattern = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, &rows);
    let (mut order, mut steps) = (vec![0; n], vec![0; n]);
    let mut buffer = MemBuffer::new(amd::order_scratch::<usize>(n, rows.len()));
    amd::order(&mut order, &mut steps, pattern, amd::Control::default(), MemStack::new(&mut buffer)).ok()?;
    Some(order.into_iter().map(|index| index as u32).collect())
}
