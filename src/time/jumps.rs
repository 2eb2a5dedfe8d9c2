//! Finds the time that the fleet has gone to, when no majority leads there step by step: at the
//! start, after a night, or when time has gone wrong.
//!
//! A burst is over at once, so only objects that go on reporting count. A group with one wrong clock
//! is a minority, so their median counts.

use crate::support::time::{Millis, UnixTime};
use hashbrown::HashMap;

use super::event_time::EventTime;
use super::object::{Object, Trust};
use super::partition::Rules;
use super::settings::{Marks, NEVER};

/// It takes this many objects that have been right before to move time, or this many others.
const LEAST_KNOWN: usize = 2;
pub(super) const LEAST_UNKNOWN: usize = 3;

/// An object counts once it has reported for this many intervals. The count is taken when one has
/// reported for an interval more, so that those that began later are in it.
const LASTING_INTERVALS: i64 = 2;

/// An object that reports a time which nobody has vouched for.
#[derive(Clone, Copy)]
struct Candidate {
    first: UnixTime,
    last: UnixTime,
    is_known: bool,
    is_live: bool,
}

impl Candidate {
    fn span(&self) -> Millis {
        self.last - self.first
    }
}

/// How sure it is that the fleet has nothing more to say for now.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Silence {
    None,
    /// Its next report is overdue.
    Long,
    /// No more can be read.
    Final,
}

fn lower_median<T: Copy + Ord>(times: impl Iterator<Item = T>) -> Option<T> {
    let mut times: Vec<_> = times.collect();
    let middle = times.len().checked_sub(1)? / 2;
    Some(*times.select_nth_unstable(middle).1)
}

fn candidates(time: &EventTime, rules: &Rules) -> Vec<Candidate> {
    let mut all: HashMap<u64, Candidate> = HashMap::new();
    for partition in &time.partitions {
        let may_be_right = |object: &&Object| !partition.is_wrong(object, rules);
        for (&hash, object) in &partition.objects {
            let (&Object { newest: last, is_known, .. }, (first, _)) = (object, object.to_check);
            let is_unchecked = object.trust == Trust::Unchecked && first > rules.marks.vouched;
            let is_possible = !rules.marks.is_capped || last <= time.wall_clock;
            if is_unchecked && is_possible && may_be_right(&object) {
                let is_live = is_live(object, rules);
                all.insert(hash, Candidate { first, last, is_known, is_live });
            }
        }
        for stamp in partition.held.iter().map(|held| &held.stamp) {
            let new = Object::NEW;
            let object = partition.objects.get(&stamp.object).unwrap_or(&new);
            if !stamp.is_impossible(&rules.marks, &rules.settings) && may_be_right(&object) {
                let (time, is_live) = (stamp.capped(&rules.marks), is_live(object, rules));
                let new = Candidate { first: time, last: time, is_known: object.is_known, is_live };
                let candidate = all.entry(stamp.object).or_insert(new);
                candidate.last = candidate.last.max(time);
            }
        }
    }
    all.into_values().collect()
}

/// Whether it has lately had a report used, and is not known to be wrong.
fn is_live(object: &Object, Rules { settings, marks, .. }: &Rules) -> bool {
    object.trust != Trust::Wrong && object.newest > (marks.present - settings.silence()).max(NEVER)
}

fn live(time: &EventTime) -> impl Iterator<Item = &Object> {
    let objects = time.partitions.iter().flat_map(|partition| partition.objects.values());
    objects.filter(|object| is_live(object, &time.rules))
}

/// The time at which the fleet goes on, and whether the cap still holds. It takes `least` objects
/// that are not known.
pub(super) fn forward(
    time: &EventTime,
    silence: Silence,
    least: usize,
) -> Option<(UnixTime, bool)> {
    let Rules { settings, marks, .. } = time.rules;
    let steps =
        live(time).filter(|object| object.vote > NEVER).map(|object| Millis(object.step.into()));
    let interval =
        lower_median(steps).unwrap_or(Millis::ZERO).clamp(settings.interval(), settings.silence());
    let poll = |is_capped| {
        let rules = Rules { marks: Marks { is_capped, ..marks }, ..time.rules };
        let all = candidates(time, &rules);
        let first = (marks.vouched == NEVER).then(|| first_time(&all, silence, least, &rules));
        let (target, count) =
            lasting(&all, interval, least).or(first.flatten().map(|it| (it, all.len())))?;
        let others = live(time).count().saturating_sub(all.iter().filter(|it| it.is_live).count());
        // A minority is followed only once the others are overdue, and never past the cap.
        (count > others || silence != Silence::None && is_capped == marks.is_capped)
            .then_some((target, is_capped))
    };
    poll(marks.is_capped).or_else(|| marks.is_capped.then(|| poll(false))?)
}

/// The median of the candidates that have gone on reporting, and their number.
fn lasting(all: &[Candidate], interval: Millis, least: usize) -> Option<(UnixTime, usize)> {
    all.iter().find(|it| it.span() >= (LASTING_INTERVALS + 1) * interval)?;
    let mut lasting: Vec<_> =
        all.iter().filter(|it| it.span() >= LASTING_INTERVALS * interval).collect();
    if all.iter().filter(|it| it.is_known).count() >= LEAST_KNOWN
        && lasting.iter().any(|it| it.is_known)
    {
        lasting.retain(|it| it.is_known);
        (lasting.len() >= LEAST_KNOWN).then_some(())?;
    } else if lasting.len() < least {
        return None;
    }
    lower_median(lasting.iter().map(|it| it.first)).map(|time| (time, lasting.len()))
}

/// Alerts wait for the first time, so it takes less evidence where hardly anybody contradicts it.
fn first_time(
    all: &[Candidate],
    silence: Silence,
    least: usize,
    rules: &Rules,
) -> Option<UnixTime> {
    let median = lower_median(all.iter().map(|it| it.first))?;
    let (agreeing, others): (Vec<&Candidate>, Vec<_>) =
        all.iter().partition(|it| rules.settings.agree(it.first, median));
    let is_contested =
        3 * others.len() > agreeing.len() || others.iter().any(|it| it.span() > Millis::ZERO);
    let span = match silence {
        Silence::Final => return (agreeing.len() >= least).then_some(median),
        Silence::Long => Millis(1),
        Silence::None => rules.settings.interval(),
    };
    (!is_contested && agreeing.iter().filter(|it| it.span() >= span).count() >= least)
        .then_some(median)
}

/// The time far behind that most of the fleet keeps reporting, and whether those objects have been
/// right before.
pub(super) fn backward(time: &EventTime) -> Option<(UnixTime, bool)> {
    let Rules { settings, marks, .. } = &time.rules;
    let behind = time.partitions.iter().flat_map(|partition| {
        let present = partition.present(marks);
        partition.objects.values().filter_map(move |object| {
            let dropped = object.dropped.as_ref()?;
            let is_lasting =
                dropped.last - dropped.first >= LASTING_INTERVALS * settings.interval();
            let is_recent = dropped.at >= present - settings.silence();
            (is_lasting && is_recent && dropped.last < present - settings.spread())
                .then_some((dropped.last, object.is_known))
        })
    });
    let mut behind: Vec<_> = behind.collect();
    let median = lower_median(behind.iter().map(|&(time, _)| time))?;
    behind.retain(|&(time, _)| settings.agree(time, median));
    let (known, others) =
        (behind.iter().filter(|it| it.1).count(), live(time).filter(|it| it.is_known).count());
    let are_known = known >= LEAST_KNOWN && known > others;
    (are_known || behind.len() >= LEAST_UNKNOWN && behind.len() > others)
        .then_some((median, are_known))
}
