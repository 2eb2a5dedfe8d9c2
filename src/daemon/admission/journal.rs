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
    /// came no later than vote `through_vote`, and whose time is later than `after`.
    DropHeld { partition: i32, through_vote: u64, after: i64 },
    /// All open convoys were ended.
    Finish,
}
