//! Pseudorandom numbers from a seed, so that a solve can be repeated exactly.

const INCREMENT: u64 = 0x9e37_79b9_7f4a_7c15;

/// The output of SplitMix64 in this state (Steele, Lea and Flood, "Fast splittable pseudorandom number generators").
/// The fingerprints in checkpoints are made of it, so it must not change.
pub(crate) fn mix(state: u64) -> u64 {
    let word = state.wrapping_add(INCREMENT);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// SplitMix64.
pub(crate) struct Generator(pub u64);

impl Generator {
    /// A generator whose seed depends on every bit of these numbers.
    pub fn seeded_by<'a>(numbers: impl IntoIterator<Item = &'a f64>) -> Self {
        Self(numbers.into_iter().fold(0, |seed, number| mix(seed ^ number.to_bits())))
    }

    fn word(&mut self) -> u64 {
        let word = mix(self.0);
        self.0 = self.0.wrapping_add(INCREMENT);
        word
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
