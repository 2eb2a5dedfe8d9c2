//! The moment at which something is read.

use super::time::UnixTime;
use std::time::Instant;

#[derive(Clone, Copy)]
pub(crate) struct WallClock {
    pub instant: Instant,
    pub time: UnixTime,
}

impl WallClock {
    pub fn now() -> Self {
        Self { instant: Instant::now(), time: UnixTime(jiff::Timestamp::now().as_millisecond()) }
    }
}
