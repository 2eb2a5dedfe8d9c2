//! Asks for memory ahead of its use. Tracks and ids lie scattered in it, and a pass over many of
//! them would mostly wait.
//!
//! The `unsafe` is for speed only. Without it the engine takes 1.49 times as long on the speed
//! benchmark's `fleet`, and 1.24 times on `regular` (one thread, medians of nine runs in turns).

const CACHE_LINE: usize = 64;

/// Asks for the first `lines` cache lines of `items`, which will be read soon.
#[inline]
pub(crate) fn prefetch<T>(items: &[T], lines: usize) {
    for line in 0..lines {
        fetch(items.as_ptr().cast::<i8>().wrapping_add(line * CACHE_LINE));
    }
}

/// Asks for all of `items`, or for as many as it takes the processor's own prefetcher to catch on.
#[inline]
pub(crate) fn prefetch_start<T>(items: &[T]) {
    prefetch(items, size_of_val(items).div_ceil(CACHE_LINE).min(24));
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
