//! Reading CBF files, converting problems, and the general solution file.

use loewner::{Error, Format, Problem, ReadOptions, Settings, Status};

const HEAD: &str = "VER\n3\nOBJSENSE\nMIN\nVAR\n2 1\nF 2\nPSDCON\n1\n2\n";

/// Maximise 2X₁₀ + 5 with X ⪰ 0, 1 − X₀₀ − x ≥ 0, X₁₁ − 4 ≤ 0 and x ≥ 0: X = [1, 2; 2, 4] gives 9.
const PRIMAL: &str = "VER\n1\nOBJSENSE\nMAX\nPSDVAR\n1\n2\nVAR\n1 1\nL+ 1\nCON\n2 2\nL+ 1\nL- 1\n\
    OBJFCOORD\n1\n0 1 0 1\nOBJBCOORD\n5\nFCOORD\n2\n0 0 0 0 -1\n1 0 1 1 1\nACOORD\n1\n0 0 -1\nBCOORD\n2\n0 1\n1 -4\n";

fn read(text: &str) -> Result<Problem, Error> {
    Problem::read_from(text.as_bytes(), &ReadOptions::default())
}

fn written(problem: &Problem, format: Format) -> Result<String, Error> {
    let mut text = Vec::new();
    problem.write_to(&mut text, format).map(|()| String::from_utf8(text).unwrap())
}

#[test]
fn a_faulty_section_gets_its_line_and_cause() {
    for (section, line, cause) in [
        ("DCOORD\n2\n0 0 1 1\n0 1 0 0", 14, "already given on line 13"),
        ("DCOORD\n1\n0 2 0 1", 13, "from 0 to 1"),
        ("DCOORD\n1\n0 0 0 nan", 13, "finite"),
        ("DCOORD\n1\n0 0 0", 13, "ends before the value"),
        ("DCOORD\n1\n0 0 0 1 1", 13, "goes on"),
        ("DCOORD\n4000000000000\n0 0 0 1", 13, "ends after 1"),
        ("DCOORD\n1\n0 0 0 1\n0 1 1 1", 14, "longer than it declares"),
        ("BCOORD\n1\n0 1", 13, "declares none"),
        ("OBJACOORD\n1\n-1 1", 13, "nonnegative integer"),
        ("CON\n3 1\nL+ 2", 12, "cones hold 2"),
        ("CON\n1 1\nQR 1", 13, "at least 2"),
        ("CON\n0 1\nQ 0", 13, "at least 1"),
        ("CON\n2 1\nEXP 2", 13, "size of 3"),
        ("CON\n1 1\n@0:POW 1\nPOWCONES\n1 2\n2\n1\n3", 13, "at least 2"),
        ("CON\n3 1\n@0:POW* 3", 13, "POW*CONES has no cone 0"),
        ("CON\n3 1\nSVECPSD 3", 13, "unknown cone `SVECPSD`"),
        ("PSDVAR\n1\n4000000000", 13, "too large"),
        ("PSDCONRANK1\n1\n0", 12, "rank"),
        ("INT\n1\n0", 12, "--relax-integers"),
        ("VAR\n0 0", 11, "already given on line 5"),
        ("CHANGE", 11, "CHANGE"),
        ("QCOORD\n0", 11, "unknown keyword `QCOORD`"),
    ] {
        for ending in ["\n", "\r\n", "\r"] {
            let message = read(&format!("{HEAD}{section}\n").replace('\n', ending)).unwrap_err().to_string();
            assert!(message.starts_with(&format!("line {line}: ")) && message.contains(cause), "{message}");
        }
    }
}

#[test]
fn a_stray_first_line_is_reported_as_a_cbf_error() {
    let message = read(&format!("My problem\n{HEAD}")).unwrap_err().to_string();
    assert_eq!(message, "line 1: unknown keyword `My`");
}

#[test]
fn empty_sections_and_relaxed_integers_change_nothing() {
    let mut options = ReadOptions::default();
    options.relax_integers = true;
    let text = format!("{HEAD}INT\n1\n1\nCON\n0 0\nACOORD\n0\nPSDVARRANK1\n0");
    let relaxed = Problem::read_from(text.as_bytes(), &options).unwrap();
    assert_eq!(written(&relaxed, Format::Cbf).unwrap(), written(&read(HEAD).unwrap(), Format::Cbf).unwrap());
}

#[test]
fn the_sdpa_equivalent_has_the_negated_maximum() {
    let text = written(&read(PRIMAL).unwrap(), Format::Sdpa).unwrap();
    let solution = read(&text).unwrap().solve(&Settings::default()).unwrap();
    assert_eq!(solution.status(), Status::Optimal);
    assert!((solution.primal_objective().unwrap() + 9.0).abs() < 1e-6);
}

#[test]
fn an_equation_becomes_two_inequalities() {
    let problem =
        read("VER\n1\nOBJSENSE\nMIN\nVAR\n1 1\nF 1\nCON\n2 2\nF 1\nL= 1\nACOORD\n2\n0 0 7\n1 0 3\n").unwrap();
    assert_eq!(written(&problem, Format::Sdpa).unwrap(), "1\n2\n-1 -1\n0.0\n1 1 1 1 3.0\n1 2 1 1 -3.0\n");
}

#[test]
fn a_psd_variable_in_an_lmi_has_a_cbf_equivalent() {
    // With 0 ⪯ X ⪯ I, tr(CX) is at least the negative eigenvalue of C.
    let mut problem = Problem::new();
    let x = problem.psd_variable(2);
    let c = nalgebra::DMatrix::from_row_slice(2, 2, &[0.0, 3.0, 3.0, 0.0]);
    problem.psd(nalgebra::DMatrix::<f64>::identity(2, 2) - x);
    problem.minimize((c * x).trace());
    let copy = read(&written(&problem, Format::Cbf).unwrap()).unwrap();
    assert!((copy.solve(&Settings::default()).unwrap().primal_objective().unwrap() + 3.0).abs() < 1e-6);
}

#[test]
fn sdpa_refuses_what_it_cannot_hold() {
    for (section, cause) in [
        ("CON\n3 1\nQ 3", "second-order cone (Q)"),
        ("CON\n3 1\nQR 3", "rotated"),
        ("PSDVAR\n1\n1000000", "one by one"),
        ("PSDVAR\n1\n2\nOBJFCOORD\n1\n0 1 0 1e308", "overflows"),
    ] {
        let message =
            written(&read(&format!("{HEAD}{section}")).unwrap(), Format::Sdpa).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

fn solution_text(body: &str) -> String {
    let mut text = Vec::new();
    read(&format!("{HEAD}{body}")).unwrap().solve(&Settings::default()).unwrap().write_to(&mut text).unwrap();
    String::from_utf8(text).unwrap()
}

fn value_in(text: &str, keyword: &str, indices: &str) -> f64 {
    let section = text.split("\n\n").find(|section| section.lines().next() == Some(keyword)).unwrap();
    section.lines().skip(2).find_map(|line| line.strip_prefix(indices)).unwrap().parse().unwrap()
}

#[test]
fn the_solution_file_has_the_status_and_the_point() {
    // Minimise x₀ + 4x₁ with [x₀, 1; 1, x₁] ⪰ 0: x = (2, 1/2) and Y = [1, −2; −2, 4].
    let text = solution_text("OBJACOORD\n2\n0 1\n1 4\nHCOORD\n2\n0 0 0 0 1\n0 1 1 1 1\nDCOORD\n1\n0 1 0 1");
    assert!(
        text.starts_with("LOEWNERSOLUTION\n1\n\nSTATUS\noptimal\n\nPRIMALOBJ\n") && text.ends_with("\nEND\n")
    );
    for (keyword, indices, value) in
        [("X", "0 ", 2.0), ("X", "1 ", 0.5), ("PSDS", "0 1 0 ", 1.0), ("PSDY", "0 1 0 ", -2.0)]
    {
        assert!((value_in(&text, keyword, indices) - value).abs() < 1e-3, "{text}");
    }
}

#[test]
fn the_solution_file_has_the_certificate() {
    // [x₀ − 1, x₁; x₁, −x₀] ⪰ 0 is infeasible, and only Y = I has A*Y = 0 and ⟨b, Y⟩ = −1.
    let text = solution_text("HCOORD\n3\n0 0 0 0 1\n0 0 1 1 -1\n0 1 1 0 1\nDCOORD\n1\n0 0 0 -1");
    assert!(text.contains("STATUS\nprimal_infeasible\n") && !text.contains("PRIMALOBJ"), "{text}");
    assert!((value_in(&text, "PSDY", "0 1 1 ") - 1.0).abs() < 1e-6);
}
