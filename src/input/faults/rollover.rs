//! GPS week rollover, which dates a fix 19.6 years too early.

const DAY: i64 = 86_400_000;
/// GPS counts weeks in ten bits, so old receivers fall back by this many milliseconds.
pub(crate) const GPS_ERA: i64 = 1024 * 7 * DAY;
/// A fix may be this much older or newer than the rest, besides having rolled over.
pub(crate) const ROLLOVER_MARGIN: i64 = 7 * DAY;

/// Whether `time` is 1,024 or 2,048 weeks before `feed_time`, give or take a week.
pub(crate) fn is_week_rollover(time: i64, feed_time: i64) -> bool {
    [1, 2].iter().any(|eras| {
        time.saturating_add(eras * GPS_ERA).abs_diff(feed_time) <= ROLLOVER_MARGIN as u64
    })
}

/// Whether the first and the last of some reports are far enough apart for it.
pub(crate) fn may_hold_week_rollover([first, last]: [i64; 2]) -> bool {
    last - first >= GPS_ERA - ROLLOVER_MARGIN
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_eras_are_a_rollover() {
        let now = 1_772_366_400_000;
        assert!(is_week_rollover(now - GPS_ERA + 60_000, now));
        assert!(is_week_rollover(now - 2 * GPS_ERA, now));
        assert!(!is_week_rollover(now - GPS_ERA + 30 * DAY, now));
        assert!(!is_week_rollover(now, now));
    }
}
