//! The journal: everything that admission depends on, other than the messages themselves.

use super::rules::AdmissionRules;
use crate::geometry::Coordinates;

#[derive(Clone, Debug, PartialEq)]
pub(in crate::daemon) enum JournalEntry {
    /// These rules hold from here on.
    Rules(AdmissionRules),
    /// The first report had these coordinates. Which report is first depends on the order of
    /// reading.
    Coordinates(Coordinates),
    /// The partition's next message is at or after `offset`. A partition's first entry is a `Seek`.
    Seek { partition: i32, offset: i64 },
    /// The partition was read up to and including the message at `last`.
    Read { partition: i32, last: i64 },
    /// The watermark moved to this time.
    Advance(i64),
    /// The other partitions have shown that some held reports come from wrong clocks: those that
    /// came no later than the report with the number `through`, and whose time is later than `after`.
    DropHeld { partition: i32, through: u64, after: i64 },
    /// All open convoys were ended.
    Finish,
    /// Whether a fix that is later than its message's timestamp proves a wrong clock.
    TrustTimestamps(bool),
    /// The partition's time jumped forward, at the start or after a silence.
    Jump { partition: i32, time: i64 },
    /// Most of the fleet has long been reporting this later time, so it is followed.
    Follow(i64),
    /// The partition's time had gone wrong, and went back to this.
    Rewind { partition: i32, time: i64 },
    /// All open convoys were ended, and the watermark went back to this time.
    Restart(i64),
    /// The entries from here on are of state format 1, and go by its rules of event time. This one
    /// is not stored.
    Format1,
    /// The rules of format 1 end here.
    Upgrade,
    /// A piece of the changes to the journey tracker. It only travels with the other entries.
    Journeys(Vec<u8>),
}

impl JournalEntry {
    /// Whether the reports after this entry go to a new detector.
    pub fn ends_convoys(&self) -> bool {
        matches!(self, JournalEntry::Finish | JournalEntry::Restart(_))
    }
}
