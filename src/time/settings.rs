//! The settings, the tolerances that follow from them, and the marks that all partitions go by.

use std::fmt;
use std::str::FromStr;

use crate::support::time::{Millis, UnixTime};
use crate::support::units::{self, show_duration};

/// Before every time, and far enough from the end of the range to add durations to.
pub(crate) const NEVER: UnixTime = UnixTime(-(1 << 60));

/// Many devices give whole seconds, so smaller differences say nothing about a clock.
pub(super) const SECOND: Millis = Millis::SECOND;
/// Nearly every tracker reports again within this time.
pub(super) const MINUTE: Millis = Millis::MINUTE;

/// `auto` never waits less than this.
const LEAST_LATENESS: Millis = Millis(30_000);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lateness {
    Auto,
    Fixed(Millis),
}

impl FromStr for Lateness {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "auto" => Ok(Self::Auto),
            _ => units::duration(text)
                .map(|duration| Self::Fixed(duration.into()))
                .map_err(|cause| format!("{cause}, or auto")),
        }
    }
}

impl fmt::Display for Lateness {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Auto => out.write_str("auto"),
            Self::Fixed(lateness) => out.write_str(&show_duration(lateness.0)),
        }
    }
}

/// `convoy run --help` describes the flag behind each field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TimeSettings {
    pub lateness: Lateness,
    pub max_lateness: Millis,
    pub max_ahead: Millis,
    pub max_gap: Millis,
}

impl TimeSettings {
    pub const DEFAULT: Self = Self {
        lateness: Lateness::Auto,
        max_lateness: Millis(120 * MINUTE.0),
        max_ahead: Millis(10 * MINUTE.0),
        max_gap: Millis(5 * MINUTE.0),
    };

    pub fn least_lateness(&self) -> Millis {
        match self.lateness {
            Lateness::Auto => LEAST_LATENESS.min(self.max_lateness),
            Lateness::Fixed(lateness) => lateness,
        }
    }

    pub fn most_lateness(&self) -> Millis {
        match self.lateness {
            Lateness::Auto => self.max_lateness,
            Lateness::Fixed(lateness) => lateness,
        }
    }

    /// A clock that is ahead by no more than this makes no report late.
    pub(super) fn harmless_lead(&self) -> Millis {
        self.least_lateness().max(SECOND)
    }

    /// How far ahead of its partition's time a report may be. One that is merely out of order can
    /// be ahead by the lateness.
    pub(super) fn max_lead(&self) -> Millis {
        self.most_lateness() + self.max_ahead
    }

    /// How far apart the latest reports of two punctual objects with good clocks may be.
    pub(super) fn spread(&self) -> Millis {
        self.harmless_lead() + self.max_ahead.max(self.max_gap)
    }

    pub(super) fn agree(&self, a: UnixTime, b: UnixTime) -> bool {
        (a - b).abs() <= self.spread()
    }

    /// An object that has not reported for this long is no longer live.
    pub(super) fn silence(&self) -> Millis {
        self.max_gap.max(MINUTE)
    }

    /// About how long it takes for all objects to report again.
    pub(super) fn interval(&self) -> Millis {
        self.max_gap.clamp(SECOND, MINUTE)
    }
}

/// How far time has come. The three times only move forward, except at a restart of time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Marks {
    /// The latest time that the fleet has vouched for.
    pub vouched: UnixTime,
    /// The part of that which the partitions have been read up to.
    pub present: UnixTime,
    pub watermark: UnixTime,
    /// Whether no fix can be later than its message or than the wall clock. One can in a simulation.
    pub is_capped: bool,
}

impl Marks {
    pub const START: Self =
        Self { vouched: NEVER, present: NEVER, watermark: NEVER, is_capped: true };
}
