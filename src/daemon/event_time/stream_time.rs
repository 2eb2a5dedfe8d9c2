//! The time that the whole feed has reached: that of the slowest partition that is not idle.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::partition_time::{PartitionTime, Vote};

/// An object also counts as silent once this many votes have come after its last. A backfill never
/// pauses, so the wall clock cannot tell there.
const SILENT_VOTES: u64 = 10_000;

/// A partition that was at its end counts as caught up for this long, since a busy one is at its
/// end only now and then.
const CAUGHT_UP_FOR: Duration = Duration::from_secs(3);

/// The count of votes is noted this many times in `idle_after`, which is precise enough for a
/// timeout.
const SAMPLES_PER_TIMEOUT: u32 = 16;

/// Many devices give whole seconds, so a report contradicts another only if it is earlier by more.
const CLOCK_RESOLUTION_MS: i64 = 1000;
/// One report may simply have been delayed, so it takes two to contradict another.
const VOTES_TO_CONTRADICT: usize = 2;

/// How far one partition lets the stream's time go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::daemon) enum TimeBound {
    /// Too few objects have reported, so time cannot move at all.
    Unknown,
    /// The partition's time.
    Majority(i64),
    /// The majority is silent, and this is the time of the slowest object that is not.
    Minority(i64),
    /// The partition is at its end and quiet, and holds nothing back.
    Idle,
}

impl TimeBound {
    pub fn time(self) -> i64 {
        match self {
            TimeBound::Unknown => i64::MIN,
            TimeBound::Majority(time) | TimeBound::Minority(time) => time,
            TimeBound::Idle => i64::MAX,
        }
    }
}

/// How much of a partition has been read.
#[derive(Clone, Copy)]
pub(in crate::daemon) enum ReadPosition {
    Behind,
    /// All that the broker had at `as_of` has been read.
    CaughtUp {
        as_of: Instant,
        answering_since: Instant,
    },
    /// No more will be read, because of `--stop-at-end`.
    Finished,
}

/// Finds out by the wall clock which of a partition's objects have gone silent.
#[derive(Default)]
struct IdleTimer {
    /// The partition's count of votes at recent moments, the oldest first.
    vote_counts: VecDeque<(Instant, u64)>,
    /// The two moments of the last [`ReadPosition::CaughtUp`], while that still counts.
    caught_up: Option<(Instant, Instant)>,
    /// Votes up to this number are at least `idle_after` old. It is `None` unless the partition is
    /// caught up and the brokers have answered all that time, since only then is silence real.
    old_votes: Option<u64>,
}

impl IdleTimer {
    fn update(&mut self, votes: u64, position: ReadPosition, idle_after: Duration, now: Instant) {
        if self
            .vote_counts
            .back()
            .is_none_or(|&(at, _)| now - at >= idle_after / SAMPLES_PER_TIMEOUT)
        {
            self.vote_counts.push_back((now, votes));
        }
        if let ReadPosition::CaughtUp { as_of, answering_since } = position {
            self.caught_up = Some((as_of, answering_since));
        }
        self.caught_up = self.caught_up.filter(|&(as_of, _)| now - as_of < CAUGHT_UP_FOR);
        let as_of = self.caught_up.map_or(now, |(as_of, _)| as_of);
        let is_old = |at: Instant| as_of.saturating_duration_since(at) >= idle_after;
        while self.vote_counts.get(1).is_some_and(|&(at, _)| is_old(at)) {
            self.vote_counts.pop_front();
        }
        self.old_votes = match (self.caught_up, self.vote_counts.front()) {
            (Some((_, answering_since)), Some(&(at, votes)))
                if is_old(answering_since) && is_old(at) =>
            {
                Some(votes)
            }
            _ => None,
        };
    }

    fn bound(
        &self,
        partition: &PartitionTime,
        position: ReadPosition,
        watermark: i64,
    ) -> TimeBound {
        if matches!(position, ReadPosition::Finished) {
            return TimeBound::Idle;
        }
        let majority = partition.time.map_or(TimeBound::Unknown, TimeBound::Majority);
        let old = self.old_votes.max(partition.vote_count.checked_sub(SILENT_VOTES));
        let Some(old) = old.filter(|&old| !partition.has_moved_since(old)) else {
            return majority;
        };
        let recent = partition.votes_since(old).map(|vote| vote.time);
        match recent.filter(|&time| time >= watermark).min() {
            Some(time) => TimeBound::Minority(time.max(majority.time())),
            None if self.old_votes.is_some()
                && matches!(position, ReadPosition::CaughtUp { .. }) =>
            {
                TimeBound::Idle
            }
            None => majority,
        }
    }
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum FeedActivity {
    Silent,
    /// Some objects report, but too few to move any partition's time.
    MinorityOnly,
    Flowing,
}

pub(in crate::daemon) struct StreamTime {
    idle_after: Duration,
    /// Two objects agree on the time if they are no farther apart than this.
    clock_tolerance: i64,
    timers: Vec<IdleTimer>,
    bounds: Vec<TimeBound>,
    activity: FeedActivity,
    /// When the sum of all votes last changed, and that sum.
    last_vote: (Instant, u64),
}

impl StreamTime {
    pub fn new(idle_after: Duration, clock_tolerance: i64, now: Instant) -> Self {
        let (timers, bounds) = (Vec::new(), Vec::new());
        Self {
            idle_after,
            clock_tolerance,
            timers,
            bounds,
            activity: FeedActivity::Flowing,
            last_vote: (now, 0),
        }
    }

    /// Returns the time that the whole feed has reached.
    pub fn update(
        &mut self,
        partitions: &[(&PartitionTime, ReadPosition)],
        watermark: i64,
        now: Instant,
    ) -> Option<i64> {
        self.timers.resize_with(partitions.len(), IdleTimer::default);
        let mut activity = FeedActivity::Silent;
        for (timer, &(partition, position)) in self.timers.iter_mut().zip(partitions) {
            timer.update(partition.vote_count, position, self.idle_after, now);
            if timer.old_votes.is_none_or(|old| partition.has_moved_since(old)) {
                activity = FeedActivity::Flowing;
            } else if timer.old_votes < Some(partition.vote_count)
                && activity == FeedActivity::Silent
            {
                activity = FeedActivity::MinorityOnly;
            }
        }
        if activity > self.activity {
            // A stalled feed does not resume in all partitions at once, so every timer starts
            // again.
            self.timers.fill_with(IdleTimer::default);
            activity = FeedActivity::Flowing;
        }
        self.activity = activity;

        let counts = partitions.iter().map(|(partition, _)| partition.vote_count);
        let votes = counts.fold(0, u64::wrapping_add);
        if votes != self.last_vote.1 {
            self.last_vote = (now, votes);
        }

        let timers = self.timers.iter().zip(partitions);
        self.bounds = timers
            .map(|(timer, &(partition, position))| timer.bound(partition, position, watermark))
            .collect();
        let slowest =
            self.bounds.iter().map(|bound| bound.time()).min().filter(|&time| time > i64::MIN)?;
        if self.bounds.iter().any(|bound| matches!(bound, TimeBound::Majority(_))) {
            return Some(slowest);
        }
        // No partition has a majority, so the objects must agree across partitions.
        let partitions = partitions.iter().map(|&(partition, _)| partition);
        Some(slowest.min(latest_agreed_time(partitions, self.clock_tolerance)?))
    }

    /// Each partition's bound as of the last update.
    pub fn bounds(&self) -> &[TimeBound] {
        &self.bounds
    }

    /// The time that the objects which still report agree on, if every partition is caught up. With
    /// it comes each partition's last vote that is old enough for them to have contradicted it.
    pub fn agreed_present<'a>(
        &self,
        partitions: impl Iterator<Item = &'a PartitionTime>,
    ) -> Option<(i64, Vec<u64>)> {
        let old_votes: Vec<u64> =
            self.timers.iter().map(|timer| timer.old_votes).collect::<Option<_>>()?;
        let votes =
            partitions.zip(&old_votes).flat_map(|(partition, &old)| partition.votes_since(old));
        Some((agreed_time(votes, self.clock_tolerance)?, old_votes))
    }

    /// How long the whole feed is known to have been silent.
    pub fn silence(&self) -> Duration {
        let silence = |timer: &IdleTimer| match timer.caught_up {
            Some((as_of, answering_since)) => {
                as_of.saturating_duration_since(answering_since.max(self.last_vote.0))
            }
            None => Duration::ZERO,
        };
        self.timers.iter().map(silence).min().unwrap_or_default()
    }
}

/// The latest time that objects agree on, across partitions.
pub(in crate::daemon) fn latest_agreed_time<'a>(
    partitions: impl Iterator<Item = &'a PartitionTime> + Clone,
    clock_tolerance: i64,
) -> Option<i64> {
    let by_majority = partitions.clone().filter_map(|partition| partition.time).max();
    // A clock that runs a little ahead is usually followed by reports with earlier times.
    let uncontradicted = partitions.flat_map(|partition| {
        partition.votes_since(0).filter(move |vote| {
            partition.count_earlier(vote.number, vote.time.saturating_sub(CLOCK_RESOLUTION_MS))
                < VOTES_TO_CONTRADICT
        })
    });
    by_majority.max(agreed_time(uncontradicted, clock_tolerance))
}

/// The latest time reached by two objects that are close in time, or by any three.
fn agreed_time<'a>(votes: impl Iterator<Item = &'a Vote>, clock_tolerance: i64) -> Option<i64> {
    let mut votes: Vec<_> = votes.collect();
    votes.sort_unstable_by_key(|vote| std::cmp::Reverse(vote.time));
    let first = *votes.first()?;
    let mut others = votes.iter().filter(|vote| vote.object != first.object);
    let second = others.next()?;
    if first.time.saturating_sub(second.time) <= clock_tolerance {
        return Some(second.time);
    }
    others.find(|vote| vote.object != second.object).map(|third| third.time)
}

#[cfg(test)]
mod tests;
