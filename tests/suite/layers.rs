//! The layers of `docs/architecture.md`, held against the source.

use std::fs;
use std::path::{Path, PathBuf};

/// From the top down. Each may import only those after it.
const LAYERS: [&str; 11] =
    ["api", "driver", "methods", "kkt", "verify", "schur", "cones", "presolve", "io", "linalg", "data"];
/// What else lies in `src`. `smooth` stands apart, on `data` alone, and the others are above the API.
const OTHERS: [&str; 4] = ["smooth", "bin", "internals.rs", "lib.rs"];

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

/// Each file at or under a path of `src`, by its path from there, with its code less the comments.
fn files(path: impl AsRef<Path>) -> Vec<(PathBuf, String)> {
    let (path, full) = (path.as_ref(), source().join(&path));
    if full.is_dir() {
        return full
            .read_dir()
            .unwrap()
            .flat_map(|entry| files(path.join(entry.unwrap().file_name())))
            .collect();
    }
    let text = fs::read_to_string(full).unwrap();
    let lines: Vec<_> = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    vec![(path.into(), lines.join("\n"))]
}

/// The names at the crate's root that a file reaches, by `crate::` or by a chain of `super::`. A group
/// such as `crate::{a, b}` gives an empty name.
fn imports(file: &Path, code: &str) -> Vec<String> {
    let depth = file.components().count() - usize::from(file.ends_with("mod.rs"));
    let (outer, inline_tests) = code.split_once("\nmod tests {").unwrap_or((code, ""));
    let mut names = Vec::new();
    for (code, depth) in [(outer, depth), (inline_tests, depth + 1)] {
        for root in ["crate::".into(), "super::".repeat(depth)] {
            let name = |rest: &str| rest.chars().take_while(|&c| c.is_alphanumeric() || c == '_').collect();
            names.extend(code.split(&root).skip(1).map(name));
        }
    }
    names
}

#[test]
fn imports_are_found_however_they_are_spelled() {
    let code = "use super::near; use super::super::api::X; fn f() { crate::kkt::g() }\nmod tests { super::super::near }";
    assert_eq!(imports(Path::new("io/read.rs"), code), ["kkt", "api"]);
    assert_eq!(imports(Path::new("io/mod.rs"), "use super::driver; use crate::{Problem};"), ["", "driver"]);
}

#[test]
fn every_folder_has_a_place_among_the_layers() {
    for entry in source().read_dir().unwrap() {
        let name = entry.unwrap().file_name();
        assert!(LAYERS.iter().chain(&OTHERS).any(|known| name == *known), "{name:?} is in no layer");
    }
}

/// Only `api` may use the re-exports of `lib.rs`, which hide where a name comes from.
#[test]
fn each_layer_imports_only_those_below_it() {
    let below_api = (1..LAYERS.len()).map(|k| (LAYERS[k], &LAYERS[k..]));
    for (layer, allowed) in below_api.chain([("smooth", &["smooth", "data"][..])]) {
        for (file, code) in files(layer) {
            for name in imports(&file, &code) {
                assert!(allowed.contains(&name.as_str()), "{} imports `crate::{name}`", file.display());
            }
        }
    }
    for (file, code) in files("api") {
        let is_above = |name: &String| name == "smooth" || name == "internals";
        assert!(!imports(&file, &code).iter().any(is_above), "{}", file.display());
    }
}

#[test]
fn the_fast_methods_and_the_driver_reach_blocks_only_through_the_back_end() {
    let folders = [
        "driver",
        "methods/predictor_corrector",
        "methods/dual_scaling",
        "methods/splitting",
        "methods/iterate.rs",
        "cones",
    ];
    let newton =
        ["kkt/mod.rs", "kkt/dual.rs", "kkt/free.rs", "kkt/operator.rs", "kkt/refine.rs", "kkt/weights.rs"];
    for (file, code) in
        folders.iter().chain(&newton).flat_map(files).filter(|file| !file.0.ends_with("tests.rs"))
    {
        for word in ["cpu", "gpu", ".host", "::host::"] {
            assert!(!code.to_lowercase().contains(word), "{} names `{word}`", file.display());
        }
    }
}

#[test]
fn only_the_gpu_folders_name_wgpu() {
    for (file, code) in files("") {
        let is_gpu = file.starts_with("linalg/gpu") || file.starts_with("schur/gpu");
        assert!(is_gpu || !code.contains("wgpu::"), "{}", file.display());
    }
}
