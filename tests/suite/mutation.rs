//! Mutated files never panic a reader, nor a solve of what was read.

use std::io::{self, Write};
use std::panic::catch_unwind;
use std::time::Instant;

use flate2::write::GzEncoder;
use loewner::{Backend, Error, Format, Method, Precision, Problem, ReadOptions, Schur, Settings};

use crate::generate::{Random, long_run};
use crate::mixed::{Kind, Mixed};
use crate::pose::{self, Form};

const SDPA: [&str; 3] = [
    "\"title\n2 = m\n2\n{2, -1}\n1 1\n0 1 1 2 -1\n0 2 1 1 2\n1 1 1 1 1\n1 2 1 1 1\n2 1 2 2 1\n*INTEGER\n*1\n",
    "2\n2\n2 -2\n1 1\n{ {0, -1}, {-1, 0} }\n{2, 0}\n{ {1, 0}, {0, 0} }\n{1, 0}\n{ {0, 0}, {0, 1} }\n{0, 1}\n",
    "1\n1\n2\n1.0D+00\n0 1\n1 0\n1 0\n0 1\n",
];
const CBF: [&str; 2] = [
    "VER\n3\nOBJSENSE\nMAX\nPSDVAR\n1\n2\nVAR\n1 1\nL+ 1\nINT\n1\n0\nCON\n2 2\nL+ 1\nL- 1\nOBJFCOORD\n1\n0 1 0 1\n\
     OBJBCOORD\n5\nFCOORD\n2\n0 0 0 0 -1\n1 0 1 1 1\nACOORD\n1\n0 0 -1\nBCOORD\n2\n0 1\n1 -4\n",
    "VER\n3\nOBJSENSE\nMIN\nPOWCONES\n1 2\n2\n1\n3\nVAR\n8 3\nF 2\n@0:POW 3\nEXP 3\nCON\n6 3\nQ 2\nQR 3\nL= 1\n\
     PSDCON\n1\n2\nOBJACOORD\n3\n0 1\n2 1\n5 1\nACOORD\n4\n0 0 1\n2 1 1\n3 3 1\n5 6 1\nBCOORD\n3\n1 1\n4 1\n5 -1\n\
     HCOORD\n2\n0 0 0 0 1\n0 1 1 1 1\nDCOORD\n1\n0 1 0 1\n",
];
const WORDS: &str = "0 1 2 3 -1 -2 7 40 0.5 -0 1e-9 1e9 1e150 1e-160 1e308 -1.7e308 5e-324 1e999 nan 65536 4294967296 \
    -90000000 9223372036854775807 -9223372036854775808 18446744073709551616 { } , * \" # = *INTEGER *RANK1 \
    F L+ L- L= Q QR EXP EXP* @0:POW @0:POW* @9:POW VAR CON PSDVAR PSDCON INT ACOORD HCOORD POW*CONES MAX";

fn sample(random: &mut Random, format: Format) -> Vec<u8> {
    let (written, form): (&[&str], _) = match format {
        Format::Sdpa => (&SDPA, Form::Sdpa),
        _ => (&CBF, [Form::Primal, Form::Dual][random.below(2)]),
    };
    if random.below(16) > 0 {
        return written[random.below(written.len())].into();
    }
    pose::text(&Mixed::new(random, Kind::Regular), form)
}

fn mutate(random: &mut Random, text: &mut Vec<u8>) {
    let at = random.below(text.len() + 1);
    let around = |is_edge: fn(&u8) -> bool| {
        let start = text[..at].iter().rposition(is_edge).map_or(0, |k| k + 1);
        start..text[at..].iter().position(is_edge).map_or(text.len(), |k| at + k)
    };
    let (word, line) = (around(u8::is_ascii_whitespace), around(|&byte| byte == b'\n'));
    let words: Vec<_> = WORDS.split(' ').collect();
    let (range, new) = match random.below(12) {
        0 => (at..text.len(), Vec::new()),
        1 => (at..at, vec![random.below(256) as u8]),
        2 => (at..text.len().min(at + 1), vec![random.below(256) as u8]),
        3 => (word, Vec::new()),
        4 => (line, Vec::new()),
        5 => {
            let elsewhere = text[..random.below(text.len() + 1)].iter().rposition(|&byte| byte == b'\n');
            (elsewhere.unwrap_or(0)..elsewhere.unwrap_or(0), [b"\n", &text[line]].concat())
        }
        _ => (word, words[random.below(words.len())].into()),
    };
    text.splice(range, new);
}

fn mutant(seed: u64, format: Format) -> Vec<u8> {
    let random = &mut Random::scrambled(seed);
    let mut text = sample(random, format);
    (0..1 + random.below(3)).for_each(|_| mutate(random, &mut text));
    text = match random.below(20) {
        0 => [0xff, 0xfe].into_iter().chain(text.iter().flat_map(|&byte| [byte, 0])).collect(),
        1 => {
            let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
            encoder.write_all(&text).unwrap();
            encoder.finish().unwrap()
        }
        _ => return text,
    };
    (0..random.below(2)).for_each(|_| mutate(random, &mut text));
    text
}

/// Whether the text was read. What is read is solved for some steps, and written.
fn exercise(text: &[u8], seed: u64) -> bool {
    let mut options = ReadOptions::default();
    options.relax_integers = true;
    let problem = match Problem::read_from(text, &options) {
        Ok(problem) => problem,
        Err(error) => {
            assert!(matches!(error, Error::Format { .. }), "{error}");
            return false;
        }
    };
    let (random, mut settings) = (&mut Random::scrambled(!seed), Settings::default());
    (settings.memory_limit, settings.max_iterations) = (Some(1 << 20), Some(25));
    (settings.threads, settings.backend, settings.precision) = (Some(1), Backend::Cpu, Precision::Double);
    if random.below(3) == 0 {
        settings.method = Method::ALL[random.below(Method::ALL.len())];
        settings.schur = [Schur::Auto, Schur::Dense, Schur::Sparse, Schur::Iterative][random.below(4)];
        settings.precision = Precision::Auto;
    }
    match problem.solve(&settings) {
        Ok(solution) => solution.write_to(io::sink()).unwrap(),
        Err(error) => assert!(matches!(error, Error::Memory { .. } | Error::Setting { .. }), "{error}"),
    }
    let mut copy = Vec::new();
    if problem.write_to(&mut copy, Format::Cbf).is_ok() {
        pose::read(&copy);
    }
    true
}

fn fuzz(format: Format, seeds: impl Iterator<Item = u64>) {
    let (mut read, mut refused, mut panics) = (0, 0, Vec::new());
    for seed in seeds {
        let text = mutant(seed, format);
        match catch_unwind(|| exercise(&text, seed)) {
            Ok(true) => read += 1,
            Ok(false) => refused += 1,
            Err(_) => {
                println!("seed {seed} panics: {}", text.escape_ascii());
                panics.push(seed);
            }
        }
    }
    println!("{format:?}: {read} mutants were read and {refused} refused");
    assert!(panics.is_empty() && read > 0 && refused > 0, "{panics:?}");
}

#[test]
fn mutated_sdpa_files_never_panic() {
    fuzz(Format::Sdpa, 0..1500);
}

#[test]
fn mutated_cbf_files_never_panic() {
    fuzz(Format::Cbf, 0..1500);
}

/// `LOEWNER_FUZZ_SECONDS` sets how long.
#[test]
#[ignore = "takes ten minutes"]
fn a_long_run_of_mutated_files_never_panics() {
    let (started, seconds) = (Instant::now(), long_run("LOEWNER_FUZZ_SECONDS", 600));
    std::thread::scope(|scope| {
        for format in [Format::Sdpa, Format::Cbf] {
            scope.spawn(move || fuzz(format, (0..).take_while(|_| started.elapsed().as_secs() < seconds)));
        }
    });
}
