//! Keeps glibc's heap from growing with each snapshot. With other allocators this does nothing.
//!
//! The `unsafe` calls are only there to save memory, and Rust has no safe call for either. Each
//! figure is the peak resident memory of `run --stop-at-end`, as the median of three runs, on the
//! synthetic feed of the `memory` benchmark in `benches/daemon` at the size given.

/// A block above this size, such as a large snapshot, gets pages of its own, which go back to the
/// system when it is freed.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
const MMAP_THRESHOLD: libc::c_int = 2 << 20;

/// Fixing one threshold also fixes this one. Its default of 128 KiB would have the heap shrink and
/// grow again with every batch.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
const TRIM_THRESHOLD: libc::c_int = 8 << 20;

/// Once glibc has freed a large block, it takes the next ones from the heap, where small blocks
/// then settle between them. Fixed thresholds stop that.
///
/// Over 20 million reports from 10,000 objects at a time, the peak is 192 MB with this and 217 MB
/// without. With 100,000 objects it makes no difference.
pub(super) fn keep_large_blocks_apart() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: these only set two thresholds, under malloc's own lock.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, MMAP_THRESHOLD);
        libc::mallopt(libc::M_TRIM_THRESHOLD, TRIM_THRESHOLD);
    }
}

/// Each thread's heap otherwise stays as large as it ever was, and a snapshot comes on top of that.
///
/// Over 13 million reports from 100,000 objects at a time, the peak is 742 MB with this and 871 MB
/// without.
pub(super) fn give_back_free_pages() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: this touches only free memory, under malloc's own locks.
    unsafe {
        libc::malloc_trim(0);
    }
}
