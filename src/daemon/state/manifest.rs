//! The manifest, in the record `head`: which other records are current, and the settings behind
//! them.

use std::ops::Range;

use anyhow::Result;

use crate::daemon::failure::refusal;
use crate::daemon::settings::Identity;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct SnapshotChunks {
    pub count: u32,
    /// The CRC-32 of the whole snapshot.
    pub checksum: u32,
}

/// An input topic as the detection knows it.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::daemon) struct InputTopic {
    pub name: String,
    /// Kafka gives a topic that is made anew another id. Old brokers give none.
    pub id: Option<[u8; 16]>,
    /// How many partitions it had when the detection began.
    pub first_partitions: u32,
}

#[derive(Clone, Debug, Default, PartialEq)]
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
    /// Empty in state of format 1.
    pub inputs: Vec<InputTopic>,
    /// The labels of `--accept-gap` that have been used, the latest last.
    pub gap_labels: Vec<String>,
    /// The hash of the settings that described messages when the snapshot was taken.
    pub decoder_hash: Option<u64>,
    /// Whether it is of format 1 or 2. Their journals count the published events, and do not list them.
    pub is_of_old_format: bool,
}

impl Manifest {
    /// Refuses to resume with other settings than those that the state was made with.
    pub fn require_identity(&self, settings: &Identity) -> Result<()> {
        let Some(changes) = settings.changes_from(&self.identity) else { return Ok(()) };
        Err(refusal(format!(
            "to run another query, give it a --group of its own. This group's saved state has other \
             settings: {changes}. Change them back to resume. If they are to replace the group's \
             query, stop its instances and pass --reset with a label not used before, such as today's date"
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn identity(settings: &[(&str, &str)]) -> Identity {
        Identity(settings.iter().map(|&(flag, value)| (flag.into(), value.into())).collect())
    }

    #[test]
    fn a_setting_that_is_newer_than_the_state_must_be_off() {
        let manifest = Manifest { identity: identity(&[("tick", "10s")]), ..Manifest::default() };
        let resume =
            |value| manifest.require_identity(&identity(&[("tick", "10s"), ("new", value)]));
        resume("off").unwrap();
        let error = resume("5").unwrap_err().to_string();
        assert!(error.contains("settings: --new was off and is now 5. Change"), "{error}");
    }
}
