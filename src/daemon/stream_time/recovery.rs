//! Follows the fleet when most of it keeps reporting a time other than the daemon's.

use std::time::{Duration, Instant};

use super::idle::WallClock;
use super::jumps::STRANGE_WITNESSES;
use super::standpoint::Standpoint;
use crate::daemon::admission::{CommonState, JournalEntry};
use crate::daemon::event_time::{Age, Excursion, FeedTime, ObjectClock, PartitionTime, Standing};

/// So many reports without one in step are more than a burst, even in a backfill.
const LONGEST_BURST: u64 = 100_000;

/// An object that was in step this recently belongs to the fleet, though it may be asleep.
const DAY_MS: i64 = 86_400_000;

/// What came of a look at the objects that are not in step.
#[derive(Default)]
pub(super) struct Recovery {
    pub entries: Vec<JournalEntry>,
    /// Most of the fleet is at this time, but events have been published for it.
    pub repeated_time: Option<i64>,
}

/// An object that has long been reporting another time.
#[derive(Clone, Copy)]
struct Dissenter<'a> {
    /// The index of its partition.
    index: usize,
    object: u64,
    clock: &'a ObjectClock,
    excursion: &'a Excursion,
}

impl Dissenter<'_> {
    /// Whether it was in step before, and its reports since then are new ones.
    fn has_news(&self) -> bool {
        self.clock.used > 0 && self.clock.newest < self.excursion.first.time
    }

    fn may_repeat_itself(&self) -> bool {
        self.clock.newest >= self.excursion.latest
    }
}

/// What speaks for the dissenters' time.
struct Support {
    is_majority: bool,
    /// It agrees with their messages' timestamps and with the wall clock.
    is_now: bool,
}

/// How things stood when the dissenters were first seen to be a majority. A burst is over soon
/// after, so they must still be one when some time has passed.
struct Suspicion {
    since: Instant,
    /// The dissenters' time and the daemon's.
    times: (i64, i64),
    /// Each partition's count of reports.
    counts: Vec<u64>,
    /// The same, from when enough time had passed.
    later_counts: Option<Vec<u64>>,
}

#[derive(Default)]
pub(super) struct Dissent {
    suspicion: Option<Suspicion>,
}

impl Dissent {
    pub fn review(
        &mut self,
        partitions: &[Standpoint<'_>],
        common: &CommonState,
        idle_after: Duration,
        now: WallClock,
    ) -> Recovery {
        let feed = &common.feed_time();
        let (tolerances, clocks) =
            (&feed.tolerances, || partitions.iter().map(|it| &it.input.clock));
        let (mut dissenters, others) = largest_dissent(partitions, feed);
        let Some(time) = median_time(&dissenters) else {
            self.suspicion = None;
            return Recovery::default();
        };
        let present = clocks().map(|clock| clock.present(feed)).max().unwrap_or(i64::MIN);
        let counts = || clocks().map(|clock| clock.count).collect::<Vec<_>>();
        let is_fresh = are_most(&dissenters, |it| it.clock.age == Age::Fresh);
        let is_now = is_fresh
            && feed.trusts_timestamps
            && tolerances.age(time, Some(now.time)) == Age::Fresh;
        let has_news = dissenters.iter().filter(|it| it.has_news()).count() >= STRANGE_WITNESSES;
        let opponents = others + opponents(partitions, time, feed);
        let is_majority = |count: usize| count > opponents && count >= STRANGE_WITNESSES;
        self.suspicion.take_if(|suspicion| suspicion.counts.len() != partitions.len());
        if !is_majority(dissenters.len()) && !is_now && !has_news {
            self.suspicion = None;
            return Recovery::default();
        }

        let suspicion = self.suspicion.get_or_insert_with(|| Suspicion {
            since: now.instant,
            times: (time, present),
            counts: counts(),
            later_counts: None,
        });
        let waited = now.instant - suspicion.since;
        let since_then = || clocks().zip(&suspicion.counts);
        let is_silent = since_then().all(|(clock, &count)| clock.last_in_step <= count);
        let is_caught_up = partitions.iter().all(|partition| partition.timer.is_caught_up());
        // No majority has voted since the time was set, so nothing speaks for it.
        let is_untried = clocks().all(|clock| clock.votes.rounds.ends[0] == 0);
        let has_waited = present.saturating_sub(suspicion.times.1) >= tolerances.lasting()
            || (is_fresh && time - suspicion.times.0 >= tolerances.lasting())
            || (is_caught_up && waited >= idle_after)
            || (is_silent
                && since_then().map(|(clock, count)| clock.count - count).sum::<u64>()
                    >= LONGEST_BURST);
        if !is_untried {
            let Some(later_counts) = &suspicion.later_counts else {
                suspicion.later_counts = has_waited.then(counts);
                return Recovery::default();
            };
            let is_steady =
                |it: &Dissenter<'_>| it.excursion.first.number <= suspicion.counts[it.index];
            if !are_most(&dissenters, is_steady) {
                self.suspicion = None;
                return Recovery::default();
            }
            dissenters.retain(|it| is_steady(it) && it.clock.seen > later_counts[it.index]);
        }

        // A few are enough where those that set the time have gone, and something speaks for them.
        let is_long = is_untried || waited.as_millis() as i64 >= tolerances.silence();
        let is_unused = !clocks().any(|clock| clock.used_times.contains(time));
        let is_deserted =
            is_silent && (is_now || (has_news && is_long && is_unused && time < present));
        if dissenters.is_empty() || !(is_majority(dissenters.len()) || is_deserted) {
            return Recovery::default();
        }
        self.suspicion = None;
        let support = Support { is_majority: is_majority(dissenters.len()), is_now };
        follow(time, &dissenters, partitions, common, support)
    }
}

fn are_most(dissenters: &[Dissenter<'_>], holds: impl Fn(&Dissenter<'_>) -> bool) -> bool {
    2 * dissenters.iter().filter(|dissenter| holds(dissenter)).count() > dissenters.len()
}

/// `dissenters` are in the order of their times.
fn median_time(dissenters: &[Dissenter<'_>]) -> Option<i64> {
    dissenters.get(dissenters.len() / 2).map(|dissenter| dissenter.excursion.latest)
}

/// An object's excursion, if it has lasted and has been overruled. Reports that merely wait in a
/// silent partition are for a jump to decide on.
fn dissent<'a>(
    clock: &'a ObjectClock,
    time: &PartitionTime,
    feed: &FeedTime,
) -> Option<&'a Excursion> {
    let excursion = clock.lasting_excursion(&feed.tolerances)?;
    let is_overruled = excursion.was_dropped
        || clock.standing == Standing::Doubted
        || time.votes.have_answered(excursion.first.number);
    (is_overruled && !feed.refutes(clock.age)).then_some(excursion)
}

/// The most dissenters that agree with each other and are on one side of the present, in the order
/// of their times. With them comes the number of those on the other side.
fn largest_dissent<'a>(
    partitions: &[Standpoint<'a>],
    feed: &FeedTime,
) -> (Vec<Dissenter<'a>>, usize) {
    let tolerances = &feed.tolerances;
    let mut sides = [Vec::new(), Vec::new()];
    for (index, partition) in partitions.iter().enumerate() {
        let time = &partition.input.clock;
        let present = time.present(feed);
        for (object, clock) in time.objects() {
            if let Some(excursion) = dissent(clock, time, feed)
                && present.saturating_sub(excursion.seen_at) <= tolerances.silence()
            {
                let side = usize::from(excursion.latest >= time.earliest_usable(feed));
                sides[side].push(Dissenter { index, object, clock, excursion });
            }
        }
    }
    let [behind, ahead] = sides.map(|mut side| {
        // A topic without keys has each object in every partition, but so it has the others.
        side.sort_unstable_by_key(|it| (it.excursion.latest, it.index, it.object));
        let agreeing = |first: usize| {
            let until = side[first].excursion.latest + tolerances.spread();
            first..side.partition_point(|it| it.excursion.latest <= until)
        };
        let largest = (0..side.len()).map(agreeing).max_by_key(ExactSizeIterator::len);
        side[largest.unwrap_or_default()].to_vec()
    });
    if behind.len() > ahead.len() { (behind, ahead.len()) } else { (ahead, behind.len()) }
}

/// How many objects of the fleet speak against `time`.
fn opponents(partitions: &[Standpoint<'_>], time: i64, feed: &FeedTime) -> usize {
    let count = |partition: &Standpoint<'_>| {
        let own = &partition.input.clock;
        let present = own.present(feed);
        let awake_since = if time < present { time } else { i64::MIN };
        let awake_since = awake_since.max(present.saturating_sub(DAY_MS));
        let live = own.live.values();
        let asleep = (own.absent.values())
            .filter(|clock| clock.standing == Standing::Confirmed && clock.newest > awake_since);
        let steady = live.chain(asleep).filter(|it| dissent(it, own, feed).is_none());
        steady.filter(|clock| clock.is_credible(feed)).count()
    };
    partitions.iter().map(count).sum()
}

fn follow(
    time: i64,
    dissenters: &[Dissenter<'_>],
    partitions: &[Standpoint<'_>],
    common: &CommonState,
    support: Support,
) -> Recovery {
    let feed = &common.feed_time();
    let clocks = || partitions.iter().map(|partition| &partition.input.clock);
    let is_behind = |it: &Dissenter<'_>| {
        it.excursion.latest < partitions[it.index].input.clock.earliest_usable(feed)
    };
    if !are_most(dissenters, is_behind) {
        // They may be ahead only of partitions that have not woken up yet.
        let is_passed = clocks().any(|clock| clock.present(feed) > time + feed.tolerances.spread());
        let entries = if is_passed { Vec::new() } else { vec![JournalEntry::Follow(time)] };
        return Recovery { entries, repeated_time: None };
    }
    let ahead = partitions.iter().filter(|it| it.input.clock.earliest_usable(feed) > time);
    let rewinds = ahead.map(|it| JournalEntry::Rewind { partition: it.input.partition, time });
    let voters =
        || clocks().flat_map(|clock| clock.live.values()).filter(|it| it.vote.is_present());
    if time >= feed.watermark.saturating_sub(feed.tolerances.spread()) {
        // It is near, so time stands still until the fleet gets there. No convoy has to end.
        // A few objects, or those that have reported later times, only send what was delayed.
        let is_led = support.is_majority
            && voters().next().is_some()
            && !are_most(dissenters, |it| it.may_repeat_itself());
        let entries = if is_led { rewinds.collect() } else { Vec::new() };
        return Recovery { entries, repeated_time: None };
    }

    let count =
        |holds: fn(&Dissenter<'_>) -> bool| dissenters.iter().filter(|it| holds(it)).count();
    let (news, repeats) = (count(|it| it.has_news()), count(|it| it.may_repeat_itself()));
    let was_used = clocks().any(|clock| clock.used_times.contains(time))
        || (time < common.unrecorded_before && repeats > 0 && news == 0);
    let is_present_proven = 2 * voters().filter(|it| it.age == Age::Fresh).count()
        > voters().count()
        && !are_most(dissenters, |it| it.clock.age == Age::Fresh);
    if is_present_proven || (was_used && news <= repeats && !support.is_now) {
        return Recovery { entries: Vec::new(), repeated_time: Some(time) };
    }
    Recovery {
        entries: rewinds.chain([JournalEntry::Restart(time + 1)]).collect(),
        repeated_time: None,
    }
}
