//! The lines and words of an SDPA file.

use super::arithmetic::is_arithmetic;
use crate::data::error::Error;
use crate::io::number::FAST_DIGITS;
use crate::io::place;

#[derive(Clone, Copy, PartialEq)]
enum Class {
    Word,
    Blank,
    /// It starts a comment, unless it is part of a number or of arithmetic.
    Star,
    /// A line end, or the quote that makes the rest of the line a comment.
    Stop,
}

const CLASSES: [Class; 256] = {
    let mut classes = [Class::Word; 256];
    let mut byte = 0;
    while byte < 128 {
        classes[byte as usize] = match byte {
            // 0x1a is the end-of-file mark of DOS.
            b' ' | b'\t' | b',' | b'(' | b')' | b'{' | b'}' | 0x0b | 0x0c | 0x1a => Class::Blank,
            b'\n' | b'\r' | b'"' => Class::Stop,
            b'*' => Class::Star,
            _ => Class::Word,
        };
        byte += 1;
    }
    classes
};

/// A position in the text. Lines are counted only when there is an error to report.
#[derive(Clone)]
pub(super) struct Scanner<'a> {
    text: &'a [u8],
    pub position: usize,
    /// The positions of the first nonempty `*INTEGER` and `*RANK1` sections that were skipped as comments.
    pub integer_section: Option<usize>,
    pub rank_section: Option<usize>,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self { text, position: 0, integer_section: None, rank_section: None }
    }

    pub fn rest(&self) -> &'a [u8] {
        &self.text[self.position..]
    }

    /// The rest of this line and then each later one, without the white space at their ends.
    pub fn trimmed_lines(&self) -> impl Iterator<Item = &'a [u8]> {
        self.rest().split(|byte| b"\r\n".contains(byte)).map(<[u8]>::trim_ascii)
    }

    #[inline]
    fn class(&self) -> Class {
        self.text.get(self.position).map_or(Class::Stop, |&byte| CLASSES[usize::from(byte)])
    }

    /// Skips blanks, and tells whether this line has another word.
    #[inline]
    pub fn has_word(&mut self) -> bool {
        while self.class() == Class::Blank {
            self.position += 1;
        }
        self.class() == Class::Word || self.class() == Class::Star && self.star_multiplies()
    }

    /// Whether the star at this position follows a word of its line and goes on with arithmetic, as in `2 * 3`.
    #[cold]
    fn star_multiplies(&self) -> bool {
        let mut before = self.text[..self.position].iter().rev().map(|&byte| CLASSES[usize::from(byte)]);
        before.find(|&class| class != Class::Blank).is_some_and(|class| class != Class::Stop)
            && is_arithmetic(self.rest())
    }

    /// Whether a word would go on here. A star that touches a word is part of it, as in `2.5*^-2` or `2*pi`.
    #[inline]
    fn continues_word(&self) -> bool {
        matches!(self.class(), Class::Word | Class::Star)
    }

    /// The next word of this line.
    #[inline]
    pub fn word(&mut self) -> Option<&'a [u8]> {
        if !self.has_word() {
            return None;
        }
        let start = self.position;
        while self.continues_word() {
            self.position += 1;
        }
        Some(&self.text[start..self.position])
    }

    /// The next word of this line, if it is a few plain digits. Otherwise the word stays unread.
    #[inline]
    pub fn plain_index(&mut self) -> Option<i64> {
        self.has_word();
        let start = self.position;
        let mut index = 0_i64;
        while let Some(digit @ b'0'..=b'9') = self.text.get(self.position) {
            index = index.wrapping_mul(10).wrapping_add(i64::from(digit - b'0'));
            self.position += 1;
        }
        if (1..=FAST_DIGITS).contains(&(self.position - start)) && !self.continues_word() {
            return Some(index);
        }
        self.position = start;
        None
    }

    /// Moves to the next word on any line, and tells whether there is one.
    #[inline]
    pub fn find_word(&mut self) -> bool {
        while !self.has_word() {
            match self.text.get(self.position) {
                None => return false,
                Some(b'\n' | b'\r') => self.position += 1,
                Some(_) => self.skip_comment(),
            }
        }
        true
    }

    /// The rest of this line, as a message shows it.
    pub fn quoted_rest(&self) -> String {
        place::quoted(self.trimmed_lines().next().unwrap_or_default())
    }

    pub fn skip_line(&mut self) {
        self.position += self.rest().iter().take_while(|byte| !b"\r\n".contains(byte)).count();
    }

    fn skip_comment(&mut self) {
        let start = self.position;
        self.skip_line();
        let name = self.text[start..self.position].split(u8::is_ascii_whitespace).next().unwrap_or_default();
        let is = |section: &str| name.eq_ignore_ascii_case(section.as_bytes());
        let is_integer = is("*INTEGER") || is("*INTEGERS") || is("*INTEGERS*") || is("*INTEGER*");
        if (is_integer || is("*RANK1")) && self.member_follows() {
            let section = if is_integer { &mut self.integer_section } else { &mut self.rank_section };
            section.get_or_insert(start);
        }
    }

    /// Whether the section has a member: a line `*k` that comes next, or after other comment lines.
    fn member_follows(&self) -> bool {
        let mut comments =
            self.trimmed_lines().filter(|line| !line.is_empty()).map_while(|line| line.strip_prefix(b"*"));
        let starts_section = |comment: &[u8]| {
            ["INTEGER", "RANK1"].iter().any(|name| {
                comment.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name.as_bytes()))
            })
        };
        let is_member = |comment: &[u8]| comment.trim_ascii_start().first().is_some_and(u8::is_ascii_digit);
        comments.find(|comment| is_member(comment) || starts_section(comment)).is_some_and(is_member)
    }

    pub fn line_at(&self, position: usize) -> usize {
        place::line_at(self.text, position)
    }

    #[cold]
    pub fn error_at(&self, position: usize, cause: impl Into<String>) -> Error {
        Error::Format { line: Some(self.line_at(position)), cause: cause.into() }
    }

    #[cold]
    pub fn error(&self, cause: impl Into<String>) -> Error {
        self.error_at(self.position, cause)
    }
}
