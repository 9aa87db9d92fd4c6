//! The few ways in which work is shared among the pool's threads.
//!
//! They pass trait objects to rayon, whose generic code would otherwise be compiled again for each
//! closure and number type, which takes minutes.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use super::thread_pool;

thread_local! {
    static SEQUENTIAL: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` with this thread's kernels on one core, because the others are busy already.
pub(crate) fn sequentially<R>(work: impl FnOnce() -> R) -> R {
    let before = SEQUENTIAL.replace(true);
    let result = work();
    SEQUENTIAL.set(before);
    result
}

/// The threads that a kernel on this one may use.
pub(crate) fn threads() -> usize {
    if SEQUENTIAL.get() { 1 } else { rayon::current_num_threads() }
}

/// Each thread takes the next index when it is free, so the longest tasks should come first.
fn each_index(count: usize, work: &(dyn Fn(usize) + Sync)) {
    let workers = count.min(threads());
    if workers < 2 {
        return (0..count).for_each(work);
    }
    let (next, done) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let drain = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        let mine = indices.take_while(|&index| index < count).map(work).count();
        done.fetch_add(mine, Ordering::Relaxed);
    };
    thread_pool::with_helpers(|| {
        rayon::in_place_scope(|scope| {
            for _ in 1..workers {
                scope.spawn(|_| drain());
            }
            drain();
            thread_pool::help_while(&|| done.load(Ordering::Relaxed) < count);
        })
    });
}

fn take<I>(slot: &Mutex<Option<I>>) -> Option<I> {
    slot.lock().unwrap_or_else(PoisonError::into_inner).take()
}

/// Works on each item, as a task of its own.
pub(crate) fn each<I: Send>(items: impl IntoIterator<Item = I>, work: &(dyn Fn(I) + Sync)) {
    if threads() == 1 {
        return items.into_iter().for_each(work);
    }
    let slots: Vec<Mutex<Option<I>>> = items.into_iter().map(|item| Mutex::new(Some(item))).collect();
    each_index(slots.len(), &|index| sequentially(|| take(&slots[index]).into_iter().for_each(work)));
}

/// Works on each piece of this length, with the index at which it starts.
pub(crate) fn pieces<T: Send>(values: &mut [T], length: usize, work: &(dyn Fn(usize, &mut [T]) + Sync)) {
    each(values.chunks_mut(length.max(1)).enumerate(), &|(k, piece)| work(k * length, piece));
}

fn both(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    let slots: [Mutex<Option<&mut (dyn FnMut() + Send)>>; 2] =
        [Mutex::new(Some(first)), Mutex::new(Some(second))];
    each_index(2, &|index| take(&slots[index]).into_iter().for_each(|work| work()));
}

/// The results of two pieces of work, done at once. Their kernels may use more threads.
pub(crate) fn join<R: Default + Send>(
    mut first: impl FnMut() -> R + Send,
    mut second: impl FnMut() -> R + Send,
) -> [R; 2] {
    let (mut a, mut b) = Default::default();
    both(&mut || a = first(), &mut || b = second());
    [a, b]
}
