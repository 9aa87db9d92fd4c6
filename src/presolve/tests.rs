//! Problems far too large for anything quadratic in their order.

use super::reduce::{Reductions, Scope};
use crate::data::space::ConeKind;
use crate::data::standard::{Standard, Term};

const ORDER: u32 = 100_000;
const QUICK: Scope = Scope { reduces: true, free_variables: true, thorough: false };

fn term(i: u32, j: u32, value: f64) -> Term {
    Term { block: 0, row: i.min(j), column: i.max(j), value }
}

/// One block, whose indices the objective links in a path.
fn on_a_path(rows: impl Iterator<Item = (Vec<Term>, f64)>) -> Standard {
    let objective = (1..ORDER).map(|j| term(j - 1, j, 1.0)).collect();
    let mut problem = Standard { objective, ..Standard::default() };
    problem.cones.push(ConeKind::Semidefinite, ORDER as usize);
    (problem.rows, problem.b) = rows.unzip();
    problem.rows.iter_mut().for_each(super::form::tidy);
    problem
}

#[test]
fn multiples_are_dropped_even_if_no_row_has_a_column_of_its_own() {
    let ring = |i: u32, weight: f64| {
        let next = (i + 1) % ORDER;
        (vec![term(i, i, weight), term(next, next, 2.0 * weight)], weight)
    };
    let mut problem = on_a_path((0..ORDER).map(|i| ring(i, 1.0)).chain([ring(7, 0.3), (Vec::new(), 0.0)]));
    let reductions = Reductions::apply(&mut problem, Scope { thorough: true, ..QUICK }, true);
    assert_eq!((problem.b.len(), reductions.depth), (ORDER as usize, 1));
}

#[test]
fn an_endless_chain_of_faces_is_cut_short() {
    let link = |i: u32| (vec![term(i, i, 1.0), term(i.saturating_sub(1), i, 1.0)], 0.0);
    let mut problem = on_a_path((0..ORDER).map(link));
    Reductions::apply(&mut problem, QUICK, false);
    assert_eq!(problem.b.len(), problem.cones.blocks[0].size);
    assert!((ORDER as usize - 100..ORDER as usize).contains(&problem.b.len()));
}
