//! A solution's point, read by the coordinates of the problem as it was posed.

use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::cliques::{CliqueTree, Decomposition};
use super::completion::complete;
use super::conic::Point;
use super::error::Error;
use super::factored::{BlockFactor, Factored};
use super::machine::allowed_bytes;
use super::sampled::is_factored;
use super::space::{Block, packed, unpacked};

/// A matrix of fewer bytes than this is made without asking how much memory there is.
const TRIFLING_BYTES: u64 = 1 << 16;
/// A pivot of a factor that is below this fraction of the first ends it.
const LEAST_PIVOT: f64 = 1e-6;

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
    factored: Option<&'a Factored>,
    /// Whether it is x or y. A decomposed block of these is completed off its pattern, and a factored one is a product.
    completed: bool,
}

impl<'a> Values<'a> {
    pub fn of(point: &'a Point, pieces: Option<&'a Pieces>, factored: Option<&'a Factored>) -> Point<Self> {
        let part = |values: &'a [f64], of_rows: bool, completed: bool| {
            let pieces = pieces.filter(|pieces| pieces.decomposition.of_rows == of_rows);
            let values = pieces.filter(|_| !completed).map_or(values, |pieces| &pieces.sums);
            Self {
                values,
                pieces,
                factored: factored.filter(|factored| factored.of_rows == of_rows),
                completed,
            }
        };
        Point {
            x: part(&point.x, false, true),
            s: part(&point.s, true, false),
            y: part(&point.y, true, true),
            z: part(&point.z, false, false),
        }
    }

    pub fn at(self, coordinate: usize) -> f64 {
        if let Some(factored) = self.factored {
            return if self.completed {
                factored.primal_at(coordinate)
            } else {
                factored.slack_at(coordinate)
            };
        }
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

    /// The factor of a matrix block, if it is held as one.
    pub fn held_factor(self, block: &Block) -> Option<&'a BlockFactor> {
        let factored = self.factored.filter(|_| self.completed && is_factored(block))?;
        Some(&factored.blocks[factored.space.block_of(block.start)])
    }

    /// Whether a block is the slack of a factor, and has outer products that make it dense.
    pub fn has_outers(self, block: &Block) -> bool {
        let factored = self.factored.filter(|_| !self.completed && is_factored(block));
        factored.is_some_and(|it| it.outers_of(it.space.block_of(block.start)).next().is_some())
    }

    /// The most columns that a block's factor can have.
    pub fn rank(self, block: &Block) -> usize {
        let held = self.held_factor(block).map(|factor| factor.columns);
        held.unwrap_or_else(|| self.tree(block).map_or(block.size, |(_, tree)| tree.largest()))
    }

    /// vᵀXv for a matrix block.
    pub fn quadratic_form(self, block: &Block, vector: &[(u32, f64)]) -> f64 {
        if let Some(factor) = self.held_factor(block) {
            return factor.quadratic_form(vector);
        }
        let entry = |i: u32, j: u32| self.at(block.start + packed(i as usize, j as usize));
        vector.iter().map(|&(i, a)| a * vector.iter().map(|&(j, b)| b * entry(i, j)).sum::<f64>()).sum()
    }

    /// A block as the low-rank method starts from it. A matrix that is not held as a factor gets up to `most` columns of
    /// its Cholesky factor, with the largest diagonal entry as each pivot.
    pub fn leading_factor(self, block: &Block, most: usize) -> BlockFactor {
        let (n, at) = (block.size, |i: usize, j: usize| self.at(block.start + packed(i, j)));
        if !is_factored(block) {
            return BlockFactor { columns: 1, values: block.range().map(|k| self.at(k)).collect() };
        } else if let Some(factor) = self.held_factor(block) {
            return factor.clone();
        }
        let (mut diagonal, mut columns) = (Vec::from_iter((0..n).map(|j| at(j, j))), Vec::<Vec<f64>>::new());
        let least = LEAST_PIVOT * diagonal.iter().copied().fold(0.0, f64::max);
        while columns.len() < most.min(n) {
            let largest = (0..n).max_by(|&i, &j| diagonal[i].total_cmp(&diagonal[j]));
            let Some(j) = largest.filter(|&j| diagonal[j] > least) else { break };
            let known = |i: usize| columns.iter().map(|column| column[i] * column[j]).sum::<f64>();
            let column: Vec<f64> = (0..n).map(|i| (at(i, j) - known(i)) / diagonal[j].sqrt()).collect();
            diagonal.iter_mut().zip(&column).for_each(|(entry, value)| *entry -= value * value);
            columns.push(column);
        }
        let values = (0..n).flat_map(|i| columns.iter().map(move |column| column[i])).collect();
        BlockFactor { columns: columns.len(), values }
    }

    /// Fails if a dense matrix of this shape exceeds the memory budget. Only a decomposed or factored point is
    /// checked, since its solve never held the blocks whole.
    pub fn check_memory(self, rows: usize, columns: usize, entry_bytes: usize) -> Result<(), Error> {
        let needed = (rows as f64 * columns as f64 * entry_bytes as f64) as u64;
        let of_factors =
            self.factored.filter(|_| needed > TRIFLING_BYTES).map(|it| allowed_bytes(it.memory_limit));
        let lacking =
            self.pieces.map(|pieces| pieces.memory_budget).or(of_factors).filter(|&allowed| needed > allowed);
        lacking.map_or(Ok(()), |allowed| Err(Error::Memory { needed, allowed }))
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
        if let Some(factored) =
            self.factored.filter(|_| !self.completed && is_matrix && !self.has_outers(block))
        {
            return Box::new(factored.slack_entries(block).into_iter());
        }
        let places =
            (0..size).flat_map(move |i| (i..if is_matrix { size } else { i + 1 }).map(move |j| (i, j)));
        Box::new(places.map(entry).filter(|entry| entry.2 != 0.0))
    }

    /// V with VVᵀ a semidefinite block, whose columns are orthogonal and go from long to short.
    pub fn factor(self, block: &Block) -> Option<DMatrix<f64>> {
        let thin = match self.held_factor(block) {
            Some(factor) => Some(factor.transposed(block)),
            None => match self.tree(block) {
                Some((index, _)) => Some(self.completion(index)?.as_view()),
                None => None,
            },
        };
        let square = match thin {
            Some(thin) => thin * thin.transpose(),
            None => DMatrix::from_fn(block.size, block.size, |i, j| self.at(block.start + packed(i, j))),
        };
        if square.is_empty() {
            return Some(DMatrix::zeros(block.size, 0));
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
            Some(thin) => thin.tr_mul(&vectors),
            None => DMatrix::from_fn(block.size, kept.len(), |i, k| vectors[(i, k)] * values[kept[k]].sqrt()),
        })
    }
}
