//! The decisions of state format 1, which **are frozen**, and the change to today's rules.
//!
//! They only ever run in a replay, which counts nothing and writes no dead letter. So a dropped
//! report is simply left out. A held report's number is that of the last vote before it.

use super::recent_votes::{RecentVote, RecentVotes};
use crate::daemon::admission::dead_letter::MessageCopy;
use crate::daemon::admission::output::AdmissionOutput;
use crate::daemon::admission::partition::{Arrival, InputPartition};
use crate::daemon::admission::rules::{AdmissionRules, CommonState};
use crate::daemon::event_time::PartitionTime;
use crate::input::ParsedReport;

const MOST_HELD: usize = 10_000;
const CLOCK_RESOLUTION_MS: i64 = 1000;
const VOTES_TO_CONTRADICT: usize = 2;

fn max_lead(rules: &AdmissionRules) -> i64 {
    rules.lateness + rules.max_ahead
}

fn latest_plausible_time(votes: &RecentVotes, common: &CommonState) -> i64 {
    let by_watermark = common.watermark.saturating_add(common.rules.lateness);
    votes.time.unwrap_or(i64::MIN).max(by_watermark) + max_lead(&common.rules)
}

pub(in crate::daemon::admission) fn admit(
    (input, votes): (&mut InputPartition, &mut RecentVotes),
    report: ParsedReport<'_>,
    copy: &impl Fn() -> MessageCopy,
    common: &CommonState,
    output: &mut AdmissionOutput,
) {
    let mut arrival = Arrival::new(report, None, 0, input.next_offset - 1);
    let own_watermark = votes.time.unwrap_or(i64::MIN).saturating_sub(common.rules.lateness);
    if report.time >= own_watermark {
        votes.vote(arrival.sighting.object, report.time);
        release_until(input, latest_plausible_time(votes, common), common, output);
        while let Some(oldest) = input.held.reports.front().map(|held| held.sighting)
            && votes.count_earlier(oldest.number, oldest.time - max_lead(&common.rules))
                >= votes.majority()
        {
            input.held.pop();
        }
    }
    if report.time < own_watermark.max(common.watermark) {
        return;
    }
    if report.time <= latest_plausible_time(votes, common) {
        return input.accept(&arrival, output);
    }
    arrival.sighting.number = votes.vote_count;
    input.held.hold(arrival.to_held(), output.wants_dead_letters().then_some(copy));
    if input.held.reports.len() > MOST_HELD
        && let Some((oldest, _)) = input.held.pop()
    {
        input.release(&oldest, common, output);
    }
}

fn release_until(
    input: &mut InputPartition,
    time: i64,
    common: &CommonState,
    output: &mut AdmissionOutput,
) {
    if input.held.has_any_until(time) {
        for held in input.held.take(|held| held.sighting.time <= time) {
            input.release(&held, common, output);
        }
        input.held.forget_copies();
    }
}

pub(in crate::daemon::admission) fn follow_watermark(
    (input, votes): (&mut InputPartition, &mut RecentVotes),
    common: &CommonState,
    output: &mut AdmissionOutput,
) {
    release_until(input, latest_plausible_time(votes, common), common, output);
    input.sweep_speed_filter(common);
}

pub(in crate::daemon::admission) fn finish(
    inputs: &mut [InputPartition],
    all_votes: &[RecentVotes],
    common: &mut CommonState,
    output: &mut AdmissionOutput,
) {
    let tolerance = max_lead(&common.rules).max(common.rules.max_gap);
    let held = inputs.iter().flat_map(|input| &input.held.reports).map(|held| held.sighting);
    let times = (all_votes.iter().flat_map(|votes| &votes.votes))
        .map(|vote| (vote.object, vote.time))
        .chain(held.map(|report| (report.object, report.time)));
    let first = times.clone().max_by_key(|&(_, time)| time).map(|(object, _)| object);
    let second = times.filter(|&(object, _)| Some(object) != first).map(|(_, time)| time).max();
    let after = second.map_or(i64::MAX, |time| time + tolerance + common.rules.max_gap);
    for input in inputs {
        input.drop_held(u64::MAX, after, output);
        release_until(input, i64::MAX, common, output);
    }

    let by_majority = all_votes.iter().filter_map(|votes| votes.time).max();
    let uncontradicted = all_votes.iter().flat_map(|votes| {
        votes.votes_since(0).filter(move |vote| {
            votes.count_earlier(vote.number, vote.time.saturating_sub(CLOCK_RESOLUTION_MS))
                < VOTES_TO_CONTRADICT
        })
    });
    let latest = by_majority.max(agreed_time(uncontradicted.collect(), tolerance));
    common.watermark = common.watermark.max(latest.map_or(i64::MIN, |time| time + 1));
}

/// The latest time reached by two objects that are close in time, or by any three.
fn agreed_time(mut votes: Vec<&RecentVote>, tolerance: i64) -> Option<i64> {
    votes.sort_unstable_by_key(|vote| std::cmp::Reverse(vote.time));
    let first = *votes.first()?;
    let mut others = votes.iter().filter(|vote| vote.object != first.object);
    let second = others.next()?;
    if first.time.saturating_sub(second.time) <= tolerance {
        return Some(second.time);
    }
    others.find(|vote| vote.object != second.object).map(|third| third.time)
}

/// Carries a partition's time over to today's rules.
pub(in crate::daemon::admission) fn upgrade(
    (input, votes): (&mut InputPartition, &RecentVotes),
    common: &CommonState,
) {
    let feed = common.feed_time();
    // A time far beyond the other partitions' may have come from a burst. If it is right, the
    // partition's next reports show that again.
    let present = common.watermark + feed.tolerances.lateness;
    let time = votes.time.filter(|&time| feed.tolerances.agree(time, present));
    let objects = votes.votes.iter().map(|vote| (vote.object, vote.time));
    input.clock = PartitionTime::carried_over(time, objects, &feed);
    for held in &mut input.held.reports {
        input.clock.count += 1;
        held.sighting.number = input.clock.count;
    }
}
