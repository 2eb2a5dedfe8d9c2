//! The journal: what a run read, how far time had come, and what it published.

use crate::geometry::Coordinates;
use crate::time::{Decision, TimeSettings};

/// The settings that say which reports are used. They may change between runs, so the journal
/// records them, and a restore reads the old input within the old limits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AdmissionRules {
    pub time: TimeSettings,
    pub max_speed: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::daemon) enum JournalEntry {
    /// These settings hold from here on.
    Rules(AdmissionRules),
    /// The first report had these coordinates. Which report is first depends on the order of
    /// reading.
    Coordinates(Coordinates),
    /// The partition's next message is at or after `offset`. A partition's first entry is a `Seek`.
    Seek {
        partition: i32,
        offset: i64,
    },
    /// The partition was read up to and including the message at `last`.
    Read {
        partition: i32,
        last: i64,
    },
    Time(Decision),
    /// A piece of the changes to the journey tracker. It only travels with the other entries.
    Journeys(Vec<u8>),
    /// The same for the list of published events.
    Published(Vec<u8>),
}

impl JournalEntry {
    /// Whether the reports after this entry go to a new detector.
    pub fn ends_convoys(&self) -> bool {
        matches!(self, JournalEntry::Time(decision) if decision.ends_convoys())
    }
}
