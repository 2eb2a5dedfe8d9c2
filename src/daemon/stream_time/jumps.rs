//! Moves time to the held reports: at the start, and when the fleet resumes after a silence.

use hashbrown::HashSet;

use super::held_groups::{HeldGroup, Witness};
use super::standpoint::{Standpoint, TimeBound};
use crate::daemon::admission::JournalEntry;
use crate::daemon::event_time::{FeedTime, Votes};

/// How many objects must go on at a new time for it to be believed, if they have been in step
/// before, and if they are strangers.
const KNOWN_WITNESSES: usize = 2;
pub(super) const STRANGE_WITNESSES: usize = 3;

/// How many objects are at the time at which a group begins, in all partitions.
pub(super) fn size_of(group: &HeldGroup, partitions: &[Standpoint<'_>], feed: &FeedTime) -> usize {
    let is_near = |time| feed.tolerances.agree(time, group.first_time);
    let mut groups = partitions.iter().flat_map(|partition| &partition.held.groups);
    let is_early = groups.all(|group| group.span() < feed.tolerances.silence());
    let size = |partition: &Standpoint<'_>| {
        let clock = &partition.input.clock;
        let voters = if is_near(clock.present(feed)) { clock.votes.voters() } else { 0 };
        let held = partition.held;
        // Early on, slower objects have not had the time to show that they stay.
        voters
            + if is_early {
                held.witnesses.values().filter(|witness| is_near(witness.first)).count()
            } else {
                held.opening_groups()
                    .find(|it| is_near(it.first_time))
                    .map_or(0, HeldGroup::objects)
            }
    };
    partitions.iter().map(size).sum()
}

/// What a jump must wait for, besides the partitions.
#[derive(Clone, Copy)]
pub(super) struct Patience {
    /// The wall clock.
    pub now: i64,
    /// How many objects it takes to set the time at the start.
    pub least_fleet: usize,
    /// Whether the fleet's next report is overdue, going by the waits for its earlier ones.
    pub is_overdue: bool,
}

/// Moves time on, in the partitions that come next, if no partition goes on at an earlier time.
pub(super) fn jumps(
    partitions: &[Standpoint<'_>],
    feed: &FeedTime,
    patience: Patience,
) -> Vec<JournalEntry> {
    let tolerances = &feed.tolerances;
    let is_free = |partition: &&Standpoint<'_>| partition.is_vacant() || partition.is_silent(feed);
    let are_all_free = partitions.iter().all(|partition| is_free(&partition));
    // Lone reports lead only where no object goes on.
    let has_groups = partitions.iter().any(|partition| !partition.held.groups.is_empty());
    let matters = |it: &&Standpoint<'_>| !has_groups || !it.held.groups.is_empty();
    let bound = |partition: &Standpoint<'_>| match is_free(&partition) {
        true => partition.next_time().or(partition.held.earliest).filter(|_| matters(&partition)),
        false => Some(partition.bound.time()),
    };
    let Some(next) = partitions.iter().filter_map(bound).min().filter(|&time| time > i64::MIN)
    else {
        return Vec::new();
    };
    let ready = partitions.iter().filter(is_free).filter(matters);
    let (first, later): (Vec<_>, Vec<_>) = (ready.filter_map(|it| Some((it, it.next_time()?))))
        .partition(|&(_, time)| tolerances.agree(time, next));
    let is_reached = |partition: &Standpoint<'_>| matches!(partition.bound, TimeBound::Majority(time) if tolerances.agree(time, next));
    let is_believed = || {
        is_uncontested((next, patience.now), &first, partitions, feed)
            && is_vouched_for(next, partitions, feed, patience)
    };
    if first.is_empty() || !(partitions.iter().any(is_reached) || is_believed()) {
        return Vec::new();
    }
    // A partition that waits is taken along by the watermark, which would reach its earlier groups
    // first. So one that has overruled those jumps now.
    let has_overruled = |&(partition, time): &(&Standpoint<'_>, i64)| {
        let mut groups = partition.held.groups.iter().map(|group| group.first_time);
        are_all_free
            && groups.any(|first| tolerances.agree(first, next) && !tolerances.agree(first, time))
    };
    (first.into_iter().chain(later.into_iter().filter(has_overruled)))
        .map(|(it, time)| JournalEntry::Jump { partition: it.input.partition, time })
        .collect()
}

/// Whether there is no reason to wait for the fleet to turn up at another time.
fn is_uncontested(
    (time, now): (i64, i64),
    leading: &[(&Standpoint<'_>, i64)],
    partitions: &[Standpoint<'_>],
    feed: &FeedTime,
) -> bool {
    let tolerances = &feed.tolerances;
    let spans = leading.iter().filter_map(|(partition, _)| partition.leader.map(HeldGroup::span));
    let span = spans.max().unwrap_or(0);
    if span >= tolerances.silence() || partitions.iter().all(Standpoint::is_final) {
        return true;
    }
    let witnesses = partitions.iter().flat_map(|partition| partition.held.witnesses.values());
    let (agreeing, others): (Vec<&Witness>, Vec<_>) =
        witnesses.partition(|witness| tolerances.agree(witness.first, time));
    if agreeing.len() > others.len() {
        let is_now = |fresh: i64| fresh.abs_diff(now) <= tolerances.lasting() as u64;
        let are_all_live =
            others.is_empty() && agreeing.iter().all(|it| it.fresh.is_some_and(is_now));
        // At the start, slower objects may not have been heard yet.
        return are_all_live
            || span >= tolerances.lasting()
            || leading.iter().all(|(it, _)| it.is_quiet() || it.has_looked_ahead(feed))
            || partitions.iter().any(|partition| partition.input.clock.last_in_step > 0);
    }
    // Those that have reported only once may be the fleet, and merely slower.
    let is_fresh = 2 * agreeing.iter().filter(|it| it.fresh.is_some()).count() > agreeing.len();
    let mut own = leading.iter().flat_map(|(partition, _)| partition.held.witnesses.values());
    let may_be_slower = own.any(|it| !it.goes_on() && !tolerances.agree(it.first, time));
    let has_lasted = span >= 2 * tolerances.lasting() && (is_fresh || !may_be_slower);
    has_lasted || leading.iter().all(|(partition, _)| partition.is_final())
}

/// Whether enough objects have reported `time` or later.
fn is_vouched_for(
    time: i64,
    partitions: &[Standpoint<'_>],
    feed: &FeedTime,
    Patience { now, least_fleet, is_overdue }: Patience,
) -> bool {
    let tolerances = &feed.tolerances;
    let since = time - tolerances.spread();
    let are_enough = |least: usize, counts: &dyn Fn(&Witness) -> bool| {
        let all = partitions.iter().flat_map(|partition| &partition.held.witnesses);
        let mut counted = all.filter(|(_, witness)| witness.latest >= since && counts(witness));
        // A topic without keys has each object in every partition.
        let mut objects = HashSet::new();
        counted.any(|(object, _)| objects.insert(object) && objects.len() >= least)
    };
    let is_start = partitions.iter().all(|partition| partition.input.clock.last_in_step == 0);
    let lasts = |witness: &Witness| witness.latest - witness.first >= tolerances.lasting();
    let is_now = |time: i64| time <= now + tolerances.harmless_lead();

    if is_start {
        let is_quiet = partitions.iter().all(|it| it.is_quiet() || it.is_final());
        return are_enough(least_fleet, &|witness| is_quiet || witness.goes_on());
    }
    let votes = || partitions.iter().map(|partition| &partition.input.clock.votes);
    let is_fleet_gone = is_overdue
        || votes().map(Votes::away).sum::<usize>() > votes().map(Votes::voters).sum()
        || partitions.iter().any(|partition| partition.has_looked_ahead(feed))
        || partitions.iter().all(Standpoint::is_final);
    is_fleet_gone
        && (are_enough(1, &|witness| witness.fresh.is_some_and(is_now))
            || are_enough(KNOWN_WITNESSES, &|witness| witness.is_known && witness.goes_on())
            || are_enough(STRANGE_WITNESSES, &lasts))
}
