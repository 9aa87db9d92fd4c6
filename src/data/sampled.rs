//! A problem by the positions of its nonzeros, for answers whose matrices are never formed.
//!
//! Whichever side of the user's problem holds the semidefinite blocks, this is
//!
//! ```text
//! minimise ⟨C, X⟩   subject to   hᵢ = dᵢ + ⟨Aᵢ, X⟩ in a linear cone,   X in its cones
//! maximise −dᵀλ     subject to   S = C − Σ λᵢAᵢ and λ in the dual cones.
//! ```
//!
//! Each hᵢ is a *line*. X is block diagonal, with its scalars on the diagonal, and an *index* is one of its rows.

use super::conic::Conic;
use super::outer::{Outer, Posed};
use super::space::{Block, ConeKind, Space};

/// An interval of the real line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// The values of a scalar in a linear cone, or on the diagonal of a semidefinite one.
    fn of(cone: &ConeKind) -> Self {
        match cone {
            ConeKind::Free => Self::ALL,
            ConeKind::Zero => Self { low: 0.0, high: 0.0 },
            ConeKind::Nonpositive => Self { high: 0.0, ..Self::ALL },
            _ => Self { low: 0.0, ..Self::ALL },
        }
    }

    /// The dual of a linear cone.
    pub fn dual(self) -> Self {
        let end = |other: f64, infinite: f64| if other == 0.0 { infinite } else { 0.0 };
        Self { low: end(self.high, f64::NEG_INFINITY), high: end(self.low, f64::INFINITY) }
    }

    /// The nearest point. NaN stays as it is.
    #[inline(always)]
    pub fn nearest(self, value: f64) -> f64 {
        if value < self.low {
            self.low
        } else if value > self.high {
            self.high
        } else {
            value
        }
    }
}

/// Which side of a problem holds X.
#[derive(Clone, Copy)]
pub(crate) struct Sides<'a> {
    /// Whether X is the dual of the rows, as in an SDPA file. Otherwise it is the variables.
    pub of_rows: bool,
    pub space: &'a Space,
    pub lines: &'a Space,
}

/// Whether a block is more than a list of scalars.
pub(crate) fn is_factored(block: &Block) -> bool {
    block.is_matrix() && block.size > 1
}

impl<'a> Sides<'a> {
    /// There are none if a cone is neither linear nor semidefinite, or if both sides have matrices.
    pub fn of(variables: &'a Space, rows: &'a Space) -> Option<Self> {
        let is_known = |block: &Block| block.cone.is_linear() || block.is_matrix();
        let [in_variables, in_rows] = [variables, rows].map(|space| space.blocks.iter().any(is_factored));
        let (space, lines) = if in_variables { (variables, rows) } else { (rows, variables) };
        let is_taken =
            !(in_variables && in_rows) && variables.blocks.iter().chain(&rows.blocks).all(is_known);
        is_taken.then_some(Self { of_rows: !in_variables, space, lines })
    }

    /// The number of indices.
    pub fn order(self) -> usize {
        self.space.blocks.iter().map(|block| block.size).sum()
    }

    pub fn largest_order(self) -> usize {
        self.space.blocks.iter().filter(|block| block.is_matrix()).map(|block| block.size).max().unwrap_or(0)
    }

    /// The values that a diagonal entry of this block of X may take.
    pub fn range(self, block: &Block) -> Interval {
        if self.of_rows { Interval::of(&block.cone).dual() } else { Interval::of(&block.cone) }
    }

    /// The values that each line may take.
    pub fn line_ranges(self) -> impl Iterator<Item = Interval> + 'a {
        self.lines.blocks.iter().flat_map(move |block| {
            let range = Interval::of(&block.cone);
            std::iter::repeat_n(if self.of_rows { range.dual() } else { range }, block.size)
        })
    }
}

/// A nonzero of some Aᵢ.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub line: u32,
    pub position: u32,
    pub value: f64,
}

pub(crate) struct Sampled<'a> {
    pub conic: &'a Conic,
    pub sides: Sides<'a>,
    /// The first index of each block, and then the number of indices.
    pub firsts: Vec<usize>,
    /// The whole diagonal, and then the entries (i, j) with i < j at which the data have a nonzero, row by row.
    pub positions: Vec<[u32; 2]>,
    /// C, by position.
    pub costs: Vec<f64>,
    /// In the order of their lines.
    pub terms: Vec<Term>,
    /// d, by line.
    pub constants: Vec<f64>,
    /// The parts of rank one of the Aᵢ, and those of C, which have no line.
    pub outers: Vec<(Option<usize>, Outer)>,
}

impl<'a> Sampled<'a> {
    /// The indices, the lines and the nonzeros must each be fewer than 2³¹.
    pub fn new(Posed { conic, outers }: Posed<'a>, sides: Sides<'a>) -> Self {
        let mut firsts = vec![0];
        for block in &sides.space.blocks {
            firsts.push(firsts[firsts.len() - 1] + block.size);
        }
        let order = sides.order();
        let sign = conic.sense.sign();
        let ((costs, cost_sign), (constants, constant_sign)) = if sides.of_rows {
            ((&conic.constants, 1.0), (&conic.objective, sign))
        } else {
            ((&conic.objective, sign), (&conic.constants, 1.0))
        };
        let coefficients = conic
            .coefficients
            .iter()
            .map(|a| if sides.of_rows { (a.column, a.row, -a.value) } else { (a.row, a.column, a.value) });

        // Each nonzero gets its position: first those of C, and then those of the Aᵢ.
        let coordinates = costs.iter().map(|cost| cost.0).chain(coefficients.clone().map(|a| a.1));
        let (mut places, mut off_diagonal) = (Vec::new(), Vec::new());
        for (coordinate, source) in coordinates.zip(0_u32..) {
            let (block, (i, j)) = sides.space.locate(coordinate);
            let [i, j] = [i, j].map(|index| (firsts[block] + index) as u32);
            places.push(i);
            if i != j {
                off_diagonal.push((u64::from(i) << 32 | u64::from(j), source));
            }
        }
        off_diagonal.sort_by_key(|entry| entry.0);
        let mut positions: Vec<[u32; 2]> = (0..order as u32).map(|index| [index; 2]).collect();
        for alike in off_diagonal.chunk_by(|a, b| a.0 == b.0) {
            for &(_, source) in alike {
                places[source as usize] = positions.len() as u32;
            }
            positions.push([(alike[0].0 >> 32) as u32, alike[0].0 as u32]);
        }

        let mut terms: Vec<Term> = coefficients
            .zip(&places[costs.len()..])
            .map(|((line, _, value), &position)| Term { line: line as u32, position, value })
            .collect();
        terms.sort_by_key(|term| term.line);
        let mut sampled = Self {
            conic,
            sides,
            firsts,
            costs: vec![0.0; positions.len()],
            positions,
            terms,
            constants: vec![0.0; sides.lines.dimension()],
            outers: outers.to_vec(),
        };
        for (&(_, value), &position) in costs.iter().zip(&places) {
            sampled.costs[position as usize] = cost_sign * value;
        }
        for &(line, value) in constants {
            sampled.constants[line] = constant_sign * value;
        }
        for (_, outer) in sampled.outers.iter_mut().filter(|(line, _)| line.is_none()) {
            outer.value *= sign;
        }
        sampled
    }

    pub fn order(&self) -> usize {
        self.firsts[self.firsts.len() - 1]
    }

    /// Each block of X, with its first index.
    pub fn blocks(&self) -> impl Iterator<Item = (&'a Block, usize)> {
        self.sides.space.blocks.iter().zip(self.firsts.iter().copied())
    }

    pub fn block_of(&self, index: u32) -> usize {
        self.firsts.partition_point(|&first| first <= index as usize) - 1
    }

    /// How often an inner product counts a position.
    pub fn weight(&self, position: usize) -> f64 {
        if position < self.order() { 1.0 } else { 2.0 }
    }

    /// The nonzeros of an outer product's vector, by the indices of X.
    pub fn indexed<'o>(&self, outer: &'o Outer) -> impl Iterator<Item = (u32, f64)> + use<'o> {
        let first = self.firsts[outer.block] as u32;
        outer.vector.iter().map(move |&(index, value)| (first + index, value))
    }
}
