//! Keeps glibc's heap from growing with each snapshot. Other allocators need no help.

/// Once glibc has freed a large block, it takes the next ones from the heap, where small blocks
/// then settle in their place. Fixed thresholds stop that.
pub(super) fn keep_large_blocks_apart() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: these only set two thresholds, under malloc's own lock.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 2 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 8 << 20);
    }
}

/// Each thread's heap otherwise stays as large as it ever was.
pub(super) fn give_back_free_pages() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: this touches only free memory, under malloc's own locks.
    unsafe {
        libc::malloc_trim(0);
    }
}
