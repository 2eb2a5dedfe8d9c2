//! The time that the whole feed has reached: that of the slowest partition that is not idle.

use std::time::{Duration, Instant};

use super::contradiction::Contradiction;
use super::held_groups::HeldGroups;
use super::idle::{IdleTimer, ReadPosition, Rhythm, WallClock, duration};
use super::jumps::{self, Patience, STRANGE_WITNESSES};
use super::median::weighted_medians;
use super::outliers::Outliers;
use super::recovery::Dissent;
use super::standpoint::{Standpoint, Stopped, TimeBound};
use super::timestamps;
use crate::daemon::admission::{Admission, JournalEntry};
use crate::daemon::event_time::{FeedTime, Standing};
use crate::units::milliseconds;

/// A partition is paused while it is more than this ahead of the slowest. Its lead costs memory in
/// the engine, and partitions that keep pace seldom differ by as much.
const LONGEST_LEAD_MS: i64 = 60_000;

/// How many messages are read from one partition before the next has its turn: enough to make a
/// change of partition cheap, and few enough to keep the partitions level.
pub(in crate::daemon) const MESSAGES_PER_TURN: usize = 1024;

/// A turn also ends after this many reports that speak against the partition's time, so that little
/// is lost if they are right.
pub(in crate::daemon) const DISSENT_PER_TURN: usize = 256;

/// All objects are looked at after this many reports have spoken against the time, or as many as
/// there are objects, or after [`REVIEW_INTERVAL`] if any has.
const DISSENT_PER_REVIEW: usize = 256;
const REVIEW_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum FeedActivity {
    Silent,
    /// Some objects report, but too few to move any partition's time.
    MinorityOnly,
    Flowing,
}

#[derive(Default)]
pub(in crate::daemon) struct Decisions {
    /// To be applied in this order.
    pub entries: Vec<JournalEntry>,
    /// Most of the fleet reports this earlier time, and the daemon must not go back to it.
    pub repeated_time: Option<i64>,
    /// Whether the entries bring back partitions that were apart from the fleet.
    pub is_correction: bool,
    /// Whether more may be decided at once, without waiting for messages.
    pub are_pending: bool,
}

struct PartitionWatch {
    timer: IdleTimer,
    /// When a report was last used or held, and its number.
    last_kept: (Instant, u64),
    /// The same for those that were in step.
    last_in_step: (Instant, u64),
    held: HeldGroups,
    /// What `held` was made from: the counts of reports and of held ones, and the trust in
    /// timestamps.
    held_as_of: (u64, usize, bool),
}

pub(in crate::daemon) struct StreamTime {
    idle_after: Duration,
    /// How many objects it takes to set the time at the start.
    least_fleet: usize,
    watches: Vec<PartitionWatch>,
    bounds: Vec<TimeBound>,
    paused: Vec<bool>,
    activity: FeedActivity,
    rhythm: Rhythm,
    /// Which partitions were well ahead of the fleet's time when that last moved.
    were_ahead: Vec<bool>,
    contradiction: Contradiction,
    outliers: Outliers,
    dissent: Dissent,
    /// How many reports have spoken against the time since the last review, and when that was.
    unreviewed: (usize, Instant),
    live_objects: usize,
    held_reports: usize,
}

impl StreamTime {
    /// `min_objects` is the size of the smallest convoy.
    pub fn new(idle_after: Duration, min_objects: usize, now: Instant) -> Self {
        Self {
            idle_after,
            least_fleet: min_objects.clamp(2, STRANGE_WITNESSES),
            watches: Vec::new(),
            bounds: Vec::new(),
            paused: Vec::new(),
            activity: FeedActivity::Flowing,
            contradiction: Contradiction::default(),
            rhythm: Rhythm::new(now),
            were_ahead: Vec::new(),
            outliers: Outliers::default(),
            dissent: Dissent::default(),
            unreviewed: (0, now),
            live_objects: 0,
            held_reports: 0,
        }
    }

    /// Each partition's bound as of the last update.
    pub fn bounds(&self) -> &[TimeBound] {
        &self.bounds
    }

    /// Whether a partition runs so far ahead that its reports would only fill the memory.
    pub fn is_paused(&self, index: usize) -> bool {
        self.paused.get(index) == Some(&true)
    }

    /// Reading should stop for an update once this many reports have spoken against the time.
    pub fn most_dissent(&self) -> usize {
        // An update looks at all of those, so it must come less often the more they are.
        DISSENT_PER_REVIEW.max(self.live_objects).max(self.held_reports / 2)
    }

    /// How long the whole feed is known to have been silent.
    pub fn silence(&self) -> Duration {
        let silences = self.watches.iter().map(|watch| watch.timer.silence(watch.last_kept.0));
        silences.min().unwrap_or_default()
    }

    /// `positions` has one for each partition. `dissent` counts the reports since the last update
    /// that spoke against the time.
    pub fn update(
        &mut self,
        admission: &Admission,
        positions: &[ReadPosition],
        dissent: usize,
        now: WallClock,
    ) -> Decisions {
        self.watch(admission, positions, now.instant);
        let feed = &admission.common.feed_time();
        let lasting = duration(feed.tolerances.lasting());
        let stopped = |watch: &PartitionWatch| {
            let is_long_ago = |(at, _)| watch.timer.silence(at) >= self.idle_after + lasting;
            Stopped {
                in_step: is_long_ago(watch.last_in_step),
                altogether: is_long_ago(watch.last_kept),
            }
        };
        let watches = admission.partitions.iter().zip(positions).zip(&self.watches);
        let mut partitions: Vec<_> = watches
            .map(|((input, &at), watch)| {
                Standpoint::new(input, at, &watch.timer, &watch.held, stopped(watch))
            })
            .collect();
        for index in 0..partitions.len() {
            let (held, is_final) = (partitions[index].held, partitions[index].is_final());
            let size = |group: &_| jumps::size_of(group, &partitions, feed);
            let leader = held.leader(size, is_final, &feed.tolerances);
            partitions[index].conclude(leader, feed);
        }
        self.bounds = partitions.iter().map(|partition| partition.bound).collect();
        self.paused = paused(&partitions, feed);

        self.live_objects = admission.partitions.iter().map(|input| input.clock.live.len()).sum();
        self.held_reports = admission.partitions.iter().map(|input| input.held.reports.len()).sum();
        self.unreviewed.0 += dissent;
        let is_final = partitions.iter().all(Standpoint::is_final);
        let is_review_due = self.unreviewed.0 >= self.most_dissent()
            || (self.unreviewed.0 > 0
                && (is_final || now.instant - self.unreviewed.1 >= REVIEW_INTERVAL));
        let mut decisions = Decisions::default();
        let is_starting = self.live_objects == 0;
        if is_review_due || is_starting {
            let trusts = timestamps::can_be_trusted(admission, is_final, self.least_fleet);
            let change = trusts.filter(|&trusts| trusts != feed.trusts_timestamps);
            decisions.entries.extend(change.map(JournalEntry::TrustTimestamps));
        }
        if is_review_due && decisions.entries.is_empty() {
            self.unreviewed = (0, now.instant);
            let recovery =
                self.dissent.review(&partitions, &admission.common, self.idle_after, now);
            (decisions.entries, decisions.repeated_time) =
                (recovery.entries, recovery.repeated_time);
        }
        if decisions.entries.is_empty() {
            let is_overdue = self.rhythm.is_overdue(now.instant);
            let patience = Patience { now: now.time, least_fleet: self.least_fleet, is_overdue };
            decisions.entries = jumps::jumps(&partitions, feed, patience);
        }
        if decisions.entries.is_empty() {
            decisions.entries =
                self.outliers.update(&partitions, feed, self.idle_after + lasting, now);
            decisions.is_correction = !decisions.entries.is_empty();
        }
        if decisions.entries.is_empty() {
            decisions.entries =
                self.contradiction.update(&partitions, feed, self.idle_after, now.instant);
        }
        // Each of those changes the bounds, so the watermark waits for the next update.
        decisions.are_pending = !decisions.entries.is_empty();
        if !decisions.are_pending
            && let Some(watermark) = self.watermark(admission, now)
        {
            decisions.entries.push(JournalEntry::Advance(watermark));
            decisions.are_pending = partitions.iter().any(Standpoint::is_waiting);
        }
        decisions
    }

    /// The new watermark, if it moves.
    fn watermark(&self, admission: &Admission, now: WallClock) -> Option<i64> {
        let tolerances = admission.common.rules.tolerances();
        let moved = |time: i64| {
            Some(time.saturating_sub(tolerances.lateness))
                .filter(|&watermark| watermark > admission.common.watermark)
        };
        let slowest = moved(self.bounds.iter().map(|bound| bound.time()).min()?)?;
        let is_majority = |bound: &TimeBound| matches!(bound, TimeBound::Majority(_));
        if self.bounds.iter().all(is_majority) {
            return Some(slowest);
        }
        // Those that are left may have wrong clocks, and the others may only be between reports.
        if !self.rhythm.is_overdue(now.instant) {
            return Some(slowest.min(moved(self.rhythm.time())?));
        }
        // Time surely passes as fast as on the wall clock. To go faster takes confirmed objects.
        let is_proof =
            |(bound, &was_ahead): (&TimeBound, &bool)| *bound != TimeBound::Idle && !was_ahead;
        let are_all_idle = self.bounds.iter().all(|bound| *bound == TimeBound::Idle);
        let may_go_faster = are_all_idle || self.bounds.iter().zip(&self.were_ahead).any(is_proof);
        if may_go_faster && self.bounds.iter().any(is_majority) {
            return Some(slowest);
        }
        let agreed =
            |least| admission.latest_agreed_time(least, now.time + tolerances.harmless_lead());
        let at_wall_pace =
            self.rhythm.time().saturating_add(milliseconds(self.rhythm.wait(now.instant)));
        let sure = agreed(Standing::Unconfirmed).map(|time| time.min(at_wall_pace));
        let agreed = sure.max(agreed(Standing::Confirmed).filter(|_| may_go_faster))?;
        Some(slowest.min(moved(agreed)?))
    }

    fn watch(&mut self, admission: &Admission, positions: &[ReadPosition], now: Instant) {
        let feed = &admission.common.feed_time();
        self.watches.resize_with(positions.len(), || PartitionWatch {
            timer: IdleTimer::default(),
            last_kept: (now, 0),
            last_in_step: (now, 0),
            held: HeldGroups::default(),
            held_as_of: Default::default(),
        });
        let mut activity = FeedActivity::Silent;
        let inputs = admission.partitions.iter().zip(positions);
        for (watch, (input, &position)) in self.watches.iter_mut().zip(inputs) {
            let clock = &input.clock;
            watch.timer.update(clock.count, position, self.idle_after, now);
            if watch.last_kept.1 != clock.last_kept {
                watch.last_kept = (now, clock.last_kept);
            }
            if watch.last_in_step.1 != clock.last_in_step {
                watch.last_in_step = (now, clock.last_in_step);
            }
            if watch.timer.old.is_none_or(|old| clock.votes.moved_by > old) {
                activity = FeedActivity::Flowing;
            } else if watch.timer.old < Some(clock.last_kept) && activity == FeedActivity::Silent {
                activity = FeedActivity::MinorityOnly;
            }
            let as_of = (clock.count, input.held.reports.len(), feed.trusts_timestamps);
            if !Standpoint::may_wait(input, position) {
                (watch.held, watch.held_as_of) = Default::default();
            } else if std::mem::replace(&mut watch.held_as_of, as_of) != as_of {
                watch.held = HeldGroups::of(input, feed);
            }
        }
        if activity > self.activity {
            // A stalled feed does not resume in all partitions at once, so every timer starts again.
            self.watches.iter_mut().for_each(|watch| watch.timer.start_again());
            activity = FeedActivity::Flowing;
        }
        self.activity = activity;

        let median = median_time(admission);
        if median != self.rhythm.time() || self.were_ahead.len() != positions.len() {
            let limit = median.saturating_add(feed.tolerances.harmless_lead());
            let progress =
                admission.partitions.iter().map(|input| input.clock.progress(&feed.tolerances));
            self.were_ahead = progress.map(|progress| progress.time() > Some(limit)).collect();
        }
        self.rhythm.update(median, &feed.tolerances, now);
    }
}

/// The median of the partitions' times, where each counts once for each of its voters.
fn median_time(admission: &Admission) -> i64 {
    let tolerances = admission.common.rules.tolerances();
    let clocks = admission.partitions.iter().map(|input| &input.clock);
    let times = clocks.filter_map(|it| Some((it.progress(&tolerances).time()?, it.votes.voters())));
    weighted_medians(times.collect()).map_or(i64::MIN, |(lower, _)| lower)
}

fn paused(partitions: &[Standpoint<'_>], feed: &FeedTime) -> Vec<bool> {
    let Some(slowest) = partitions.iter().min_by_key(|partition| partition.bound.time()) else {
        return Vec::new();
    };
    // An empty partition must not keep the first minute of the others from being read.
    let starts = partitions.iter().filter_map(|it| it.input.clock.used_times.stretches.first());
    let start = starts.map(|&(first, _)| first).min().filter(|_| slowest.is_at_end());
    let time =
        start.filter(|_| slowest.bound == TimeBound::Unknown).unwrap_or(slowest.bound.time());
    // One object that has fallen silent must not hold back the alerts of all other partitions.
    let is_few = slowest.is_at_end() && matches!(slowest.bound, TimeBound::Minority(_));
    let grace = if is_few { feed.tolerances.silence() } else { 0 };
    let limit = time.saturating_add(LONGEST_LEAD_MS).saturating_add(grace);
    let is_paused = |partition: &Standpoint<'_>| match partition.bound {
        TimeBound::Majority(time) => time > limit,
        // These may be wrong clocks, which the others will never catch up with.
        TimeBound::Minority(time) => time > limit && !slowest.is_at_end(),
        TimeBound::Waiting(time) => time > limit && partition.has_looked_ahead(feed),
        TimeBound::Unknown | TimeBound::Idle => false,
    };
    partitions.iter().map(is_paused).collect()
}
