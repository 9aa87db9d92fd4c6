//! The spellings of a number, in every place of every kind of file that holds one.

use loewner::{Error, Format, Problem, ReadOptions, Settings};

/// Files with `@` in place of one value, and the line of that value.
const PROBLEMS: [(&str, usize); 8] = [
    ("1\n1\n2\n@\n1 1 1 1 1\n", 4),
    ("2\n1\n2\n@ 1\n1 1 1 1 1\n", 4),
    ("1\n1\n2\n1\n1 1 1 1 1\n0 1 1 2 @\n", 6),
    ("1\n1\n-8\n1\n0 1 1 1 @\n1 1 1 1 1\n1 1 2 2 1\n", 5),
    ("1\n1\n-2\n1\n{1, 1}\n{1, @}\n", 6),
    ("VER\n1\nOBJSENSE\nMIN\nOBJBCOORD\n@\n", 6),
    ("VER\n1\nOBJSENSE\nMIN\nCON\n1 1\nL+ 1\nBCOORD\n1\n0 @\n", 10),
    ("VER\n1\nOBJSENSE\nMIN\nVAR\n1 1\nF 1\nOBJACOORD\n1\n0 @\n", 10),
];

fn read(bytes: impl AsRef<[u8]>) -> Result<Problem, Error> {
    Problem::read_from(bytes.as_ref(), &ReadOptions::default())
}

/// The problem's data, to the bit.
fn data(bytes: impl AsRef<[u8]>) -> String {
    let mut text = Vec::new();
    read(bytes).unwrap().write_to(&mut text, Format::Cbf).unwrap();
    String::from_utf8(text).unwrap()
}

/// The x that a solution file gives to a problem with one variable.
fn stored_x(bytes: impl AsRef<[u8]>) -> Result<f64, Error> {
    let solution =
        read("1\n1\n1\n1\n1 1 1 1 1\n")?.read_solution_from(bytes.as_ref(), &Settings::default())?;
    Ok(solution.variable_blocks().next().unwrap()?[0])
}

/// The text in UTF-8, in UTF-16, and in Windows-1252 if that has its characters.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let utf16 =
        [u16::to_le_bytes, u16::to_be_bytes].map(|unit| marked.encode_utf16().flat_map(unit).collect());
    let byte = |character| if character == '–' { Some(0x96) } else { u8::try_from(character).ok() };
    [text.into()].into_iter().chain(utf16).chain(text.chars().map(byte).collect::<Option<_>>()).collect()
}

#[test]
fn every_spelling_gives_the_same_value() {
    for spelling in [
        "-2.5*^-2",
        "-2.5`20.*^-2",
        "-0.025`",
        "−2.5*^−2",
        "−2.5e−2",
        "–2.5D–2",
        "\u{2011}0.025",
        "\u{a0}–0.025\u{a0}",
        "\u{2009}−0.025\u{202f}",
        "\u{200b}-0.0\u{200b}25\u{feff}",
    ] {
        for (file, _) in PROBLEMS {
            for bytes in encodings(&file.replace('@', spelling)) {
                assert_eq!(data(bytes), data(file.replace('@', "-0.025")), "{spelling} in {file}");
            }
        }
        for bytes in encodings(spelling) {
            assert_eq!(stored_x(bytes).unwrap(), -0.025, "{spelling}");
        }
    }
}

#[test]
fn typeset_spaces_separate_fields() {
    let file = "1\n1\n-200\n1\n0 1 100 100 0.5\n1 1 1 1 250\n";
    for space in ["\u{a0}", "\u{2009}", "\u{202f}", "\u{3000}"] {
        for bytes in encodings(&file.replace(' ', space)) {
            assert_eq!(data(bytes), data(file));
        }
    }
}

#[test]
fn nothing_else_may_follow_a_number() {
    for spelling in [
        "2*3",
        "2*pi",
        "2*x",
        "2*",
        "2* 3",
        "2 *3",
        "2 * 3",
        "2 * pi",
        "2 * sqrt(2)",
        "2.5 *^-2",
        "2.5*^ -2",
        "2.5*10^-2",
        "2.5 * 1e-2",
        "2.5×10",
        "2.5 × 10⁻²",
        "2.5 x 10^-2",
        "2.5 e-2",
        "1/3",
        "1 / 3",
        "1 /3",
        "2^3",
        "1.5.2",
        "1\u{2009}000",
        "1\u{a0}000",
        "1'000",
        "1_000",
        "1e5x",
        "1e",
        "1–2",
        "− 1",
        "1.5f",
        "5%",
        "2²",
        "1.#INF",
        "-1.#IND00",
        "1e999",
        "\u{ad}1",
        "1,5",
        "1\u{2009}500",
    ] {
        for (file, line) in PROBLEMS {
            for bytes in encodings(&file.replace('@', spelling)) {
                let Err(error) = read(bytes) else { panic!("{spelling} was read in {file}") };
                assert!(
                    error.to_string().starts_with(&format!("line {line}: ")),
                    "{spelling} in {file}: {error}"
                );
            }
        }
        assert!(stored_x(spelling).unwrap_err().to_string().starts_with("line 1: "), "{spelling}");
    }
}

#[test]
fn a_refusal_names_its_cause() {
    for (spelling, cause) in [
        ("2*pi", "`*pi` follows the number `2`"),
        ("2×10", "`×10` follows the number `2`"),
        ("1\u{2009}000", "`\\u{2009}000` follows the number `1`"),
        ("2 * 3", "goes on with `* 3`"),
        ("1,5", "a comma or a space inside a number"),
        ("1e999", "too large"),
    ] {
        let message = read(PROBLEMS[2].0.replace('@', spelling)).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    let message = read("2x\n1\n2\n1 1\n1 1 1 1 1\n").unwrap_err().to_string();
    assert!(message.contains("line 1, `2x`, is no number"), "{message}");
}

#[test]
fn remarks_may_still_follow_a_number() {
    for remark in [" * x1", " * 3 remarks", " *note", " * ----", " *", "\"2*3", "\n* 3", "\n *2*3", " * 第1"]
    {
        for (file, _) in [PROBLEMS[0], PROBLEMS[2]] {
            assert_eq!(
                data(file.replace('@', &format!("2{remark}"))),
                data(file.replace('@', "2")),
                "{remark}"
            );
        }
    }
    assert_eq!(
        data("3-cycle\n1=m\n1 block\n2 (2x2)\n2 = 1 + 1\n1 1 1 1 1\n"),
        data(PROBLEMS[0].0.replace('@', "2"))
    );
    assert_eq!(data(PROBLEMS[5].0.replace('@', "2.5#note")), data(PROBLEMS[5].0.replace('@', "2.5")));
}
