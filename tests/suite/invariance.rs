//! A planted optimum or certificate keeps its answer under changes that don't alter the problem.

use std::collections::BTreeMap;
use std::panic::catch_unwind;

use loewner::{Method, Settings, Status};

use crate::generate::{Random, long_run};
use crate::mixed::{KINDS, Kind, Mixed};
use crate::pose::{self, FORMS, Form};

/// Residuals of 1e-8 move the value by that times the size of the solution.
const VALUE_TOLERANCE: f64 = 1e-6;

type Change = fn(&mut Mixed, &mut Random);

#[derive(Debug, PartialEq)]
enum Outcome {
    Right,
    /// It claims nothing false, but has not finished.
    Short(Status),
    Wrong(String),
}

fn outcome(mixed: &Mixed, form: Form) -> Outcome {
    outcome_by(Method::Auto, mixed, form)
}

fn outcome_by(method: Method, mixed: &Mixed, form: Form) -> Outcome {
    let mut settings = Settings::default();
    (settings.method, settings.threads) = (method, Some(1));
    settings.max_iterations = (method == Method::Splitting).then_some(300);
    let solution = pose::read(&pose::text(mixed, form)).solve(&settings).unwrap();
    let expected = match (mixed.kind, form == Form::Primal) {
        (Kind::Infeasible | Kind::Contradictory, true) | (Kind::Unbounded, false) => Status::PrimalInfeasible,
        (Kind::Infeasible | Kind::Contradictory, false) | (Kind::Unbounded, true) => Status::DualInfeasible,
        _ => Status::Optimal,
    };
    let (status, value) = (solution.status(), if form == Form::Primal { mixed.value } else { -mixed.value });
    let objectives = [solution.primal_objective(), solution.dual_objective()];
    // With b = 0, any multiple of an optimum is one too, so the gap has no scale.
    let is_homogeneous = mixed.rows.iter().all(|row| row.1 == 0.0);
    let unit = if is_homogeneous { mixed.unit.max(1.0) } else { mixed.unit };
    let is_off = |found: &f64| !((found - value).abs() <= VALUE_TOLERANCE * (unit + value.abs()));
    let claim = if status == Status::OptimalOnFace { Status::Optimal } else { status };
    let unproved = if expected == Status::PrimalInfeasible {
        Status::AlmostPrimalInfeasible
    } else {
        Status::AlmostDualInfeasible
    };
    if mixed.has_fragile_ray && status == unproved {
        Outcome::Right
    } else if ![Status::Optimal, Status::PrimalInfeasible, Status::DualInfeasible].contains(&claim) {
        Outcome::Short(status)
    } else if claim != expected {
        Outcome::Wrong(format!("{status} in place of {expected}"))
    } else if objectives.iter().flatten().any(is_off) {
        Outcome::Wrong(format!("{objectives:?} in place of {value}"))
    } else if status != claim {
        Outcome::Short(status)
    } else {
        Outcome::Right
    }
}

/// Each change is tried on the problem and on its dual.
fn assert_answers_survive(change: Change) {
    let kinds = [Kind::Regular, Kind::NotStrict, Kind::Infeasible, Kind::Unbounded];
    for (seed, &kind) in (0..16).zip(kinds.iter().cycle()) {
        let random = &mut Random::scrambled(seed);
        let mut mixed = Mixed::new(random, kind);
        change(&mut mixed, random);
        for form in [Form::Primal, Form::Dual] {
            assert_eq!(outcome(&mixed, form), Outcome::Right, "seed {seed}, {kind:?}, {form:?}");
        }
    }
}

#[test]
fn answers_survive_dualisation() {
    assert_answers_survive(|_, _| ());
}

#[test]
fn answers_survive_permutation() {
    assert_answers_survive(Mixed::permute);
}

#[test]
fn answers_survive_row_scaling() {
    assert_answers_survive(Mixed::scale_rows);
}

#[test]
fn answers_survive_congruence() {
    assert_answers_survive(Mixed::apply_congruence);
}

#[test]
fn answers_survive_dependent_rows() {
    assert_answers_survive(Mixed::add_dependent_rows);
}

/// A problem of any kind and form with any of the changes, and its description.
fn varied(seed: u64) -> (Mixed, Form, String) {
    let changes: [(&str, Change); 5] = [
        ("dependent rows", Mixed::add_dependent_rows),
        ("congruence", Mixed::apply_congruence),
        ("permuted", Mixed::permute),
        ("units", Mixed::change_units),
        ("scaled rows", Mixed::scale_rows),
    ];
    let random = &mut Random::scrambled(seed);
    let (kind, form) = (KINDS[random.below(KINDS.len())], FORMS[random.below(FORMS.len())]);
    let mut mixed = Mixed::new(random, kind);
    let mut description = format!("seed {seed}, {kind:?}, {form:?}");
    for (name, change) in changes {
        if random.below(3) == 0 {
            change(&mut mixed, random);
            description += &format!(", {name}");
        }
    }
    (mixed, form, description)
}

/// A problem of any kind and form in wild units, with absent bounds half of the time.
fn in_wild_units(seed: u64) -> (Mixed, Form, String) {
    let random = &mut Random::scrambled(seed);
    let (kind, form) = (KINDS[random.below(KINDS.len())], FORMS[random.below(FORMS.len())]);
    let (mut mixed, decades) = (Mixed::new(random, kind), [4.0, 8.0, 12.0][random.below(3)]);
    mixed.scale_everything(random, decades);
    let has_bounds = random.below(2) == 0;
    if has_bounds {
        mixed.add_absent_bounds(random);
    }
    (mixed, form, format!("seed {seed}, {kind:?}, {form:?}, {decades} decades, bounds: {has_bounds}"))
}

/// Returns how many stopped short. Each that does, or is wrong, is saved under `target/tmp`.
fn assert_no_false_claim(method: Method, count: u64, generate: fn(u64) -> (Mixed, Form, String)) -> u64 {
    let (mut short, mut wrong) = (BTreeMap::<_, u64>::new(), 0);
    for seed in 0..count {
        let (mixed, form, description) = generate(seed);
        let found =
            catch_unwind(|| outcome_by(method, &mixed, form)).unwrap_or(Outcome::Wrong("a panic".into()));
        match found {
            Outcome::Right => continue,
            Outcome::Short(status) => *short.entry(status.name()).or_default() += 1,
            Outcome::Wrong(_) => wrong += 1,
        }
        println!("{description}: {found:?}");
        let path = format!("{}/generated-{seed}", env!("CARGO_TARGET_TMPDIR"));
        std::fs::write(path, pose::text(&mixed, form)).unwrap();
    }
    println!("of {count} problems, {wrong} are wrong, and these stopped short: {short:?}");
    assert_eq!(wrong, 0);
    short.values().sum()
}

/// `LOEWNER_PROBLEMS` sets how many.
#[test]
#[ignore = "takes minutes"]
fn many_generated_problems_get_their_answers() {
    let count = long_run("LOEWNER_PROBLEMS", 10_000);
    assert!(200 * assert_no_false_claim(Method::Auto, count, varied) <= count);
}

/// `LOEWNER_PROBLEMS` sets how many.
#[test]
fn no_choice_of_units_brings_a_false_claim() {
    let count = long_run("LOEWNER_PROBLEMS", 200);
    assert!(10 * assert_no_false_claim(Method::Auto, count, in_wild_units) <= count);
}

/// `LOEWNER_PROBLEMS` sets how many. Many have no interior, where a first-order method rarely finishes.
#[test]
fn splitting_makes_no_false_claim() {
    let count = long_run("LOEWNER_PROBLEMS", 40);
    for generate in [varied, in_wild_units] {
        assert!(3 * assert_no_false_claim(Method::Splitting, count, generate) <= 2 * count);
    }
}

/// These have many optima, and the terms of the objective are far larger at some than at others.
#[test]
fn large_terms_cost_a_tiny_value_no_digits() {
    for (mixed, form, description) in [911, 3608].map(in_wild_units) {
        assert_eq!(outcome(&mixed, form), Outcome::Right, "{description}");
    }
}

/// These have no interior and tiny values. Points within the tolerance miss those in the fifth digit.
#[test]
fn a_tiny_value_on_a_face_is_not_overruled_by_a_worse_one() {
    for (mixed, form, description) in [3357, 6729, 6948].map(in_wild_units) {
        assert!(!matches!(outcome(&mixed, form), Outcome::Wrong(_)), "{description}");
    }
}

/// Their equations contradict each other, but rounding the data has left solutions of a size of 10¹⁴ or more.
#[test]
fn a_point_that_only_the_rounding_of_the_data_allows_is_no_optimum() {
    for (mixed, form, description) in [varied(342), in_wild_units(5697)] {
        let found = outcome(&mixed, form);
        let is_honest = matches!(
            found,
            Outcome::Right | Outcome::Short(Status::AlmostPrimalInfeasible | Status::AlmostDualInfeasible)
        );
        assert!(is_honest, "{description}: {found:?}");
    }
}

/// In these, presolve leaves a right side of pure rounding, which must not pass for a ray's objective.
#[test]
fn rounding_on_a_face_does_not_refute_an_optimum() {
    for (mixed, form, description) in [264, 21034].map(varied) {
        assert_eq!(outcome(&mixed, form), Outcome::Right, "{description}");
    }
}
