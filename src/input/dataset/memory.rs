//! Asks the operating system how much memory there is, and for huge pages.

use super::row::Row;

/// Faulting rows in by small pages costs about as much as parsing them.
#[cfg(target_os = "linux")]
pub(super) fn prefer_huge_pages(rows: &Vec<Row>) {
    const PAGE: usize = 4096;
    /// Four huge pages. A smaller buffer would gain little, and could waste much of its size.
    const MIN_BYTES: usize = 8 << 20;
    let (start, bytes) = (rows.as_ptr().addr(), rows.capacity() * size_of::<Row>());
    if bytes >= MIN_BYTES {
        // The advice covers the allocator's whole mapping, which can then still grow in place.
        let first_page = rows.as_ptr().with_addr(start - start % PAGE);
        // SAFETY: this advice changes no byte and no protection, and a refusal is harmless.
        unsafe {
            libc::madvise(first_page.cast_mut().cast(), bytes + start % PAGE, libc::MADV_HUGEPAGE)
        };
    }
}

#[cfg(not(target_os = "linux"))]
pub(super) fn prefer_huge_pages(_: &[Row]) {}

/// The memory of the machine, or less if a container or `ulimit` allows less.
pub(super) fn available_memory() -> u64 {
    const IF_UNKNOWN: u64 = 8 << 30;
    const LIMITS: [(&str, &str); 4] = [
        ("/sys/fs/cgroup/memory.max", ""),
        ("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""),
        ("/proc/self/limits", "Max data size"),
        ("/proc/self/limits", "Max address space"),
    ];
    let number_after = |(path, label): (&str, &str)| -> Option<u64> {
        let text = std::fs::read_to_string(path).ok()?;
        text.lines()
            .find_map(|line| line.strip_prefix(label))?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    };
    let machine = number_after(("/proc/meminfo", "MemTotal:"))
        .map_or(IF_UNKNOWN, |kibibytes| kibibytes * 1024);
    LIMITS.into_iter().filter_map(number_after).fold(machine, u64::min)
}
