//! A solution's point, read by the coordinates of the problem as it was posed.

use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::cliques::{CliqueTree, Decomposition};
use super::completion::complete;
use super::conic::Point;
use super::error::Error;
use super::space::{Block, packed, unpacked};

/// What it takes to read the point of a decomposed problem.
#[derive(Clone, Debug)]
pub(crate) struct Pieces {
    pub decomposition: Decomposition,
    /// The sparse side, summed over the cliques: see [`Decomposition::sums`].
    sums: Vec<f64>,
    /// For each block, the Vᵀ of its completion, made when it is first needed.
    factors: Vec<OnceLock<Option<DMatrix<f64>>>>,
    /// The bytes that a dense matrix may take.
    memory_budget: u64,
}

impl Pieces {
    pub fn new(decomposition: Decomposition, point: &Point, memory_budget: u64) -> Self {
        let factors = vec![OnceLock::new(); decomposition.blocks.len()];
        Self { sums: decomposition.sums(point), factors, decomposition, memory_budget }
    }
}

/// One of x, s, y and z.
#[derive(Clone, Copy)]
pub(crate) struct Values<'a> {
    values: &'a [f64],
    pieces: Option<&'a Pieces>,
    /// Whether a decomposed block is completed off its pattern, and not zero there.
    completed: bool,
}

impl<'a> Values<'a> {
    pub fn of(point: &'a Point, pieces: Option<&'a Pieces>) -> Point<Self> {
        let part = |values: &'a [f64], of_rows: bool, completed: bool| {
            let pieces = pieces.filter(|pieces| pieces.decomposition.of_rows == of_rows);
            let values = pieces.filter(|_| !completed).map_or(values, |pieces| &pieces.sums);
            Self { values, pieces, completed }
        };
        Point {
            x: part(&point.x, false, true),
            s: part(&point.s, true, false),
            y: part(&point.y, true, true),
            z: part(&point.z, false, false),
        }
    }

    pub fn at(self, coordinate: usize) -> f64 {
        let Some(Pieces { decomposition, .. }) = self.pieces else { return self.values[coordinate] };
        match decomposition.place(coordinate) {
            Some(place) => self.values[place],
            None if self.completed => {
                let block = decomposition.whole.block_of(coordinate);
                let (i, j) = unpacked(coordinate - decomposition.whole.blocks[block].start);
                self.completion(block).map_or(f64::NAN, |factor| factor.column(i).dot(&factor.column(j)))
            }
            None => 0.0,
        }
    }

    fn completion(self, block: usize) -> Option<&'a DMatrix<f64>> {
        let Pieces { decomposition, factors, .. } = self.pieces?;
        let (first, tree) = &decomposition.blocks[block];
        let (tree, cliques) = (tree.as_ref()?, &decomposition.split.blocks[*first..]);
        let values = || cliques[..tree.cliques.len()].iter().map(|clique| &self.values[clique.range()]);
        factors[block].get_or_init(|| complete(tree, &values().collect::<Vec<_>>())).as_ref()
    }

    /// A block's index and cliques, if it has any.
    fn tree(self, block: &Block) -> Option<(usize, &'a CliqueTree)> {
        let decomposition = &self.pieces.filter(|_| block.is_matrix() && block.size > 0)?.decomposition;
        let index = decomposition.whole.block_of(block.start);
        Some((index, decomposition.blocks[index].1.as_ref()?))
    }

    /// Whether a block is known only on a pattern until it is completed.
    pub fn is_partial(self, block: &Block) -> bool {
        self.completed && self.tree(block).is_some()
    }

    /// The most columns that a block's factor can have.
    pub fn rank(self, block: &Block) -> usize {
        self.tree(block).map_or(block.size, |(_, tree)| tree.largest())
    }

    /// Fails if a dense matrix of this shape exceeds the memory budget. Only a decomposed problem is
    /// checked, since its solve never held the blocks whole.
    pub fn check_memory(self, rows: usize, columns: usize, entry_bytes: usize) -> Result<(), Error> {
        let needed = (rows as f64 * columns as f64 * entry_bytes as f64) as u64;
        let lacking = self.pieces.filter(|pieces| needed > pieces.memory_budget);
        lacking.map_or(Ok(()), |pieces| Err(Error::Memory { needed, allowed: pieces.memory_budget }))
    }

    /// The nonzero entries (i, j, value) of a block with i ≤ j, row by row. A vector is a
    /// diagonal. Unless `complete`, a partial block gives its pattern, with any zeros on it.
    pub fn entries(
        self,
        block: &Block,
        complete: bool,
    ) -> Box<dyn Iterator<Item = (usize, usize, f64)> + 'a> {
        let (start, size, is_matrix) = (block.start, block.size, block.is_matrix());
        let entry = move |(i, j)| (i, j, self.at(start + if is_matrix { packed(i, j) } else { i }));
        if let Some((_, tree)) = self.tree(block).filter(|_| !(complete && self.completed)) {
            let mut pattern: Vec<_> = tree.entries().collect();
            pattern.sort_unstable();
            return Box::new(
                pattern.into_iter().map(entry).filter(move |entry| self.completed || entry.2 != 0.0),
            );
        }
        let places =
            (0..size).flat_map(move |i| (i..if is_matrix { size } else { i + 1 }).map(move |j| (i, j)));
        Box::new(places.map(entry).filter(|entry| entry.2 != 0.0))
    }

    /// V with VVᵀ a semidefinite block, whose columns are orthogonal and go from long to short.
    pub fn factor(self, block: &Block) -> Option<DMatrix<f64>> {
        let thin = self.tree(block).map(|(index, _)| self.completion(index));
        let square = match thin {
            Some(thin) => thin? * thin?.transpose(),
            None => DMatrix::from_fn(block.size, block.size, |i, j| self.at(block.start + packed(i, j))),
        };
        if square.is_empty() {
            return Some(square);
        }
        if !square.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        let spectrum = square.symmetric_eigen();
        let (values, noise) = (&spectrum.eigenvalues, f64::EPSILON * spectrum.eigenvalues.amax());
        let mut kept: Vec<usize> = (0..values.len()).filter(|&k| values[k] > noise).collect();
        kept.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
        let vectors = spectrum.eigenvectors.select_columns(&kept);
        Some(match thin {
            Some(thin) => thin?.tr_mul(&vectors),
            None => DMatrix::from_fn(block.size, kept.len(), |i, k| vectors[(i, k)] * values[kept[k]].sqrt()),
        })
    }
}
