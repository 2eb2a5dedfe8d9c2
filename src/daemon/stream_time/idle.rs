//! Finds out which of a partition's reports are old by the wall clock.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::daemon::event_time::Tolerances;

/// A partition that was at its end counts as caught up for this long, since a busy one is at its
/// end only now and then.
const CAUGHT_UP_FOR: Duration = Duration::from_secs(3);

/// The count of reports is noted this many times in `idle_after`, which is precise enough for a
/// timeout.
const SAMPLES_PER_TIMEOUT: u32 = 16;

#[derive(Clone, Copy)]
pub(in crate::daemon) struct WallClock {
    pub instant: Instant,
    /// Milliseconds since the Unix epoch.
    pub time: i64,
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

#[derive(Default)]
pub(super) struct IdleTimer {
    /// The partition's count of reports at recent moments, the oldest first.
    counts: VecDeque<(Instant, u64)>,
    /// The two moments of the last [`ReadPosition::CaughtUp`], while that still counts.
    caught_up: Option<(Instant, Instant)>,
    /// Reports up to this number are at least `idle_after` old. It is `None` unless the partition is
    /// caught up and the brokers have answered all that time, since only then is a silence real.
    pub old: Option<u64>,
}

impl IdleTimer {
    pub fn update(&mut self, count: u64, position: ReadPosition, timeout: Duration, now: Instant) {
        if self.counts.back().is_none_or(|&(at, _)| now - at >= timeout / SAMPLES_PER_TIMEOUT) {
            self.counts.push_back((now, count));
        }
        if let ReadPosition::CaughtUp { as_of, answering_since } = position {
            self.caught_up = Some((as_of, answering_since));
        }
        self.caught_up = self.caught_up.filter(|&(as_of, _)| now - as_of < CAUGHT_UP_FOR);
        let as_of = self.caught_up.map_or(now, |(as_of, _)| as_of);
        let is_old = |at: Instant| as_of.saturating_duration_since(at) >= timeout;
        while self.counts.get(1).is_some_and(|&(at, _)| is_old(at)) {
            self.counts.pop_front();
        }
        let oldest = self.counts.front().filter(|&&(at, _)| is_old(at)).map(|&(_, count)| count);
        self.old = oldest.filter(|_| self.caught_up.is_some_and(|(_, since)| is_old(since)));
    }

    pub fn start_again(&mut self) {
        (self.counts, self.old) = (VecDeque::new(), None);
    }

    pub fn is_caught_up(&self) -> bool {
        self.caught_up.is_some()
    }

    /// How long the partition is known to have had nothing new after `last_report`.
    pub fn silence(&self, last_report: Instant) -> Duration {
        self.caught_up.map_or(Duration::ZERO, |(as_of, answering_since)| {
            as_of.saturating_duration_since(answering_since.max(last_report))
        })
    }
}

/// How long the fleet's time usually stands still. A fleet that reports all at once, every minute,
/// is idle most of the time, and has not gone to sleep for that.
pub(super) struct Rhythm {
    /// When its time last changed, and to what.
    last: (Instant, i64),
    /// The longest wait in this period of time and in the one before, and when this began.
    longest: [Duration; 2],
    period_began: Instant,
}

impl Rhythm {
    pub fn new(now: Instant) -> Self {
        Self { last: (now, i64::MIN), longest: [Duration::ZERO; 2], period_began: now }
    }

    pub fn update(&mut self, time: i64, tolerances: &Tolerances, now: Instant) {
        if time == self.last.1 {
            return;
        }
        let silence = duration(tolerances.silence());
        if now - self.period_began > silence {
            (self.longest, self.period_began) = ([Duration::ZERO, self.longest[0]], now);
        }
        let (since, _) = std::mem::replace(&mut self.last, (now, time));
        // One long pause must not pass for the rhythm, so that grows only step by step.
        let most = (2 * self.usual_wait()).max(duration(tolerances.lasting()));
        if now - since <= silence {
            self.longest[0] = self.longest[0].max(most.min(now - since));
        }
    }

    fn usual_wait(&self) -> Duration {
        self.longest[0].max(self.longest[1])
    }

    pub fn time(&self) -> i64 {
        self.last.1
    }

    pub fn wait(&self, now: Instant) -> Duration {
        now - self.last.0
    }

    pub fn is_overdue(&self, now: Instant) -> bool {
        self.wait(now) > 2 * self.usual_wait()
    }
}

/// A stretch of event time, as one of the wall clock.
pub(super) fn duration(milliseconds: i64) -> Duration {
    Duration::from_millis(milliseconds.unsigned_abs())
}
