//! How a message points at a place in a file.

/// The line of a position, counted from 1. The end of the file is on its last line of text.
pub(super) fn line_at(text: &[u8], position: usize) -> usize {
    let before = &text[..position.min(text.trim_ascii_end().len())];
    let ends_line = |k: usize| before[k] == b'\n' || before[k] == b'\r' && before.get(k + 1) != Some(&b'\n');
    1 + (0..before.len()).filter(|&k| ends_line(k)).count()
}

/// A word as it can be shown in a message.
pub(super) fn quoted(word: &[u8]) -> String {
    const SHOWN: usize = 30;
    let mut shown = String::new();
    for chunk in word[..word.len().min(SHOWN)].utf8_chunks() {
        shown += &format!("{}{}", chunk.valid().escape_debug(), chunk.invalid().escape_ascii());
    }
    format!("`{shown}{}`", if word.len() > SHOWN { "..." } else { "" })
}
