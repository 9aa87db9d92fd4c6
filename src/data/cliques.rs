//! Semidefinite blocks that are held by the cliques of a chordal pattern.
//!
//! The side that the data make sparse is a sum of semidefinite matrices on the cliques (Agler,
//! Helton, McCullough and Rodman, "Positive semidefinite matrices with a given sparsity pattern").
//! The other side is known only on the pattern, and has a semidefinite completion if each clique
//! is semidefinite (Grone, Johnson, Sá and Wolkowicz, "Positive definite completions of partial
//! Hermitian matrices").

use std::collections::HashMap;

use super::conic::{Coefficient, Conic, Point};
use super::quadratic::Quadratic;
use super::space::{ConeKind, Space, packed, unpacked};

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Clique {
    /// The separator, which is the indices shared with the parent, and then the clique's own indices. Each
    /// of the two runs ascends.
    pub members: Vec<u32>,
    /// The size of the separator.
    pub shared: usize,
    /// An earlier clique, unless this is the first.
    pub parent: usize,
}

impl Clique {
    fn position(&self, index: u32) -> Option<usize> {
        let (shared, own) = self.members.split_at(self.shared);
        shared.binary_search(&index).or_else(|_| own.binary_search(&index).map(|at| self.shared + at)).ok()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CliqueTree {
    pub cliques: Vec<Clique>,
    /// For each index, the clique that owns it.
    homes: Vec<usize>,
}

impl CliqueTree {
    pub fn new(order: usize, cliques: Vec<Clique>) -> Self {
        let mut homes = vec![0; order];
        for (k, clique) in cliques.iter().enumerate() {
            for &index in &clique.members[clique.shared..] {
                homes[index as usize] = k;
            }
        }
        Self { cliques, homes }
    }

    /// The tree, if the cliques keep the rules of [`Clique`] and own each index once.
    #[cfg(feature = "serde")]
    pub fn checked(order: usize, cliques: Vec<Clique>) -> Option<Self> {
        let mut owned: Vec<u32> = Vec::new();
        for (k, clique) in cliques.iter().enumerate() {
            let (shared, own) = clique.members.split_at_checked(clique.shared)?;
            let parent = cliques.get(clique.parent).filter(|_| clique.parent < k.max(1))?;
            let inherited = shared.iter().all(|&index| k > 0 && parent.position(index).is_some());
            let ascending = [shared, own].iter().all(|part| part.is_sorted_by(|a, b| a < b));
            if !inherited || !ascending || own.is_empty() {
                return None;
            }
            owned.extend(own);
        }
        owned.sort_unstable();
        (order > 0 && owned.iter().map(|&index| index as usize).eq(0..order))
            .then(|| Self::new(order, cliques))
    }

    pub fn order(&self) -> usize {
        self.homes.len()
    }

    /// The size of the largest clique.
    pub fn largest(&self) -> usize {
        self.cliques.iter().map(|clique| clique.members.len()).max().unwrap_or(0)
    }

    /// The positions, in the parent of clique `k`, of the indices that the two share.
    pub(super) fn separator(&self, k: usize) -> Vec<usize> {
        let Clique { members, shared, parent } = &self.cliques[k];
        members[..*shared].iter().filter_map(|&index| self.cliques[*parent].position(index)).collect()
    }

    /// The first clique that holds an entry of the pattern.
    pub fn home(&self, (i, j): (usize, usize)) -> usize {
        self.homes[i].max(self.homes[j])
    }

    /// A clique that holds an entry, which is `preferred` if that does, and the entry's coordinate in it.
    pub fn locate(&self, (i, j): (usize, usize), preferred: Option<usize>) -> Option<(usize, usize)> {
        let within = |k: usize| {
            Some((k, packed(self.cliques[k].position(i as u32)?, self.cliques[k].position(j as u32)?)))
        };
        preferred.and_then(within).or_else(|| within(self.home((i, j))))
    }

    /// The entries (i, j) of the pattern, each once and with i ≤ j.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize)> {
        self.cliques.iter().flat_map(|Clique { members, shared, .. }| {
            let pair = |a: u32, b: u32| (a.min(b) as usize, a.max(b) as usize);
            (*shared..members.len()).flat_map(move |b| (0..=b).map(move |a| pair(members[a], members[b])))
        })
    }
}

/// Some blocks of the rows, or of the variables, each replaced by one block for each clique.
///
/// Where a clique and its parent hold the same entry, a link ties the two: a free variable
/// between rows, or an equation between variables. The links come last in their space.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Decomposition {
    pub of_rows: bool,
    pub whole: Space,
    pub split: Space,
    /// For each block of `whole`, its first block in `split`, and its cliques if it has any.
    pub blocks: Vec<(usize, Option<CliqueTree>)>,
}

impl Decomposition {
    pub fn new(of_rows: bool, whole: Space, trees: Vec<Option<CliqueTree>>) -> Self {
        let (mut split, mut blocks) = (Space::default(), Vec::new());
        for (block, tree) in whole.blocks.iter().zip(trees) {
            let first = split.blocks.len();
            match &tree {
                Some(tree) => {
                    for clique in &tree.cliques {
                        split.push(block.cone.clone(), clique.members.len());
                    }
                }
                None => _ = split.push(block.cone.clone(), block.size),
            }
            blocks.push((first, tree));
        }
        Self { of_rows, whole, split, blocks }
    }

    /// Where a coordinate of `whole` lies in `split`, unless it is off the pattern.
    pub fn place(&self, coordinate: usize) -> Option<usize> {
        self.place_near(coordinate, |_| None)
    }

    /// The same, in the clique that is `preferred` for its block if that holds it.
    fn place_near(&self, coordinate: usize, preferred: impl FnOnce(usize) -> Option<usize>) -> Option<usize> {
        let block = self.whole.block_of(coordinate);
        let (offset, (first, tree)) = (coordinate - self.whole.blocks[block].start, &self.blocks[block]);
        let (clique, offset) = tree
            .as_ref()
            .map_or(Some((0, offset)), |tree| tree.locate(unpacked(offset), preferred(block)))?;
        Some(self.split.blocks[first + clique].start + offset)
    }

    #[cfg(feature = "serde")]
    pub fn link_count(&self) -> usize {
        let trees = self.blocks.iter().filter_map(|block| block.1.as_ref());
        trees.flat_map(|tree| &tree.cliques).map(|clique| packed(0, clique.shared)).sum()
    }

    /// For each link, its coordinates in the clique and in the parent. Parents come first.
    fn links(&self) -> Vec<[usize; 2]> {
        let mut links = Vec::new();
        for (first, tree) in &self.blocks {
            let Some(tree) = tree else { continue };
            for (k, clique) in tree.cliques.iter().enumerate() {
                let [own, parent] = [k, clique.parent].map(|k| self.split.blocks[first + k].start);
                let above = tree.separator(k);
                for b in 0..above.len() {
                    links.extend((0..=b).map(|a| [own + packed(a, b), parent + packed(above[a], above[b])]));
                }
            }
        }
        links
    }

    /// The decomposed problem, unless some of the data lie off the pattern.
    pub fn apply(&self, conic: &Conic) -> Option<Conic> {
        let mut new = conic.clone();
        let (space, terms, other, link_cone) = match self.of_rows {
            true => (&mut new.rows, &mut new.constants, &mut new.variables, ConeKind::Free),
            false => (&mut new.variables, &mut new.objective, &mut new.rows, ConeKind::Zero),
        };
        if std::mem::replace(space, self.split.clone()) != self.whole {
            return None;
        }
        for term in terms {
            term.0 = self.place(term.0)?;
        }
        if self.of_rows {
            for row in &mut new.absent {
                *row = self.place(*row)?;
            }
        } else {
            let Quadratic { entries, factor, .. } = &mut new.quadratic;
            let columns = factor.iter_mut().map(|f| &mut f.column);
            for column in entries.iter_mut().flat_map(|p| [&mut p.row, &mut p.column]).chain(columns) {
                *column = self.place(*column)?;
            }
        }
        // The coefficients of one equation of the Schur system go into the last clique that it needs, as
        // far as that clique holds them.
        let mut lasts = HashMap::new();
        for a in &conic.coefficients {
            let (place, equation) = if self.of_rows { (a.row, a.column) } else { (a.column, a.row) };
            let block = self.whole.block_of(place);
            if let Some(tree) = &self.blocks[block].1 {
                let last = lasts.entry((equation, block)).or_insert(0);
                *last = tree.home(unpacked(place - self.whole.blocks[block].start)).max(*last);
            }
        }
        for a in &mut new.coefficients {
            let (place, equation) =
                if self.of_rows { (&mut a.row, a.column) } else { (&mut a.column, a.row) };
            *place = self.place_near(*place, |block| lasts.get(&(equation, block)).copied())?;
        }
        let links = self.links();
        let first = if links.is_empty() { 0 } else { other.push(link_cone, links.len()) };
        for (link, places) in (first..).zip(links) {
            new.coefficients.extend(places.into_iter().zip([1.0, -1.0]).map(|(place, value)| {
                let (row, column) = if self.of_rows { (place, link) } else { (link, place) };
                Coefficient { row, column, value }
            }));
        }
        Some(new)
    }

    /// The sparse side, with each entry's sum over the cliques at its [`Self::place`].
    pub fn sums(&self, point: &Point) -> Vec<f64> {
        summed(if self.of_rows { point.s.clone() } else { point.z.clone() }, &self.links())
    }

    /// Makes the cliques agree and the links hold exactly. The residuals, the objectives and
    /// ⟨s, y⟩ of the decomposed problem, `split`, are then those of the whole one. `data_weight` is 1 for
    /// a solution and 0 for a ray.
    pub fn reconcile(&self, split: &Conic, point: &mut Point, data_weight: f64) {
        let (mut residuals, slack) = match self.of_rows {
            true => (split.row_values(&point.x, data_weight), &point.s),
            false => (split.reduced_costs(&point.x, &point.y, data_weight), &point.z),
        };
        for (residual, slack) in residuals.iter_mut().zip(slack) {
            *residual -= slack;
        }
        let links = self.links();
        let residuals = summed(residuals, &links);
        let (partial, values, slacks, sign) = match self.of_rows {
            true => (&mut point.y, &mut point.x, &mut point.z, -1.0),
            false => (&mut point.x, &mut point.y, &mut point.s, 1.0),
        };
        for (link, &[own, parent]) in (values.len() - links.len()..).zip(&links) {
            values[link] += sign * residuals[own];
            (partial[own], slacks[link]) = (partial[parent], 0.0);
        }
    }
}

/// Adds each linked entry to its parent's, from the leaves up.
fn summed(mut values: Vec<f64>, links: &[[usize; 2]]) -> Vec<f64> {
    for &[own, parent] in links.iter().rev() {
        values[parent] += values[own];
    }
    values
}
