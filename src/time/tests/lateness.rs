//! `auto` loses nothing of feeds that are late as real ones are, and keeps a tidy one prompt.

use std::ops::Range;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::feeds::Timestamps;
use super::rig::{
    AUTO, DAY, FIXED, HOUR, LATENESS, MINUTE, Message, Rig, SECOND, START, YEAR, detect,
};
use crate::support::time::{Millis, UnixTime};
use crate::testing::seeds;
use crate::time::{Arrival, Decision, EventTime, Marks, Reason, Verdict, Wait};

const OBJECTS: usize = 24;
const PARTITIONS: usize = 3;

/// A fleet that changes lanes. `sent` is given an object and the time of its report, both counted
/// from the start, and says when that is sent, if it is.
fn feed(
    seed: u64,
    timestamps: Timestamps,
    (during, interval): (Range<i64>, i64),
    sent: impl Fn(usize, i64) -> Option<i64>,
) -> Vec<Message> {
    let (random, mut messages) = (&mut ChaCha8Rng::seed_from_u64(seed), Vec::new());
    for object in 0..OBJECTS {
        let (mut lane, phase) = (object / 4, random.random_range(0..interval));
        for time in (during.start + phase..during.end).step_by(interval as usize) {
            lane =
                if random.random_bool(0.01) { random.random_range(0..OBJECTS / 4) } else { lane };
            let (id, y) = (format!("o{object}"), lane as f64 * 100.0);
            let message =
                |sent| timestamps.message(object % PARTITIONS, id, START + time, START + sent, y);
            messages.extend(sent(object, time).map(message));
        }
    }
    messages.sort_by_key(|message| message.arrival);
    messages
}

fn usual(
    seed: u64,
    timestamps: Timestamps,
    sent: impl Fn(usize, i64) -> Option<i64>,
) -> Vec<Message> {
    feed(seed, timestamps, (0..2 * HOUR, 10 * SECOND), sent)
}

fn live(messages: &[Message]) -> Rig {
    let mut rig = Rig::new(AUTO, PARTITIONS, messages[0].arrival);
    rig.live(messages);
    rig
}

#[track_caller]
fn assert_exact(mut rig: Rig, messages: &[Message], what: impl std::fmt::Debug) {
    rig.run_to_end();
    let lost = messages.iter().find(|message| !rig.has_accepted(message));
    assert!(lost.is_none(), "{what:?}: {lost:?}");
    assert!(rig.events.len() > 20 && rig.events == detect(messages), "{what:?}");
}

/// In a backfill, and live with each kind of `timestamps`.
#[track_caller]
fn assert_loses_nothing(
    timestamps: &[Timestamps],
    sent: impl Fn(u64, usize, i64) -> Option<i64> + Sync,
) {
    seeds(6).into_par_iter().for_each(|seed| {
        let messages =
            |timestamps| usual(seed, timestamps, |object, time| sent(seed, object, time));
        for &timestamps in timestamps {
            let messages = messages(timestamps);
            assert_exact(live(&messages), &messages, (seed, timestamps));
        }
        let (messages, mut rig) =
            (messages(Timestamps::True), Rig::new(AUTO, PARTITIONS, START + YEAR));
        rig.fill(&messages);
        assert_exact(rig, &messages, (seed, "backfill"));
    });
}

const PRESENT_OR_REPLAYED: &[Timestamps] = &[Timestamps::True, Timestamps::Replay];

/// The next upload, where the first is a whole `period` after the start for odd seeds.
fn upload(seed: u64, object: usize, period: i64, time: i64) -> Option<i64> {
    let phase =
        if seed % 2 == 1 { 0 } else { (seed as i64 + 7919 * object as i64) * SECOND % period };
    Some(time + period - (time + phase) % period)
}

#[test]
fn trackers_that_upload_every_2_to_15_minutes_lose_nothing() {
    assert_loses_nothing(&[Timestamps::True], |seed, object, time| {
        upload(seed, object, (2 + (object as i64 * 5 + seed as i64) % 14) * MINUTE, time)
    });
}

#[test]
fn trackers_that_upload_every_2_minutes_lose_nothing() {
    assert_loses_nothing(PRESENT_OR_REPLAYED, |seed, object, time| {
        upload(seed, object, 2 * MINUTE, time)
    });
}

#[test]
fn vehicles_that_empty_an_hours_memory_lose_nothing() {
    assert_loses_nothing(&[Timestamps::True], |_, object, time| {
        Some(if object < 4 && (20 * MINUTE..80 * MINUTE).contains(&time) {
            80 * MINUTE
        } else {
            time
        })
    });
}

#[test]
fn a_producer_that_stalls_loses_nothing_not_even_of_an_object_that_appears_meanwhile() {
    for stall in [MINUTE, 4 * MINUTE].map(|length| HOUR..HOUR + length) {
        assert_loses_nothing(PRESENT_OR_REPLAYED, |_, object, time| {
            let sent =
                if object % PARTITIONS == 0 && stall.contains(&time) { stall.end } else { time };
            (object != 3 || time > HOUR + 30 * SECOND).then_some(sent)
        });
    }
}

#[test]
fn after_a_tidy_week_a_stall_loses_nothing_and_is_remembered_for_a_week() {
    let stall = 8 * DAY..8 * DAY + 4 * MINUTE;
    let messages = feed(1, Timestamps::True, (0..17 * DAY, MINUTE), |object, time| {
        Some(if object % PARTITIONS == 0 && stall.contains(&time) { stall.end } else { time })
    });
    let on_day = |day| messages.partition_point(|it| it.arrival < START + day * DAY);
    let mut rig = live(&messages[..on_day(8)]);
    assert_eq!(rig.keeper.wait, Some(Wait { lateness: Millis(LATENESS), reason: Reason::Tidy }));
    rig.live(&messages[on_day(8)..on_day(9)]);
    let learned = rig.keeper.wait.unwrap();
    assert!(
        learned.reason == Reason::LateReports && learned.lateness <= Millis(8 * MINUTE),
        "{learned}"
    );
    rig.restart(usize::MAX);
    rig.live(&messages[on_day(9)..on_day(14)]);
    assert_eq!(rig.keeper.wait, Some(learned));
    rig.live(&messages[on_day(14)..]);
    assert_eq!(rig.keeper.wait.unwrap().reason, Reason::Tidy);
    assert_exact(rig, &messages, ());
}

#[test]
fn a_tidy_feed_waits_the_least_unless_it_is_new_and_an_object_has_fallen_silent() {
    for (timestamps, silent_from, reason) in [
        (Timestamps::True, DAY, Reason::Tidy),
        (Timestamps::True, 100 * MINUTE, Reason::NewFeed),
        (Timestamps::True, 30 * MINUTE, Reason::Tidy),
        (Timestamps::Replay, 100 * MINUTE, Reason::Tidy),
    ] {
        let messages =
            usual(1, timestamps, |object, time| (object > 0 || time < silent_from).then_some(time));
        let rig = live(&messages);
        assert_eq!(rig.keeper.wait.unwrap().reason, reason, "{timestamps:?} {silent_from}");
        let is_prompt = rig.watermark() >= START + 2 * HOUR - 10 * SECOND - LATENESS;
        assert_eq!(is_prompt, reason == Reason::Tidy);
    }
}

#[test]
fn a_report_beyond_the_most_lateness_and_a_repeated_fix_teach_nothing() {
    let mut messages = usual(1, Timestamps::Replay, |_, time| Some(time));
    let last = messages[messages.len() - 1].clone();
    let repeat = Message { id: "parked".into(), ..messages[0].clone() };
    let repeats = (0..120)
        .map(|minute| Message { arrival: repeat.arrival + minute * MINUTE, ..repeat.clone() });
    messages.extend(repeats.chain([Message {
        id: "old".into(),
        time: last.time - 3 * HOUR,
        ..last
    }]));
    messages.sort_by_key(|message| message.arrival);
    let rig = live(&messages);
    assert_eq!((rig.keeper.wait.unwrap().reason, rig.dropped), (Reason::Tidy, 1));
}

#[test]
fn no_more_than_half_of_the_limit_waits_whatever_the_feed_needs() {
    let messages = usual(1, Timestamps::Replay, |object, time| {
        Some(time + 40 * MINUTE * i64::from(object == 0))
    });
    let (before, after) = messages.split_at(messages.len() / 2);
    let mut rig = live(before);
    assert_eq!(rig.keeper.wait.unwrap().reason, Reason::LateReports);
    rig.restart(4000);
    rig.live(&after[..after.len() / 2]);
    let waiting = rig.accepted.iter().filter(|&&(_, time)| time >= rig.watermark()).count();
    assert_eq!(rig.keeper.wait.unwrap().reason, Reason::Memory);
    assert!((1800..=2000 + OBJECTS).contains(&waiting), "{waiting}");
}

#[test]
fn a_run_of_very_late_reports_is_judged_alike_however_far_the_watermark_trails() {
    let mut time = EventTime::new(FIXED);
    time.add_partition();
    let marks = Marks {
        vouched: UnixTime(START),
        present: UnixTime(START),
        watermark: UnixTime(START - LATENESS),
        ..time.marks()
    };
    time.apply(Decision::Advance(marks), &mut |_, _, _| {});
    let mut late = 0;
    for minute in (0..60).chain(10..20) {
        for id in ["a", "b", "c", "d", "e"] {
            let (at, position) = (START + minute * MINUTE, [0.0; 2]);
            let arrival = Arrival::of(crate::engine::Report::new(id, at, position));
            time.admit(0, &arrival, &mut |_, it| {
                late += usize::from(matches!(it, Verdict::Late { .. }))
            });
        }
    }
    assert_eq!(late, 50);
}
