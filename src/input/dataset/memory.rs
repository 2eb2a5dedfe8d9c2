//! Asks the operating system how much memory there is.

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
