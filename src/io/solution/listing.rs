//! The entries that a solution file lists, and the point that they make.

use std::cell::OnceCell;
use std::collections::HashMap;

use nalgebra::DMatrix;

use super::read::Entries;
use crate::data::cliques::Decomposition;
use crate::data::conic::{Conic, Point};
use crate::data::distribute::OF_ROWS;
use crate::data::error::Error;
use crate::data::partial;
use crate::data::space::{Space, packed, unpacked};

/// The entries of a file, as far as the solution has places for them.
pub(crate) struct Listing<'a> {
    /// The variables and the rows, as they were posed.
    spaces: [&'a Space; 2],
    decomposition: Option<&'a Decomposition>,
    /// x, s, y and z, with NaN for what the file leaves out.
    parts: [Vec<f64>; 4],
    /// By part and block, the matrices that are given only on a pattern.
    patterns: HashMap<(usize, usize), Vec<(usize, f64)>>,
    /// The links of a chain certificate: block, row and column, and the sign.
    links: Vec<([usize; 3], f64)>,
}

impl<'a> Listing<'a> {
    pub fn new(conic: &'a Conic, decomposition: Option<&'a Decomposition>) -> Self {
        let spaces = [&conic.variables, &conic.rows];
        let parts = OF_ROWS.map(|of_rows| {
            let split = decomposition.filter(|parts| parts.of_rows == of_rows).map(|parts| &parts.split);
            vec![f64::NAN; split.unwrap_or(spaces[usize::from(of_rows)]).dimension()]
        });
        Self { spaces, decomposition, parts, patterns: HashMap::new(), links: Vec::new() }
    }

    fn place(&self, part: usize, coordinate: usize) -> Option<usize> {
        let decomposition = self.decomposition.filter(|parts| parts.of_rows == OF_ROWS[part]);
        decomposition.map_or(Some(coordinate), |parts| parts.place(coordinate))
    }

    /// The chain, read once as coordinates of y and once as those of x. A reading is `None` if a link lies
    /// outside that space.
    pub fn chains(&self) -> [Option<Vec<(usize, f64)>>; 2] {
        [self.spaces[1], self.spaces[0]].map(|space| {
            let link = |&([block, i, j], sign): &([usize; 3], f64)| {
                let block = space.blocks.get(block).filter(|block| i.max(j) < block.size)?;
                Some((block.start + if block.is_matrix() { packed(i, j) } else { i }, sign))
            };
            self.links.iter().map(link).collect()
        })
    }

    /// The point of the `solved` problem. An entry that the file leaves out is zero, unless it is off the
    /// pattern of a partial matrix. Then a semidefinite completion gives it, in at most `memory_budget` bytes.
    pub fn point(self, solved: &Conic, memory_budget: u64) -> Result<Point, Error> {
        let factors: HashMap<_, OnceCell<Option<DMatrix<f64>>>> =
            self.patterns.keys().map(|&key| (key, OnceCell::new())).collect();
        let completed = |part: usize, coordinate: usize| {
            let space = self.spaces[usize::from(OF_ROWS[part])];
            if factors.is_empty() {
                return None;
            }
            let key = (part, space.block_of(coordinate));
            let block = &space.blocks[key.1];
            let factor = factors
                .get(&key)?
                .get_or_init(|| partial::completion(block.size, &self.patterns[&key], memory_budget));
            let (i, j) = unpacked(coordinate - block.start);
            factor.as_ref().map(|factor| factor.column(i).dot(&factor.column(j)))
        };
        let point = Point::gather(solved, self.decomposition, self.spaces, |part, coordinate| {
            let given = self.place(part, coordinate).map(|place| self.parts[part][place]);
            given.filter(|value| !value.is_nan()).or_else(|| completed(part, coordinate)).unwrap_or(0.0)
        });
        if factors.values().any(|factor| factor.get().is_some_and(Option::is_none)) {
            let cause = "a matrix can't be completed: its pattern is not chordal, or is too large for memory";
            return Err(Error::Format { line: None, cause: cause.into() });
        }
        Ok(point)
    }
}

impl Entries for Listing<'_> {
    fn put(
        &mut self,
        part: usize,
        coordinate: usize,
        value: f64,
        is_partial: bool,
    ) -> Result<bool, &'static str> {
        if is_partial {
            let space = self.spaces[usize::from(OF_ROWS[part])];
            let block = space.block_of(coordinate);
            self.patterns
                .entry((part, block))
                .or_default()
                .push((coordinate - space.blocks[block].start, value));
        }
        let place = self.place(part, coordinate);
        Ok(place.is_none_or(|place| std::mem::replace(&mut self.parts[part][place], value).is_nan()))
    }

    fn put_row(&mut self, _: usize, _: usize, _: usize, _: &[f64]) -> Result<bool, &'static str> {
        Err(
            "factors must come straight after x, or in version 2 of the layout, and the problem must suit low-rank",
        )
    }

    fn link(&mut self, place: [usize; 3], sign: f64) {
        self.links.push((place, sign));
    }
}
