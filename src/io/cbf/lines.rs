//! The lines and words of a CBF file.

use std::fmt::Display;

use crate::data::error::Error;
use crate::io::number::{self, FAST_DIGITS};
use crate::io::place::{line_at, quoted};

/// A position in the text. Lines are counted only when there is an error to report.
#[derive(Clone, Copy)]
pub(in crate::io) struct Lines<'a> {
    text: &'a [u8],
    position: usize,
}

fn is_word(byte: u8) -> bool {
    !matches!(byte, b'\t'..=b'\r' | b' ' | 0x1a | b'#')
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self { text, position: 0 }
    }

    #[inline]
    fn skip_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a [u8] {
        let rest = &self.text[self.position..];
        let length = rest.iter().position(|&byte| !wanted(byte)).unwrap_or(rest.len());
        self.position += length;
        &rest[..length]
    }

    pub fn rest(&self) -> &'a [u8] {
        &self.text[self.position..]
    }

    #[inline]
    pub fn peek(&self) -> Option<u8> {
        self.text.get(self.position).copied()
    }

    /// Skips blanks, and tells whether this line has another word.
    #[inline]
    pub fn has_word(&mut self) -> bool {
        // 0x1a is the end-of-file mark of DOS.
        self.skip_while(|byte| matches!(byte, b' ' | b'\t' | 0x0b | 0x0c | 0x1a));
        self.peek().is_some_and(is_word)
    }

    /// Moves to the next word on any line, and tells whether there is one.
    #[inline]
    pub fn find_word(&mut self) -> bool {
        while !self.has_word() {
            match self.peek() {
                None => return false,
                Some(b'#') => self.skip_line(),
                Some(_) => self.position += 1,
            }
        }
        true
    }

    #[inline]
    pub fn skip_line(&mut self) {
        self.skip_while(|byte| !matches!(byte, b'\n' | b'\r'));
    }

    /// Moves to the next blank line.
    pub fn skip_paragraph(&mut self) {
        loop {
            self.skip_line();
            self.position += if self.rest().starts_with(b"\r\n") { 2 } else { self.rest().len().min(1) };
            if !self.has_word() && self.peek() != Some(b'#') {
                return;
            }
        }
    }

    /// The next word of this line.
    #[inline]
    pub fn word(&mut self) -> Option<&'a [u8]> {
        self.has_word().then(|| self.skip_while(is_word))
    }

    /// Reads the next line with `read`, which must use all of it.
    #[inline]
    pub fn line<T>(
        &mut self,
        what: impl Display,
        read: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if !self.find_word() {
            return Err(self.error(format!("the file ends before {what}")));
        }
        let content = read(self)?;
        match self.word() {
            None => Ok(content),
            Some(word) => Err(self.error(format!("the line goes on with {} after {what}", quoted(word)))),
        }
    }

    /// A line that holds one count.
    pub fn count(&mut self, what: &str) -> Result<usize, Error> {
        self.line(what, |lines| lines.index(what))
    }

    /// The next word of this line, as a nonnegative integer.
    #[inline]
    pub fn index(&mut self, what: &str) -> Result<usize, Error> {
        let word = self.word();
        if let Some(digits) = word
            && digits.len() <= FAST_DIGITS
            && digits.iter().all(u8::is_ascii_digit)
        {
            return Ok(digits.iter().fold(0, |index, digit| 10 * index + usize::from(digit - b'0')));
        }
        let index = word.and_then(number::integer).and_then(|index| usize::try_from(index).ok());
        index.ok_or_else(|| self.unexpected(word, what, "a nonnegative integer"))
    }

    /// The next word of this line, as a finite number.
    #[inline]
    pub fn real(&mut self, what: &str) -> Result<f64, Error> {
        let word = self.number_word();
        word.and_then(number::real).ok_or_else(|| self.unexpected(word, what, "a finite number"))
    }

    /// The next word of this line, as a finite number or an infinity.
    #[inline]
    pub fn real_or_infinite(&mut self, what: &str) -> Result<f64, Error> {
        let word = self.number_word();
        word.and_then(number::real_or_infinite).ok_or_else(|| self.unexpected(word, what, "a finite number"))
    }

    /// The next word. Microsoft's C library has printed `1.#INF` and `1.#QNAN`, so a `#` straight after a
    /// decimal point starts no comment.
    #[inline]
    fn number_word(&mut self) -> Option<&'a [u8]> {
        let word = self.word()?;
        if word.last() != Some(&b'.') || self.peek() != Some(b'#') {
            return Some(word);
        }
        let start = self.position - word.len();
        self.skip_while(|byte| byte == b'#' || is_word(byte));
        Some(&self.text[start..self.position])
    }

    #[cold]
    pub fn unexpected(&self, word: Option<&[u8]>, what: &str, kind: &str) -> Error {
        self.error(match word {
            None => format!("the line ends before {what}"),
            Some(word) => format!("{what} must be {kind}, not {}", number::explained(word)),
        })
    }

    pub fn number(&self) -> usize {
        line_at(self.text, self.position)
    }

    #[cold]
    pub fn error(&self, cause: impl Into<String>) -> Error {
        Error::Format { line: Some(self.number()), cause: cause.into() }
    }
}
