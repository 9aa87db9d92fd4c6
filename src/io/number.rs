//! Decimal numbers, correctly rounded.

/// Powers of ten, each exact in an `f64`.
const POWERS: [f64; EXACT_DIGITS] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
/// An integer with this many digits is exact in an `f64`.
const EXACT_DIGITS: usize = 15;
/// The readers' fast path takes indices of up to this many digits, so that it can't overflow.
pub(super) const FAST_DIGITS: usize = 9;

/// The finite number that a word spells, with `e`, `E`, `d` or `D` before any exponent.
#[inline]
pub(super) fn real(word: &[u8]) -> Option<f64> {
    short(word).or_else(|| general(word))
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

fn general(word: &[u8]) -> Option<f64> {
    let parse = |word: &[u8]| str::from_utf8(word).ok()?.parse::<f64>().ok();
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
    parse(word).or_else(fortran).filter(|number| number.is_finite())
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

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

        #[test]
        fn numbers_round_as_the_standard_library_does(word in "[-+]?[0-9]{1,9}(\\.[0-9]{0,9})?(e-?[0-9])?") {
            prop_assert_eq!(real(word.as_bytes()).map(f64::to_bits), word.parse().ok().map(f64::to_bits));
        }
    }
}
