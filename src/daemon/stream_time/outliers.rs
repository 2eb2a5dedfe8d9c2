//! Brings back a partition whose objects all have one wrong clock, or that followed such objects.
//!
//! Such a partition looks much like one whose producer is behind, which must be waited for. But it
//! never shared a time with the rest of the fleet, and the two do not come closer.

use std::time::{Duration, Instant};

use super::idle::WallClock;
use super::median::weighted_medians;
use super::standpoint::Standpoint;
use crate::daemon::admission::JournalEntry;
use crate::daemon::event_time::{FeedTime, Progress};

/// A gap that will be closed within this time, at its present pace, is waited out.
const LONGEST_WAIT: Duration = Duration::from_secs(3600);

#[derive(Default)]
pub(super) struct Outliers {
    /// For each partition that is apart from the fleet: since when, and the earlier of the two times
    /// at that moment.
    apart: Vec<Option<(Instant, i64)>>,
}

impl Outliers {
    /// `patience` is how long a gap is watched for.
    pub fn update(
        &mut self,
        partitions: &[Standpoint<'_>],
        feed: &FeedTime,
        patience: Duration,
        now: WallClock,
    ) -> Vec<JournalEntry> {
        self.apart.resize(partitions.len(), None);
        let fleet_time = fleet_time(partitions, feed);
        let mut entries = Vec::new();
        for (outlier, apart) in partitions.iter().zip(&mut self.apart) {
            let times = own_time(outlier, feed).zip(fleet_time);
            let is_apart = |&times: &_| is_apart(outlier, times, partitions, feed, now.time);
            let Some((own, time)) = times.filter(is_apart) else {
                *apart = None;
                continue;
            };
            let (since, began_at) = *apart.get_or_insert((now.instant, own.min(time)));
            let waited = now.instant - since;
            // The later time is taken to go on at the pace of the wall clock.
            let gain = (own.min(time) - began_at) as f64 - waited.as_secs_f64() * 1e3;
            let closes = gain * LONGEST_WAIT.div_duration_f64(waited) >= own.abs_diff(time) as f64;
            if waited >= patience && !closes {
                let partition = outlier.input.partition;
                entries.push(match own < time {
                    true => JournalEntry::Jump { partition, time },
                    false => JournalEntry::Rewind { partition, time },
                });
                *apart = None;
            }
        }
        entries
    }
}

/// The time of a partition whose objects still report in step.
fn own_time(partition: &Standpoint<'_>, feed: &FeedTime) -> Option<i64> {
    let clock = &partition.input.clock;
    let has_time =
        clock.progress(&feed.tolerances) != Progress::Unknown && clock.votes.voters() > 0;
    (has_time && !partition.stopped.in_step).then(|| clock.present(feed))
}

/// A partition's time and how many objects are at it, whether they are in step or wait.
fn time_and_size(partition: &Standpoint<'_>, feed: &FeedTime) -> Option<(i64, usize)> {
    let waiting = partition.leader.filter(|_| partition.is_heard());
    let in_step =
        own_time(partition, feed).map(|time| (time, partition.input.clock.votes.voters()));
    in_step.or(waiting.map(|leader| (leader.first_time, leader.objects())))
}

/// The median time of all objects, unless half are on either side.
fn fleet_time(partitions: &[Standpoint<'_>], feed: &FeedTime) -> Option<i64> {
    let sizes = partitions.iter().filter_map(|partition| time_and_size(partition, feed));
    let (lower, upper) = weighted_medians(sizes.collect())?;
    feed.tolerances.agree(lower, upper).then_some(lower)
}

fn is_apart(
    outlier: &Standpoint<'_>,
    (own, fleet_time): (i64, i64),
    partitions: &[Standpoint<'_>],
    feed: &FeedTime,
    now: i64,
) -> bool {
    let tolerances = &feed.tolerances;
    if tolerances.agree(own, fleet_time) || tolerances.agree(own, now) {
        return false;
    }
    let mut fleet = partitions.iter().filter(|partition| {
        time_and_size(partition, feed).is_some_and(|(time, _)| tolerances.agree(time, fleet_time))
    });
    if own < fleet_time {
        outlier.timer.is_caught_up() && !fleet.any(|it| it.input.clock.used_times.contains(own))
    } else {
        !outlier.input.clock.used_times.contains(fleet_time)
            && fleet.all(|it| it.timer.is_caught_up())
    }
}
