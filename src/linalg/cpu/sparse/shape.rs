//! The plan of a Cholesky factor with sparse leading columns, the head, and a dense tail.

use std::ops::Range;

use crate::linalg::cost::SlackCycles;
use crate::linalg::elimination::Elimination;

/// A column with more than this fraction of nonzeros is never worth keeping sparse, so the analysis stops
/// there.
const FULL_COLUMN_FRACTION: f64 = 0.5;
/// A pattern with more than this fraction of all entries isn't analysed at all.
const DENSE_FRACTION: f64 = 0.3;

/// The patterns of a symmetric matrix and of its factor. Indices are in the order of elimination, unless
/// a field says otherwise.
pub(crate) struct SparseShape {
    pub order: usize,
    /// The original index at each step, and the step of each original index.
    pub(super) original: Vec<u32>,
    pub(super) step: Vec<u32>,
    /// The matrix's lower triangle by columns, each starting with its diagonal entry.
    pub(super) matrix_starts: Vec<usize>,
    pub(super) matrix_rows: Vec<u32>,
    /// The head of the factor, in the same form.
    pub(super) starts: Vec<usize>,
    pub(super) rows: Vec<u32>,
    /// For each row, its nonzeros left of the diagonal in the head. Each is a range of `rows` from that
    /// nonzero to the end of its column.
    pub(super) updates: Vec<Vec<Range<u32>>>,
    pub cycles: SlackCycles,
}

/// How many of the leading `columns` of a factor of order n are best kept sparse, and the cost of that.
fn cheapest_head(n: usize, columns: &[Vec<u32>]) -> (usize, SlackCycles) {
    let mut sparse = SlackCycles::default();
    let mut best = (0, sparse.plus_dense_tail(n));
    for (column, head) in columns.iter().zip(1..) {
        sparse = sparse.plus_sparse_column(n, 1 + column.len());
        let cycles = sparse.plus_dense_tail(n - head);
        if cycles.per_step() < best.1.per_step() {
            best = (head, cycles);
        }
    }
    best
}

impl SparseShape {
    /// `edges` are the positions (i, j) with i < j, each once. The diagonal is always present.
    pub fn new(n: usize, edges: &[[u32; 2]]) -> Self {
        let Elimination { order, step, mut columns } = if edges.len() as f64
            > DENSE_FRACTION * 0.5 * (n * n) as f64
        {
            Elimination { order: (0..n as u32).collect(), step: (0..n as u32).collect(), columns: Vec::new() }
        } else {
            Elimination::new(n, edges, |filled, rows| filled as f64 > FULL_COLUMN_FRACTION * rows as f64)
        };
        let (head, cycles) = cheapest_head(n, &columns);
        columns.truncate(head);

        let (mut starts, mut rows, mut updates) = (vec![0], Vec::new(), vec![Vec::new(); n]);
        for (column, j) in columns.iter().zip(0..) {
            rows.push(j);
            let end = (rows.len() + column.len()) as u32;
            for &row in column {
                updates[row as usize].push(rows.len() as u32..end);
                rows.push(row);
            }
            starts.push(rows.len());
        }
        let mut lower: Vec<Vec<u32>> = (0..n as u32).map(|j| vec![j]).collect();
        for edge in edges {
            let [a, b] = edge.map(|index| step[index as usize]);
            lower[a.min(b) as usize].push(a.max(b));
        }
        let mut matrix_starts = vec![0];
        for (j, column) in lower.iter_mut().enumerate() {
            column.sort_unstable();
            matrix_starts.push(matrix_starts[j] + column.len());
        }
        Self {
            order: n,
            original: order,
            step,
            matrix_starts,
            matrix_rows: lower.concat(),
            starts,
            rows,
            updates,
            cycles,
        }
    }

    /// The number of values in a matrix of this shape.
    pub fn len(&self) -> usize {
        self.matrix_rows.len()
    }

    /// Where the value of an entry of the pattern lies, by its original indices.
    pub fn slot(&self, i: u32, j: u32) -> usize {
        let [a, b] = [i, j].map(|index| self.step[index as usize]);
        let column = self.matrix_column(a.min(b) as usize);
        column.start + self.matrix_rows[column].partition_point(|&row| row < a.max(b))
    }

    pub(super) fn head(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn tail(&self) -> usize {
        self.order - self.head()
    }

    pub(super) fn matrix_column(&self, j: usize) -> Range<usize> {
        self.matrix_starts[j]..self.matrix_starts[j + 1]
    }

    /// The entries of a column of the head below its diagonal.
    pub(super) fn below(&self, j: usize) -> Range<usize> {
        self.starts[j] + 1..self.starts[j + 1]
    }
}
