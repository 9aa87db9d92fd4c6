//! The point in a solution file whose matrices are given as factors.

use super::read::Entries;
use crate::data::distribute::OF_ROWS;
use crate::data::factored::{BlockFactor, FactoredPoint};
use crate::data::sampled::{Sides, is_factored};

/// What the file leaves out is NaN until [`Self::point`]. The slacks are not kept, since the data give them.
pub(crate) struct FactorListing<'a> {
    sides: Sides<'a>,
    point: FactoredPoint,
    /// The bytes that more factors may take.
    memory: f64,
}

impl<'a> FactorListing<'a> {
    pub fn new(sides: Sides<'a>, memory: u64) -> Self {
        let mut blocks: Vec<BlockFactor> = sides.space.blocks.iter().map(BlockFactor::zero).collect();
        blocks.iter_mut().for_each(|block| block.values.fill(f64::NAN));
        let multipliers = vec![f64::NAN; sides.lines.dimension()];
        Self { sides, point: FactoredPoint { blocks, multipliers }, memory: memory as f64 }
    }

    pub fn point(mut self) -> FactoredPoint {
        let factors = self.point.blocks.iter_mut().flat_map(|block| &mut block.values);
        factors
            .chain(&mut self.point.multipliers)
            .filter(|value| value.is_nan())
            .for_each(|value| *value = 0.0);
        self.point
    }
}

impl Entries for FactorListing<'_> {
    fn put(&mut self, part: usize, coordinate: usize, value: f64, _: bool) -> Result<bool, &'static str> {
        let place = if part % 2 == 1 {
            return Ok(true);
        } else if OF_ROWS[part] == self.sides.of_rows {
            let (block, (i, _)) = self.sides.space.locate(coordinate);
            if is_factored(&self.sides.space.blocks[block]) {
                return Err(
                    "a file with factors must give every matrix as one, and this is an entry of a matrix",
                );
            }
            &mut self.point.blocks[block].values[i]
        } else {
            &mut self.point.multipliers[coordinate]
        };
        Ok(std::mem::replace(place, value).is_nan())
    }

    fn put_row(
        &mut self,
        part: usize,
        start: usize,
        row: usize,
        values: &[f64],
    ) -> Result<bool, &'static str> {
        let number = (OF_ROWS[part] == self.sides.of_rows).then(|| self.sides.space.block_of(start));
        let Some(number) = number.filter(|&number| is_factored(&self.sides.space.blocks[number])) else {
            return Err("only a semidefinite block of an order above 1 has a factor");
        };
        let (factor, order) = (&mut self.point.blocks[number], self.sides.space.blocks[number].size);
        if factor.columns == 0 {
            self.memory -= 8.0 * order as f64 * values.len() as f64;
            if self.memory < 0.0 {
                return Err("a factor with this many columns is too large for memory");
            }
            *factor = BlockFactor { columns: values.len(), values: vec![f64::NAN; order * values.len()] };
        }
        if values.len() != factor.columns || values.is_empty() {
            return Err("the rows of a factor must all have the same number of values, and at least one");
        }
        let place = &mut factor.values[row * values.len()..][..values.len()];
        let is_new = place[0].is_nan();
        place.copy_from_slice(values);
        Ok(is_new)
    }
}
