//! Wrong clocks change no event of the others, and time that has gone wrong comes back.

use std::thread::sleep;
use std::time::{Duration, SystemTime};

use crate::support::*;

const HOUR: i64 = 3600;
const YEAR: i64 = 8760 * HOUR;

/// Objects that stand far from the fleet and from each other, and report at `time`.
fn strangers(count: i32, partitions: i32, time: i64) -> impl Iterator<Item = Row> {
    (0..count).map(move |object| Row {
        partition: object % partitions,
        id: format!("wrong{object}"),
        time,
        position: [0, -1000 * i64::from(object + 1)],
    })
}

/// Adds strangers that report before the fleet in each second, with their clocks off by `skew`.
fn with_wrong_group(rows: &[Row], count: i32, partitions: i32, skew: i64) -> Vec<Row> {
    let second = |rows: &[Row]| -> Vec<Row> {
        strangers(count, partitions, rows[0].time + skew).chain(rows.iter().cloned()).collect()
    };
    rows.chunk_by(|a, b| a.time == b.time).flat_map(second).collect()
}

fn shifted(rows: &[Row], seconds: i64) -> Vec<Row> {
    rows.iter().map(|row| Row { time: row.time + seconds, ..row.clone() }).collect()
}

fn now() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() as i64
}

#[track_caller]
fn await_time(daemon: &Daemon, rows: &[Row]) {
    let watermark = (rows[rows.len() - 1].time - 5) as f64;
    wait_until("the watermark is the fleet's", || daemon.metric("watermark_seconds") == watermark);
}

/// `send` fills the topic while a daemon reads it. Then a second group reads it all at once.
#[track_caller]
fn assert_unchanged(live: Scenario, good: &[Row], send: impl FnOnce(&Scenario)) {
    let daemon = live.start_static("--idle-after 3s");
    daemon.await_role("active");
    send(&live);
    await_time(&daemon, good);
    assert_eq!(daemon.metric("time_resets_total"), 0.0);
    daemon.stop();
    let backfill = live.second_group();
    for scenario in [live, backfill] {
        scenario.run_to_end("");
        assert_same(&scenario.events(), &detect(good, ""));
    }
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_gateways_burst_from_the_future_changes_nothing() {
    let good = Fleet { objects: 1000, ..Fleet::punctual(60, 1) }.rows(51);
    let apart = |(index, row): (usize, &Row)| {
        let [x, y] = row.position;
        Row { position: [x + (index % 1000 / 25) as i64 * 10_000, y], ..row.clone() }
    };
    let good: Vec<_> = good.iter().enumerate().map(apart).collect();
    let (before, after) = good.split_at(20_000);
    assert_unchanged(Scenario::new("burst", 1), &good, |scenario| {
        scenario.send(before);
        scenario.send(&strangers(16, 1, after[0].time + 2 * HOUR).collect::<Vec<_>>());
        scenario.trickle(after);
    });
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn one_array_message_from_next_year_changes_nothing_on_one_or_three_partitions() {
    for (partitions, count) in [(1, 16), (3, 16), (3, 500)] {
        let good = Fleet::punctual(200, partitions).rows(52);
        let (before, after) = good.split_at(2000);
        let burst = strangers(count, 1, after[0].time + YEAR).map(|row| row.json());
        let array = format!("[{}]", burst.collect::<Vec<_>>().join(","));
        assert_unchanged(Scenario::new("array", partitions), &good, |scenario| {
            scenario.send(before);
            let record =
                Record { key: "gateway".into(), value: Some(array.into()), headers: [].into() };
            scenario.broker.write(&scenario.input, &[record]);
            scenario.trickle(after);
        });
    }
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn two_trackers_that_are_ahead_move_no_time_while_the_fleet_pauses() {
    let good = Fleet { objects: 50, ..Fleet::punctual(245, 3) }.rows(53);
    let all = with_wrong_group(&good, 2, 3, 8 * HOUR);
    let is_paused = |row: &Row| (100..145).contains(&(row.time - good[0].time));
    let sent: Vec<_> = good.iter().filter(|row| !is_paused(row)).cloned().collect();
    assert_unchanged(Scenario::new("pause", 3), &sent, |scenario| {
        scenario.trickle(&all[..100 * 52]);
        // Three times as long as `--idle-after`.
        for second in all[100 * 52..145 * 52].chunks(52) {
            scenario.send(&second[..2]);
            sleep(Duration::from_millis(200));
        }
        scenario.trickle(&all[145 * 52..]);
    });
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn forty_percent_with_one_wrong_clock_change_nothing() {
    for skew in [2 * HOUR, -2 * HOUR, 120, YEAR] {
        let good = Fleet { objects: 60, ..Fleet::punctual(150, 3) }.rows(54);
        let all = with_wrong_group(&good, 40, 3, skew);
        assert_unchanged(Scenario::new("forty", 3), &good, |scenario| scenario.trickle(&all));
    }
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_small_part_of_the_fleet_moves_time_after_a_weekend() {
    let evening = Fleet::punctual(100, 3).rows(55);
    let few = Fleet { objects: 4, ..Fleet::punctual(100, 2) }.rows(56);
    let morning = shifted(&few, 60 * HOUR);
    assert_unchanged(Scenario::new("weekend", 3), &[&evening[..], &morning].concat(), |scenario| {
        scenario.trickle(&evening);
        scenario.trickle(&morning);
    });
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_depot_tracker_whose_time_is_right_ends_the_evenings_convoys() {
    let scenario = Scenario::new("depot", 3);
    let rows = Fleet::punctual(100, 3).rows(57);
    let evening = shifted(&rows, now() - 8 * HOUR - rows[0].time);
    let daemon = scenario.start_static("--idle-after 2s");
    scenario.send(&evening);
    await_time(&daemon, &evening);
    let expected = detect(&evening, "");
    assert!(scenario.events().len() < expected.len());

    scenario.send(&strangers(1, 1, now()).collect::<Vec<_>>());
    daemon.await_metric("events_total", expected.len());
    assert_same(&scenario.events(), &expected);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_simulation_may_run_ahead_of_the_wall_clock() {
    let rows = Fleet::punctual(1500, 2).rows(58);
    for lead in [0, YEAR] {
        let rows = shifted(&rows, now() + lead - rows[0].time);
        assert_unchanged(Scenario::new("simulation", 2), &rows, |scenario| scenario.trickle(&rows));
    }
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn time_that_has_gone_wrong_is_set_back_loudly_and_no_event_is_repeated() {
    let scenario = Scenario::new("recovery", 2);
    let good = Fleet::punctual(900, 2).rows(59);
    let seconds: Vec<_> = good.chunks(40).collect();
    let flags = "--idle-after 1s --snapshot-interval 1h";
    let daemon = scenario.start_static(flags);
    scenario.send(&seconds[..100].concat());
    await_time(&daemon, seconds[99]);
    // While the fleet is silent, these cannot be told from the next shift.
    let wrong = with_wrong_group(&seconds[100..120].concat(), 10, 2, YEAR);
    let wrong: Vec<_> = wrong.into_iter().filter(|row| row.id.starts_with("wrong")).collect();
    scenario.send(&wrong);
    await_time(&daemon, &wrong);

    let mut rest = seconds[120..].chunks(5);
    while daemon.metric("time_resets_total") == 0.0 {
        scenario.send(&rest.next().expect("time is set back").concat());
        sleep(Duration::from_millis(200));
    }
    let resumed: Vec<_> = rest.flatten().flat_map(|second| second.to_vec()).collect();
    scenario.send(&resumed[..2000]);
    await_time(&daemon, &resumed[..2000]);
    scenario.await_commit();
    let log = daemon.log();
    assert!(log.contains("ERROR") && log.contains("event time has gone wrong"), "{log}");
    drop(daemon);

    scenario.send(&resumed[2000..]);
    scenario.run_to_end(flags);
    let dropped = scenario.assert_exact(
        &good
            .iter()
            .filter(|row| !seconds[100..120].iter().any(|second| second[0].time == row.time))
            .cloned()
            .collect::<Vec<_>>(),
    );
    assert!(resumed.iter().all(|row| !dropped.contains(&row.json())));
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn history_that_is_sent_again_is_late_and_repeats_no_event() {
    let scenario = Scenario::new("again", 2);
    let rows = Fleet { objects: 12, ..Fleet::punctual(3000, 2) }.rows(60);
    let daemon = scenario.start_static("--idle-after 1s");
    scenario.send(&rows);
    await_time(&daemon, &rows);
    for some in rows[..12_000].chunks(600) {
        scenario.send(some);
        sleep(Duration::from_millis(250));
    }
    daemon.await_log("Time is not set back");
    daemon.stop();
    scenario.run_to_end("");
    assert_same(&scenario.events(), &detect(&rows, ""));
}
