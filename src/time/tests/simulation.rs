//! No burst, and no group of up to 40% with a wrong clock, changes the events of the others.

use std::collections::BTreeMap;

use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::feeds::{Difficulty, Feed, Timestamps};
use super::rig::{AUTO, FIXED, LATENESS, MINUTE, Message, Rig, START, detect};
use crate::support::time::Millis;
use crate::testing::seeds;
use crate::time::{Decision, TimeSettings};

const SEEDS: u64 = 2000;

/// A daemon that has seen the messages arrive, or that starts long after the last of them.
fn fed(feed: &Feed, messages: &[Message], settings: TimeSettings, is_live: bool) -> Rig {
    let began = if is_live { START } else { feed.end() + 100 * MINUTE };
    let mut rig = Rig::new(settings, feed.partitions, feed.timestamps.wall_clock(began));
    match is_live {
        true => rig.live(messages),
        false => rig.fill(messages),
    }
    rig
}

/// How a run differs from `detect` on the good reports, if it does.
fn fault(
    feed: &Feed,
    messages: &[Message],
    settings: TimeSettings,
    is_live: bool,
) -> Option<String> {
    let good = || messages.iter().filter(|message| message.id.starts_with("good"));
    let mut rig = fed(feed, messages, settings, is_live);
    let mut shortfall = 0;
    if is_live {
        rig.wait(3 * MINUTE);
        let due = feed.end()
            - feed.tolerated_lag()
            - 2 * feed.interval
            - rig.keeper.wait.map_or(0, |wait| wait.lateness.0);
        shortfall = due - rig.watermark();
    }
    rig.run_to_end();
    rig.assert_no_event_is_repeated();

    let lost = good().filter(|message| !rig.has_accepted(message)).count();
    let cause = match lost {
        1.. => format!("{lost} good reports are lost"),
        0 if shortfall > 0 => format!("the watermark stays {shortfall} ms behind"),
        0 if rig.events != detect(good()) => "the events differ".to_owned(),
        0 => return None,
    };
    Some(format!("{cause}, {}: {feed:?}", if is_live { "live" } else { "in a backfill" }))
}

/// `listed` has the seeds of the feeds that are known to differ, which must all be ambiguous. A
/// greater effort tries seeds that nobody has listed, and holds only true timestamps to be exact.
fn assert_only_these_differ(settings: TimeSettings, listed: &[u64]) {
    let run = |seed| {
        let feed = Feed::random(seed);
        let messages = feed.messages();
        let fault = [true, false]
            .into_iter()
            .find_map(|is_live| fault(&feed, &messages, settings, is_live));
        (feed.difficulty(&messages), fault.map(|fault| (seed, fault)))
    };
    let mut outcomes: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (difficulty, fault) in seeds(SEEDS).into_par_iter().map(run).collect::<Vec<_>>() {
        outcomes.entry(difficulty).or_default().push(fault);
    }
    assert_eq!(outcomes.len(), 3);
    for (difficulty, outcomes) in &outcomes {
        let faults: Vec<_> = outcomes.iter().flatten().collect();
        println!("{difficulty:?}: {} of {} feeds differ", faults.len(), outcomes.len());
        faults.iter().for_each(|(_, fault)| println!("{fault}"));
    }
    let differing = |difficulty, below| -> Vec<_> {
        outcomes[&difficulty]
            .iter()
            .flatten()
            .map(|&(seed, _)| seed)
            .filter(|&it| it < below)
            .collect()
    };
    assert_eq!(differing(Difficulty::TrueTimestamps, u64::MAX), [0; 0]);
    assert_eq!(differing(Difficulty::Ordinary, SEEDS), [0; 0]);
    assert_eq!(differing(Difficulty::Ambiguous, SEEDS), listed);
}

#[test]
fn thousands_of_feeds_give_the_events_of_their_good_reports_with_a_fixed_lateness() {
    assert_only_these_differ(
        FIXED,
        &[
            36, 68, 155, 243, 323, 401, 462, 672, 767, 888, 1155, 1167, 1324, 1428, 1466, 1499,
            1639, 1728, 1730,
        ],
    );
}

#[test]
fn thousands_of_feeds_give_the_events_of_their_good_reports_with_the_defaults() {
    assert_only_these_differ(AUTO, &[68, 155, 289, 767, 1324]);
}

/// Delays a share of a feed's reports by more than the lateness. Each comes with whether it is punctual.
fn with_stragglers(feed: &Feed, seed: u64) -> Vec<(Message, bool)> {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let share = *[0.01, 0.05, 0.3].choose(random).unwrap();
    let longest = *[2 * MINUTE, 8 * MINUTE, 20 * MINUTE].choose(random).unwrap();
    let delay = |Message { partition, id, time, position: [_, y], .. }: Message| {
        let is_punctual = !random.random_bool(share);
        let delay = if is_punctual { 0 } else { random.random_range(LATENESS..longest) };
        (feed.timestamps.message(partition, id, time, time + delay, y), is_punctual)
    };
    let mut messages: Vec<_> = feed.messages().into_iter().map(delay).collect();
    messages.retain(|(message, _)| message.arrival < feed.timestamps.wall_clock(feed.end()));
    messages.sort_by_key(|(message, _)| message.arrival);
    messages
}

/// What goes wrong when all clocks are right, and some reports are late.
fn fault_by_stragglers(feed: &Feed, seed: u64, is_live: bool) -> Option<String> {
    let (messages, punctual): (Vec<_>, Vec<_>) = with_stragglers(feed, seed).into_iter().unzip();
    let mut rig = fed(feed, &messages, FIXED, is_live);
    rig.run_to_end();
    let is_lost = |&(message, is_punctual): &(_, bool)| is_punctual && !rig.has_accepted(message);
    let lost = messages.iter().zip(punctual).filter(is_lost).count();
    assert!(!rig.decisions.iter().any(|it| matches!(it, Decision::Restart(_))), "{feed:?}");
    assert_eq!(rig.repeats, 0, "{feed:?}");
    (lost > 0).then(|| format!("{lost} punctual reports lost, live: {is_live}: {feed:?}"))
}

#[test]
fn late_reports_are_not_taken_for_wrong_clocks_however_few_objects_a_partition_has() {
    let fault = |seed| {
        let mut feed = Feed::random(seed);
        (feed.wrong, feed.bursts) = (None, Vec::new());
        feed.shifts.last_mut().unwrap().end += 30 * MINUTE;
        fault_by_stragglers(&feed, seed, true).or_else(|| fault_by_stragglers(&feed, seed, false))
    };
    let outcomes: Vec<_> = seeds(500).into_par_iter().map(fault).collect();
    let faults: Vec<_> = outcomes.iter().flatten().collect();
    assert!(faults.is_empty(), "{faults:#?}");
}

/// Ships that come and go, and report so seldom that a new one is often far ahead of the median.
fn sparse_feed(seed: u64, partitions: usize) -> Vec<Message> {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let mut messages = Vec::new();
    for ship in 0..60 {
        let mut time = START + random.random_range(0..1200) * MINUTE;
        let longest = *[10, 30, 90].choose(random).unwrap();
        for _ in 0..random.random_range(1..60) {
            time += random.random_range(1..longest) * MINUTE;
            let id = format!("ship{ship}");
            messages.push(Timestamps::Replay.message(ship % partitions, id, time, time, 0.0));
        }
    }
    messages.sort_by_key(|message| message.time);
    messages
}

#[test]
fn a_sparse_feed_that_is_in_order_loses_no_report_in_a_backfill() {
    let loses = |&seed: &u64| {
        let partitions = 1 + seed as usize % 3;
        let messages = sparse_feed(seed, partitions);
        let settings = TimeSettings { max_gap: Millis(120 * MINUTE), ..FIXED };
        let mut rig =
            Rig::new(settings, partitions, Timestamps::Replay.wall_clock(START) + 9000 * MINUTE);
        rig.fill(&messages);
        rig.run_to_end();
        // Nobody vouches for the last ship once it is alone, and it can be in no convoy then.
        let last = &messages[messages.len() - 1].id;
        let mut vouched_for = messages.iter().rev().skip_while(|message| message.id == *last);
        vouched_for.any(|message| !rig.has_accepted(message))
    };
    assert_eq!(seeds(200).into_par_iter().filter(loses).collect::<Vec<_>>(), [0; 0]);
}
