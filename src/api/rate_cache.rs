//! The file that keeps measured speeds from one process to the next.
//!
//! Each line has a key, a tab and some numbers. The file only saves time, so a line that can't be read is measured
//! again, and a failure to write is ignored.

use std::path::PathBuf;

use crate::io::atomic;

/// A larger file is not one that this wrote.
const MOST_BYTES: u64 = 1 << 20;

pub(super) struct RateCache {
    /// There is none if nothing is to be kept.
    pub path: Option<PathBuf>,
}

impl RateCache {
    /// The file in `LOEWNER_CACHE_DIR`, or else in the user's folder for caches.
    pub fn of_user() -> Self {
        let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let folder = if std::env::var_os("LOEWNER_CACHE_DIR").is_some() {
            variable("LOEWNER_CACHE_DIR")
        } else if cfg!(windows) {
            variable("LOCALAPPDATA").map(|base| base.join("loewner"))
        } else {
            let own = if cfg!(target_os = "macos") { "Library/Caches" } else { ".cache" };
            variable("XDG_CACHE_HOME")
                .or_else(|| Some(variable("HOME")?.join(own)))
                .map(|base| base.join("loewner"))
        };
        Self { path: folder.map(|folder| folder.join("rates")) }
    }

    fn text(&self) -> Option<String> {
        let is_usable =
            |path: &&PathBuf| path.metadata().is_ok_and(|file| file.is_file() && file.len() <= MOST_BYTES);
        std::fs::read_to_string(self.path.as_ref().filter(is_usable)?).ok()
    }

    /// The numbers under `key`, which are measured and stored if the file lacks them.
    pub fn get_or_measure<const N: usize, E>(
        &self,
        key: &str,
        measure: impl FnOnce() -> Result<[f64; N], E>,
    ) -> Result<[f64; N], E> {
        // Another version has other kernels.
        let prefix = format!("{} {}\t", env!("CARGO_PKG_VERSION"), key.replace(char::is_control, " "));
        let parse = |line: &str| {
            let positive =
                |word: &str| word.parse().ok().filter(|&value: &f64| value.is_normal() && value > 0.0);
            line.strip_prefix(&prefix)?
                .split(' ')
                .map(positive)
                .collect::<Option<Vec<f64>>>()?
                .try_into()
                .ok()
        };
        if let Some(known) = self.text().unwrap_or_default().lines().find_map(parse) {
            return Ok(known);
        }
        let measured = measure()?;
        if let Some(path) = self.path.as_ref().filter(|path| path.is_file() || !path.exists()) {
            let old = self.text().unwrap_or_default();
            _ = path.parent().map(std::fs::create_dir_all);
            _ = atomic::write(path, |file| {
                old.lines()
                    .filter(|line| !line.starts_with(&prefix))
                    .try_for_each(|line| writeln!(file, "{line}"))?;
                writeln!(file, "{prefix}{}", measured.map(|value| format!("{value:e}")).join(" "))
            });
        }
        Ok(measured)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lookup(cache: &RateCache, key: &str, measured: [f64; 2]) -> [f64; 2] {
        cache.get_or_measure(key, || Ok::<_, ()>(measured)).unwrap()
    }

    #[test]
    fn each_key_is_measured_once() {
        let folder = tempfile::tempdir().unwrap();
        let cache = RateCache { path: Some(folder.path().join("new/rates")) };
        assert_eq!(lookup(&cache, "card\n1", [0.1, 3e12]), [0.1, 3e12]);
        assert_eq!(lookup(&cache, "card 2", [1.0, 2.0]), [1.0, 2.0]);
        assert_eq!(lookup(&cache, "card\n1", [5.0, 5.0]), [0.1, 3e12]);
    }

    #[test]
    fn a_damaged_line_or_an_unusable_place_costs_only_a_measurement() {
        let folder = tempfile::tempdir().unwrap();
        let cache = RateCache { path: Some(folder.path().join("rates")) };
        for numbers in ["1", "1 2 3", "1 NaN", "0 1", "1 -2", "1 inf", "1 x", ""] {
            let line = format!("{} card\t{numbers}\n", env!("CARGO_PKG_VERSION"));
            std::fs::write(folder.path().join("rates"), line).unwrap();
            assert_eq!(lookup(&cache, "card", [7.0, 8.0]), [7.0, 8.0], "{numbers}");
            assert_eq!(lookup(&cache, "card", [9.0, 9.0]), [7.0, 8.0], "{numbers}");
        }
        for path in [None, Some(folder.path().into()), Some(folder.path().join("rates/below"))] {
            assert_eq!(lookup(&RateCache { path }, "card", [1.0, 2.0]), [1.0, 2.0]);
        }
    }
}
