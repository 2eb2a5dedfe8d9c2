//! Drops held reports when the fleet goes on at an earlier time in other partitions.
//!
//! That shows only while the feed is read as it arrives. In a backfill, nothing says which message
//! of one partition came before which of another.

use std::time::{Duration, Instant};

use super::standpoint::{Standpoint, TimeBound};
use crate::daemon::admission::JournalEntry;
use crate::daemon::event_time::FeedTime;

/// Each partition's count of reports at one moment, and again a while later. The while allows for
/// partitions that do not all stop and resume at once.
struct Marks {
    since: Instant,
    counts: Vec<u64>,
    later_counts: Option<Vec<u64>>,
}

#[derive(Default)]
pub(super) struct Contradiction {
    marks: Option<Marks>,
}

impl Contradiction {
    pub fn update(
        &mut self,
        partitions: &[Standpoint<'_>],
        feed: &FeedTime,
        idle_after: Duration,
        now: Instant,
    ) -> Vec<JournalEntry> {
        let counts = || partitions.iter().map(|it| it.input.clock.count).collect::<Vec<_>>();
        let is_live = partitions.iter().all(|it| it.timer.is_caught_up() || it.is_waiting());
        let has_held = partitions.iter().any(|it| !it.input.held.reports.is_empty());
        self.marks.take_if(|marks| marks.counts.len() != partitions.len());
        if !is_live || !has_held {
            self.marks = None;
            return Vec::new();
        }
        let marks = self.marks.get_or_insert_with(|| Marks {
            since: now,
            counts: counts(),
            later_counts: None,
        });
        let Some(later_counts) = &marks.later_counts else {
            marks.later_counts = (now - marks.since >= idle_after).then(counts);
            return Vec::new();
        };

        let has_gone_on = |&(partition, &count): &(&Standpoint<'_>, &u64)| {
            partition.input.clock.votes.rounds.ends[0] > count
        };
        let fleet = partitions.iter().zip(later_counts).filter(has_gone_on);
        let fleet: Vec<_> = fleet.map(|(partition, _)| &partition.input.clock).collect();
        let voters: usize = fleet.iter().map(|clock| clock.votes.voters()).sum();
        let heard = partitions.iter().filter(|partition| partition.is_heard());
        let rivals: usize = heard.map(|partition| partition.held.witnesses.len()).sum();
        if voters <= rivals {
            // A fleet that is outnumbered must go on for longer than its rivals.
            if rivals >= partitions.iter().map(|it| it.input.clock.votes.voters()).sum() {
                marks.later_counts = Some(counts());
            }
            return Vec::new();
        }

        let in_step =
            partitions.iter().filter(|it| it.bound != TimeBound::Idle && !it.is_waiting());
        let present = in_step.map(|it| &it.input.clock).chain(fleet.iter().copied());
        let present = present.map(|clock| clock.present(feed)).max().unwrap_or(i64::MAX);
        let after = present.saturating_add(feed.tolerances.spread());
        let is_delayed = fleet.iter().all(|clock| clock.votes_are_delayed);
        let drop = |(partition, &through): (&Standpoint<'_>, &u64)| {
            let may_be_right =
                is_delayed && partition.held.witnesses.values().any(|it| it.fresh.is_some());
            let mut held = partition.input.held.reports.iter().map(|held| held.sighting);
            let has_any = held.any(|report| report.number <= through && report.time > after);
            let partition = partition.input.partition;
            (has_any && !may_be_right).then_some(JournalEntry::DropHeld {
                partition,
                through,
                after,
            })
        };
        let entries = partitions.iter().zip(&marks.counts).filter_map(drop).collect();
        self.marks = None;
        entries
    }
}
