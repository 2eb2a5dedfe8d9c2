//! The manifest, in the record `head`: which other records are current, and the settings behind
//! them.

use std::ops::Range;

use anyhow::Result;

use crate::daemon::failure::{refusal, unusable_state};
use crate::daemon::settings::Identity;
use crate::engine::query::ANCHOR_EXPIRY;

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
    /// If the snapshot was taken because a limit stopped the detection: the hash of the settings
    /// that described messages then.
    pub stopped_with: Option<u64>,
}

impl Manifest {
    /// Refuses to resume with other settings than those that the state was made with.
    pub fn require_identity(&self, Identity(settings): &Identity) -> Result<()> {
        let changed = settings.iter().filter_map(|(flag, now)| {
            // State from before a setting existed was made with that setting off.
            let then = self.identity.value_of(flag).unwrap_or("off");
            (then != now).then(|| (flag, format!("--{flag} was {then} and is now {now}")))
        });
        let (flags, changed): (Vec<_>, Vec<_>) = changed.unzip();
        let is_only_expiry = flags == [ANCHOR_EXPIRY];
        if changed.is_empty() || (is_only_expiry && self.journal.is_empty()) {
            return Ok(());
        }
        if is_only_expiry {
            return Err(refusal(format!(
                "{}, which can change only after a clean stop. Run once with the old value, and \
                 stop with SIGTERM",
                changed[0]
            )));
        }
        Err(unusable_state(format!(
            "the saved state has other settings: {}. Change them back to resume",
            changed.join(", ")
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
