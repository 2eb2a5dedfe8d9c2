//! Asks for memory ahead of its use. Tracks and ids lie scattered in it, and a pass over many of
//! them would mostly wait.
//!
//! The `unsafe` is for speed only. Without it the engine takes 1.49 times as long on the speed
//! benchmark's `fleet`, and 1.24 times on `regular` (one thread, medians of nine runs in turns).

const CACHE_LINE: usize = 64;
/// Beyond this many cache lines, the processor's own prefetcher has caught on.
pub(crate) const MOST_PREFETCHED_LINES: usize = 24;

/// Asks for the first `lines` cache lines of `items`, which will be read soon.
#[inline]
pub(crate) fn prefetch<T>(items: &[T], lines: usize) {
    for line in 0..lines {
        fetch(items.as_ptr().cast::<i8>().wrapping_add(line * CACHE_LINE));
    }
}

/// Asks for as much of `items` as is worth it.
#[inline]
pub(crate) fn prefetch_start<T>(items: &[T]) {
    prefetch(items, size_of_val(items).div_ceil(CACHE_LINE).min(MOST_PREFETCHED_LINES));
}

#[cfg(target_arch = "x86_64")]
#[inline]
fn fetch(address: *const i8) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: every x86-64 processor has SSE, and a prefetch is only a hint: no address can fault.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address) }
}

#[cfg(not(target_arch = "x86_64"))]
fn fetch(_: *const i8) {}
