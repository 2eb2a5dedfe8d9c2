//! The moment at which something is read.

use std::time::Instant;

#[derive(Clone, Copy)]
pub(crate) struct WallClock {
    pub instant: Instant,
    /// Milliseconds since the Unix epoch.
    pub time: i64,
}

impl WallClock {
    pub fn now() -> Self {
        Self { instant: Instant::now(), time: jiff::Timestamp::now().as_millisecond() }
    }
}
