//! Where one partition stands: whether its objects are silent, and how far it lets time go.

use super::held_groups::{HeldGroup, HeldGroups};
use super::idle::{IdleTimer, ReadPosition};
use crate::daemon::admission::InputPartition;
use crate::daemon::event_time::{FeedTime, Progress};

/// A partition's objects also count as silent once this many reports in a row, and two more for
/// each of those objects, were not in step. A backfill never pauses, so the wall clock cannot tell.
const SILENT_REPORTS: u64 = 10_000;

/// How far one partition lets the stream's time go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::daemon) enum TimeBound {
    /// Too few objects have reported, so time cannot move at all.
    Unknown,
    /// The partition's time.
    Majority(i64),
    /// There is no majority, or it is silent. This is the time of the slowest object that is not.
    Minority(i64),
    /// All are silent, and the held reports go on at this time.
    Waiting(i64),
    /// The partition is at its end and quiet, and holds nothing back.
    Idle,
}

impl TimeBound {
    pub fn time(self) -> i64 {
        match self {
            TimeBound::Unknown => i64::MIN,
            TimeBound::Majority(time) | TimeBound::Minority(time) | TimeBound::Waiting(time) => {
                time
            }
            TimeBound::Idle => i64::MAX,
        }
    }
}

/// Which of a partition's reports have not come for longer than a fleet takes to report again.
#[derive(Clone, Copy)]
pub(super) struct Stopped {
    pub in_step: bool,
    /// Neither those nor any that are held.
    pub altogether: bool,
}

pub(super) struct Standpoint<'a> {
    pub input: &'a InputPartition,
    pub position: ReadPosition,
    pub timer: &'a IdleTimer,
    pub held: &'a HeldGroups,
    pub stopped: Stopped,
    /// The group of held reports that comes next, once [`Self::conclude`] has been called.
    pub leader: Option<&'a HeldGroup>,
    pub bound: TimeBound,
}

impl<'a> Standpoint<'a> {
    pub fn new(
        input: &'a InputPartition,
        position: ReadPosition,
        timer: &'a IdleTimer,
        held: &'a HeldGroups,
        stopped: Stopped,
    ) -> Self {
        let bound = TimeBound::Unknown;
        Self { input, position, timer, held, stopped, leader: None, bound }
    }

    /// Whether its held reports could matter to time, which it takes work to find out.
    pub fn may_wait(input: &InputPartition, position: ReadPosition) -> bool {
        !matches!(position, ReadPosition::Behind) || has_read_far(input)
    }

    pub fn is_waiting(&self) -> bool {
        matches!(self.bound, TimeBound::Waiting(_))
    }

    pub fn is_at_end(&self) -> bool {
        !matches!(self.position, ReadPosition::Behind)
    }

    /// Whether it is at its end, and no report after the one with this number is recent.
    fn is_quiet_after(&self, number: u64) -> bool {
        match self.position {
            ReadPosition::Behind => false,
            ReadPosition::CaughtUp { .. } => self.timer.old >= Some(number),
            ReadPosition::Finished => true,
        }
    }

    /// Whether it is at its end, and no report has been used or held lately.
    pub fn is_quiet(&self) -> bool {
        self.is_quiet_after(self.input.clock.last_kept)
    }

    /// Whether waiting would bring no more to decide on the held reports by.
    pub fn is_final(&self) -> bool {
        self.stopped.altogether
            || matches!(self.position, ReadPosition::Finished)
            || self.input.held.is_full()
    }

    /// Whether it has been read far beyond its last report that was in step, and more would only
    /// fill the memory.
    pub fn has_looked_ahead(&self, feed: &FeedTime) -> bool {
        has_read_far(self.input) && (self.is_led(feed) || self.input.held.is_full())
    }

    /// Whether it has a leader that the objects which have reported only once do not outnumber.
    /// Those may be the fleet, and merely slower.
    fn is_led(&self, feed: &FeedTime) -> bool {
        let once = self.held.witnesses.len() - self.held.going_on;
        self.leader.is_some_and(|leader| {
            leader.objects() >= once || leader.span() >= feed.tolerances.silence()
        })
    }

    /// Whether its objects have stopped reporting at its present time.
    pub fn is_silent(&self, feed: &FeedTime) -> bool {
        let votes = &self.input.clock.votes;
        let is_fresh = || self.held.witnesses.values().any(|witness| witness.fresh.is_some());
        let has_moved_on = || {
            self.is_at_end()
                && votes.are_most_away()
                && (self.leader)
                    .is_some_and(|leader| leader.span() >= feed.tolerances.lasting() || is_fresh())
        };
        self.is_quiet_after(self.input.clock.last_in_step)
            || self.has_looked_ahead(feed)
            || has_moved_on()
    }

    /// Whether it is at its end, and has no objects that could still report at an earlier time.
    pub fn is_vacant(&self) -> bool {
        let votes = &self.input.clock.votes;
        self.is_at_end() && votes.voters() == 0 && !votes.are_most_away()
    }

    /// Whether reports still come that are used or held, or are waiting to be read.
    pub fn is_heard(&self) -> bool {
        !self.stopped.altogether
    }

    /// Where its held reports go on, if that is clear.
    pub fn next_time(&self) -> Option<i64> {
        let lone = self.held.earliest.filter(|_| self.held.groups.is_empty() && self.is_quiet());
        self.leader.map(|leader| leader.first_time).or(lone)
    }

    pub fn conclude(&mut self, leader: Option<&'a HeldGroup>, feed: &FeedTime) {
        self.leader = leader;
        let own = match self.input.clock.progress(&feed.tolerances) {
            Progress::Unknown => TimeBound::Unknown,
            Progress::Agreed(time) => TimeBound::Majority(time),
            Progress::Few(time) => TimeBound::Minority(time),
        };
        self.bound = if self.is_silent(feed) {
            match self.next_time().or(self.held.earliest) {
                Some(time) => TimeBound::Waiting(time),
                None if self.is_at_end() => TimeBound::Idle,
                None => own,
            }
        } else {
            match self.slowest_still_heard(feed) {
                Some(time) => TimeBound::Minority(time.max(own.time())),
                None => own,
            }
        };
    }

    /// If no majority has moved the time lately, that of the slowest object which has reported.
    fn slowest_still_heard(&self, feed: &FeedTime) -> Option<i64> {
        let clock = &self.input.clock;
        let old = self.timer.old.filter(|&old| clock.votes.moved_by <= old)?;
        let heard = clock.live.values().filter(|clock| clock.used > old && clock.is_credible(feed));
        heard.map(|clock| clock.time).filter(|&time| time >= feed.watermark).min()
    }
}

fn has_read_far(input: &InputPartition) -> bool {
    let clock = &input.clock;
    clock.count - clock.last_in_step >= SILENT_REPORTS + 2 * clock.live.len() as u64
}
