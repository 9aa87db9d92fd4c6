//! Sizes in bytes, as people type them.

/// A number and a unit: `GiB` and a bare `G` are powers of 1024, and `GB` is a power of 1000.
pub fn parse(text: &str) -> Result<u64, &'static str> {
    bytes(&text.trim().to_ascii_lowercase()).ok_or("it must be a positive size, such as 8GiB or 500MB")
}

fn bytes(text: &str) -> Option<u64> {
    let (number, unit) = text.split_at(text.trim_end_matches(|c: char| c.is_ascii_alphabetic()).len());
    let factor = match unit.as_bytes() {
        [] | [b'b'] => 1.0,
        [prefix, rest @ ..] => {
            let base: f64 = match rest {
                b"" | b"i" | b"ib" => 1024.0,
                b"b" => 1000.0,
                _ => return None,
            };
            base.powi(1 + b"kmgtp".iter().position(|known| known == prefix)? as i32)
        }
    };
    let bytes = number.trim_end().parse::<f64>().ok()? * factor;
    (bytes >= 1.0).then_some(bytes.round() as u64)
}
