//! Makes the decisions on time that need all partitions, or the wall clock.

use std::time::{Duration, Instant};

use super::bounds::{Bound, ReadPosition};
use super::event_time::{Decision, EventTime};
use super::jumps::{self, LEAST_UNKNOWN, Silence};
use super::lateness::{Reason, Situation, Wait, is_new_feed};
use super::object::Trust;
use super::partition::{MOST_HELD, Partition};
use super::settings::{MINUTE, Marks, NEVER};
use crate::support::time::{Millis, UnixTime};
use crate::support::wall_clock::WallClock;

/// A partition is paused while it is more than this ahead of the slowest. Its lead costs memory in
/// the engine, and partitions that keep pace seldom differ by as much.
const LONGEST_LEAD: Millis = MINUTE;

/// A *review* looks at every object and held report. So one is made only after this long, or after
/// one report for every few of those.
const REVIEW_INTERVAL: Duration = Duration::from_secs(1);
const OBJECTS_PER_REPORT: u64 = 4;

pub(crate) struct Timekeeper {
    idle_after: Duration,
    /// How many objects it takes to set the first time.
    least_fleet: usize,
    /// How many reports may wait for the watermark.
    room: u64,
    bounds: Vec<Bound>,
    /// When reports began to come after the whole feed had been quiet.
    resumed: Instant,
    /// When the fleet last vouched for a later time.
    moved: Instant,
    /// When the last review was, and the number of reports then.
    reviewed: (Instant, u64),
    was_backlog: bool,
    /// Each partition's count at the last [`Decision::FleetReported`].
    fleet_reported: Vec<u64>,
    /// No object that is still awaited was last heard before this.
    oldest_awaited: UnixTime,
    /// When most of the fleet was first found far behind, and at what time.
    behind: Option<(Instant, UnixTime)>,
    pause_after: UnixTime,
    /// The lateness in force, once there is a time.
    pub wait: Option<Wait>,
    /// Most of the fleet reports this earlier time, which must not be searched twice.
    pub repeated_time: Option<UnixTime>,
}

impl Timekeeper {
    /// `min_objects` is the size of the smallest convoy. The engine may hold `max_buffered` reports.
    pub fn new(
        idle_after: Duration,
        min_objects: usize,
        max_buffered: usize,
        now: Instant,
    ) -> Self {
        Self {
            idle_after,
            least_fleet: min_objects.clamp(2, LEAST_UNKNOWN),
            room: Self::most_waiting(max_buffered) as u64,
            bounds: Vec::new(),
            resumed: now,
            moved: now,
            reviewed: (now, 0),
            was_backlog: true,
            fleet_reported: Vec::new(),
            oldest_awaited: NEVER,
            behind: None,
            pause_after: UnixTime::MAX,
            wait: None,
            repeated_time: None,
        }
    }

    /// How many reports `auto` has wait at most, beyond those of the least lateness.
    pub fn most_waiting(max_buffered: usize) -> usize {
        max_buffered / 2
    }

    /// The earliest time that a partition may still bring, as of the last update. It is `None` if
    /// the partition is idle.
    pub fn bound(&self, index: usize) -> Option<UnixTime> {
        Some(self.bounds.get(index).map_or(NEVER, |bound| bound.time))
            .filter(|&it| it < UnixTime::MAX)
    }

    /// Whether a partition runs so far ahead that its reports would only fill the memory.
    pub fn is_paused(&self, index: usize) -> bool {
        self.bound(index).is_some_and(|time| time > self.pause_after)
    }

    /// How long the whole feed is known to have been silent.
    pub fn silence(&self) -> Duration {
        self.bounds.iter().map(|bound| bound.silence(bound.last_report)).min().unwrap_or_default()
    }

    /// The next decision, if there is one. Others may follow once it has been applied. `positions`
    /// has one for each partition.
    pub fn update(
        &mut self,
        time: &mut EventTime,
        positions: &[ReadPosition],
        now: WallClock,
    ) -> Option<Decision> {
        self.watch(time, positions, now.instant);
        let (time, old, settings) = (&*time, time.marks(), time.settings());
        let bound = self.bounds.iter().map(|bound| bound.time).min()?;
        let confirmed = time.partitions.iter().map(|partition| partition.confirmed).max()?;
        let vouched = old.vouched.max(median_time(time)).max(confirmed);
        let is_real = vouched <= now.time && settings.agree(confirmed, vouched);
        let mut new = Marks { vouched, is_capped: old.is_capped || is_real, ..old };

        let is_review_due = self.is_review_due(time, now.instant);
        if is_review_due {
            // The majority has fallen silent, and the few that go on must not wait for it.
            if bound > new.vouched {
                new.vouched = new.vouched.max(time.agreed_time());
            }
            if let Some(watermark) = self.go_back(time, confirmed, now) {
                return Some(Decision::Restart(watermark));
            }
            if new.vouched == NEVER {
                self.start(time, &mut new);
            } else if bound > new.vouched {
                self.jump(time, bound, &mut new);
            }
        }
        if old.vouched == NEVER {
            // Objects that are far behind the first time do not get to hold it back.
            let backlogs = self.bounds.iter().filter(|it| it.position == ReadPosition::Behind);
            new.present = backlogs.map(|bound| bound.time).fold(new.vouched, UnixTime::min);
        }
        let read_to = new.vouched.min(bound);
        new.present = new.present.max(read_to);
        let wait = time.history.wait(&self.situation(time, read_to, is_review_due, now), settings);
        self.wait = (new.vouched > NEVER).then_some(wait);
        // Held reports may show that more lateness is needed, so they are judged first.
        let will_judge = |it: &Partition| it.earliest_held <= new.vouched + settings.max_lead();
        if new.vouched == old.vouched || !time.partitions.iter().any(will_judge) {
            new.watermark = old.watermark.max(read_to - wait.lateness);
        }
        if new.vouched > old.vouched {
            self.moved = now.instant;
        }
        if new != old {
            return Some(Decision::Advance(new));
        }
        (is_review_due && self.has_fleet_reported(time)).then_some(Decision::FleetReported)
    }

    fn is_all(&self, holds: impl Fn(&Bound) -> bool) -> bool {
        self.bounds.iter().all(holds)
    }

    fn is_backlog(&self) -> bool {
        self.bounds.iter().any(|bound| bound.position == ReadPosition::Behind)
    }

    fn watch(&mut self, time: &mut EventTime, positions: &[ReadPosition], now: Instant) {
        let was_quiet = self.silence() >= self.idle_after;
        let added = time.partitions[self.bounds.len()..].iter();
        self.bounds.extend(added.map(|partition| Bound::new(partition.count, now)));
        let all = self.bounds.iter_mut().zip(&mut time.partitions).zip(positions);
        all.for_each(|((bound, it), &position)| bound.watch(it, position, self.idle_after, now));
        // A stalled feed does not resume in all partitions at once, so all are waited for again.
        if was_quiet && self.bounds.iter().any(|bound| bound.last_report == now) {
            self.resumed = now;
        }
        for (bound, partition) in self.bounds.iter_mut().zip(&time.partitions) {
            bound.update(partition, &time.rules, self.idle_after, self.resumed);
        }
        // A partition that is empty or has just fallen silent must not hold back the others' alerts.
        let slowest = self.bounds.iter().map(|bound| match bound.position {
            ReadPosition::Behind => bound.time,
            _ => bound.time.max(time.rules.began).saturating_add(time.settings().silence()),
        });
        self.pause_after = slowest.min().unwrap_or(NEVER).saturating_add(LONGEST_LEAD);
    }

    fn is_review_due(&mut self, time: &EventTime, now: Instant) -> bool {
        let reports: u64 = time.partitions.iter().map(|partition| partition.count).sum();
        let work: usize = time.partitions.iter().map(|it| it.objects.len() + it.held.len()).sum();
        let is_backlog = self.is_backlog();
        let has_caught_up = std::mem::replace(&mut self.was_backlog, is_backlog) && !is_backlog;
        let is_due = has_caught_up
            || now - self.reviewed.0 >= REVIEW_INTERVAL
            || (reports - self.reviewed.1) * OBJECTS_PER_REPORT >= work as u64
            || self.is_all(|bound| bound.position == ReadPosition::Finished);
        if is_due {
            self.reviewed = (now, reports);
        }
        is_due
    }

    /// Finds the first time, once every partition has had its say.
    fn start(&self, time: &EventTime, marks: &mut Marks) {
        let is_full = time.partitions.iter().any(|partition| partition.held.len() > MOST_HELD / 2);
        let silence = if is_full || self.is_all(|bound| bound.position == ReadPosition::Finished) {
            Silence::Final
        } else if self.silence() >= self.idle_after {
            Silence::Long
        } else {
            Silence::None
        };
        if (is_full || self.is_all(|it| it.position != ReadPosition::Behind || it.has_looked_ahead))
            && let Some(first) = jumps::forward(time, silence, self.least_fleet)
        {
            (marks.vouched, marks.is_capped) = first;
        }
    }

    /// Goes on after a silence, up to the `bound` of the partitions.
    fn jump(&self, time: &EventTime, bound: UnixTime, marks: &mut Marks) {
        let patience = self.patience(time);
        let is_waited_out = |it: &Bound| !it.is_caught_up() || it.silence(self.moved) >= patience;
        let silence = if self.is_all(is_waited_out) { Silence::Long } else { Silence::None };
        if let Some((target, is_capped)) = jumps::forward(time, silence, LEAST_UNKNOWN) {
            (marks.vouched, marks.is_capped) = (marks.vouched.max(target.min(bound)), is_capped);
        }
    }

    /// How long it takes by the wall clock to be sure that the fleet has had its say.
    fn patience(&self, time: &EventTime) -> Duration {
        self.idle_after + Duration::from_millis(time.settings().interval().0 as u64)
    }

    /// The watermark to begin again from, if time has gone wrong.
    fn go_back(
        &mut self,
        time: &EventTime,
        confirmed: UnixTime,
        now: WallClock,
    ) -> Option<UnixTime> {
        let settings = time.settings();
        let is_right = settings.agree(confirmed, time.marks().present);
        let found = (!is_right).then(|| jumps::backward(time)).flatten();
        self.repeated_time = None;
        self.behind = found.map(|(target, _)| self.behind.unwrap_or((now.instant, target)));
        let ((target, are_known), (since, first)) = found.zip(self.behind)?;
        // Strangers may be an import of history, which is soon over.
        if !are_known && now.instant - since < self.patience(time) {
            return None;
        }
        if !are_known && target == first {
            self.behind = None;
            return None;
        }
        if time.used.contains(target) && !settings.agree(confirmed, target) {
            self.repeated_time = Some(target);
            return None;
        }
        (self.behind, self.oldest_awaited) = (None, NEVER);
        self.bounds.clear();
        let used = time.used.stretches.iter().map(|&(_, last)| last + Millis(1));
        Some(
            used.filter(|&end| end <= target)
                .fold(target - settings.least_lateness(), UnixTime::max),
        )
    }

    fn situation(
        &mut self,
        time: &EventTime,
        read_to: UnixTime,
        is_review_due: bool,
        now: WallClock,
    ) -> Situation {
        let (settings, watermark) = (time.settings(), time.marks().watermark);
        let is_new_feed = is_new_feed(time.rules.began, read_to, now.time);
        let given_up = read_to - settings.least_lateness() - settings.max_gap;
        let was_silent = self.wait.is_some_and(|wait| wait.reason == Reason::NewFeed);
        if is_new_feed && self.oldest_awaited < given_up && (is_review_due || !was_silent) {
            let objects = time.partitions.iter().flat_map(|partition| partition.objects.values());
            let heard = objects.filter(|it| it.trust != Trust::Wrong).map(|object| object.newest);
            let awaited =
                heard.filter(|&newest| newest > NEVER && newest + settings.max_gap >= watermark);
            self.oldest_awaited = awaited.fold(read_to, UnixTime::min);
        }
        // The first to be heard may be uploads, by which the others' uploads must not be late. One
        // upload can move the time, but a second that follows it shows lateness.
        let objects: usize = time.partitions.iter().map(|partition| partition.objects.len()).sum();
        let first = time.used.stretches.first().map_or(read_to, |&(first, _)| first);
        let has_just_begun =
            objects < self.least_fleet || median_time(time) < first + settings.interval();
        Situation {
            time: read_to,
            is_backlog: self.is_backlog(),
            is_new_feed,
            may_lack_objects: has_just_begun || self.oldest_awaited < given_up,
            room: self.room,
        }
    }

    /// Whether the fleet has answered for the partitions that have no majority of their own. It can
    /// only while it is caught up, since nothing else relates the order of two partitions.
    fn has_fleet_reported(&mut self, time: &EventTime) -> bool {
        let partitions = || time.partitions.iter().zip(&self.bounds);
        let is_live = partitions().all(|(it, bound)| it.votes.voters == 0 || bound.is_caught_up());
        let is_needed =
            partitions().any(|(it, _)| it.votes.voters < 2 && !it.votes.have_answered(it.count));
        let is_asked = is_live && is_needed && self.fleet_reported.len() == time.partitions.len();
        if is_asked {
            let heard = time.partitions.iter().zip(&self.fleet_reported).map(|(it, &since)| {
                it.objects.values().filter(|it| it.vote > NEVER && it.voted_at > since).count()
            });
            let voters: usize = time.partitions.iter().map(|it| it.votes.voters).sum();
            if heard.sum::<usize>() <= (voters / 2).max(1) {
                return false;
            }
        }
        self.fleet_reported = time.partitions.iter().map(|partition| partition.count).collect();
        is_asked
    }
}

/// The median of the partitions' times, where each counts once for each of its voters.
fn median_time(time: &EventTime) -> UnixTime {
    let mut times: Vec<_> =
        time.partitions.iter().map(|it| (it.votes.time, it.votes.voters)).collect();
    times.sort_unstable();
    let voters: usize = times.iter().map(|&(_, voters)| voters).sum();
    let mut reached = 0;
    let median = times.into_iter().rev().find(|&(_, voters_here)| {
        reached += voters_here;
        reached > (voters / 2).max(1)
    });
    median.map_or(NEVER, |(time, _)| time)
}
