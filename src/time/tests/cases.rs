//! The situations that `docs/event-time.md` describes.

use std::ops::Range;

use super::feeds::Timestamps;
use super::rig::{FIXED, HOUR, LATENESS, MINUTE, Message, Rig, SECOND, START, YEAR, detect};
use crate::support::time::UnixTime;
use crate::time::{Decision, Marks, NEVER};

const ALL_TIMESTAMPS: [Timestamps; 4] =
    [Timestamps::True, Timestamps::Replay, Timestamps::Simulation, Timestamps::Copied];

/// Objects that report every ten seconds, in groups of four.
#[derive(Clone)]
struct Group {
    objects: Range<usize>,
    partitions: Range<usize>,
    skew: i64,
    timestamps: Timestamps,
}

impl Group {
    fn new(objects: Range<usize>, timestamps: Timestamps) -> Self {
        Self { objects, partitions: 0..1, skew: 0, timestamps }
    }

    fn skewed(self, skew: i64) -> Self {
        Self { skew, ..self }
    }

    fn within(self, partitions: Range<usize>) -> Self {
        Self { partitions, ..self }
    }

    /// `during` is counted from the start.
    fn reports(&self, during: Range<i64>) -> Vec<Message> {
        let report = |sent: i64, object: usize| {
            let partition = self.partitions.start + object % self.partitions.len();
            let y = (object / 4 * 100) as f64;
            self.timestamps.message(partition, format!("o{object}"), sent + self.skew, sent, y)
        };
        let times = during.step_by(10_000).map(|time| START + time);
        times.flat_map(|sent| self.objects.clone().map(move |it| report(sent, it))).collect()
    }

    fn rig(&self, partitions: usize) -> Rig {
        Rig::new(FIXED, partitions, self.timestamps.wall_clock(START))
    }
}

fn merged<const N: usize>(parts: [&[Message]; N]) -> Vec<Message> {
    let mut all = parts.concat();
    all.sort_by_key(|message| message.arrival);
    all
}

fn has_accepted_all(rig: &Rig, messages: &[Message]) -> bool {
    messages.iter().all(|message| rig.has_accepted(message))
}

/// The watermark after a group's last report before `end`.
fn watermark_at(end: i64) -> i64 {
    START + end - 10 * SECOND - LATENESS
}

#[test]
fn an_empty_partition_holds_time_only_until_it_is_idle() {
    let fleet = Group::new(0..5, Timestamps::Replay);
    let mut rig = fleet.rig(2);
    rig.fill(&fleet.reports(0..5 * MINUTE));
    rig.wait(18 * SECOND);
    assert_eq!(rig.watermark(), NEVER.0);
    rig.live(&fleet.reports(5 * MINUTE..6 * MINUTE));
    assert_eq!((rig.watermark(), rig.keeper.bound(1)), (watermark_at(6 * MINUTE), None));
}

#[test]
fn a_silent_object_in_a_partition_of_its_own_keeps_no_report_from_being_read() {
    let fleet = Group::new(0..8, Timestamps::Replay);
    let stranger = Group::new(8..9, Timestamps::Replay).within(1..2);
    let mut rig = fleet.rig(2);
    rig.fill(&merged([&fleet.reports(0..8 * MINUTE), &stranger.reports(0..5 * MINUTE)]));
    rig.settle(false);
    let next = fleet.reports(8 * MINUTE..9 * MINUTE);
    rig.fill(&next);
    rig.settle(false);
    assert!(rig.keeper.bound(1).is_some() && has_accepted_all(&rig, &next));
}

#[test]
fn a_partition_whose_producer_is_hours_behind_is_waited_for() {
    let ahead = Group::new(0..20, Timestamps::True);
    let behind = Group::new(20..25, Timestamps::True).within(1..2).reports(0..3 * HOUR);
    let all = [ahead.reports(0..3 * HOUR), behind.clone()].concat();
    let mut rig = Rig::new(FIXED, 2, START + 3 * HOUR);
    rig.fill(&ahead.reports(0..3 * HOUR));
    let slowly = behind.into_iter().map(|it| Message {
        arrival: it.arrival + 3 * HOUR,
        timestamp: it.arrival + 3 * HOUR,
        ..it
    });
    rig.live(&slowly.collect::<Vec<_>>());
    rig.run_to_end();
    assert_eq!(rig.events, detect(&all));
}

#[test]
fn a_quiet_feed_holds_time_and_waits_for_all_partitions_when_it_resumes() {
    let [first, second] =
        [0, 1].map(|it| Group::new(it * 8..it * 8 + 8, Timestamps::True).within(it..it + 1));
    let mut rig = first.rig(2);
    rig.live(&merged([&first.reports(0..5 * MINUTE), &second.reports(0..5 * MINUTE)]));
    rig.wait(HOUR);
    assert_eq!(rig.watermark(), watermark_at(5 * MINUTE));

    // The bridge delivers what it has kept, to one partition after the other.
    let kept = [first, second].map(|group| group.reports(5 * MINUTE..HOUR));
    for reports in &kept {
        rig.fill(reports);
        rig.wait(10 * SECOND);
    }
    assert!(has_accepted_all(&rig, &kept.concat()));
}

#[test]
fn time_in_which_the_brokers_were_away_is_not_silence() {
    let fleet = Group::new(0..16, Timestamps::Replay).within(0..2);
    let mut rig = fleet.rig(2);
    rig.live(&fleet.reports(0..5 * MINUTE));
    rig.now += HOUR;
    rig.answering_since = rig.now;
    rig.fill(&Group::new(0..8, Timestamps::Replay).reports(5 * MINUTE..HOUR));
    rig.wait(10 * SECOND);
    assert_eq!(rig.watermark(), watermark_at(5 * MINUTE));
}

#[test]
fn the_few_that_drive_at_night_move_time() {
    for timestamps in ALL_TIMESTAMPS {
        let fleet = Group::new(0..30, timestamps);
        let mut rig = fleet.rig(1);
        rig.live(&fleet.reports(0..5 * MINUTE));
        rig.live(&Group::new(0..2, timestamps).reports(5 * MINUTE..8 * MINUTE));
        assert!(rig.watermark() >= watermark_at(7 * MINUTE), "{timestamps:?}");
    }
}

#[test]
fn wrong_clocks_do_not_move_time_while_the_fleet_pauses() {
    for (timestamps, skew) in
        ALL_TIMESTAMPS.into_iter().flat_map(|it| [(it, 8 * HOUR), (it, 5 * MINUTE)])
    {
        for (wrong, pause) in [(2, 45 * SECOND), (32, 4 * MINUTE)] {
            let fleet = Group::new(0..50, timestamps);
            let good =
                [fleet.reports(0..5 * MINUTE), fleet.reports(5 * MINUTE + pause..15 * MINUTE)]
                    .concat();
            let wrong =
                Group::new(100..100 + wrong, timestamps).skewed(skew).reports(0..15 * MINUTE);
            let mut rig = fleet.rig(1);
            rig.live(&merged([&good, &wrong]));
            assert!(has_accepted_all(&rig, &good), "{timestamps:?} {skew} {pause}");
        }
    }
}

#[test]
fn one_tracker_moves_time_after_a_night_if_its_timestamps_agree() {
    for (timestamps, skew, moves) in [
        (Timestamps::True, 0, true),
        (Timestamps::True, YEAR, false),
        (Timestamps::Replay, 0, false),
    ] {
        let fleet = Group::new(0..20, timestamps).within(0..3);
        let mut rig = fleet.rig(3);
        rig.live(&fleet.reports(0..5 * MINUTE));
        rig.live(
            &Group::new(99..100, timestamps).skewed(skew).reports(3 * HOUR..3 * HOUR + SECOND),
        );
        rig.wait(2 * MINUTE);
        let ended = rig.events.iter().filter(|event| event.end().is_some());
        assert_eq!(ended.count(), if moves { 5 } else { 0 }, "{timestamps:?} {skew}");
    }
}

#[test]
fn a_simulation_may_begin_now_and_run_ahead_of_the_wall_clock() {
    let fleet = Group::new(0..20, Timestamps::True).within(0..2);
    let mut messages = fleet.reports(0..2 * HOUR);
    for message in &mut messages {
        message.arrival = START + (message.time - START) / 60;
        message.timestamp = message.arrival;
    }
    let mut rig = fleet.rig(2);
    rig.live(&messages);
    assert_eq!(rig.watermark(), watermark_at(2 * HOUR));
    rig.run_to_end();
    assert_eq!(rig.events, detect(&messages));
}

#[test]
fn a_backfill_of_one_object_a_partition_moves_time_before_its_end() {
    let three = Group::new(0..3, Timestamps::Replay).within(0..3);
    let mut rig = three.rig(3);
    rig.fill(&three.reports(0..100 * HOUR));
    rig.settle(true);
    let advances = rig.decisions.iter().filter(|it| matches!(it, Decision::Advance(_)));
    assert!(advances.count() > 5);
}

#[test]
fn ids_that_keep_changing_move_time_from_the_first_reading_on() {
    let fleet = Group::new(0..40, Timestamps::Replay);
    let rename = |(at, it): (usize, Message)| {
        let generation = (it.time + at as i64 % 40 * 30 * SECOND) / (20 * MINUTE);
        Message { id: format!("{}-{generation}", it.id), ..it }
    };
    let messages = Vec::from_iter(fleet.reports(0..2 * HOUR).into_iter().enumerate().map(rename));
    let mut rig = fleet.rig(1);
    rig.fill(&messages);
    rig.settle(false);
    assert!(rig.watermark() == watermark_at(2 * HOUR) && has_accepted_all(&rig, &messages));
}

#[test]
fn collars_that_report_once_an_hour_lose_nothing() {
    let herd = Group::new(0..12, Timestamps::True).within(0..2);
    let hours = (0..48).flat_map(|hour| herd.reports(hour * HOUR..hour * HOUR + SECOND));
    let messages: Vec<_> = hours.collect();
    let (mut live, mut backfill) = (herd.rig(2), Rig::new(FIXED, 2, START + YEAR));
    live.live(&messages);
    assert!(live.watermark() > START + 45 * HOUR);
    backfill.fill(&messages);
    for mut rig in [live, backfill] {
        rig.run_to_end();
        assert!(has_accepted_all(&rig, &messages));
    }
}

#[test]
fn time_that_has_gone_wrong_comes_back_to_the_fleet_without_repeating_an_event() {
    for (timestamps, skew) in
        ALL_TIMESTAMPS.into_iter().flat_map(|it| [(it, 2 * HOUR), (it, YEAR), (it, 5 * MINUTE)])
    {
        for are_wrong_clocks_still_heard in [false, true] {
            let fleet = Group::new(0..20, timestamps).within(0..3);
            let mut rig = fleet.rig(3);
            rig.live(&fleet.reports(0..5 * MINUTE));
            let time = START + 5 * MINUTE + skew;
            let (watermark, is_capped) = (time - LATENESS, rig.time.marks().is_capped);
            let marks = Marks {
                vouched: UnixTime(time),
                present: UnixTime(time),
                watermark: UnixTime(watermark),
                is_capped,
            };
            rig.record(Some(Decision::Advance(marks)));

            let wrong =
                Group::new(100..if are_wrong_clocks_still_heard { 112 } else { 100 }, timestamps);
            let wrong = wrong.within(0..3).skewed(skew).reports(5 * MINUTE..20 * MINUTE);
            rig.live(&merged([&fleet.reports(5 * MINUTE..20 * MINUTE), &wrong]));
            let settled = if skew == 5 * MINUTE { 14 * MINUTE } else { 8 * MINUTE };
            assert!(
                has_accepted_all(&rig, &fleet.reports(settled..20 * MINUTE)),
                "{timestamps:?} {skew}"
            );
            assert_eq!(rig.watermark(), watermark_at(20 * MINUTE));
            rig.run_to_end();
            rig.assert_no_event_is_repeated();
        }
    }
}

#[test]
fn a_fleet_whose_one_wrong_clock_is_corrected_is_followed_back() {
    let fleet = Group::new(0..20, Timestamps::True);
    let mut rig = fleet.rig(1);
    rig.live(&fleet.reports(0..5 * MINUTE));
    rig.live(&fleet.clone().skewed(2 * HOUR).reports(5 * MINUTE..30 * MINUTE));
    assert_eq!(rig.watermark(), watermark_at(2 * HOUR + 30 * MINUTE));
    rig.live(&fleet.reports(30 * MINUTE..40 * MINUTE));
    assert_eq!(rig.watermark(), watermark_at(40 * MINUTE));
}

#[test]
fn history_that_is_sent_again_repeats_no_event() {
    let fleet = Group::new(0..20, Timestamps::Replay).within(0..2);
    let history = fleet.reports(0..HOUR);
    let mut rig = fleet.rig(2);
    rig.live(&history);
    let again = history.iter().map(|it| Message { arrival: it.arrival + 2 * HOUR, ..it.clone() });
    rig.live(&again.collect::<Vec<_>>());
    rig.run_to_end();
    assert!(rig.has_refused_to_repeat);
    assert_eq!(rig.events, detect(&history));
}

#[test]
fn a_partition_of_clocks_that_are_a_year_behind_does_not_hold_the_fleet_back() {
    let fleet = Group::new(0..20, Timestamps::True).within(0..2);
    let wrong = Group::new(100..101, Timestamps::True).within(2..3).skewed(-YEAR);
    let good = fleet.reports(0..10 * MINUTE);
    let mut rig = fleet.rig(3);
    rig.live(&merged([&wrong.reports(0..10 * MINUTE), &good]));
    assert!(has_accepted_all(&rig, &good));
    assert_eq!(rig.watermark(), watermark_at(10 * MINUTE));
}

#[test]
fn a_tracker_that_repeats_its_last_fix_is_never_late() {
    let fleet = Group::new(0..8, Timestamps::True);
    let parked = Group::new(99..100, Timestamps::True).reports(0..HOUR);
    let parked: Vec<_> = parked.into_iter().map(|it| Message { time: START, ..it }).collect();
    let mut rig = fleet.rig(1);
    rig.live(&merged([&fleet.reports(0..HOUR), &parked]));
    assert!(rig.repeats > 350 && rig.dropped == 0, "{} {}", rig.repeats, rig.dropped);
}

#[test]
fn a_late_report_that_was_held_at_the_start_is_no_repeat_of_itself() {
    let fleet = Group::new(0..8, Timestamps::Replay);
    let mut messages = fleet.reports(0..5 * MINUTE);
    let old = |time| Message { id: "straggler".into(), time, ..messages[0].clone() };
    messages.extend([old(START), old(START + SECOND), old(START + SECOND)]);
    let mut rig = fleet.rig(1);
    rig.fill(&messages);
    rig.run_to_end();
    assert_eq!((rig.dropped, rig.repeats), (2, 1));
}
