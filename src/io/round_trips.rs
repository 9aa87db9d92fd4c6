//! A written problem reads back the same, to the bit.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Format, parse};
use crate::data::conic::{Coefficient, Conic, Sense};
use crate::data::space::ConeKind::{self, *};
use crate::data::space::Space;

fn space(
    cones: &[ConeKind],
    blocks: std::ops::Range<usize>,
    matrices_last: bool,
) -> impl Strategy<Value = Space> + use<> {
    prop::collection::vec((prop::sample::select(cones.to_vec()), 1..4_usize), blocks).prop_map(
        move |mut blocks| {
            blocks.sort_by_key(|block| matrices_last && block.0 == Semidefinite);
            let mut space = Space::default();
            for (cone, size) in blocks {
                let size = size + usize::from(cone == RotatedSecondOrder);
                space.push(cone, size);
            }
            space
        },
    )
}

fn value() -> impl Strategy<Value = f64> {
    use prop::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL};
    prop_oneof![POSITIVE | NEGATIVE | NORMAL | SUBNORMAL, 0.001..1e3, (1..9).prop_map(f64::from)]
}

/// Random data, with no PSD variable in a PSD constraint.
fn conic(
    variables: impl Strategy<Value = Space>,
    rows: impl Strategy<Value = Space>,
) -> impl Strategy<Value = Conic> {
    let entries = prop::collection::btree_map((0..16_usize, 0..16_usize), value(), 0..120);
    (variables, rows, entries).prop_map(|(variables, rows, entries)| {
        let is_matrix = |space: &Space, k| space.blocks[space.block_of(k)].is_matrix();
        let mut conic = Conic::default();
        for ((row, column), value) in entries {
            match (row.checked_sub(1), column.checked_sub(1)) {
                _ if row > rows.dimension() || column > variables.dimension() => {}
                (None, Some(column)) => conic.objective.push((column, value)),
                (Some(row), None) => conic.constants.push((row, value)),
                (Some(row), Some(column)) if !(is_matrix(&rows, row) && is_matrix(&variables, column)) => {
                    conic.coefficients.push(Coefficient { row, column, value });
                }
                _ => {}
            }
        }
        Conic { variables, rows, ..conic }
    })
}

fn any_cbf() -> impl Strategy<Value = Conic> {
    let cones =
        [Free, Zero, Nonnegative, Nonpositive, SecondOrder, RotatedSecondOrder, Semidefinite, Semidefinite];
    let data = conic(space(&cones, 0..5, true), space(&cones, 0..5, true));
    (
        data,
        prop::sample::select(vec![Sense::Minimize, Sense::Maximize]),
        prop_oneof![value(), Just(0.0), Just(-0.0)],
    )
        .prop_map(|(conic, sense, objective_constant)| Conic { sense, objective_constant, ..conic })
}

fn written(conic: &Conic, format: Format) -> Vec<u8> {
    let mut text = Vec::new();
    format.print(&format.fit(conic).unwrap(), &mut text).unwrap();
    text
}

fn assert_reads_as(text: &[u8], expected: &Conic) {
    let (mut conic, _) = parse(text.to_vec(), &Default::default()).unwrap();
    conic.objective.sort_by_key(|entry| entry.0);
    conic.constants.sort_by_key(|entry| entry.0);
    conic.coefficients.sort_by_key(|entry| (entry.row, entry.column));
    // Finite nonzero values are equal only if their bits are.
    assert_eq!(&conic, expected);
    assert_eq!(conic.objective_constant.to_bits(), expected.objective_constant.to_bits());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 300, ..Default::default() })]

    #[test]
    fn cbf_reads_back_with_its_sections_in_any_order(conic in any_cbf(), turn in 0..16_usize) {
        let text = String::from_utf8(written(&conic, Format::Cbf)).unwrap();
        assert_reads_as(text.as_bytes(), &conic);
        let mut sections: Vec<_> = text.split("\n\n").collect();
        let turn = turn % sections.len();
        sections.rotate_left(turn);
        sections.reverse();
        assert_reads_as(sections.join("\n# remark\n").replace('\n', "\r\n").as_bytes(), &conic);
    }

    #[test]
    fn sdpa_reads_back(conic in conic(space(&[Free], 0..2, false), space(&[Nonnegative, Semidefinite], 0..5, false))) {
        assert_reads_as(&written(&conic, Format::Sdpa), &conic);
    }

    #[test]
    fn a_damaged_cbf_file_is_refused_or_is_a_problem(conic in any_cbf(), place: prop::sample::Index, byte in prop::sample::select(b"0129 \n-.#Qe\xff".to_vec())) {
        let mut text = written(&conic, Format::Cbf);
        *place.get_mut(&mut text) = byte;
        if let Ok((conic, _)) = parse(text, &Default::default()) {
            let (rows, columns) = (conic.rows.dimension(), conic.variables.dimension());
            prop_assert!(conic.coefficients.iter().all(|term| term.row < rows && term.column < columns));
        }
    }
}
