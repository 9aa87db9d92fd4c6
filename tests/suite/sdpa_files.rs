//! Reading SDPA files, and writing their solutions.

use loewner::{Error, Problem, ReadOptions, Settings, Status};

/// Minimise x + y with [x, 1; 1, y] ⪰ 0 and x ≥ 2, so that x = 2 and y = 1/2.
const FILE: &str = "2\n2\n2 -1\n1 1\n0 1 1 2 -1\n0 2 1 1 2\n1 1 1 1 1\n1 2 1 1 1\n2 1 2 2 1\n";

fn read(text: &str) -> Result<Problem, Error> {
    Problem::read_from(text.as_bytes(), &ReadOptions::default())
}

#[test]
fn a_faulty_entry_gets_its_line_and_cause() {
    for (line, cause) in [
        ("0 1 2 1 -1", "already given on line 5"),
        ("2 1 2 2 0", "already given on line 9"),
        ("1 1 0 1 1", "outside block 1"),
        ("1 1 1 99999999999999999999 1", "outside block 1"),
        ("1 3 1 1 1", "no block 3"),
        ("3 1 1 1 1", "no matrix 3"),
        ("1 1 1.5 1 1", "row must be an integer"),
        ("1 1 1 2 nan", "finite"),
        ("1 1 1 2 2*3", "finite"),
        ("1 1 1 2", "has 4"),
        ("1 1 1 2 0,25", "has 6"),
        ("-1 2 1 1 1", "indicator"),
        ("*INTEGER\n*1", "integer"),
        ("*RANK1\n*1", "rank"),
    ] {
        for ending in ["\n", "\r\n", "\r"] {
            let message = read(&format!("{FILE}{line}\n").replace('\n', ending)).unwrap_err().to_string();
            assert!(message.starts_with("line 10: ") && message.contains(cause), "{message}");
        }
    }
}

#[test]
fn a_faulty_file_gets_its_cause() {
    for (text, cause) in [
        (" \n", "empty"),
        ("# a comment\nVER\n3\n", "CBF"),
        ("4000000000\n1\n2\n1 1\n", "line 4: the file ends before objective coefficient 3"),
        ("1\n1\n2000000000\n1\n", "line 3: block 1, of order 2000000000, is too large"),
        ("1\n1\n0\n1\n", "nonzero"),
        ("2\n1\n2\n1\n1 1 1 1 1\n", "line 5: the line goes on"),
        ("1\n1\n-2\n1\n1 1 1 2 1\n", "off the diagonal"),
        ("0\n1\n2\n{1, 2}\n{3, 1}\n", "line 5: block 1 of the dense matrix 0 is not symmetric"),
        ("1\n1\n2\n1\n{1, 2}\n{2, 1}\n", "ends in block 1 of the dense matrix 1"),
    ] {
        let message = read(text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn only_integrality_can_be_relaxed() {
    let mut options = ReadOptions::default();
    options.relax_integers = true;
    let relaxed = |section: &str| Problem::read_from(format!("{FILE}{section}\n*1\n").as_bytes(), &options);
    assert!(relaxed("*INTEGERS*").is_ok());
    assert!(relaxed("*INTEGER\n*2\n*RANK1").is_err());
}

#[test]
fn values_and_duals_come_back_by_block() {
    let solution = read(FILE).unwrap().solve(&Settings::default()).unwrap();
    assert_eq!(solution.status(), Status::Optimal);
    let blocks = solution.variable_blocks().chain(solution.slack_blocks()).chain(solution.dual_blocks());
    let expected: [&[f64]; 5] =
        [&[2.0, 0.5], &[2.0, 1.0, 1.0, 0.5], &[0.0], &[0.25, -0.5, -0.5, 1.0], &[0.75]];
    let blocks: Vec<_> = blocks.map(Result::unwrap).collect();
    assert_eq!(blocks.len(), expected.len());
    for (block, expected) in blocks.iter().zip(expected) {
        assert_eq!(block.len(), expected.len());
        assert!(block.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-3), "{block}");
    }
}

#[cfg(unix)]
#[test]
fn writing_follows_a_link_and_leaves_nothing_else() {
    let solution = read(FILE).unwrap().solve(&Settings::default()).unwrap();
    let directory = tempfile::tempdir().unwrap();
    let link = directory.path().join("link");
    std::os::unix::fs::symlink("target", &link).unwrap();
    solution.write(&link).unwrap();
    let mut expected = Vec::new();
    solution.write_to(&mut expected).unwrap();
    assert!(link.is_symlink());
    assert_eq!(std::fs::read(directory.path().join("target")).unwrap(), expected);
    assert_eq!(directory.path().read_dir().unwrap().count(), 2);
    assert!(matches!(solution.write_to(&mut [0; 8][..]), Err(Error::Io { .. })));
}
