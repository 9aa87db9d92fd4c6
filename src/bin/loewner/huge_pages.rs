//! Huge pages for the heaps of glibc's allocator.
//!
//! A short solve touches each page of its memory only a few times. With pages of 4 KiB, it spends a tenth of its time
//! in the faults that map them.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

const HUGE_PAGE: usize = 2 << 20;
/// The size of a thread's heap, which is also its alignment.
const HEAP: usize = 64 << 20;
/// A thread that allocates nothing this large keeps its small pages.
const LEAST_BYTES: usize = 8 << 10;
/// From this size on an allocation is mapped by itself, and the solver asks for huge pages where they help.
const MAPPED_BYTES: usize = 2 * HUGE_PAGE;

static IS_ON: AtomicBool = AtomicBool::new(false);
/// The heaps that have been advised, each at its number modulo the length.
static ADVISED: [AtomicUsize; 61] = [const { AtomicUsize::new(0) }; 61];

/// A thread may then hold a few MiB that it doesn't use, so this is for solves with no limit on their memory. It must
/// be called before any thread starts.
pub fn turn_on() {
    #[cfg(target_env = "gnu")]
    // SAFETY: no other thread is allocating.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, MAPPED_BYTES as i32);
        // A huge page is only used where all of it is writable, so a heap must grow far ahead of its use.
        libc::mallopt(libc::M_TOP_PAD, HEAP as i32);
    }
    IS_ON.store(cfg!(target_env = "gnu"), Ordering::Relaxed);
}

/// Asks for huge pages in the heap of a new allocation, the first time that heap is seen.
pub fn advise(memory: *mut u8, size: usize) {
    if !(LEAST_BYTES..MAPPED_BYTES / 2).contains(&size) || !IS_ON.load(Ordering::Relaxed) {
        return;
    }
    let (heap, offset) = (memory.addr() / HEAP, memory.addr() % HEAP);
    let slot = &ADVISED[heap % ADVISED.len()];
    if slot.load(Ordering::Relaxed) == heap {
        return;
    }
    let is_new = slot.swap(heap, Ordering::Relaxed) == 0;
    // SAFETY: this advice changes no byte of any mapping. The block from `malloc` is never used.
    unsafe {
        libc::madvise(memory.wrapping_sub(offset).cast(), HEAP, libc::MADV_HUGEPAGE);
        // The present page is mapped in small ones already, so the rest of it is passed over.
        if is_new {
            std::hint::black_box(libc::malloc(HUGE_PAGE - (offset + size) % HUGE_PAGE));
        }
    }
}
