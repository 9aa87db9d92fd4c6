//! The dashes and spaces of typeset text, as the ASCII that they look like.

/// ASCII is skipped this many bytes at a time.
const STRIDE: usize = 64;

enum Plain {
    Text(&'static [u8]),
    Space,
}

/// What a character stands for. That is never longer than the character.
fn plain(character: char) -> Option<Plain> {
    Some(match character {
        // The minus sign, the hyphens and dashes, and their small and full-width forms. The soft hyphen is
        // left to be refused, since it may stand for a minus or for nothing.
        '\u{2212}' | '\u{2010}'..='\u{2015}' | '\u{fe58}' | '\u{fe63}' | '\u{ff0d}' => Plain::Text(b"-"),
        '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' | '\u{205f}' | '\u{3000}' => Plain::Space,
        // Spaces and joiners of zero width, and marks of direction.
        '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => Plain::Text(b""),
        '∞' => Plain::Text(b"inf"),
        _ => return None,
    })
}

/// The first character of some bytes, and its length. A byte that isn't UTF-8 is taken for Windows-1252,
/// which extends Latin-1.
fn first_character(bytes: &[u8]) -> (char, usize) {
    let start = bytes[..bytes.len().min(4)].utf8_chunks().next();
    match (start.and_then(|chunk| chunk.valid().chars().next()), bytes[0]) {
        (Some(character), _) => (character, character.len_utf8()),
        (None, 0x96) => ('\u{2013}', 1),
        (None, 0x97) => ('\u{2014}', 1),
        (None, byte) => (char::from(byte), 1),
    }
}

/// Whether a space between these bytes groups the digits of one number, as in 1 000. Nobody starts a second
/// number with a zero and another digit. Other groups become a number too many, which the readers refuse.
fn groups_digits(before: &[u8], after: &[u8]) -> bool {
    matches!((before, after), ([.., b'0'..=b'9'], [b'0', b'0'..=b'9', ..]))
}

/// Rewrites the text in place. Every line keeps its number.
pub(super) fn simplify(text: &mut Vec<u8>) {
    let (mut read, mut written) = (0, 0);
    loop {
        let strides = text[read..].chunks_exact(STRIDE).take_while(|stride| stride.is_ascii()).count();
        let tail = &text[read + strides * STRIDE..];
        let ascii = strides * STRIDE + tail.iter().take_while(|byte| byte.is_ascii()).count();
        if written < read {
            text.copy_within(read..read + ascii, written);
        }
        (read, written) = (read + ascii, written + ascii);
        if read == text.len() {
            return text.truncate(written);
        }
        let (character, length) = first_character(&text[read..]);
        let replacement = match plain(character) {
            Some(Plain::Text(replacement)) => Some(replacement),
            Some(Plain::Space) if !groups_digits(&text[..written], &text[read + length..]) => Some(&b" "[..]),
            _ => None,
        };
        match replacement {
            Some(bytes) => text[written..][..bytes.len()].copy_from_slice(bytes),
            None => text.copy_within(read..read + length, written),
        }
        (read, written) = (read + length, written + replacement.map_or(length, <[u8]>::len));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_dashes_and_spaces_change_wherever_they_stand() {
        for padding in (0..3 * STRIDE).map(|length| "1".repeat(length)) {
            let mut text = format!("\u{200b}{padding}−é\u{a0}{padding}à∞").into_bytes();
            text.extend(b"\xa0\x96\xe9\xe2\x88");
            simplify(&mut text);
            assert_eq!(text, [format!("{padding}-é {padding}àinf -").as_bytes(), b"\xe9\xe2\x88"].concat());
        }
    }
}
