//! The ranges of stored values.
//!
//! A checksum only shows that the bytes are as someone wrote them. So a value that no daemon could
//! have written, and that the live code would overflow or index with, is refused.

use crate::engine::TIMES;
use crate::time::NEVER;

/// No counter or offset ever gets this far, and from here it still cannot overflow.
const LARGEST_COUNT: u64 = 1 << 62;

/// Thousands of years: more than any flag takes, and little enough to add several to a time.
const LONGEST_DURATION_MS: i64 = 1 << 48;

/// Names the value that no daemon could have written.
#[derive(Debug, thiserror::Error)]
#[error("{0} is out of range")]
pub(super) struct Impossible(&'static str);

pub(super) type Checked<T> = Result<T, Impossible>;

pub(super) fn require(holds: bool, what: &'static str) -> Checked<()> {
    if holds { Ok(()) } else { Err(Impossible(what)) }
}

pub(super) fn count(stored: u64) -> Checked<u64> {
    require(stored <= LARGEST_COUNT, "a counter").map(|()| stored)
}

pub(super) fn offset(stored: i64) -> Checked<i64> {
    require((0..=LARGEST_COUNT as i64).contains(&stored), "an offset").map(|()| stored)
}

pub(super) fn duration(stored: i64) -> Checked<i64> {
    require((0..=LONGEST_DURATION_MS).contains(&stored), "a duration").map(|()| stored)
}

pub(super) fn report_time(stored: i64) -> Checked<i64> {
    require(TIMES.contains(&stored), "the time of a report").map(|()| stored)
}

/// A watermark begins before all times, and ends just after the latest report.
pub(super) fn watermark(stored: i64) -> Checked<i64> {
    require(stored <= TIMES.end() + 1, "a watermark").map(|()| stored.max(NEVER.0))
}
