//! Telling the rest of an expression from a remark.
//!
//! A comment may follow a number after a `*`, and words may follow the numbers of the header. Neither rule
//! may turn `2 * 3` or `2 /3` into 2.

/// Only this many bytes are examined, so that a line with many stars takes linear time.
const EXAMINED_BYTES: usize = 80;
const SYMBOLS: &str = ".,+-*/^`(){}[]×·⋅∗√⁻⁰¹²³⁴⁵⁶⁷⁸⁹";
const NAMES: [&str; 8] = ["pi", "π", "sqrt", "exp", "log", "sin", "cos", "inf"];

/// Whether the text after a number goes on with arithmetic: up to the end of the line, a `"` or a `=`, it has
/// an operand and no word of prose.
pub(super) fn is_arithmetic(after_number: &[u8]) -> bool {
    let length =
        after_number.iter().take(EXAMINED_BYTES).take_while(|byte| !b"\r\n\"=".contains(byte)).count();
    let text = String::from_utf8_lossy(&after_number[..length]).to_lowercase();
    if text.starts_with("*^") {
        return true;
    }
    let (mut has_operand, mut follows_digit) = (false, true);
    // An x may be the sign of multiplication.
    let mut rest = text.strip_prefix('x').unwrap_or(&text);
    while let Some(first) = rest.chars().next() {
        let name = NAMES.into_iter().find(|name| rest.starts_with(name));
        let is_exponent = follows_digit && matches!(first, 'e' | 'd');
        if name.is_some() || first.is_ascii_digit() {
            has_operand = true;
        } else if !(is_exponent || first.is_whitespace() || SYMBOLS.contains(first)) {
            return false;
        }
        follows_digit = first.is_ascii_digit() || first == '.';
        rest = &rest[name.map_or(first.len_utf8(), str::len)..];
    }
    has_operand
}
