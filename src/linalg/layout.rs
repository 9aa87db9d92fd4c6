//! Where each cone of a problem lies in the flat vectors that methods work on.

use std::ops::Range;
use std::sync::Arc;

use super::blocks::Blocks;
use super::cpu::square::for_mirror_pairs;
use super::real::Real;
use super::slice::zeros;
use crate::data::space::{Block, ConeKind, Space, packed};

/// The parts of a flat vector, in their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Part {
    Free,
    Squares,
    Nonnegative,
    SecondOrder,
    /// The nonsymmetric cones of dimension 3, and then the others.
    Triples,
    Nonsymmetric,
    /// Both triangles of each matrix are stored, so that ⟨X, S⟩ is the dot product of the coordinates.
    Matrices,
}

impl Part {
    fn of(block: &Block) -> Self {
        match block.cone {
            ConeKind::Semidefinite if block.size > 1 => Self::Matrices,
            ConeKind::SecondOrder if block.size > 1 => Self::SecondOrder,
            ConeKind::Semidefinite | ConeKind::SecondOrder | ConeKind::Nonnegative => Self::Nonnegative,
            ConeKind::Nonsymmetric { .. } if block.size == 3 => Self::Triples,
            ConeKind::Nonsymmetric { .. } => Self::Nonsymmetric,
            ConeKind::Free => Self::Free,
            ConeKind::Squares => Self::Squares,
            ConeKind::Zero | ConeKind::Nonpositive | ConeKind::RotatedSecondOrder => {
                unreachable!("the standard form has no such cone")
            }
        }
    }
}

/// Where one block of the standard form lies.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub block: Block,
    pub part: Part,
    pub flat: Range<usize>,
    /// The block's index among those of its part.
    pub index: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    /// By block of the standard form.
    pub places: Vec<Place>,
    pub matrices: Arc<Blocks>,
    ends: [usize; Part::Matrices as usize + 1],
}

impl Layout {
    pub fn new(cones: &Space) -> Self {
        let (mut ends, mut counts) = ([0; _], [0; Part::Matrices as usize + 1]);
        let mut places = Vec::with_capacity(cones.blocks.len());
        for block in &cones.blocks {
            let part = Part::of(block);
            let (start, index) = (ends[part as usize], counts[part as usize]);
            ends[part as usize] += if part == Part::Matrices { block.size.pow(2) } else { block.size };
            counts[part as usize] += 1;
            places.push(Place { block: block.clone(), part, flat: start..ends[part as usize], index });
        }
        for k in 1..ends.len() {
            ends[k] += ends[k - 1];
        }
        let orders = places.iter().filter(|place| place.part == Part::Matrices).map(|place| place.block.size);
        let mut layout = Self { matrices: Arc::new(Blocks::new(orders.collect())), places: Vec::new(), ends };
        for place in &mut places {
            let offset = layout.range(place.part).start;
            place.flat = offset + place.flat.start..offset + place.flat.end;
        }
        layout.places = places;
        layout
    }

    fn range(&self, part: Part) -> Range<usize> {
        let k = part as usize;
        (if k == 0 { 0 } else { self.ends[k - 1] })..self.ends[k]
    }

    /// The blocks of one part, and where it lies.
    pub fn part(&self, part: Part) -> (impl Iterator<Item = &Block>, Range<usize>) {
        (
            self.places.iter().filter(move |place| place.part == part).map(|place| &place.block),
            self.range(part),
        )
    }

    /// The length of a flat vector.
    #[cfg(test)]
    pub fn len(&self) -> usize {
        self.range(Part::Matrices).end
    }

    /// The number of free coordinates, which come first.
    pub fn free(&self) -> usize {
        self.range(Part::Free).end
    }

    /// The squared coordinates, which follow them.
    pub fn squares(&self) -> Range<usize> {
        self.range(Part::Squares)
    }

    /// The number of coordinates of these two kinds, at which S is zero.
    pub fn unconstrained(&self) -> usize {
        self.squares().end
    }

    /// The number of coordinates before the matrices.
    pub fn scalars(&self) -> usize {
        self.range(Part::Matrices).start
    }

    /// Writes a flat vector by the coordinates of the standard form.
    pub fn pack<T: Real>(&self, flat: &[T], out: &mut Vec<f64>) {
        let length = self.places.last().map_or(0, |place| place.block.range().end);
        if out.len() != length {
            *out = zeros(length);
        }
        let write = |out: &mut [f64], flat: &[T]| {
            out.iter_mut().zip(flat).for_each(|(out, entry)| *out = entry.to_f64())
        };
        for Place { block, part, flat: range, .. } in &self.places {
            let (flat, out) = (&flat[range.clone()], &mut out[block.range()]);
            if *part == Part::Matrices {
                for (j, column) in flat.chunks_exact(block.size).enumerate() {
                    write(&mut out[packed(0, j)..], &column[..=j]);
                }
            } else {
                write(out, flat);
            }
        }
    }

    /// The inverse of [`Self::pack`].
    pub fn unpack<T: Real>(&self, values: &[f64], out: &mut [T]) {
        let write = |out: &mut [T], values: &[f64]| {
            out.iter_mut().zip(values).for_each(|(out, &entry)| *out = T::of(entry))
        };
        for Place { block, part, flat, .. } in &self.places {
            let (values, out) = (&values[block.range()], &mut out[flat.clone()]);
            if *part == Part::Matrices {
                for (j, column) in out.chunks_exact_mut(block.size).enumerate() {
                    write(&mut column[..=j], &values[packed(0, j)..]);
                }
                for_mirror_pairs(out, block.size, |_, upper| (upper, upper));
            } else {
                write(out, values);
            }
        }
    }
}
