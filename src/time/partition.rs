//! Uses, holds or drops each report of one partition.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use hashbrown::HashMap;

use super::object::{Object, Trust};
use super::report::{Arrival, Held, Stamp, Verdict};
use super::settings::{Marks, NEVER, TimeSettings};
use super::votes::Votes;
use crate::support::prefetch::prefetch;
use crate::support::time::{Millis, UnixTime};

/// Bounds the memory, and the size of a snapshot, when nothing decides on the held reports. A large
/// fleet must be able to report several times within it.
pub(super) const MOST_HELD: usize = 250_000;

/// The first two objects to report may both have wrong clocks, so it takes three to make a report late.
const LEAST_VOTERS: usize = 3;

/// Silent objects are looked for this many times in the time that it takes to fall silent.
const SWEEPS_PER_SILENCE: i64 = 4;
/// This many objects that are gone are remembered beyond the number of others, so that the fleet is
/// known again in the morning, and ids that never come back do not fill the memory.
const REMEMBERED_OBJECTS: usize = 4096;

/// What the verdicts in all partitions go by.
#[derive(Clone, Copy)]
pub(super) struct Rules {
    pub settings: TimeSettings,
    pub marks: Marks,
    /// The first time that the fleet vouched for.
    pub began: UnixTime,
}

/// The earliest times among some reports.
#[derive(Clone, Copy)]
pub(super) struct Earliest {
    /// Of those that were used, and are not far behind the present.
    pub used: UnixTime,
    /// Of those that were used or held, from clocks that may be right, and from any.
    pub trusted: UnixTime,
    pub any: UnixTime,
}

impl Earliest {
    pub const NONE: Self = Self { used: UnixTime::MAX, trusted: UnixTime::MAX, any: UnixTime::MAX };

    pub fn and(self, other: Self) -> Self {
        let Self { used, trusted, any } = other;
        Self {
            used: self.used.min(used),
            trusted: self.trusted.min(trusted),
            any: self.any.min(any),
        }
    }
}

pub(super) struct Partition {
    pub objects: HashMap<u64, Object>,
    pub votes: Votes,
    /// In the order of the partition.
    pub held: VecDeque<Held>,
    /// No held report is earlier than this.
    pub earliest_held: UnixTime,
    /// How many reports there have been, which is also the number of the latest.
    pub count: u64,
    pub next_sweep: UnixTime,
    /// How many objects there may be before the next sweep.
    pub sweep_at_size: usize,
    /// For the timekeeper, and not saved: the earliest reports since it last looked, and the latest
    /// time that a timestamp and the wall clock have confirmed.
    pub news: Earliest,
    pub confirmed: UnixTime,
}

impl Partition {
    pub fn new() -> Self {
        Self {
            objects: HashMap::new(),
            votes: Votes::new(NEVER),
            held: VecDeque::new(),
            earliest_held: UnixTime::MAX,
            count: 0,
            next_sweep: NEVER,
            sweep_at_size: 2 * REMEMBERED_OBJECTS,
            news: Earliest::NONE,
            confirmed: NEVER,
        }
    }

    /// The best guess at what time it is here.
    pub fn present(&self, marks: &Marks) -> UnixTime {
        self.votes.time.max(marks.present)
    }

    /// No report after this time is used yet.
    pub fn ceiling(&self, Rules { settings, marks, .. }: &Rules) -> UnixTime {
        self.votes.time.max(marks.vouched) + settings.max_lead()
    }

    pub fn is_wrong(&self, object: &Object, Rules { settings, marks, .. }: &Rules) -> bool {
        object.is_wrong(self.present(marks), &self.votes, settings)
    }

    #[inline]
    pub fn prefetch(&self, object: u64) {
        // Comparing the key would be the very wait that this avoids.
        let hash = self.objects.hasher().hash_one(object);
        if let Some((key, _)) = self.objects.raw_entry().from_hash(hash, |_| true) {
            prefetch(std::slice::from_ref(key), 2);
        }
    }

    /// Gives a verdict on a new report, and on any held ones that it settles.
    #[inline]
    pub fn admit(
        &mut self,
        arrival: &Arrival<'_>,
        stamp: Stamp,
        rules: &Rules,
        tell: &mut impl FnMut(&Arrival<'_>, Verdict),
    ) {
        let verdict = self.judge(&stamp, rules.marks.present, rules);
        tell(arrival, verdict);
        if verdict == Verdict::Held {
            let &Arrival { id, position, extra, offset, .. } = arrival;
            let (height, class) = (extra.height, extra.class.into());
            self.hold(Held { stamp, id: id.into(), position, height, class, offset });
        }
        if self.earliest_held <= self.votes.time {
            self.judge_held_again(rules, tell);
        }
        self.settle_refuted(rules, tell);
    }

    pub fn hold(&mut self, held: Held) {
        self.earliest_held = self.earliest_held.min(held.stamp.time);
        self.held.push_back(held);
    }

    /// `arrived` is how far the other partitions had come when the report arrived.
    #[inline]
    fn judge(&mut self, stamp: &Stamp, arrived: UnixTime, rules: &Rules) -> Verdict {
        let (Rules { settings, marks, .. }, time) = (rules, stamp.time);
        let (present, ceiling) = (self.present(marks), self.ceiling(rules));
        // Held reports that are judged again may begin well before the present.
        self.sweep_if_due(self.votes.time.max(present.min(time)), rules);
        let Self { objects, votes, news, .. } = self;
        let object = objects.entry(stamp.object).or_insert(Object::NEW);
        let is_newest = time > object.newest;
        // A parked tracker that repeats its last fix needs no lateness.
        let behind =
            if time == object.newest { Millis::ZERO } else { votes.time.max(arrived) - time };

        // It goes by the partition's own time where it can, so that every run drops the same reports.
        let was_overtaken = stamp.number < votes.last_vote;
        let own = if votes.voters < LEAST_VOTERS || was_overtaken { NEVER } else { votes.time };
        let own_floor = own - settings.most_lateness();
        let (floor, awaited_until) =
            (own_floor.max(marks.watermark), object.newest + settings.max_gap);
        let begins_run = time > awaited_until && time + settings.max_gap >= marks.watermark;
        if time < floor
            && !(is_newest && (awaited_until >= floor || begins_run && time >= own_floor))
        {
            if object.repeats(time) {
                return Verdict::Repeat;
            }
            object.note_dropped(time, present, settings);
            if !settings.agree(time, present) {
                object.trust = Trust::Wrong;
                // Without its last voters, the partition would have no time of its own to judge by.
                if votes.voters != LEAST_VOTERS {
                    object.distrust(votes);
                }
            }
            return Verdict::Late { behind };
        }

        // Collars that report once an hour are always far ahead of the median.
        let continues_track = time <= awaited_until.min(ceiling + settings.max_gap);
        // The room that `auto` leaves for reports out of order is not for one that is later than its message.
        let least_ceiling = ceiling - settings.most_lateness() + settings.least_lateness();
        let is_ahead = time > ceiling && !continues_track
            || time > least_ceiling && stamp.is_impossible(marks, settings);
        if is_ahead && object.trust == Trust::Wrong && object.continues_dropped(time, settings) {
            return self.refute(stamp, rules);
        }
        let is_recent = time >= marks.present - settings.spread();
        if is_newest {
            let only = |counts: bool| if counts { time } else { UnixTime::MAX };
            let (used, trusted) =
                (only(is_recent && !is_ahead), only(object.trust != Trust::Wrong));
            *news = news.and(Earliest { used, trusted, any: time });
        }
        if is_ahead {
            return Verdict::Held;
        }
        object.dropped = None;
        if is_newest && is_recent {
            // The first voters have only the fleet's time to be compared with.
            let first = if votes.voters == 0 { marks.vouched } else { NEVER };
            let reached = present.max(first).max(rules.began + settings.interval());
            object.advance(stamp, stamp.capped(marks), reached, votes, settings);
        }
        object.newest = object.newest.max(time);
        if time < marks.watermark { Verdict::Overdue { behind } } else { Verdict::Used { behind } }
    }

    /// Settles a report after which the others went on at an earlier time.
    fn refute(&mut self, stamp: &Stamp, rules: &Rules) -> Verdict {
        let present = self.present(&rules.marks);
        let object = self.objects.entry(stamp.object).or_insert(Object::NEW);
        // One that has been right since had only a glitch.
        if object.voted_at < stamp.number {
            object.distrust(&mut self.votes);
            object.note_dropped(stamp.time, present, &rules.settings);
        }
        // Its timestamp may show that it is the others who are behind.
        if stamp.is_fresh(&rules.settings) { self.release(stamp) } else { Verdict::Future }
    }

    /// Uses a report from far ahead, without taking its time for the partition's.
    pub fn release(&mut self, stamp: &Stamp) -> Verdict {
        let object = self.objects.entry(stamp.object).or_insert(Object::NEW);
        object.newest = object.newest.max(stamp.time);
        Verdict::Used { behind: Millis::ZERO }
    }

    /// Whether its timestamp or its object's earlier reports speak against a held report.
    pub fn is_disproved(&self, stamp: &Stamp, rules: &Rules) -> bool {
        let is_wrong = |object: &Object| object.trust == Trust::Wrong;
        stamp.is_impossible(&rules.marks, &rules.settings)
            || !stamp.is_fresh(&rules.settings)
                && self.objects.get(&stamp.object).is_some_and(is_wrong)
    }

    /// Settles the oldest held reports, as far as the others have proved them wrong or room is short.
    #[inline]
    pub fn settle_refuted(&mut self, rules: &Rules, tell: &mut impl FnMut(&Arrival<'_>, Verdict)) {
        let Rules { settings, marks, .. } = rules;
        while let Some(&Held { stamp, .. }) = self.held.front() {
            let is_answered = self.votes.have_answered(stamp.number);
            let is_refuted = match stamp.is_impossible(marks, settings) {
                true => is_answered || stamp.sent + settings.harmless_lead() < self.present(marks),
                false => is_answered && stamp.time > self.ceiling(rules) + settings.max_gap,
            };
            let verdict = if is_refuted {
                self.refute(&stamp, rules)
            } else if !is_answered && self.held.len() <= MOST_HELD {
                return;
            } else if self.is_disproved(&stamp, rules) {
                Verdict::Future
            } else {
                // That may cost memory, but never a convoy.
                self.release(&stamp)
            };
            self.held.pop_front().inspect(|held| tell(&held.arrival(), verdict));
        }
        self.earliest_held = UnixTime::MAX;
    }

    /// Judges the held reports again in their order, now that time has come near some of them.
    pub fn judge_held_again(
        &mut self,
        rules: &Rules,
        tell: &mut impl FnMut(&Arrival<'_>, Verdict),
    ) {
        self.earliest_held = UnixTime::MAX;
        for held in std::mem::take(&mut self.held) {
            match self.judge(&held.stamp, NEVER, rules) {
                Verdict::Held => self.hold(held),
                verdict => tell(&held.arrival(), verdict),
            }
            self.settle_refuted(rules, tell);
        }
    }

    #[inline]
    pub fn sweep_if_due(&mut self, present: UnixTime, rules: &Rules) {
        if present >= self.next_sweep || self.objects.len() > self.sweep_at_size {
            self.sweep(present, rules);
        }
    }

    /// Takes the vote from objects that have fallen silent, and forgets those that are long gone.
    fn sweep(&mut self, present: UnixTime, Rules { settings, marks, .. }: &Rules) {
        self.next_sweep = present + settings.silence() / SWEEPS_PER_SILENCE;
        let heard = |it: &Object| it.dropped.as_ref().map_or(it.newest, |it| it.at).max(it.newest);
        // An object counts for a report behind the watermark until then.
        let needed_from = marks.watermark - 2 * settings.max_gap;
        let mut gone = Vec::new();
        for (&hash, object) in &mut self.objects {
            if object.newest < present - settings.silence() {
                self.votes.change(&mut object.vote, NEVER);
            }
            if object.vote == NEVER && object.newest <= needed_from.max(NEVER) {
                gone.push((object.is_known, heard(object), hash));
            }
        }
        self.votes.tally();
        let remembered = REMEMBERED_OBJECTS + self.objects.len() - gone.len();
        if let Some(surplus @ 1..) = gone.len().checked_sub(remembered) {
            let (oldest, ..) = gone.select_nth_unstable(surplus);
            oldest.iter().for_each(|(.., hash)| drop(self.objects.remove(hash)));
        }
        self.sweep_at_size = 2 * self.objects.len().max(REMEMBERED_OBJECTS);
    }

    /// Goes back to `time`, and distrusts the objects that had led time astray.
    pub fn go_back(&mut self, time: UnixTime, settings: &TimeSettings) {
        for object in self.objects.values_mut() {
            let trust = match object.continues_dropped(time, settings) {
                false if object.newest > time + settings.spread() => Trust::Wrong,
                _ => Trust::Unchecked,
            };
            *object = Object { trust, is_known: object.is_known, ..Object::NEW };
        }
        *self =
            Self { objects: std::mem::take(&mut self.objects), count: self.count, ..Self::new() };
    }
}
