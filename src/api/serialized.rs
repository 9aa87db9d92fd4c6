//! The form in which serde stores a [`Solution`]. It is a stored format: see `docs/formats.md`.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::outline::Outline;
use super::solution::Solution;
use crate::data::cliques::{Clique, CliqueTree, Decomposition};
use crate::data::conic::{Point, Sense};
use crate::data::factored::{BlockFactor, Factored};
use crate::data::machine::allowed_bytes;
use crate::data::method::Method;
use crate::data::options::Schur;
use crate::data::outer::Outer;
use crate::data::report::{GpuReport, LowRankReport, Summary};
use crate::data::sampled::Sides;
use crate::data::space::{ConeKind, Family, Space};
use crate::data::status::Status;
use crate::data::values::Pieces;
use crate::io::solution::write::COMPLETED_ORDER;

/// Version 2 adds factors. A solution without them is stored as version 1.
const VERSION: u32 = 2;

#[derive(Serialize, Deserialize)]
struct Stored<'a> {
    version: u32,
    status: Status,
    primal_objective: Option<f64>,
    dual_objective: Option<f64>,
    /// An error that is not finite is absent, since JSON has no such number.
    dimacs: Option<[Option<f64>; 6]>,
    iterations: usize,
    seconds: f64,
    method: Method,
    schur: Schur,
    schur_order: usize,
    gpu: Option<GpuReport>,
    maximize: bool,
    from_sdpa: bool,
    variables: Vec<StoredBlock>,
    constraints: Vec<StoredBlock>,
    x: Cow<'a, [f64]>,
    s: Cow<'a, [f64]>,
    y: Cow<'a, [f64]>,
    z: Cow<'a, [f64]>,
    chain: Vec<(usize, f64)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    low_rank: Option<LowRankReport>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    factors: Option<StoredFactors<'a>>,
}

/// The side with the matrices, as in [`Factored`].
#[derive(Serialize, Deserialize)]
struct StoredFactors<'a> {
    blocks: Cow<'a, [BlockFactor]>,
    slack: Cow<'a, [(usize, f64)]>,
    outer_products: Vec<StoredOuter>,
}

/// A block, a weight and the nonzeros of a vector.
type StoredOuter = (usize, f64, Vec<(u32, f64)>);

impl StoredFactors<'_> {
    fn restore(self, variables: &Space, rows: &Space) -> Option<Factored> {
        let Sides { of_rows, space, .. } = Sides::of(variables, rows)?;
        let outer = |(block, value, vector): StoredOuter| Outer { block, vector: vector.into(), value };
        let outers = self.outer_products.into_iter().map(outer).collect();
        let fits = self.blocks.len() == space.blocks.len()
            && self.blocks.iter().zip(&space.blocks).all(|(factor, block)| factor.fits(block))
            && self.slack.is_sorted_by(|a, b| a.0 < b.0);
        let (blocks, slack) = (self.blocks.into(), self.slack.into());
        fits.then(|| Factored { of_rows, space: space.clone(), blocks, slack, outers, memory_limit: None })
    }
}

#[derive(Serialize, Deserialize)]
struct StoredBlock {
    cone: StoredCone,
    size: usize,
    cliques: Option<Vec<Clique>>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum StoredCone {
    Free,
    Zero,
    Nonnegative,
    Nonpositive,
    SecondOrder,
    RotatedSecondOrder,
    Semidefinite,
    Exponential {
        dual: bool,
    },
    Power {
        dual: bool,
        weights: Vec<f64>,
    },
    /// A custom cone is code, which can't be stored. It comes back as a free block with the same values.
    Custom,
}

impl From<&ConeKind> for StoredCone {
    fn from(cone: &ConeKind) -> Self {
        match *cone {
            ConeKind::Free | ConeKind::Squares => Self::Free,
            ConeKind::Zero => Self::Zero,
            ConeKind::Nonnegative => Self::Nonnegative,
            ConeKind::Nonpositive => Self::Nonpositive,
            ConeKind::SecondOrder => Self::SecondOrder,
            ConeKind::RotatedSecondOrder => Self::RotatedSecondOrder,
            ConeKind::Semidefinite => Self::Semidefinite,
            ConeKind::Nonsymmetric { ref family, dual } => match family {
                Family::Exponential => Self::Exponential { dual },
                Family::Power(weights) => Self::Power { dual, weights: weights.to_vec() },
                Family::Custom(_) => Self::Custom,
            },
        }
    }
}

impl From<StoredCone> for ConeKind {
    fn from(cone: StoredCone) -> Self {
        match cone {
            StoredCone::Free | StoredCone::Custom => Self::Free,
            StoredCone::Zero => Self::Zero,
            StoredCone::Nonnegative => Self::Nonnegative,
            StoredCone::Nonpositive => Self::Nonpositive,
            StoredCone::SecondOrder => Self::SecondOrder,
            StoredCone::RotatedSecondOrder => Self::RotatedSecondOrder,
            StoredCone::Semidefinite => Self::Semidefinite,
            StoredCone::Exponential { dual } => Self::Nonsymmetric { family: Family::Exponential, dual },
            StoredCone::Power { dual, weights } => {
                Self::Nonsymmetric { family: Family::Power(weights.into()), dual }
            }
        }
    }
}

impl Serialize for Solution {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { summary, point, outline, pieces, factored } = self;
        // Blocks that fit are stored in full, as those of any other method are.
        let is_large = |factored: &&Factored| {
            factored.space.blocks.iter().any(|block| block.is_matrix() && block.size > COMPLETED_ORDER)
        };
        let factors = factored.as_ref().filter(is_large).map(|factored| StoredFactors {
            blocks: factored.blocks[..].into(),
            slack: factored.slack[..].into(),
            outer_products: factored
                .outers
                .iter()
                .map(|outer| (outer.block, outer.value, outer.vector.to_vec()))
                .collect(),
        });
        let whole = (factored.is_some() && factors.is_none()).then(|| self.whole_point());
        let point = whole.as_ref().unwrap_or(point);
        let blocks = |space: &Space, of_rows: bool| {
            let parts =
                pieces.as_ref().map(|pieces| &pieces.decomposition).filter(|parts| parts.of_rows == of_rows);
            let cliques = |k: usize| Some(parts?.blocks[k].1.as_ref()?.cliques.clone());
            let blocks = space.blocks.iter().enumerate();
            blocks
                .map(|(k, block)| StoredBlock {
                    cone: (&block.cone).into(),
                    size: block.size,
                    cliques: cliques(k),
                })
                .collect()
        };
        let finite = |value: f64| value.is_finite().then_some(value);
        let stored = Stored {
            version: if factors.is_some() { VERSION } else { 1 },
            status: summary.status,
            primal_objective: summary.primal_objective,
            dual_objective: summary.dual_objective,
            dimacs: summary.dimacs.map(|errors| errors.map(finite)),
            iterations: summary.iterations,
            seconds: summary.seconds,
            method: summary.method,
            schur: summary.schur,
            schur_order: summary.schur_order,
            gpu: summary.gpu.clone(),
            maximize: outline.sense == Sense::Maximize,
            from_sdpa: outline.from_sdpa,
            variables: blocks(&outline.variables, false),
            constraints: blocks(&outline.rows, true),
            x: point.x[..].into(),
            s: point.s[..].into(),
            y: point.y[..].into(),
            z: point.z[..].into(),
            chain: summary.chain.clone(),
            warnings: summary.warnings.clone(),
            low_rank: summary.low_rank,
            factors,
        };
        stored.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Solution {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Stored::deserialize(deserializer)?.restore().map_err(de::Error::custom)
    }
}

/// A side's space, and its decomposition if any block has cliques.
fn side(blocks: Vec<StoredBlock>, of_rows: bool) -> Result<(Space, Option<Decomposition>), String> {
    let (mut space, mut trees) = (Space::default(), Vec::new());
    for (k, StoredBlock { cone, size, cliques }) in blocks.into_iter().enumerate() {
        let name = if of_rows { "constraints" } else { "variables" };
        let (cone, fault) =
            (ConeKind::from(cone), |what: &str| format!("block {k} of the {name} has {what}"));
        if size == 0 || !space.can_append(&cone, size) {
            return Err(fault("an impossible size"));
        }
        let tree = |cliques| CliqueTree::checked(size, cliques).filter(|_| cone == ConeKind::Semidefinite);
        trees.push(
            cliques
                .map(|cliques| tree(cliques).ok_or_else(|| fault("cliques that are no clique tree")))
                .transpose()?,
        );
        space.push(cone, size);
    }
    Ok((space.clone(), trees.iter().any(Option::is_some).then(|| Decomposition::new(of_rows, space, trees))))
}

impl Stored<'_> {
    fn restore(self) -> Result<Solution, String> {
        if !(1..=VERSION).contains(&self.version) {
            return Err(format!(
                "the solution has version {}, and this release reads 1 to {VERSION}",
                self.version
            ));
        }
        let ((variables, of_variables), (rows, of_rows)) =
            (side(self.variables, false)?, side(self.constraints, true)?);
        if of_variables.is_some() && of_rows.is_some() {
            return Err("both the variables and the constraints have cliques".into());
        }
        let decomposition = of_variables.or(of_rows);
        let posed = [variables.dimension(), rows.dimension()];
        let mut lengths = posed;
        if let Some(parts) = &decomposition {
            lengths[usize::from(parts.of_rows)] = parts.split.dimension();
            lengths[usize::from(!parts.of_rows)] += parts.link_count();
        }
        let restore = |factors: StoredFactors| {
            let factored = factors.restore(&variables, &rows).filter(|_| decomposition.is_none());
            factored.ok_or("the factors don't fit the blocks")
        };
        let factored = self.factors.map(restore).transpose()?;
        if let Some(factored) = &factored {
            lengths[usize::from(factored.of_rows)] = 0;
        }
        for (name, values, length) in [
            ("x", &self.x, lengths[0]),
            ("s", &self.s, lengths[1]),
            ("y", &self.y, lengths[1]),
            ("z", &self.z, lengths[0]),
        ] {
            if values.len() != length {
                return Err(format!("{name} has {} numbers, and its blocks need {length}", values.len()));
            }
        }
        if self.chain.iter().any(|link| link.0 >= posed[usize::from(self.status == Status::PrimalInfeasible)])
        {
            return Err("a link of the chain lies outside the blocks".into());
        }
        let point = Point { x: self.x.into(), s: self.s.into(), y: self.y.into(), z: self.z.into() };
        let sense = if self.maximize { Sense::Maximize } else { Sense::Minimize };
        Ok(Solution {
            summary: Summary {
                attempts: Vec::new(),
                status: self.status,
                primal_objective: self.primal_objective,
                dual_objective: self.dual_objective,
                dimacs: self.dimacs.map(|errors| errors.map(|error| error.unwrap_or(f64::INFINITY))),
                iterations: self.iterations,
                schur_order: self.schur_order,
                seconds: self.seconds,
                method: self.method,
                schur: self.schur,
                gpu: self.gpu,
                chain: self.chain,
                warnings: self.warnings,
                low_rank: self.low_rank,
            },
            pieces: decomposition.map(|parts| Pieces::new(parts, &point, allowed_bytes(None))),
            point,
            factored,
            outline: Outline {
                sense,
                from_sdpa: self.from_sdpa,
                variables,
                rows,
                forms: Vec::new(),
                stamps: None,
            },
        })
    }
}
