//! Pseudorandom numbers from a seed, so that a solve can be repeated exactly.

/// SplitMix64 (Steele, Lea and Flood, "Fast splittable pseudorandom number generators").
pub(crate) struct Generator(pub u64);

impl Generator {
    /// A generator whose seed depends on every bit of these numbers.
    pub fn seeded_by<'a>(numbers: impl IntoIterator<Item = &'a f64>) -> Self {
        Self(numbers.into_iter().fold(0, |seed, number| Self(seed ^ number.to_bits()).word()))
    }

    fn word(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let word = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        word ^ (word >> 31)
    }

    /// Uniform in [−1, 1).
    pub fn uniform(&mut self) -> f64 {
        (self.word() >> 11) as f64 / (1_u64 << 52) as f64 - 1.0
    }

    /// Two independent standard normal numbers, by Marsaglia's polar method.
    pub fn normals(&mut self) -> [f64; 2] {
        loop {
            let [u, v] = [self.uniform(), self.uniform()];
            let square = u * u + v * v;
            if square > 0.0 && square < 1.0 {
                let factor = (-2.0 * square.ln() / square).sqrt();
                return [factor * u, factor * v];
            }
        }
    }
}
