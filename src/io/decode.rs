//! From the bytes of a file to text in which ASCII stands for itself, whatever the format.

use std::io::{self, Read};

use flate2::bufread::MultiGzDecoder;

use super::{refusal, typography};
use crate::data::error::{Error, size};

/// The most bytes to read from a stream, so that an endless one ends in an error. A file of known length
/// may be longer.
const STREAM_LIMIT: u64 = 2 << 30;
/// The most by which gzip data may expand. Sparse problem files expand by a factor of 3 to 30, and a gzip
/// bomb by 1000.
const EXPANSION_LIMIT: u64 = 100;
/// Dense files are mostly zeros and expand as much as bombs, so this many bytes are always allowed.
const ALWAYS_ALLOWED_BYTES: u64 = 256 << 20;
/// The bytes that are read first, which are enough to tell that a device such as `/dev/zero` is not giving
/// text.
const PREVIEW_BYTES: u64 = 512;

/// Reads to the end. `length` is the expected number of bytes, or 0 if that is unknown.
pub(super) fn read_all(mut reader: impl Read, length: u64, memory: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.by_ref().take(PREVIEW_BYTES).read_to_end(&mut bytes)?;
    if bytes.len() < PREVIEW_BYTES as usize || bytes.iter().all(|&byte| byte == 0) {
        return Ok(bytes);
    }
    bytes.try_reserve_exact(usize::try_from(length).unwrap_or(usize::MAX))?;
    let limit = length.max(STREAM_LIMIT.min(memory));
    reader.take(limit).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit {
        let cause = if limit == memory {
            format!("the stream is over the memory limit of {}", size(limit))
        } else {
            format!("the stream is over the limit of {}: save it as a file", size(limit))
        };
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, cause));
    }
    Ok(bytes)
}

/// Undoes gzip and UTF-16, drops a byte-order mark, and makes typeset dashes and spaces plain.
pub(super) fn text(mut bytes: Vec<u8>, memory: u64) -> Result<Vec<u8>, Error> {
    if bytes.starts_with(&[0x1f, 0x8b]) {
        bytes = expand(&bytes, (bytes.len() as u64 * EXPANSION_LIMIT).max(ALWAYS_ALLOWED_BYTES), memory)?;
    }
    let packed = |name| Err(refusal(format!("the file is compressed with {name}: unpack it, or use gzip")));
    let mut text = match bytes[..] {
        [0xef, 0xbb, 0xbf, ..] => {
            bytes.drain(..3);
            bytes
        }
        [0xff, 0xfe, ..] => utf16_to_utf8(&bytes[2..], u16::from_le_bytes)?,
        [0xfe, 0xff, ..] => utf16_to_utf8(&bytes[2..], u16::from_be_bytes)?,
        [1..=255, 0, 1..=255, 0, ..] => utf16_to_utf8(&bytes, u16::from_le_bytes)?,
        [0, 1..=255, 0, 1..=255, ..] => utf16_to_utf8(&bytes, u16::from_be_bytes)?,
        [b'P', b'K', 3, 4, ..] => return packed("zip"),
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => return packed("bzip2"),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => return packed("xz"),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => return packed("zstd"),
        _ => bytes,
    };
    typography::simplify(&mut text);
    match text.trim_ascii_start().first() {
        None => Err(refusal("the file is empty")),
        Some(0) => Err(refusal("the file is not text")),
        Some(_) => Ok(text),
    }
}

fn expand(compressed: &[u8], limit: u64, memory: u64) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    match MultiGzDecoder::new(compressed).take(limit.min(memory) + 1).read_to_end(&mut bytes) {
        Err(cause) => Err(refusal(format!("the gzip data can't be unpacked: {cause}"))),
        Ok(length) if length as u64 > memory => {
            Err(refusal(format!("the gzip data expands beyond the memory limit of {}", size(memory))))
        }
        Ok(length) if length as u64 > limit => Err(refusal(format!(
            "the gzip data expands beyond the limit of {}: unpack it first",
            size(limit)
        ))),
        Ok(_) => Ok(bytes),
    }
}

fn utf16_to_utf8(bytes: &[u8], code_unit: fn([u8; 2]) -> u16) -> Result<Vec<u8>, Error> {
    let (pairs, []) = bytes.as_chunks() else {
        return Err(refusal("the UTF-16 text ends in half a character"));
    };
    let mut text = String::with_capacity(pairs.len());
    let characters = char::decode_utf16(pairs.iter().map(|&pair| code_unit(pair)));
    text.extend(characters.map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER)));
    Ok(text.into_bytes())
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn expansion_stops_at_the_limit() {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(&[b' '; 5000]).unwrap();
        let compressed = encoder.finish().unwrap();
        assert_eq!(expand(&compressed, 5000, 5000).unwrap().len(), 5000);
        assert!(expand(&compressed, 4999, 5000).unwrap_err().to_string().contains("unpack"));
        assert!(expand(&compressed, 5000, 4999).unwrap_err().to_string().contains("memory limit"));
        assert!(expand(&compressed[..compressed.len() - 3], 5000, 5000).is_err());
    }

    #[test]
    fn endless_zeros_are_refused_at_once() {
        assert_eq!(
            text(read_all(io::repeat(0), 0, u64::MAX).unwrap(), u64::MAX).unwrap_err().to_string(),
            "the file is not text"
        );
    }
}
