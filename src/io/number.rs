//! Decimal numbers, correctly rounded.

use super::place::quoted;

/// Powers of ten, each exact in an `f64`.
const POWERS: [f64; EXACT_DIGITS] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
/// An integer with this many digits is exact in an `f64`.
const EXACT_DIGITS: usize = 15;
/// The readers' fast path takes indices of up to this many digits, so that it can't overflow.
pub(super) const FAST_DIGITS: usize = 9;
/// A longer word is not searched for the number that it starts with.
const EXPLAINED_BYTES: usize = 100;

/// The finite number that a word spells, with `e`, `E`, `d`, `D` or `*^` before any exponent.
#[inline]
pub(super) fn real(word: &[u8]) -> Option<f64> {
    short(word).or_else(|| general(word).filter(|number| number.is_finite()))
}

/// The same, or an infinity that is spelled `inf` or `Infinity` in any case. A number that overflows is neither.
#[inline]
pub(super) fn real_or_infinite(word: &[u8]) -> Option<f64> {
    real(word).or_else(|| infinity(word))
}

#[cold]
fn infinity(word: &[u8]) -> Option<f64> {
    parse(word).filter(|number| number.is_infinite() && !word.iter().any(u8::is_ascii_digit))
}

/// The fast path. A few digits with no exponent are a quotient of two exact numbers, which rounds
/// correctly.
#[inline]
fn short(word: &[u8]) -> Option<f64> {
    let (sign, digits) = match word {
        [b'-', rest @ ..] => (-1.0, rest),
        [b'+', rest @ ..] => (1.0, rest),
        _ => (1.0, word),
    };
    if digits.len() > EXACT_DIGITS || matches!(digits, [] | [b'.']) {
        return None;
    }
    let (mut integer, mut decimals) = (0_i64, None);
    for (k, &byte) in digits.iter().enumerate() {
        match byte {
            b'0'..=b'9' => integer = 10 * integer + i64::from(byte - b'0'),
            b'.' if decimals.is_none() => decimals = Some(digits.len() - 1 - k),
            _ => return None,
        }
    }
    Some(sign * integer as f64 / POWERS[decimals.unwrap_or(0)])
}

fn parse(word: &[u8]) -> Option<f64> {
    str::from_utf8(word).ok()?.parse().ok()
}

/// Any spelling. The result may be infinite or NaN.
fn general(word: &[u8]) -> Option<f64> {
    let fortran = || {
        let marker = word.iter().position(|byte| b"dD".contains(byte))?;
        let (mut short, mut long) = ([0; 64], Vec::new());
        let copy = short.get_mut(..word.len()).unwrap_or_else(|| {
            long.resize(word.len(), 0);
            &mut long
        });
        copy.copy_from_slice(word);
        copy[marker] = b'e';
        parse(copy)
    };
    parse(word).or_else(fortran).or_else(|| mathematica(word))
}

/// Mathematica's form: digits, then perhaps a mark of precision, then perhaps `*^` and a power of ten.
fn mathematica(word: &[u8]) -> Option<f64> {
    let word = str::from_utf8(word).ok()?;
    let (marked, exponent) = word.split_once("*^").unwrap_or((word, "0"));
    let (digits, mark) = marked.split_once('`').unwrap_or((marked, ""));
    // An accuracy has a second backtick, and may be negative. Neither it nor a precision changes the value.
    let places = mark.strip_prefix("`-").or_else(|| mark.strip_prefix('`')).unwrap_or(mark);
    let is_decimal =
        places.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') && places.parse::<f64>().is_ok();
    // In 1`000 the backtick may be meant to group digits.
    let may_be_group = mark.len() == 3 && !marked.contains('.') && !mark.starts_with('`');
    if !(mark.is_empty() || is_decimal && !may_be_group) {
        return None;
    }
    format!("{digits}e{exponent}").parse().ok()
}

/// A word that was refused as a number, as a message shows it: with what is wrong, if it starts like a number.
#[cold]
pub(super) fn explained(word: &[u8]) -> String {
    let shown = quoted(word);
    if general(word).is_some_and(f64::is_infinite) && infinity(word).is_none() {
        return format!("{shown}: it is too large for a 64-bit float");
    }
    if general(word).is_some() || word.len() > EXPLAINED_BYTES {
        return shown;
    }
    let Some(length) = (1..word.len()).rev().find(|&length| real(&word[..length]).is_some()) else {
        return shown;
    };
    let (number, rest) = word.split_at(length);
    let advice = match rest {
        [b',', ..] => " (write a decimal point, and don't group digits)",
        [b'*' | b'/' | b'^', ..] => " (expressions are not evaluated)",
        _ => "",
    };
    format!("{shown}: {} follows the number {}{advice}", quoted(rest), quoted(number))
}

/// The whole number that a word spells, even as `2.0` or `2e0`.
pub(super) fn integer(word: &[u8]) -> Option<i64> {
    // The cast saturates, and every count or index is then out of range.
    real(word).filter(|number| number.fract() == 0.0).map(|number| number as i64)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn only_finite_numbers_are_numbers() {
        for word in ["", ".", "-", "+.", "1.2.3", "nan", "inf", "1e999", "1e", "0x10", "--1", "d"] {
            assert_eq!(real(word.as_bytes()), None, "{word}");
        }
        assert_eq!(real(b"-2.5D-01"), Some(-0.25));
        assert_eq!(real(format!("1.{}d1", "0".repeat(80)).as_bytes()), Some(10.0));
    }

    #[test]
    fn mathematica_marks_leave_the_value_alone() {
        for word in [
            "2.5*^-2",
            "25*^-3",
            ".00025*^+2",
            "0.025`",
            "2.5`*^-2",
            "2.5`20.*^-2",
            "0.025`15.95",
            "0.025``-3.2",
        ] {
            assert_eq!(real(word.as_bytes()), Some(0.025), "{word}");
        }
        for word in [
            "2*^", "*^2", "2*3", "2^3", "2*^1.5", "2*^1*^1", "2e1*^1", "2*^999", "2.`-3", "2.`1e1", "2.``",
            "2.```3", "2.`.", "1`000", "`3", "inf`", "2.`3x",
        ] {
            assert_eq!(real_or_infinite(word.as_bytes()), None, "{word}");
        }
    }

    #[test]
    fn infinity_must_be_spelled_out() {
        for word in ["inf", "+Inf", "INF", "Infinity"] {
            assert_eq!(real_or_infinite(word.as_bytes()), Some(f64::INFINITY), "{word}");
        }
        assert_eq!(real_or_infinite(b"-infinity"), Some(f64::NEG_INFINITY));
        for word in ["1e999", "-1D999", "nan", "info"] {
            assert_eq!(real_or_infinite(word.as_bytes()), None, "{word}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

        #[test]
        fn numbers_round_as_the_standard_library_does(word in "[-+]?[0-9]{1,9}(\\.[0-9]{0,9})?(e-?[0-9])?") {
            prop_assert_eq!(real(word.as_bytes()).map(f64::to_bits), word.parse().ok().map(f64::to_bits));
        }
    }
}
