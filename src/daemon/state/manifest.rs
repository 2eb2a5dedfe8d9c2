//! The manifest, in the record `head`: which other records are current, and the settings behind
//! them.

use std::ops::Range;

use anyhow::Result;

use crate::daemon::failure::refusal;
use crate::daemon::settings::Identity;
use crate::input::Areas;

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
    /// Refuses to resume with other settings than those that the state was made with, unless they
    /// have a higher revision.
    pub fn require_identity(&self, settings: &Identity) -> Result<()> {
        let Some(changes) = settings.changes_from(&self.identity) else { return Ok(()) };
        let next = u64::from(self.identity.revision()) + 1;
        let remedy = match settings.has_input_of(&self.identity) {
            true if u64::from(settings.revision()) >= next => return Ok(()),
            true => format!("pass --revision {next}"),
            false => "stop its instances and pass --reset with a label not used before, such as today's date".into(),
        };
        Err(refusal(format!(
            "to run another query, give it a --group of its own. This group's saved state has other \
             settings: {changes}. Change them back to resume. If they are to replace the group's \
             query, {remedy}"
        )))
    }

    /// State of formats 1 and 2 does not hold its search, so its journal can only be followed with
    /// the same settings and `areas`.
    pub fn require_same_for_upgrade(&self, settings: &Identity, areas: &Areas) -> Result<()> {
        let areas = areas.identity().map(|(flag, value)| (flag.to_owned(), value));
        let all = Identity(settings.0.iter().cloned().chain(areas).collect());
        match all.changes_from(&self.identity) {
            Some(changes) if self.is_of_old_format && !self.journal.is_empty() => {
                Err(refusal(format!(
                    "an earlier release has left this state without a clean stop, so start once with its \
                     settings before you change them: {changes}"
                )))
            }
            _ => Ok(()),
        }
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

    #[test]
    fn only_a_journal_of_an_old_format_needs_its_own_settings_once_more() {
        let (old, new) = (identity(&[("tick", "10s")]), identity(&[("tick", "5s")]));
        let resume = |is_of_old_format, journal, settings| {
            let manifest = Manifest {
                identity: old.clone(),
                is_of_old_format,
                journal,
                ..Manifest::default()
            };
            manifest.require_same_for_upgrade(settings, &Areas::default())
        };
        resume(true, 3..5, &old).unwrap();
        resume(true, 5..5, &new).unwrap();
        resume(false, 3..5, &new).unwrap();
        let error = resume(true, 3..5, &new).unwrap_err().to_string();
        assert!(error.contains("start once with its settings"), "{error}");
    }
}
