//! What the command does when the system refuses it memory, as it does under `ulimit -v`.
//!
//! The solver refuses a problem whose estimate is over that limit. If an allocation fails all the same, Rust
//! would abort. The command says why it ends instead.

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;

use crate::huge_pages;

/// The address space that the command's first threads need. A thread that starts without it aborts.
const THREAD_BYTES: usize = 8 << 20;

struct ExitOnFailure;

#[global_allocator]
static ALLOCATOR: ExitOnFailure = ExitOnFailure;

fn checked(memory: *mut u8, size: usize) -> *mut u8 {
    if memory.is_null() {
        let message =
            "error: out of memory: the system refused an allocation; see `ulimit -v` and `ulimit -d`\n";
        // SAFETY: the pointer and the length are those of `message`. Neither call allocates or takes a lock.
        unsafe {
            libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
            libc::_exit(1);
        }
    }
    huge_pages::advise(memory, size);
    memory
}

// SAFETY: each method passes its arguments to the system's allocator, and returns what that returns.
unsafe impl GlobalAlloc for ExitOnFailure {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is that of `System`.
        checked(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as for `alloc`.
        checked(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as for `alloc`.
        checked(unsafe { System.realloc(memory, layout, size) }, size)
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as for `alloc`.
        unsafe { System.dealloc(memory, layout) }
    }
}

/// Makes the best of a limit on the address space, and returns whether there is one. It must be called before any
/// thread starts.
pub fn adapt_to_limits() -> bool {
    let is_limited = [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().any(|resource| {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: `limit` is a valid place for the answer.
        unsafe { libc::getrlimit(resource, &mut limit) == 0 && limit.rlim_cur != libc::RLIM_INFINITY }
    });
    if is_limited {
        // glibc would reserve 64 MiB for each thread's own arena.
        #[cfg(target_env = "gnu")]
        // SAFETY: no other thread is allocating.
        unsafe {
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
        drop(black_box(Vec::<u8>::with_capacity(THREAD_BYTES)));
    }
    is_limited
}
