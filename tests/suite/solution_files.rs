//! Solution files, read back.

use std::io::Write;

use loewner::{Error, Format, Problem, ReadOptions, Settings, Solution, Status};

use crate::certificates::staircase;
use crate::generate::{Plant, Planted};
use crate::graphs::{banded, lovasz};

fn text(solution: &Solution) -> String {
    let mut file = Vec::new();
    solution.write_to(&mut file).unwrap();
    String::from_utf8(file).unwrap()
}

fn read(problem: &Problem, file: impl AsRef<[u8]>) -> Result<Solution, Error> {
    problem.read_solution_from(file.as_ref(), &Settings::default())
}

fn converted(problem: &Problem, format: Format) -> Problem {
    let mut file = Vec::new();
    problem.write_to(&mut file, format).unwrap();
    Problem::read_from(&file[..], &ReadOptions::default()).unwrap()
}

#[test]
fn both_layouts_read_back_exactly_with_their_status() {
    for plant in [Plant::Optimum, Plant::Infeasible, Plant::Unbounded] {
        let planted = Planted::new(4, plant, &[5, -3, 2], 4, 1.0);
        for problem in
            [planted.standard_form(), planted.lmi_form(), converted(&planted.lmi_form(), Format::Sdpa)]
        {
            let solution = problem.solve(&Settings::default()).unwrap();
            let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            packed.write_all(text(&solution).replace('\n', "\r\n").as_bytes()).unwrap();
            let back = read(&problem, packed.finish().unwrap()).unwrap();
            assert_eq!((back.status(), back.dimacs()), (solution.status(), solution.dimacs()));
            assert_eq!(text(&back), text(&solution));
        }
    }
}

#[test]
fn a_chain_is_read_and_checked() {
    for (problem, feasible) in staircase(20, -1.0).iter().zip(staircase(20, 1.0)) {
        let solution = problem.solve(&Settings::default()).unwrap();
        let back = read(problem, text(&solution)).unwrap();
        assert!(back.status() == solution.status() && back.chain().eq(solution.chain()));
        assert_eq!(read(&feasible, text(&solution)).unwrap().status(), Status::Stalled);
    }
}

/// The fixtures are of `lovasz(10, 0.0)` as SDPA and as CBF. They must never be made anew.
#[test]
fn stored_solutions_still_open_and_are_checked_against_the_data() {
    let (csdp, general) =
        (include_str!("../fixtures/lovasz.csdp.sol"), include_str!("../fixtures/lovasz.general.sol"));
    for (format, file) in [(Format::Sdpa, csdp), (Format::Cbf, general)] {
        for (change, status) in
            [(0.0, Status::Optimal), (1e-6, Status::AlmostOptimal), (0.1, Status::Stalled)]
        {
            assert_eq!(read(&converted(&lovasz(10, change), format), file).unwrap().status(), status);
        }
    }
    let later = general.replace("\nEND", "\nNEWS\n2 words\nX\n\nEND").replace("optimal", "primal_infeasible");
    assert_eq!(read(&lovasz(10, 0.0), later).unwrap().status(), Status::Optimal);
}

#[test]
fn a_fault_is_named_with_its_line() {
    let problem =
        Problem::read_from(&b"2\n2\n2 -1\n1 1\n1 1 1 1 1\n2 2 1 1 1\n"[..], &ReadOptions::default()).unwrap();
    let shape = "LOEWNERSOLUTION\n1\n\nVAR\n2 1\nF 2\n\nPSDCON\n1\n2\n\nCON\n1 1\nL+ 1\n\n";
    let cases = [
        ("1 2 3\n".into(), "line 1: the solution is of a problem of another shape: x has 3"),
        ("1 nan\n".into(), "line 1: an entry of x must be a finite number"),
        ("1 2\n5 1 1 1 1\n".into(), "line 2: the matrix must be 1"),
        ("1 2\n1 1 1 3 1\n".into(), "line 2: the solution is of a problem of another shape: the column is 3"),
        ("1 2\n2 1 1 2 1\n2 1 2 1 1\n".into(), "line 3: this entry, or its mirror"),
        ("1 2\n2 1 1 2".into(), "line 2: the line ends before the value"),
        ("LOEWNERSOLUTION\n9\n".into(), "line 2: the layout has version 9"),
        (
            shape.replace("1\n2\n", "1\n3\n"),
            "line 10: the solution is of a problem of another shape: PSDCON has `3`",
        ),
        ("LOEWNERSOLUTION\n1\n\nEND\n".into(), "it has no VAR"),
        (format!("{shape}X\n1\n0 1\n"), "line 18: the file ends before END"),
        (format!("{shape}X\n1\n0 1\n1 1\nEND"), "line 19: a keyword must follow"),
        (format!("{shape}PSDX\n1\n0 0 0 1\nEND"), "line 18: the solution is of a problem of another shape"),
        (String::new(), "the file is empty"),
    ];
    for (file, cause) in cases {
        let error = read(&problem, &file).unwrap_err().to_string();
        assert!(error.contains(cause), "{file}: {error}");
    }
    assert_eq!(read(&problem, "1e308 1e308\n2 1 1 2 -1e308").unwrap().status(), Status::Stalled);
}

#[test]
fn a_matrix_given_on_a_chordal_pattern_is_completed() {
    let mut problem = Problem::new();
    let x = problem.psd_variable(4);
    problem.equal(x.diagonal(), 1.0);
    problem.maximize(x.entry(0, 1) + x.entry(1, 2) + x.entry(2, 3));
    let file = |entries: &[[usize; 2]]| {
        let lines =
            (0..4).map(|i| [i, i]).chain(entries.iter().copied()).map(|[i, j]| format!("0 {i} {j} 1\n"));
        let shape = "LOEWNERSOLUTION\n1\n\nPSDVAR\n1\n4\n\nCON\n4 1\nL= 4\n\n";
        format!("{shape}PATTERNX\n{}\n{}\nEND\n", entries.len() + 4, String::from_iter(lines))
    };
    let path = read(&problem, file(&[[1, 0], [2, 1], [3, 2]])).unwrap();
    assert!(path.value(x).unwrap().iter().all(|entry| (entry - 1.0).abs() < 1e-6));
    let cycle = read(&problem, file(&[[1, 0], [2, 1], [3, 2], [3, 0]])).unwrap_err();
    assert!(cycle.to_string().contains("not chordal"), "{cycle}");
}

#[test]
fn a_decomposed_solution_reads_back_optimal() {
    for problem in [banded(300, 0.0), converted(&banded(1001, 0.0), Format::Cbf), banded(10_001, 0.0)] {
        let solution = problem.solve(&Settings::default()).unwrap();
        let back = read(&problem, text(&solution)).unwrap();
        assert_eq!((back.status(), back.primal_objective()), (Status::Optimal, solution.primal_objective()));
    }
}
