//! The start of an SDPA file: m, the number of blocks, their sizes, and c.

use super::arithmetic::is_arithmetic;
use super::scanner::Scanner;
use crate::data::error::Error;
use crate::data::space::{ConeKind, Space};
use crate::io::budget::{CONE_BYTES, MemoryBudget, NUMBER_BYTES};
use crate::io::{number, refusal};

pub(super) struct Header {
    pub blocks: Space,
    pub costs: Vec<f64>,
    /// The memory that is left for the entries.
    pub budget: MemoryBudget,
}

impl Header {
    /// Reads the header. A declared count allocates nothing: lists grow as their numbers are read.
    pub fn read(scanner: &mut Scanner, budget: MemoryBudget) -> Result<Self, Error> {
        let doubtful_title = skip_title(scanner)?;
        Self::read_items(scanner, budget).map_err(|error| match (error, doubtful_title) {
            (Error::Format { line, cause }, Some(title)) => {
                let (number, text) = (title.line_at(title.position), title.quoted_rest());
                Error::Format {
                    line,
                    cause: format!(
                        "{cause} (line {number}, {text}, is no number and was skipped as a title)"
                    ),
                }
            }
            (error, _) => error,
        })
    }

    fn read_items(scanner: &mut Scanner, mut budget: MemoryBudget) -> Result<Self, Error> {
        let variable_count = count(scanner, "the number of variables")?;
        let block_count = count(scanner, "the number of blocks")?;
        budget.take_declared(block_count, CONE_BYTES, scanner.rest())?;
        budget.take_declared(variable_count, NUMBER_BYTES, scanner.rest())?;

        let mut blocks = Space::default();
        for k in 1..=block_count {
            let what = || format!("the size of block {k} of {block_count}");
            let size =
                next(scanner, what, "a nonzero integer", |word| number::integer(word).filter(|&n| n != 0))?;
            let cone = if size < 0 { ConeKind::Nonnegative } else { ConeKind::Semidefinite };
            let size = usize::try_from(size.unsigned_abs()).unwrap_or(usize::MAX);
            if !blocks.can_append(&cone, size) {
                return Err(scanner.error(format!("block {k}, of order {size}, is too large for any memory")));
            }
            blocks.push(cone, size);
        }
        if block_count > 0 {
            end_line(scanner, || format!("the {block_count} block sizes"))?;
        }

        let mut costs = Vec::new();
        for k in 1..=variable_count {
            let what = || format!("objective coefficient {k} of {variable_count}");
            costs.push(next(scanner, what, "a finite number", number::real)?);
        }
        if variable_count > 0 {
            end_line(scanner, || format!("the {variable_count} objective coefficients"))?;
        }
        Ok(Self { blocks, costs, budget })
    }
}

/// The next word of the line, up to any `=`, as in `3=mDIM`.
fn header_word<'a>(scanner: &mut Scanner<'a>) -> Option<&'a [u8]> {
    let word = scanner.word()?;
    let length = word.iter().skip(1).position(|&byte| byte == b'=').map_or(word.len(), |k| k + 1);
    scanner.position -= word.len() - length;
    Some(&word[..length])
}

fn number_follows(scanner: &Scanner) -> bool {
    header_word(&mut scanner.clone()).and_then(number::real).is_some()
}

/// Moves to the first line that starts with a number. Returns the last skipped line that starts with a digit,
/// since it may be a mistyped m.
fn skip_title<'a>(scanner: &mut Scanner<'a>) -> Result<Option<Scanner<'a>>, Error> {
    let mut doubtful = None;
    while scanner.find_word() {
        if number_follows(scanner) {
            return Ok(doubtful);
        }
        if scanner.rest().first().is_some_and(u8::is_ascii_digit) {
            doubtful = Some(scanner.clone());
        }
        scanner.skip_line();
    }
    Err(refusal("the file is empty of data, or is not an SDPA file: no line starts with a number"))
}

fn next<T>(
    scanner: &mut Scanner,
    what: impl Fn() -> String,
    kind: &str,
    parse: impl Fn(&[u8]) -> Option<T>,
) -> Result<T, Error> {
    scanner.find_word();
    let word =
        header_word(scanner).ok_or_else(|| scanner.error(format!("the file ends before {}", what())))?;
    parse(word)
        .ok_or_else(|| scanner.error(format!("{} must be {kind}, not {}", what(), number::explained(word))))
}

fn count(scanner: &mut Scanner, what: &str) -> Result<u64, Error> {
    let parse = |word: &[u8]| u64::try_from(number::integer(word)?).ok();
    let count = next(scanner, || what.into(), "a nonnegative integer", parse)?;
    end_line(scanner, || what.into())?;
    Ok(count)
}

/// Words may follow the numbers of a line, but one more number means that a count is wrong, and
/// arithmetic means that the last number is not the whole value.
fn end_line(scanner: &mut Scanner, what: impl Fn() -> String) -> Result<(), Error> {
    if number_follows(scanner) {
        return Err(scanner.error(format!("the line goes on with more numbers after {}", what())));
    }
    if scanner.has_word() && is_arithmetic(scanner.rest()) {
        let rest = scanner.quoted_rest();
        return Err(scanner.error(format!(
            "the line goes on with {rest} after {} (expressions are not evaluated)",
            what()
        )));
    }
    scanner.skip_line();
    Ok(())
}
