//! A generated problem, or its dual, as the text of a file.

use loewner::{Format, Problem, ReadOptions};

use crate::cones::{Cone, Vector, triangle};
use crate::mixed::Mixed;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// min cᵀx with Ax = b and x in the cones, in CBF.
    Primal,
    /// min −bᵀy with c − Aᵀy in the dual cones, in CBF.
    Dual,
    /// The dual in SDPA if that has its cones, and so with each equation as two inequalities.
    Sdpa,
}

pub const FORMS: [Form; 3] = [Form::Primal, Form::Dual, Form::Sdpa];

/// Where CBF has a coordinate.
#[derive(Clone, Copy)]
enum Place {
    Scalar(usize),
    Entry { matrix: usize, i: usize, j: usize, factor: f64 },
}

fn section(keyword: &str, header: &str, lines: &[String]) -> String {
    format!("{keyword}\n{header}\n{}\n", lines.iter().map(|line| format!("{line}\n")).collect::<String>())
}

fn list(keyword: &str, lines: &[String]) -> String {
    section(keyword, &lines.len().to_string(), lines)
}

/// The sections that declare the cones or their duals, and the place of each coordinate.
fn declare(cones: &[Cone], dual: bool) -> (String, Vec<Place>) {
    let (star, free, side) = if dual { ("*", "L=", "CON") } else { ("", "F", "VAR") };
    let (mut groups, mut orders, mut weights) = (Vec::new(), Vec::new(), Vec::new());
    let (mut places, mut scalars) = (Vec::new(), 0);
    for &cone in cones {
        let name = match cone {
            Cone::Semidefinite(n) => {
                let matrix = orders.len();
                places.extend(triangle(n).map(|(i, j, factor)| Place::Entry { matrix, i, j, factor }));
                orders.push(n.to_string());
                continue;
            }
            Cone::Free(_) => free.into(),
            Cone::Nonnegative(_) => "L+".into(),
            Cone::SecondOrder(_) => "Q".into(),
            Cone::Rotated(_) => "QR".into(),
            Cone::Exponential => format!("EXP{star}"),
            Cone::Power(alpha) => {
                weights.push(format!("2\n{alpha}\n{}", 1.0 - alpha));
                format!("@{}:POW{star}", weights.len() - 1)
            }
        };
        groups.push(format!("{name} {}", cone.dimension()));
        places.extend((scalars..scalars + cone.dimension()).map(Place::Scalar));
        scalars += cone.dimension();
    }
    let text =
        section(&format!("POW{star}CONES"), &format!("{} {}", weights.len(), 2 * weights.len()), &weights)
            + &list(&format!("PSD{side}"), &orders)
            + &section(side, &format!("{scalars} {}", groups.len()), &groups);
    (text, places)
}

fn cbf(mixed: &Mixed, dual: bool) -> String {
    let (cones, places) = declare(&mixed.cones, dual);
    let nonzeros = |vector: &Vector| -> Vec<_> {
        places.iter().copied().zip(vector.iter().copied()).filter(|term| term.1 != 0.0).collect()
    };
    let [mut a, mut a_matrix, mut b, mut c, mut c_matrix] = [const { Vec::new() }; 5];
    for (row, (vector, side)) in mixed.rows.iter().enumerate() {
        b.push(format!("{row} {:e}", -side));
        for (place, value) in nonzeros(vector) {
            match place {
                Place::Scalar(k) if dual => a.push(format!("{k} {row} {:e}", -value)),
                Place::Scalar(k) => a.push(format!("{row} {k} {value:e}")),
                Place::Entry { matrix, i, j, factor } => a_matrix.push(match dual {
                    true => format!("{matrix} {row} {i} {j} {:e}", -value / factor),
                    false => format!("{row} {matrix} {i} {j} {:e}", value / factor),
                }),
            }
        }
    }
    for (place, value) in nonzeros(&mixed.c) {
        match place {
            Place::Scalar(k) => c.push(format!("{k} {value:e}")),
            Place::Entry { matrix, i, j, factor } => {
                c_matrix.push(format!("{matrix} {i} {j} {:e}", value / factor))
            }
        }
    }
    let (m, (side, cone, keywords)) = (
        mixed.rows.len(),
        match dual {
            true => ("VAR", "F", ["ACOORD", "HCOORD", "OBJACOORD", "BCOORD", "DCOORD"]),
            false => ("CON", "L=", ["ACOORD", "FCOORD", "BCOORD", "OBJACOORD", "OBJFCOORD"]),
        },
    );
    let lists: String = keywords
        .iter()
        .zip([a, a_matrix, b, c, c_matrix])
        .map(|(keyword, lines)| list(keyword, &lines))
        .collect();
    format!("VER\n3\n\nOBJSENSE\nMIN\n\n{cones}{side}\n{m} 1\n{cone} {m}\n\n{lists}")
}

pub fn text(mixed: &Mixed, form: Form) -> Vec<u8> {
    let (cbf, mut sdpa) = (cbf(mixed, form != Form::Primal).into_bytes(), Vec::new());
    if form == Form::Sdpa && read(&cbf).write_to(&mut sdpa, Format::Sdpa).is_ok() { sdpa } else { cbf }
}

pub fn read(text: &[u8]) -> Problem {
    Problem::read_from(text, &ReadOptions::default()).unwrap()
}
