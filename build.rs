//! Links ScaLAPACK for the feature `mpi`. Other builds need nothing from here.

use std::env;
use std::path::Path;

fn main() {
    println!("cargo::rerun-if-env-changed=SCALAPACK_LIBS");
    if env::var_os("CARGO_FEATURE_MPI").is_some() {
        // Debian names the library after its MPI. Its pkg-config file needs packages that it doesn't install.
        let usual =
            if Path::new("/etc/debian_version").exists() { "-lscalapack-openmpi" } else { "-lscalapack" };
        println!("cargo::rustc-flags={}", env::var("SCALAPACK_LIBS").as_deref().unwrap_or(usual));
    }
}
