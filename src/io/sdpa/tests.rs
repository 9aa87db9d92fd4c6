use std::io::Write;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::data::conic::Conic;
use crate::data::error::Error;
use crate::io::{ReadOptions, parse};

const HEADER: &str = "2\n2\n2 -2\n1.0 3\n";
const BODY: &str = "0 1 1 2 -0.5\n0 2 1 1 1.5\n1 1 1 1 1\n1 2 1 1 1\n2 1 2 2 1\n2 2 2 2 4\n";
const DENSE: &str =
    "{ {{0, -0.5}, {-0.5, 0}}\n{1.5, 0} }\n{ {{1, 0}, {0, 0}} {1, 0} }\n{ {{0, 0}, {0, 1}} {0, 4} }\n";

fn read(bytes: impl AsRef<[u8]>) -> Result<Conic, Error> {
    let (mut conic, _) = parse(bytes.as_ref().to_vec(), &ReadOptions::default())?;
    conic.coefficients.sort_by_key(|entry| (entry.column, entry.row));
    conic.constants.sort_by_key(|entry| entry.0);
    Ok(conic)
}

#[test]
fn entries_land_on_their_coordinates() {
    let conic = read(format!("{HEADER}{BODY}")).unwrap();
    assert_eq!(conic.objective, [(0, 1.0), (1, 3.0)]);
    assert_eq!(conic.constants, [(1, 0.5), (3, -1.5)]);
    let entries: Vec<_> =
        conic.coefficients.iter().map(|entry| (entry.column, entry.row, entry.value)).collect();
    assert_eq!(entries, [(0, 0, 1.0), (0, 3, 1.0), (1, 2, 1.0), (1, 4, 4.0)]);
}

#[test]
fn every_spelling_gives_the_same_data() {
    let plain = format!("{HEADER}{BODY}");
    let texts = [
        format!("\u{feff}{}", plain.replace('\n', "\r\n")),
        plain.replace('\n', "\r"),
        plain.replace('\n', "\n\n").replace(' ', "\t"),
        plain.replace(' ', ", ").trim_end().into(),
        plain.replace("1.5", "+15.0D-01 * 3 remarks").replace("0 1 1 2", "0 1 2.0 1"),
        format!("a title\n\"Lovász 2\n* 3\n2=mDIM\n2 = nBLOCK\n(2, -2)= sizes\n{{+1.0,\n3}}\n{BODY}"),
        format!("{HEADER}{}\n1 1 1 2 0\n*INTEGER\n", BODY.lines().rev().collect::<Vec<_>>().join("\n")),
        format!("{HEADER}{DENSE}"),
        format!("{HEADER}{}", DENSE.replace(['{', '}', ','], " ")),
    ];
    let mut spellings = texts.map(String::into_bytes).to_vec();
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        for start in ["", "\u{feff}\"\u{10a}\n"] {
            spellings.push(format!("{start}{plain}").encode_utf16().flat_map(unit).collect());
        }
    }
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(plain.as_bytes()).unwrap();
    spellings.push(encoder.finish().unwrap());
    for bytes in spellings {
        assert_eq!(read(&bytes).unwrap(), read(&plain).unwrap(), "{}", bytes.escape_ascii());
    }
}

#[test]
fn five_numbers_on_a_line_may_be_sparse_or_dense() {
    let count = |text: &str| read(text).map(|conic| conic.constants.len() + conic.coefficients.len()).ok();
    assert_eq!(count("1\n1\n-5\n1\n0 1 1 1 2\n1 1 2 2 3\n"), Some(2));
    assert_eq!(count("1\n1\n-5\n1\n{0 1 1 1 2}\n{1 1 2 2 3}\n"), Some(9));
    assert_eq!(count("1\n1\n-5\n1\n0 0 1 1 2\n1 1 2 2 3\n"), Some(8));
    assert_eq!(count("1\n1\n-5\n1\n0 1 1 1 2\n0 1 1 1 3\n"), None);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), cases: 3000, ..Default::default() })]

    #[test]
    fn a_damaged_file_is_refused_or_gives_valid_data(
        dense: bool,
        edits in prop::collection::vec((0_usize..200, prop::sample::select(&b"0129-.e \n*{=\xff"[..]), 0_usize..3), 1..4),
    ) {
        let mut bytes = format!("{HEADER}{}", if dense { DENSE } else { BODY }).into_bytes();
        for (place, byte, copies) in edits {
            let place = place % bytes.len();
            bytes.splice(place..=place, vec![byte; copies]);
        }
        if let Ok(conic) = read(bytes) {
            prop_assert!(conic.coefficients.is_sorted_by(|a, b| (a.column, a.row) < (b.column, b.row)));
            for entry in &conic.coefficients {
                prop_assert!(entry.row < conic.rows.dimension() && entry.column < conic.variables.dimension());
                prop_assert!(entry.value.is_finite() && entry.value != 0.0);
            }
        }
    }
}
