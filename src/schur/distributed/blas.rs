//! The threads of the BLAS under ScaLAPACK.

use std::ffi::{CStr, c_int, c_void};
use std::mem::transmute;

/// While this lives, OpenBLAS uses a given number of threads, and not one for each core in every
/// rank. Any other BLAS is left to its own environment variable.
pub(crate) struct BlasThreads {
    before: Option<c_int>,
}

/// The system decides which BLAS is loaded, so its functions are looked up and not linked.
fn find(name: &CStr) -> Option<*mut c_void> {
    // SAFETY: the name ends in a zero.
    Some(unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) }).filter(|address| !address.is_null())
}

/// Sets OpenBLAS's number of threads and returns the old one, or `None` with another BLAS.
fn replace(threads: c_int) -> Option<c_int> {
    let (get, set) = (find(c"openblas_get_num_threads")?, find(c"openblas_set_num_threads")?);
    // SAFETY: these are the signatures in OpenBLAS's cblas.h.
    unsafe {
        let before = transmute::<*mut c_void, extern "C" fn() -> c_int>(get)();
        transmute::<*mut c_void, extern "C" fn(c_int)>(set)(threads);
        Some(before)
    }
}

impl BlasThreads {
    pub fn new(threads: usize) -> Self {
        Self { before: replace(threads as c_int) }
    }
}

impl Drop for BlasThreads {
    fn drop(&mut self) {
        self.before.and_then(replace);
    }
}
