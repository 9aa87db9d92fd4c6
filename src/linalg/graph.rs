//! What the graph of a sparse symmetric matrix says about it, in time linear in its size.

use super::rows::Rows;

/// A vertex with more than this many times √n neighbours is a hub, as in orderings by minimum degree.
const HUB_FACTOR: f64 = 10.0;
/// A graph is thin if its levels are no wider than this, or if it can be eliminated with no larger degree.
const THIN_WIDTH: usize = 32;
/// Eliminating a thin graph removes edges on the whole. It may first raise their number by this factor.
const THIN_GROWTH: f64 = 1.2;

pub(crate) struct Graph {
    neighbours: Rows<u32>,
}

/// A breadth-first search, as in Cuthill and McKee's ordering. Neighbours come near each other in it.
pub(crate) struct Levels {
    pub order: Vec<u32>,
    /// The vertices of the widest level, and the hubs. They separate the graph.
    pub width: usize,
}

impl Graph {
    /// `edges` may hold a pair more than once.
    pub fn new(order: usize, edges: impl Iterator<Item = [u32; 2]> + Clone) -> Self {
        let neighbours = Rows::collect(order, |put| {
            for [i, j] in edges.clone() {
                put(i, j);
                put(j, i);
            }
        });
        Self { neighbours }
    }

    pub fn levels(&self) -> Levels {
        let n = self.neighbours.count();
        let degree = |vertex: u32| self.neighbours.row(vertex as usize).len();
        let is_hub = |&vertex: &u32| degree(vertex) as f64 > HUB_FACTOR * (n as f64).sqrt();
        let mut order: Vec<u32> = (0..n as u32).filter(is_hub).collect();
        let (hubs, mut width, mut is_seen) = (order.len(), 0, vec![false; n]);
        for &hub in &order {
            is_seen[hub as usize] = true;
        }
        // A vertex of low degree tends to lie at the rim, from where the levels are narrowest.
        let rim = (0..n as u32).filter(|&vertex| degree(vertex) > 0).min_by_key(|&vertex| degree(vertex));
        for root in rim.into_iter().chain(0..n as u32) {
            let mut start = order.len();
            if !std::mem::replace(&mut is_seen[root as usize], true) {
                order.push(root);
            }
            while start < order.len() {
                let end = order.len();
                for at in start..end {
                    for &next in self.neighbours.row(order[at] as usize) {
                        if !std::mem::replace(&mut is_seen[next as usize], true) {
                            order.push(next);
                        }
                    }
                }
                (width, start) = (width.max(end - start), end);
            }
        }
        Levels { order, width: width + hubs }
    }

    /// Whether the graph surely has a chordal extension with small cliques, as a band or a power network has. Its
    /// edges must be distinct.
    pub fn is_thin(&self) -> bool {
        if self.levels().width <= THIN_WIDTH {
            return true;
        }
        let n = self.neighbours.count();
        // The lists are not cleared of eliminated vertices, which would take quadratic time at a hub.
        let mut lists: Vec<Vec<u32>> = (0..n).map(|vertex| self.neighbours.row(vertex).to_vec()).collect();
        let mut degrees: Vec<usize> = lists.iter().map(Vec::len).collect();
        let (mut ends, mut is_gone) = (self.neighbours.items.len(), vec![false; n]);
        let most_ends = THIN_GROWTH * ends as f64;
        for limit in 1..=THIN_WIDTH {
            let mut stack: Vec<u32> = (0..n as u32).filter(|&v| degrees[v as usize] <= limit).collect();
            while let Some(vertex) = stack.pop().map(|vertex| vertex as usize) {
                if is_gone[vertex] || degrees[vertex] > limit {
                    continue;
                }
                is_gone[vertex] = true;
                let mut clique = std::mem::take(&mut lists[vertex]);
                clique.retain(|&other| !is_gone[other as usize]);
                clique.sort_unstable_by_key(|&other| lists[other as usize].len());
                ends -= 2 * clique.len();
                for (k, &a) in clique.iter().enumerate() {
                    degrees[a as usize] -= 1;
                    for &b in &clique[k + 1..] {
                        if !lists[a as usize].contains(&b) {
                            for [from, to] in [[a, b], [b, a]] {
                                lists[from as usize].push(to);
                                degrees[from as usize] += 1;
                            }
                            ends += 2;
                        }
                    }
                }
                if ends as f64 > most_ends {
                    return false;
                }
                stack.extend(clique);
            }
        }
        ends == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Generator;

    fn grid(rows: u32, columns: u32) -> Graph {
        let across = (0..rows * columns).filter(move |v| v % columns > 0).map(|v| [v - 1, v]);
        let down = (columns..rows * columns).map(move |v| [v - columns, v]);
        Graph::new((rows * columns) as usize, across.chain(down))
    }

    #[test]
    fn the_levels_of_a_grid_are_its_diagonals() {
        let Levels { mut order, width } = grid(40, 70).levels();
        assert_eq!(width, 40);
        order.sort_unstable();
        assert!(order.into_iter().eq(0..2800));
    }

    #[test]
    fn strips_and_trees_are_thin_and_squares_and_random_graphs_are_not() {
        assert!(grid(10, 500).is_thin() && !grid(70, 70).is_thin());
        assert!(Graph::new(5000, (1..5000).map(|v| [v / 3, v])).is_thin());
        let mut random = Generator(1);
        let mut vertex = || (1000.0 * (1.0 + random.uniform())) as u32;
        let mut edges: Vec<[u32; 2]> = (0..12_000).map(|_| [vertex(), vertex()]).collect();
        edges.retain(|[i, j]| i < j);
        edges.sort_unstable();
        edges.dedup();
        assert!(!Graph::new(2000, edges.into_iter()).is_thin());
    }
}
