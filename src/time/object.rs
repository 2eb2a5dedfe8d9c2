//! What is known of one object's clock.

use super::report::Stamp;
use super::settings::{NEVER, TimeSettings};
use super::votes::Votes;
use crate::support::time::{Millis, UnixTime};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Trust {
    /// It is new, or its time has just leapt.
    Unchecked,
    /// The others have since reached a time that it reported.
    Right,
    /// The others went on at another time.
    Wrong,
}

/// The times of an unbroken series of an object's reports that were dropped.
#[derive(Clone, Copy, Debug)]
pub(super) struct Dropped {
    pub first: UnixTime,
    pub last: UnixTime,
    /// The partition's time at the last of them.
    pub at: UnixTime,
}

#[derive(Clone, Debug)]
pub(super) struct Object {
    /// The time of its newest report that was used, and how far that moved last.
    pub newest: UnixTime,
    pub step: u32,
    /// [`NEVER`] while it has none.
    pub vote: UnixTime,
    /// The number of the report that last cast it.
    pub voted_at: u64,
    /// The time and the number of a report that is yet to be compared with what the others report.
    pub to_check: (UnixTime, u64),
    pub trust: Trust,
    /// Whether it has ever been found right.
    pub is_known: bool,
    /// Boxed, because few objects have one and every report reads this struct.
    pub dropped: Option<Box<Dropped>>,
}

impl Object {
    pub const NEW: Self = Self {
        newest: NEVER,
        step: 0,
        vote: NEVER,
        voted_at: 0,
        to_check: (NEVER, 0),
        trust: Trust::Unchecked,
        is_known: false,
        dropped: None,
    };

    /// Takes its newest report, at the `capped` time. The others have `reached` some time.
    #[inline]
    pub fn advance(
        &mut self,
        stamp: &Stamp,
        capped: UnixTime,
        reached: UnixTime,
        votes: &mut Votes,
        settings: &TimeSettings,
    ) {
        let step = stamp.time - std::mem::replace(&mut self.newest, stamp.time);
        let usual = std::mem::replace(&mut self.step, step.0.try_into().unwrap_or(u32::MAX));
        let has_leapt =
            step > settings.silence().min(2 * Millis(usual.into()) + settings.harmless_lead());
        let ((time, number), next) = (self.to_check, (capped, stamp.number));
        let is_answered = votes.have_answered(number);
        if has_leapt {
            self.to_check = next;
            self.trust = if self.trust == Trust::Wrong { Trust::Wrong } else { Trust::Unchecked };
        } else if time
            <= reached + if is_answered { settings.harmless_lead() } else { Millis::ZERO }
        {
            (self.to_check, self.trust, self.is_known) = (next, Trust::Right, true);
        } else if is_answered {
            self.to_check = next;
            self.distrust(votes);
        }
        if self.trust == Trust::Right || self.vote > NEVER {
            votes.change(&mut self.vote, capped);
            votes.tally();
            votes.count_in_round(std::mem::replace(&mut self.voted_at, stamp.number), stamp.number);
        }
    }

    /// Whether the others have gone on at an earlier time than it reported, which is `present`.
    pub fn is_wrong(&self, present: UnixTime, votes: &Votes, settings: &TimeSettings) -> bool {
        let (time, number) = self.to_check;
        self.trust == Trust::Wrong
            || (votes.have_answered(number) && time > present + settings.harmless_lead())
    }

    pub fn distrust(&mut self, votes: &mut Votes) {
        self.trust = Trust::Wrong;
        votes.change(&mut self.vote, NEVER);
    }

    /// Whether a report with this time repeats its last fix.
    pub fn repeats(&self, time: UnixTime) -> bool {
        time == self.newest || self.dropped.as_ref().is_some_and(|dropped| dropped.last == time)
    }

    pub fn continues_dropped(&self, time: UnixTime, settings: &TimeSettings) -> bool {
        self.dropped.as_ref().is_some_and(|dropped| settings.agree(dropped.last, time))
    }

    /// Notes a report that was dropped when the partition's time was `at`.
    pub fn note_dropped(&mut self, time: UnixTime, at: UnixTime, settings: &TimeSettings) {
        let is_continued = self.continues_dropped(time, settings);
        let new = Dropped { first: time, last: time, at };
        let dropped = self.dropped.get_or_insert_with(|| Box::new(new));
        **dropped = if is_continued { Dropped { first: dropped.first, ..new } } else { new };
    }
}
