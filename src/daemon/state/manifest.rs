//! The manifest, in the record `head`: which other records are current, and the settings behind
//! them.

use std::ops::Range;

use anyhow::Result;

use crate::daemon::failure::unusable_state;
use crate::daemon::settings::Identity;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct SnapshotChunks {
    pub count: u32,
    /// The CRC-32 of the whole snapshot.
    pub checksum: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Manifest {
    pub identity: Identity,
    /// No current record lies before this offset of the state topic.
    pub first_offset: i64,
    /// Absent until the first snapshot: the journal then starts from nothing.
    pub snapshot: Option<SnapshotChunks>,
    /// The numbers of the current journal records. The snapshot has the number of the first.
    pub journal: Range<u64>,
    /// A checksum of all reports accepted up to the journal's end.
    pub digest: u64,
    /// How many events have been published since the detection began.
    pub published: u64,
}

impl Manifest {
    /// Refuses to resume with other settings than those that the state was made with.
    pub fn require_identity(&self, Identity(settings): &Identity) -> Result<()> {
        let Identity(saved) = &self.identity;
        let changed = settings.iter().filter_map(|(flag, now)| {
            let (_, then) = saved.iter().find(|(other, then)| other == flag && then != now)?;
            Some(format!("--{flag} was {then} and is now {now}"))
        });
        let changed: Vec<_> = changed.collect();
        if changed.is_empty() {
            return Ok(());
        }
        Err(unusable_state(format!(
            "the saved state has other settings: {}. Change them back to resume",
            changed.join(", ")
        )))
    }
}
