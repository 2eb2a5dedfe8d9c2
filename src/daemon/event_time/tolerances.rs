//! How far apart two times may be, and still agree. All are in milliseconds.

/// Many devices give whole seconds, so smaller differences say nothing about a clock.
const CLOCK_RESOLUTION: i64 = 1000;

/// Nearly every tracker reports again within this time, and a burst is over long before.
const MINUTE: i64 = 60_000;

#[derive(Clone, Copy, Debug, Default)]
pub(in crate::daemon) struct Tolerances {
    pub lateness: i64,
    pub max_ahead: i64,
    pub max_gap: i64,
}

/// How a report's time compares with the Kafka timestamp of its message.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::daemon) enum Age {
    /// The fix is later than its message. The clock is wrong, or the feed is a simulation.
    Future,
    /// The two agree.
    Fresh,
    /// The fix is much older, as in a replay, or the message has no timestamp.
    Old,
}

impl Tolerances {
    /// How far ahead of its partition's time a report may be. Reports that are merely out of order
    /// can be ahead by the lateness, so that is added.
    pub fn max_lead(&self) -> i64 {
        self.lateness + self.max_ahead
    }

    /// How far apart the latest reports of two objects with good clocks may be.
    pub fn spread(&self) -> i64 {
        self.lateness + self.max_ahead.max(self.max_gap).max(CLOCK_RESOLUTION)
    }

    pub fn agree(&self, a: i64, b: i64) -> bool {
        a.abs_diff(b) <= self.spread() as u64
    }

    /// A clock that is ahead by no more than this makes no report late.
    pub fn harmless_lead(&self) -> i64 {
        self.lateness.max(CLOCK_RESOLUTION)
    }

    /// An object that has not reported for this long is no longer live.
    pub fn silence(&self) -> i64 {
        self.max_gap.max(MINUTE)
    }

    /// Objects that keep reporting for this long are more than a burst.
    pub fn lasting(&self) -> i64 {
        self.max_gap.clamp(CLOCK_RESOLUTION, MINUTE)
    }

    pub fn age(&self, time: i64, timestamp: Option<i64>) -> Age {
        match timestamp.map(|timestamp| time.saturating_sub(timestamp)) {
            Some(lead) if lead > self.harmless_lead() => Age::Future,
            Some(lead) if lead >= -self.spread() => Age::Fresh,
            _ => Age::Old,
        }
    }
}

/// What all partitions of a detection go by.
#[derive(Clone, Copy)]
pub(in crate::daemon) struct FeedTime {
    pub tolerances: Tolerances,
    /// `i64::MIN` until it first moves.
    pub watermark: i64,
    /// False while most of the fleet is ahead of its messages' timestamps.
    pub trusts_timestamps: bool,
}

impl FeedTime {
    /// Whether a report of this age proves that its clock is wrong.
    pub fn refutes(&self, age: Age) -> bool {
        self.trusts_timestamps && age == Age::Future
    }
}
