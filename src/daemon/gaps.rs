//! Finds the input that a detection needs and Kafka no longer has, and goes on without it if
//! `--accept-gap` allows.

use anyhow::Result;
use tracing::warn;

use super::admission::{Admission, JournalEntry};
use super::failure::{InputGone, refusal};
use super::kafka::{Cluster, EndOffsets, InputTopics};
use super::settings::Settings;
use super::state::{InputTopic, SavedDetection};

/// A partition that cannot be read on from where it was left.
struct Gap {
    partition: i32,
    /// Its first offset now, or `None` if it no longer exists.
    first: Option<i64>,
    /// Whether its offsets no longer mean the messages that they did.
    is_anew: bool,
    cause: String,
}

pub(super) struct Gaps(Vec<Gap>);

/// Where each partition must be read from, and whether the journal reads any of it.
fn needed_offsets(admission: &Admission, journal: &[JournalEntry]) -> Vec<(i32, i64, bool)> {
    let partitions = admission.partitions.iter();
    let mut needed: Vec<_> = partitions.map(|it| (it.partition, it.next_offset, false)).collect();
    for entry in journal {
        let (JournalEntry::Seek { partition, .. } | JournalEntry::Read { partition, .. }) = *entry
        else {
            continue;
        };
        match (needed.iter_mut().find(|(number, ..)| *number == partition), entry) {
            (Some((_, _, is_read)), JournalEntry::Read { .. }) => *is_read = true,
            (Some((_, from, false)), &JournalEntry::Seek { offset, .. }) => *from = offset,
            (None, &JournalEntry::Seek { offset, .. }) => needed.push((partition, offset, false)),
            _ => {}
        }
    }
    needed
}

/// Whether the topic with this index is another than the one that the detection has read.
pub(super) fn is_made_anew(topic: usize, saved: &[InputTopic], ends: &EndOffsets) -> bool {
    let ids = saved.get(topic).and_then(|saved| saved.id).zip(ends.topics[topic].id);
    ids.is_some_and(|(then, now)| then != now)
}

impl Gaps {
    pub fn find(
        settings: &Settings,
        cluster: &Cluster,
        ends: &EndOffsets,
        inputs: &[InputTopic],
        saved: &SavedDetection<'_>,
    ) -> Result<Self> {
        let mut gaps = Vec::new();
        for (number, needed, _) in needed_offsets(&saved.admission, &saved.journal) {
            let (topic, partition) = settings.input_topics.locate(number);
            let range =
                ends.end(number).map(|_| cluster.offset_range(topic, partition)).transpose()?;
            let index = InputTopics::split(number).0;
            let has_new_id = index < ends.topics.len() && is_made_anew(index, inputs, ends);
            let cause = match range {
                _ if has_new_id => {
                    format!("topic {topic} was deleted and made anew, as its id has changed")
                }
                Some((first, _)) if needed < first => format!(
                    "{topic}/{partition} is needed from offset {needed}, but retention has deleted all before {first}"
                ),
                Some((_, end)) if needed <= end => continue,
                _ => format!(
                    "{topic}/{partition} was read up to offset {needed}, which it no longer has: it was truncated or made anew"
                ),
            };
            let first = range.map(|(first, _)| first);
            let is_anew = has_new_id || first.is_none_or(|first| first <= needed);
            gaps.push(Gap { partition: number, first, is_anew, cause });
        }
        Ok(Self(gaps))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each cause once.
    pub fn causes(&self) -> String {
        let mut causes: Vec<_> = self.0.iter().map(|gap| gap.cause.as_str()).collect();
        causes.dedup();
        causes.join("; ")
    }

    /// Fails if there is a gap, unless `--accept-gap` has a label that is not among the `used` ones.
    pub fn require_accepted(&self, settings: &Settings, used: &[String]) -> Result<()> {
        match settings.accept_gap.as_ref().is_some_and(|label| !used.contains(label)) {
            false if !self.is_empty() => Err(gone(&self.causes())),
            _ => Ok(()),
        }
    }

    /// Changes the saved state so that it goes on after the gaps. It must be saved as a snapshot
    /// before anything is read.
    pub fn step_over(&self, saved: &mut SavedDetection<'_>) {
        warn!("going on past a gap in the input, as --accept-gap allows: {}", self.causes());
        for &Gap { partition: lacking, first, is_anew, .. } in &self.0 {
            saved.admission.move_partition(lacking, first);
            saved.journal.retain_mut(|entry| match entry {
                JournalEntry::Read { partition, .. } if *partition == lacking => !is_anew,
                JournalEntry::Seek { partition, offset } if *partition == lacking => first
                    .inspect(|&first| *offset = if is_anew { first } else { first.max(*offset) })
                    .is_some(),
                _ => true,
            });
        }
    }
}

/// Refuses to go on without some input, and says how to.
fn gone(cause: &str) -> anyhow::Error {
    refusal(format!(
        "{cause}. To go on without the missing messages and keep the saved state, pass --accept-gap \
         with a label not used before, such as today's date; no event is repeated. --reset would \
         start over instead"
    ))
    .context(InputGone)
}
