//! Finds the input that a detection needs and Kafka no longer has, and goes on without it if
//! `--accept-gap` allows.

use anyhow::Result;
use tracing::warn;

use super::admission::{Admission, JournalEntry};
use super::failure::{InputGone, refusal};
use super::kafka::{Cluster, EndOffsets, InputTopics};
use super::settings::Settings;
use super::state::{InputTopic, RestoredSnapshot};
use crate::output::gate::TravelGate;

/// A partition that cannot be read on from where it was left.
struct Gap {
    partition: i32,
    /// Its first offset now, or `None` if it no longer exists.
    first: Option<i64>,
    /// Whether the journal has read messages that are gone.
    is_in_journal: bool,
    cause: String,
}

pub(super) struct Gaps {
    gaps: Vec<Gap>,
    /// The journal's messages are there, but have been found to give other reports.
    is_journal_spoilt: bool,
}

/// Where each partition must be read from, and whether the journal reads any of it.
fn needed_offsets(
    admission: Option<&Admission>,
    journal: &[JournalEntry],
) -> Vec<(i32, i64, bool)> {
    let partitions = admission.into_iter().flat_map(|admission| &admission.partitions);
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
        (settings, cluster, ends): (&Settings, &Cluster, &EndOffsets),
        inputs: &[InputTopic],
        snapshot: Option<&RestoredSnapshot<'_>>,
        journal: &[JournalEntry],
    ) -> Result<Self> {
        let mut gaps = Vec::new();
        let admission = snapshot.map(|snapshot| &snapshot.admission);
        for (number, needed, is_in_journal) in needed_offsets(admission, journal) {
            let (topic, partition) = settings.input_topics.locate(number);
            let range =
                ends.end(number).map(|_| cluster.offset_range(topic, partition)).transpose()?;
            let index = InputTopics::split(number).0;
            let cause = match range {
                _ if index < ends.topics.len() && is_made_anew(index, inputs, ends) => {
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
            gaps.push(Gap { partition: number, first, is_in_journal, cause });
        }
        Ok(Self { gaps, is_journal_spoilt: false })
    }

    pub fn add_spoilt_journal(&mut self) {
        self.is_journal_spoilt = true;
    }

    pub fn is_empty(&self) -> bool {
        self.gaps.is_empty() && !self.is_journal_spoilt
    }

    /// Each cause once.
    pub fn causes(&self) -> String {
        let mut causes: Vec<_> = self.gaps.iter().map(|gap| gap.cause.as_str()).collect();
        causes.extend(
            self.is_journal_spoilt
                .then_some("the input since the last snapshot no longer gives the same reports"),
        );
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
    /// before anything is read. Returns the checksum that the journal then leads to, if that differs.
    pub fn step_over(
        &self,
        (snapshot, journal): (&mut Option<RestoredSnapshot<'_>>, &mut Vec<JournalEntry>),
        (published, min_travel): (u64, f64),
    ) -> Option<u64> {
        warn!("going on past a gap in the input, as --accept-gap allows: {}", self.causes());
        let breaks_journal = |gap: &Gap| gap.is_in_journal || gap.first.is_none();
        if !journal.is_empty() && (self.is_journal_spoilt || self.gaps.iter().any(breaks_journal)) {
            // Which of the snapshot's convoys have had their events can no longer be found out.
            warn!(
                "the gap reaches back before the last crash, so the convoys that were open get no \
                 `ended` event. Those that go on are published as new convoys"
            );
            let saved = snapshot.take().map_or_else(Admission::new, |it| it.admission);
            *snapshot = Some(RestoredSnapshot {
                emitted: published,
                admission: saved.skip(&std::mem::take(journal)),
                gate: TravelGate::new(min_travel),
                engine: &[],
                journeys: &[],
                attributes: &[],
            });
        }
        for &Gap { partition, first, .. } in &self.gaps {
            if let Some(RestoredSnapshot { admission, .. }) = snapshot {
                admission.move_partition(partition, first);
            }
            for entry in journal.iter_mut() {
                if let (JournalEntry::Seek { partition: named, offset }, Some(first)) =
                    (entry, first)
                    && *named == partition
                {
                    *offset = first;
                }
            }
        }
        snapshot.as_ref().filter(|_| journal.is_empty()).map(|snapshot| snapshot.admission.digest())
    }
}

/// Refuses to go on without some input, and says how to.
pub(super) fn gone(cause: &str) -> anyhow::Error {
    refusal(format!(
        "{cause}. To go on without the missing messages and keep the saved state, pass --accept-gap \
         with a label not used before, such as today's date; no event is repeated. --reset would \
         start over instead"
    ))
    .context(InputGone)
}
