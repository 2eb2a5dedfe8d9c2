//! Compares each report of a partition with the partition's time, and moves that time.

use std::hash::BuildHasher;

use hashbrown::HashMap;

use super::elections::{doubt, take_early, take_in_step, take_late};
use super::object_clock::{Claim, Moment, ObjectClock, Standing, Vote};
use super::tolerances::{Age, FeedTime, Tolerances};
use super::used_times::UsedTimes;
use super::votes::Votes;
use crate::prefetch::prefetch;

/// Objects that fell silent are looked for this many times in the time that it takes to.
const SWEEPS_PER_SILENCE: i64 = 4;

/// The first objects have this many times [`Tolerances::lasting`] for their second report.
const LONGEST_OPENING: i64 = 3;

/// This many silent objects are remembered beyond the number of live ones, so that the fleet is
/// known again in the morning, and ids that never come back do not fill the memory.
const REMEMBERED_OBJECTS: usize = 4096;
/// An object that still reports, though none of its reports is used, is remembered for this many of
/// the partition's reports.
const REMEMBERED_REPORTS: u64 = 250_000;

/// A report, as far as time is concerned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::daemon) struct Sighting {
    /// A hash of the object's id.
    pub object: u64,
    pub time: i64,
    /// That of its message.
    pub timestamp: Option<i64>,
    /// Its place in the partition, counted from 1.
    pub number: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::daemon) enum Verdict {
    /// It is used. It was `behind` the partition's time by this much, or ahead if that is negative.
    InStep {
        behind: i64,
    },
    Late {
        behind: i64,
    },
    /// It would be late, but it only repeats the object's last fix.
    Repeat,
    /// It is far ahead, and only later reports can tell why.
    Early,
    /// It is far ahead, by a clock that is known to be wrong.
    WrongClock,
}

/// How far a partition has come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::daemon) enum Progress {
    Unknown,
    /// By a majority, or by a jump that enough objects vouched for.
    Agreed(i64),
    /// By one or two objects, which are all that it has.
    Few(i64),
}

impl Progress {
    pub fn time(self) -> Option<i64> {
        match self {
            Progress::Unknown => None,
            Progress::Agreed(time) | Progress::Few(time) => Some(time),
        }
    }
}

#[derive(Debug, Default)]
pub(in crate::daemon) struct PartitionTime {
    /// The objects that had a report used within the last [`Tolerances::silence`].
    pub live: HashMap<u64, ObjectClock>,
    /// Other objects, as far as they are remembered.
    pub absent: HashMap<u64, ObjectClock>,
    /// How many of those were left when the oldest were last forgotten.
    pub absent_kept: usize,
    pub votes: Votes,
    /// Where time last jumped to. Reports near it are in step before any has voted.
    pub landing: Option<i64>,
    /// Until the time gets here, objects vote without having been confirmed, as there was nobody
    /// to confirm them.
    pub open_until: i64,
    pub next_sweep: i64,
    pub used_times: UsedTimes,
    /// How many reports there have been, which is also the number of the latest.
    pub count: u64,
    /// The number of the last report that was in step and from a clock that is not doubted.
    pub last_in_step: u64,
    /// The number of the last report that was used or held, other than a repeat.
    pub last_kept: u64,
    /// Whether the last vote was sent well after its fix.
    pub votes_are_delayed: bool,
}

impl PartitionTime {
    pub fn new() -> Self {
        Self { open_until: i64::MIN, next_sweep: i64::MIN, ..Self::default() }
    }

    /// Goes on from a `time` and from some objects' latest times, which were found by other rules.
    pub fn carried_over(
        time: Option<i64>,
        objects: impl Iterator<Item = (u64, i64)>,
        feed: &FeedTime,
    ) -> Self {
        let mut this = Self::new();
        let present = time.unwrap_or(feed.watermark);
        for (object, time) in objects {
            this.count += 1;
            let (used, seen) = (this.count, this.count);
            let standing = Standing::Unconfirmed;
            let clock =
                ObjectClock { time, newest: time, used, seen, standing, ..ObjectClock::default() };
            if feed.tolerances.agree(time, present) {
                this.live.insert(object, ObjectClock { vote: Vote::Cast, ..clock });
            } else if time < present {
                this.absent.insert(object, clock);
            }
        }
        this.votes = Votes::restored(time, this.count, Default::default(), this.live.values());
        // They are only a few of the fleet, so the others vote as soon as they are heard.
        this.open_until = present + feed.tolerances.silence();
        this.last_in_step = this.count;
        this
    }

    pub fn progress(&self, tolerances: &Tolerances) -> Progress {
        let landed = self.landing.map(|time| time - tolerances.spread() + tolerances.lateness);
        match (self.votes.time.max(landed), self.votes.slowest_of_few()) {
            (agreed, Some(time)) if Some(time) > agreed => Progress::Few(time),
            (Some(time), _) => Progress::Agreed(time),
            (None, _) => Progress::Unknown,
        }
    }

    /// The best guess at what time it is, or about `i64::MIN` if there is none.
    pub fn present(&self, feed: &FeedTime) -> i64 {
        let own = self.votes.time.max(self.landing).max(self.votes.slowest_of_few());
        own.unwrap_or(i64::MIN).max(feed.watermark + feed.tolerances.lateness)
    }

    /// A report from before this time is late.
    pub fn earliest_usable(&self, feed: &FeedTime) -> i64 {
        let by_votes = self.votes.time.map(|time| time - feed.tolerances.lateness);
        let by_landing = self.landing.map(|time| time - feed.tolerances.spread());
        by_votes.max(by_landing).unwrap_or(i64::MIN).max(feed.watermark)
    }

    pub fn object(&self, object: u64) -> Option<&ObjectClock> {
        self.live.get(&object).or_else(|| self.absent.get(&object))
    }

    #[inline]
    pub fn prefetch(&self, object: u64) {
        // Comparing the key would be the very wait that this avoids.
        let hash = self.live.hasher().hash_one(object);
        if let Some((key, _)) = self.live.raw_entry().from_hash(hash, |_| true) {
            prefetch(std::slice::from_ref(key), 2);
        }
    }

    pub fn objects(&self) -> impl Iterator<Item = (u64, &ObjectClock)> {
        self.live.iter().chain(&self.absent).map(|(&object, clock)| (object, clock))
    }

    /// Whether the report's timestamp shows that it is right, and that it is the voters who are
    /// behind. A producer that copies the time into the timestamp shows no such thing.
    pub fn outranks_voters(&self, report: &Sighting, feed: &FeedTime) -> bool {
        self.votes_are_delayed && feed.tolerances.age(report.time, report.timestamp) == Age::Fresh
    }

    /// Whether a report is ahead only because there are too few voters for a majority, and one of
    /// them has just sent an old report.
    pub fn has_slipped_behind(&self, report: &Sighting, tolerances: &Tolerances) -> bool {
        self.votes.are_few() && self.used_times.contains(report.time - tolerances.max_gap)
    }

    /// Whether a held report would be late only because later ones were used while it waited.
    pub fn has_overtaken(&self, report: &Sighting, feed: &FeedTime) -> bool {
        report.number < self.last_in_step
            && (feed.watermark..self.earliest_usable(feed)).contains(&report.time)
            && feed.tolerances.agree(report.time, self.present(feed))
    }

    /// Whether its timestamp speaks against it, or its clock's last reports were dropped.
    pub fn is_disproved(&self, report: &Sighting, feed: &FeedTime) -> bool {
        let was_dropped = |clock: &ObjectClock| {
            clock.standing == Standing::Doubted
                && clock.excursion.as_ref().is_some_and(|excursion| excursion.was_dropped)
        };
        feed.refutes(feed.tolerances.age(report.time, report.timestamp))
            || self.object(report.object).is_some_and(was_dropped)
    }

    /// A held report is judged again, under its old number, when time has jumped.
    pub fn judge(&mut self, report: &Sighting, feed: &FeedTime) -> Verdict {
        self.sweep(feed);
        let tolerances = &feed.tolerances;
        let Sighting { object, time, timestamp, number } = *report;
        let (present, earliest) = (self.present(feed), self.earliest_usable(feed));
        let behind = earliest.saturating_add(tolerances.lateness).saturating_sub(time);
        let age = tolerances.age(time, timestamp);
        let moment = Moment {
            report: Claim { time, number },
            present,
            is_refuted: feed.refutes(age),
            outranks_voters: self.outranks_voters(report, feed),
            tolerances,
        };
        let (clock, is_live) = match self.live.get_mut(&object) {
            Some(clock) => (clock, true),
            None => (self.absent.entry(object).or_default(), false),
        };
        if time < earliest && number <= clock.seen {
            // It was taken for early when it came, and must not pass for a repeat of itself.
            clock.excursion.take_if(|excursion| !excursion.was_dropped);
        }
        clock.seen = clock.seen.max(number);
        if time < earliest && clock.repeats(time) {
            return Verdict::Repeat;
        }
        clock.age = age;
        if time < earliest {
            take_late(clock, &moment, &mut self.votes);
            return Verdict::Late { behind };
        }
        if !clock.is_in_step(&moment) {
            if !take_early(clock, &moment, &mut self.votes) {
                return Verdict::WrongClock;
            }
            self.last_kept = self.last_kept.max(number);
            return Verdict::Early;
        }

        self.used_times.add(time, tolerances.spread());
        // A device that repeats its last fix says nothing about the time.
        if time == clock.time {
            return Verdict::InStep { behind };
        }
        if self.votes.voters() + self.votes.away() == 0 {
            self.open_until = present + tolerances.lasting();
        }
        clock.newest = if is_live { clock.newest.max(time) } else { time };
        take_in_step(clock, &moment, present < self.open_until, &mut self.votes);
        self.last_kept = self.last_kept.max(number);
        if clock.is_credible(feed) {
            self.last_in_step = self.last_in_step.max(number);
        }
        if clock.vote == Vote::Cast {
            self.votes_are_delayed = timestamp
                .is_some_and(|sent| sent.saturating_sub(time) > tolerances.harmless_lead());
            if self.open_until > i64::MIN
                && time - clock.claim.time > LONGEST_OPENING * tolerances.lasting()
            {
                self.close_opening();
            }
        }
        self.votes.tally(number);
        if !is_live && let Some(clock) = self.absent.remove(&object) {
            self.live.insert(object, clock);
        }
        Verdict::InStep { behind }
    }

    /// Those that have still reported only once were a burst, and must not hold time back.
    fn close_opening(&mut self) {
        self.open_until = i64::MIN;
        let once = self.live.values_mut().filter(|clock| clock.standing == Standing::New);
        once.for_each(|clock| self.votes.withdraw(clock));
    }

    /// Notes that a held report was used without being judged again.
    pub fn note_used(&mut self, time: i64, tolerances: &Tolerances) {
        self.used_times.add(time, tolerances.spread());
    }

    /// Notes that a held report was dropped, because the others went on at an earlier time.
    pub fn refute(&mut self, report: &Sighting) {
        let clock = self.live.get_mut(&report.object);
        // One that has been in step since had only a glitch.
        let clock = clock.or_else(|| self.absent.get_mut(&report.object));
        if let Some(clock) = clock.filter(|clock| clock.used < report.number) {
            doubt(clock, &mut self.votes);
            clock.excursion.iter_mut().for_each(|excursion| excursion.was_dropped = true);
        }
    }

    /// Takes `time` for the present, after a silence or at the start.
    pub fn jump(&mut self, time: i64) {
        self.landing = self.landing.max(Some(time));
    }

    /// Believes the objects that have long been reporting times near `time`. Returns whether there
    /// are any.
    pub fn believe(&mut self, time: i64, tolerances: &Tolerances) -> bool {
        let mut are_any = false;
        for clock in self.live.values_mut().chain(self.absent.values_mut()) {
            if clock
                .lasting_excursion(tolerances)
                .is_some_and(|it| tolerances.agree(it.latest, time))
            {
                (clock.standing, clock.claim) = (Standing::Confirmed, Claim::NONE);
                clock.excursion = None;
                are_any = true;
            }
        }
        are_any
    }

    /// Goes back to `time`, and doubts the objects that had led time astray.
    pub fn rewind(&mut self, time: i64, tolerances: &Tolerances) {
        for (object, mut clock) in self.live.drain() {
            if clock.vote != Vote::None && clock.time > time + tolerances.harmless_lead() {
                (clock.standing, clock.claim) = (Standing::Doubted, Claim::NONE);
            }
            clock.vote = Vote::None;
            self.absent.insert(object, clock);
        }
        self.believe(time, tolerances);
        self.votes = Votes::default();
        (self.landing, self.open_until, self.next_sweep) = (Some(time), i64::MIN, i64::MIN);
    }

    /// Takes the vote from objects that have fallen silent, and forgets those that are long gone.
    #[inline]
    pub fn sweep(&mut self, feed: &FeedTime) {
        let present = self.present(feed);
        if present >= self.next_sweep {
            self.retire_silent(present, &feed.tolerances);
        }
        if self.absent.len() > 2 * self.absent_kept.max(REMEMBERED_OBJECTS) {
            self.forget_oldest();
        }
    }

    fn retire_silent(&mut self, present: i64, tolerances: &Tolerances) {
        self.next_sweep = present + tolerances.silence() / SWEEPS_PER_SILENCE;
        let oldest_live = present.saturating_sub(tolerances.silence());
        for (object, mut clock) in self.live.extract_if(|_, clock| clock.newest < oldest_live) {
            self.votes.withdraw(&mut clock);
            if clock.standing == Standing::Doubted {
                clock.claim = Claim::NONE;
            }
            self.absent.insert(object, clock);
        }
    }

    fn forget_oldest(&mut self) {
        let mut seen: Vec<_> = self.absent.values().map(|clock| clock.seen).collect();
        let surplus = seen.len().saturating_sub(REMEMBERED_OBJECTS + self.live.len());
        let oldest_silent = *seen.select_nth_unstable(surplus).1;
        let oldest_unused = self.count.saturating_sub(REMEMBERED_REPORTS);
        self.absent.retain(|_, clock| {
            clock.seen >= oldest_silent || (clock.seen > clock.used && clock.seen >= oldest_unused)
        });
        self.absent_kept = self.absent.len();
    }
}
