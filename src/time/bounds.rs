//! The earliest time that a partition may still bring.
//!
//! That is the time of its majority, or else the earliest of its recent reports. Recent is the last
//! `idle_after` once the partition is read to its end, and a number of reports while it has a backlog.

use crate::support::time::UnixTime;
use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::partition::{Earliest, Partition, Rules};
use super::settings::NEVER;

/// A partition that was at its end counts as caught up for this long, since a busy one is at its
/// end only now and then.
const CAUGHT_UP_FOR: Duration = Duration::from_secs(3);

/// A backlog has no pauses to wait out, so this many reports are looked at for one at the old time.
const LOOK_AHEAD: u64 = 10_000;

/// Recent reports are summed up in about this many parts, which is precise enough for a timeout.
const PARTS: u32 = 16;

/// How much of a partition has been read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ReadPosition {
    Behind,
    /// All that the broker had at `as_of` has been read.
    CaughtUp {
        as_of: Instant,
        answering_since: Instant,
    },
    /// There is nothing to wait for: the input has ended, or is handed over in whole batches.
    Finished,
}

/// Some successive reports.
struct Part {
    /// When the first and the last of them were read, and the partition's count before them.
    first: Instant,
    last: Instant,
    count_before: u64,
    earliest: Earliest,
}

pub(super) struct Bound {
    /// [`NEVER`] if nothing is known, and `UnixTime::MAX` if the partition is idle.
    pub time: UnixTime,
    pub position: ReadPosition,
    /// Whether `time` takes in all recent reports.
    pub has_looked_ahead: bool,
    parts: VecDeque<Part>,
    count: u64,
    /// When a report was last used or held.
    pub last_report: Instant,
}

impl Bound {
    pub fn new(count: u64, now: Instant) -> Self {
        let (position, parts) = (ReadPosition::Behind, VecDeque::new());
        Self { time: NEVER, position, has_looked_ahead: false, parts, count, last_report: now }
    }

    pub fn is_caught_up(&self) -> bool {
        matches!(self.position, ReadPosition::CaughtUp { .. })
    }

    /// How long it is known to have had nothing new after `since`.
    pub fn silence(&self, since: Instant) -> Duration {
        match self.position {
            ReadPosition::CaughtUp { as_of, answering_since } => {
                as_of.saturating_duration_since(since.max(answering_since))
            }
            ReadPosition::Behind | ReadPosition::Finished => Duration::ZERO,
        }
    }

    /// Takes the partition's news.
    pub fn watch(
        &mut self,
        partition: &mut Partition,
        position: ReadPosition,
        timeout: Duration,
        now: Instant,
    ) {
        let was_at_end = matches!(self.position, ReadPosition::CaughtUp { as_of, .. } if now - as_of < CAUGHT_UP_FOR);
        if position != ReadPosition::Behind || !was_at_end {
            self.position = position;
        }
        // In a backlog, a wrong clock may happen to give the time at which it is read.
        if !self.is_caught_up() {
            partition.confirmed = NEVER;
        }
        let earliest = std::mem::replace(&mut partition.news, Earliest::NONE);
        let count_before = std::mem::replace(&mut self.count, partition.count);
        if earliest.any < UnixTime::MAX {
            self.last_report = now;
            let is_open = |part: &&mut Part| {
                now - part.first < timeout / PARTS
                    && count_before - part.count_before < LOOK_AHEAD / u64::from(PARTS)
            };
            match self.parts.back_mut().filter(is_open) {
                Some(part) => (part.last, part.earliest) = (now, part.earliest.and(earliest)),
                None => {
                    self.parts.push_back(Part { first: now, last: now, count_before, earliest })
                }
            }
        }
        // A backlog is read too quickly for its parts to age, and needs none beyond the look-ahead.
        let is_old = |part: &Part| {
            self.position == ReadPosition::Behind || self.silence(part.last) >= timeout
        };
        let spare = self.parts.iter().zip(self.parts.iter().skip(1));
        let spare = spare.take_while(|(part, next)| {
            is_old(part) && self.count - next.count_before >= LOOK_AHEAD
        });
        self.parts.drain(..spare.count());
    }

    /// Works out `time`. The whole feed has been flowing since `resumed`.
    pub fn update(
        &mut self,
        partition: &Partition,
        rules: &Rules,
        timeout: Duration,
        resumed: Instant,
    ) {
        let earliest_since = |is_recent: &dyn Fn(&Part) -> bool| {
            let recent = self.parts.iter().rev().take_while(|part| is_recent(part));
            recent.fold(Earliest::NONE, |all, part| all.and(part.earliest))
        };
        let earliest = match self.position {
            ReadPosition::Finished => Some(UnixTime::MAX),
            ReadPosition::CaughtUp { .. } => (self.silence(resumed) >= timeout)
                .then(|| earliest_since(&|part| self.silence(part.last) < timeout).used),
            ReadPosition::Behind => {
                let Earliest { trusted, any, .. } = earliest_since(&|_| true);
                let earliest = if trusted < UnixTime::MAX { trusted } else { any };
                let is_full =
                    self.parts.front().is_some_and(|it| self.count - it.count_before >= LOOK_AHEAD);
                // Reports that were held and then dropped say nothing.
                let are_kept = earliest <= partition.ceiling(rules) || !partition.held.is_empty();
                (is_full && are_kept).then_some(earliest)
            }
        };
        self.has_looked_ahead = earliest.is_some();
        self.time = partition.votes.time.max(earliest.unwrap_or(NEVER));
    }
}
