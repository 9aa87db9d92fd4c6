//! Problems on seeded graphs, with each entry of the objective multiplied by a random 1 ± `change`.
//!
//! The files in `tests/fixtures` belong to these problems, which must therefore stay as they are.

use loewner::{Problem, ReadOptions};

use crate::generate::Random;

/// The objective's entries (i, j, value), counted from 1, and the constraints' in SDPA's layout.
fn sdpa(
    n: usize,
    costs: &[u8],
    objective: Vec<(usize, usize, f64)>,
    constraints: String,
    change: f64,
) -> Problem {
    let (mut random, costs) = (Random(7), Vec::from_iter(costs.iter().map(u8::to_string)));
    let mut text = format!("{}\n1\n{n}\n{}\n{constraints}", costs.len(), costs.join(" "));
    for (i, j, value) in objective {
        text += &format!("0 1 {i} {j} {}\n", value * (1.0 + change * (2.0 * random.unit() - 1.0)));
    }
    Problem::read_from(text.as_bytes(), &ReadOptions::default()).unwrap()
}

fn pairs(n: usize) -> impl Iterator<Item = (usize, usize)> {
    (1..=n).flat_map(move |i| (i..=n).map(move |j| (i, j)))
}

fn random_edges(n: usize, density: f64) -> Vec<(usize, usize)> {
    let mut random = Random(3);
    pairs(n).filter(|(i, j)| i != j && random.unit() < density).collect()
}

fn cut(n: usize, mut objective: Vec<(usize, usize, f64)>, change: f64) -> Problem {
    let mut degrees = vec![0.0; n + 1];
    objective.iter().for_each(|&(i, j, value)| [i, j].into_iter().for_each(|k| degrees[k] -= value));
    objective.extend((1..=n).map(|i| (i, i, degrees[i])));
    sdpa(n, &vec![1; n], objective, (1..=n).map(|i| format!("{i} 1 {i} {i} 1\n")).collect(), change)
}

pub fn max_cut(n: usize, change: f64) -> Problem {
    cut(n, random_edges(n, 12.0 / n as f64).into_iter().map(|(i, j)| (i, j, -0.25)).collect(), change)
}

/// Max-cut with a bandwidth of 3, which is solved clique by clique.
pub fn banded(n: usize, change: f64) -> Problem {
    let (mut random, band) = (Random(5), (1..n).flat_map(|i| (i + 1..=n.min(i + 3)).map(move |j| (i, j))));
    cut(n, band.map(|(i, j)| (i, j, -random.unit())).collect(), change)
}

pub fn lovasz(n: usize, change: f64) -> Problem {
    let edges = random_edges(n, 0.3);
    let trace = (1..=n).map(|i| format!("1 1 {i} {i} 1\n"));
    let zeros = edges.iter().zip(2..).map(|((i, j), k)| format!("{k} 1 {i} {j} 1\n"));
    let costs = [vec![1], vec![0; edges.len()]].concat();
    sdpa(n, &costs, pairs(n).map(|(i, j)| (i, j, 1.0)).collect(), trace.chain(zeros).collect(), change)
}
