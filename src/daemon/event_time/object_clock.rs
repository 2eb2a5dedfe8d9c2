//! What is known about one object's clock. A report's *number* is its place in its partition,
//! counted from 1.

use super::tolerances::{Age, FeedTime, Tolerances};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::daemon) enum Standing {
    /// At most one report was used. Anyone can send that many.
    New,
    Unconfirmed,
    /// The other objects have since reached a time that it reported.
    Confirmed,
    /// The other objects went on at another time.
    Doubted,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::daemon) enum Vote {
    None,
    /// It counts toward the size of a majority, but cannot move time yet.
    Abstains,
    Cast,
    /// It had a vote, but its last report was far from the partition's time.
    Away,
}

impl Vote {
    pub fn is_present(self) -> bool {
        matches!(self, Vote::Abstains | Vote::Cast)
    }
}

/// A time that the object reported, to be compared with what the others report afterwards.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::daemon) struct Claim {
    pub time: i64,
    pub number: u64,
}

/// A report, and how things stand in its partition when it comes.
pub(super) struct Moment<'a> {
    pub report: Claim,
    pub present: i64,
    /// Its message's timestamp shows that it is wrong.
    pub is_refuted: bool,
    /// Its message's timestamp shows that it is right, and that the voters are behind.
    pub outranks_voters: bool,
    pub tolerances: &'a Tolerances,
}

/// An unbroken series of an object's reports that were not taken as the partition's time: late
/// ones, ones from the future, and those of a doubted clock.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::daemon) struct Excursion {
    pub first: Claim,
    pub latest: i64,
    /// The partition's time when the last of them came.
    pub seen_at: i64,
    pub was_dropped: bool,
}

impl Excursion {
    pub fn is_lasting(&self, tolerances: &Tolerances) -> bool {
        self.latest - self.first.time >= tolerances.lasting()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::daemon) struct ObjectClock {
    /// The time of the last report that was used, or `i64::MIN`. It is also the object's vote.
    pub time: i64,
    /// The latest time among those reports.
    pub newest: i64,
    /// How far `time` moved last, in milliseconds.
    pub step: u32,
    /// The number of the report that set `time`.
    pub used: u64,
    /// The number of its last report of any kind.
    pub seen: u64,
    /// Its number is 0 if there is none.
    pub claim: Claim,
    pub standing: Standing,
    pub vote: Vote,
    /// That of its last report.
    pub age: Age,
    /// Boxed, because few objects have one and every report reads this struct.
    pub excursion: Option<Box<Excursion>>,
}

impl Claim {
    pub const NONE: Claim = Claim { time: 0, number: 0 };
}

impl Default for ObjectClock {
    fn default() -> Self {
        Self {
            time: i64::MIN,
            newest: i64::MIN,
            step: 0,
            used: 0,
            seen: 0,
            claim: Claim::NONE,
            standing: Standing::New,
            vote: Vote::None,
            age: Age::Old,
            excursion: None,
        }
    }
}

impl ObjectClock {
    /// Whether neither the other objects nor its messages' timestamps speak against it.
    pub fn is_credible(&self, feed: &FeedTime) -> bool {
        self.standing != Standing::Doubted && !feed.refutes(self.age)
    }

    /// Whether its last used time agrees with that message's timestamp, and is not after `now`.
    pub fn is_fresh(&self, now: i64) -> bool {
        self.age == Age::Fresh && self.seen == self.used && self.time <= now
    }

    /// Whether a report with this time repeats the object's last fix.
    pub(super) fn repeats(&self, time: i64) -> bool {
        time == self.time
            || time == self.newest
            || self.excursion.as_ref().is_some_and(|excursion| excursion.latest == time)
    }

    /// Whether a report is near enough to the present to be used at once.
    pub(super) fn is_in_step(&self, moment: &Moment<'_>) -> bool {
        let &Moment { report: Claim { time, .. }, present, is_refuted, tolerances, .. } = moment;
        // Collars that report once an hour are always far ahead of the median.
        let continues_track = || {
            self.standing != Standing::Doubted
                && !is_refuted
                && time <= self.newest + tolerances.max_gap
                && time <= present + tolerances.spread()
        };
        time <= present + tolerances.max_lead() || continues_track()
    }

    /// Updates its standing at a report that is in step. `is_answered` says whether the voters have
    /// answered its claim.
    pub(super) fn review(&mut self, moment: &Moment<'_>, is_answered: bool, can_be_outvoted: bool) {
        let &Moment { report, present, outranks_voters, tolerances, .. } = moment;
        let latest_right =
            if outranks_voters { i64::MAX } else { present + tolerances.harmless_lead() };
        // A clock that is behind may come into step by a mere pause, so that proves nothing.
        let is_corrected = self.standing == Standing::Doubted
            && (self.excursion.as_ref())
                .is_some_and(|excursion| report.time < excursion.latest - tolerances.spread());
        if is_corrected || (self.standing == Standing::New && self.used > 0) {
            self.standing = Standing::Unconfirmed;
        }
        let step = report.time.saturating_sub(self.time).clamp(0, u32::MAX.into()) as u32;
        let usual = 2 * i64::from(std::mem::replace(&mut self.step, step));
        if self.standing == Standing::Confirmed
            && i64::from(step) > usual + tolerances.harmless_lead()
        {
            // It was silent for a while, or its clock has just leapt.
            (self.standing, self.claim) = (Standing::Unconfirmed, Claim::NONE);
        }
        if self.claim == Claim::NONE {
            self.claim = report;
        } else if is_answered {
            if std::mem::replace(&mut self.claim, report).time > latest_right {
                self.standing = if can_be_outvoted { Standing::Doubted } else { self.standing };
            } else if report.time - i64::from(step) <= latest_right {
                self.standing = Standing::Confirmed;
            }
        }
    }

    pub fn lasting_excursion(&self, tolerances: &Tolerances) -> Option<&Excursion> {
        self.excursion.as_deref().filter(|excursion| excursion.is_lasting(tolerances))
    }

    /// Adds a report to its excursion, or begins another.
    pub(super) fn stray(&mut self, moment: &Moment<'_>) -> &mut Excursion {
        let &Moment { report, present: seen_at, tolerances, .. } = moment;
        let new = Excursion { first: report, latest: report.time, seen_at, was_dropped: false };
        let excursion = self.excursion.get_or_insert_with(|| Box::new(new.clone()));
        if tolerances.agree(excursion.latest, report.time) {
            (excursion.latest, excursion.seen_at) = (excursion.latest.max(report.time), seen_at);
        } else {
            **excursion = new;
        }
        excursion
    }
}
