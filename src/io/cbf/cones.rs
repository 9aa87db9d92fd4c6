//! The cones of a CBF file, and the spaces that they make up.

use std::sync::Arc;

use super::lines::Lines;
use crate::data::error::Error;
use crate::data::space::{ConeKind, Family, Space};
use crate::io::budget::{CONE_BYTES, MemoryBudget, NUMBER_BYTES};
use crate::io::place::quoted;

/// The weights of each power cone: those of POWCONES, and those of POW*CONES.
pub(super) type PowerWeights = [Vec<Arc<[f64]>>; 2];

/// A cone as a file names it.
enum NamedCone {
    Plain(ConeKind),
    Exponential { dual: bool },
    Power { dual: bool, index: usize },
}

impl NamedCone {
    fn parse(word: &[u8]) -> Option<Self> {
        Some(match word {
            b"F" => Self::Plain(ConeKind::Free),
            b"L=" => Self::Plain(ConeKind::Zero),
            b"L+" => Self::Plain(ConeKind::Nonnegative),
            b"L-" => Self::Plain(ConeKind::Nonpositive),
            b"Q" => Self::Plain(ConeKind::SecondOrder),
            b"QR" => Self::Plain(ConeKind::RotatedSecondOrder),
            b"EXP" | b"EXP*" => Self::Exponential { dual: word.ends_with(b"*") },
            _ => match str::from_utf8(word).ok()?.strip_prefix('@')?.split_once(':')? {
                (index, name @ ("POW" | "POW*")) => {
                    Self::Power { dual: name == "POW*", index: index.parse().ok()? }
                }
                _ => return None,
            },
        })
    }

    /// The cone of this size, or why there is none.
    fn resolve(&self, size: usize, weights: &PowerWeights) -> Result<ConeKind, String> {
        let star = |dual| if dual { "*" } else { "" };
        let at_least = |least, name: &str| {
            if size < least {
                Err(format!("{name} needs a size of at least {least}, not {size}"))
            } else {
                Ok(())
            }
        };
        let (family, dual) = match *self {
            Self::Plain(ref cone) => {
                match cone {
                    ConeKind::SecondOrder => at_least(1, "the cone Q")?,
                    ConeKind::RotatedSecondOrder => at_least(2, "the cone QR")?,
                    ConeKind::Semidefinite => at_least(1, "a semidefinite matrix")?,
                    _ => {}
                }
                return Ok(cone.clone());
            }
            Self::Exponential { dual } if size != 3 => {
                return Err(format!("the cone EXP{} needs a size of 3, not {size}", star(dual)));
            }
            Self::Exponential { dual } => (Family::Exponential, dual),
            Self::Power { dual, index } => {
                let star = star(dual);
                let weights = weights[usize::from(dual)].get(index);
                let weights = weights.ok_or_else(|| format!("POW{star}CONES has no cone {index}"))?;
                at_least(weights.len(), &format!("the cone @{index}:POW{star}"))?;
                (Family::Power(weights.clone()), dual)
            }
        };
        Ok(ConeKind::Nonsymmetric { family, dual })
    }
}

struct DeclaredCone<'a> {
    cone: NamedCone,
    size: usize,
    place: Lines<'a>,
}

/// The variables or the constraints of a file.
#[derive(Default)]
pub(super) struct DeclaredSpace<'a> {
    groups: Vec<DeclaredCone<'a>>,
    matrices: Vec<DeclaredCone<'a>>,
    pub scalar_count: usize,
}

impl<'a> DeclaredSpace<'a> {
    pub fn matrix_count(&self) -> usize {
        self.matrices.len()
    }

    /// Reads VAR or CON.
    pub fn read_groups(
        &mut self,
        lines: &mut Lines<'a>,
        section: &str,
        budget: &mut MemoryBudget,
    ) -> Result<(), Error> {
        let (total, count) = read_header(lines, section, ["the number of scalars", "the number of cones"])?;
        budget.take_declared(count as u64, CONE_BYTES, lines.rest())?;
        let (header, mut sum) = (*lines, 0_u128);
        for k in 1..=count {
            let group = lines.line(format_args!("cone {k} of the {count} in {section}"), |lines| {
                let word = lines.word().unwrap_or_default();
                let cone = NamedCone::parse(word).ok_or_else(|| {
                    lines.error(format!(
                        "unknown cone {}, as cone {k} of the {count} in {section}",
                        quoted(word)
                    ))
                })?;
                Ok(DeclaredCone { cone, size: lines.index("the size of the cone")?, place: *lines })
            })?;
            sum += group.size as u128;
            self.groups.push(group);
        }
        if sum != total as u128 {
            return Err(header.error(format!("{section} declares {total} scalars, but its cones hold {sum}")));
        }
        self.scalar_count = total;
        Ok(())
    }

    /// Reads PSDVAR or PSDCON.
    pub fn read_matrices(
        &mut self,
        lines: &mut Lines<'a>,
        section: &str,
        budget: &mut MemoryBudget,
    ) -> Result<(), Error> {
        let what = format!("the order of a matrix in {section}");
        let count = lines.count(&format!("the count of {section}"))?;
        budget.take_declared(count as u64, CONE_BYTES, lines.rest())?;
        for _ in 0..count {
            let size = lines.count(&what)?;
            self.matrices.push(DeclaredCone {
                cone: NamedCone::Plain(ConeKind::Semidefinite),
                size,
                place: *lines,
            });
        }
        Ok(())
    }

    /// The scalars and then the matrices, without empty runs of linear cones.
    pub fn space(&self, weights: &PowerWeights) -> Result<Space, Error> {
        let mut space = Space::default();
        for &DeclaredCone { ref cone, size, place } in self.groups.iter().chain(&self.matrices) {
            let cone = cone.resolve(size, weights).map_err(|cause| place.error(cause))?;
            if !space.can_append(&cone, size) {
                return Err(place.error(format!("a cone of size {size} is too large for any memory")));
            }
            if size > 0 {
                space.push(cone, size);
            }
        }
        Ok(space)
    }
}

fn read_header(lines: &mut Lines, section: &str, names: [&str; 2]) -> Result<(usize, usize), Error> {
    lines.line(format_args!("the header of {section}"), |lines| {
        Ok((lines.index(names[0])?, lines.index(names[1])?))
    })
}

/// Reads POWCONES or POW*CONES.
pub(super) fn read_weights(
    lines: &mut Lines,
    section: &str,
    budget: &mut MemoryBudget,
) -> Result<Vec<Arc<[f64]>>, Error> {
    let (count, total) = read_header(lines, section, ["the number of cones", "the number of weights"])?;
    budget.take_declared(count as u64, CONE_BYTES, lines.rest())?;
    let (header, mut cones) = (*lines, Vec::new());
    for _ in 0..count {
        let mut weights = Vec::new();
        let length = lines.count("a power cone's number of weights")?;
        budget.take_declared(length as u64, NUMBER_BYTES, lines.rest())?;
        for _ in 0..length {
            let weight = lines.line("a weight", |lines| lines.real("a weight"))?;
            if weight <= 0.0 {
                return Err(lines.error(format!("a power cone's weight must be positive, not {weight}")));
            }
            weights.push(weight);
        }
        if weights.is_empty() {
            return Err(lines.error("a power cone needs at least one weight"));
        }
        cones.push(Arc::<[f64]>::from(weights));
    }
    let sum: usize = cones.iter().map(|weights| weights.len()).sum();
    if sum != total {
        return Err(header.error(format!("{section} declares {total} weights, but its cones have {sum}")));
    }
    Ok(cones)
}
