//! Event time on feeds with wrong clocks, slow or empty partitions, and silences.

use std::io::Write;

use rdkafka::producer::{BaseRecord, Producer};

use crate::support::*;

const HOUR: i64 = 3600;
const YEAR: i64 = 8760 * HOUR;

/// Waits, without ending the input, for most of the events.
fn await_most_events(daemon: &Daemon, rows: &[Row]) {
    daemon.await_metric("events_total", detect(rows, "").len() * 8 / 10);
}

/// Adds devices that follow object 0 with their clocks ahead. They report first.
fn with_wrong_clocks(rows: &[Row], clocks: &[(i32, i64)]) -> Vec<Row> {
    let mut all = Vec::new();
    for row in rows {
        if row.id == "o0" {
            let wrong = |&(partition, ahead)| Row {
                partition,
                id: format!("ahead-{partition}-{ahead}"),
                time: row.time + ahead,
                ..row.clone()
            };
            all.extend(clocks.iter().map(wrong));
        }
        all.push(row.clone());
    }
    all
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn clocks_an_hour_and_a_year_ahead_move_no_time_live_or_in_a_backfill() {
    // Partition 2 has a wrong clock to itself, and partition 3 is empty.
    let live = Scenario::new("clocks", 4);
    let good = Fleet::punctual(400, 2).rows(21);
    let rows = with_wrong_clocks(&good, &[(0, HOUR), (0, YEAR), (2, YEAR)]);
    let daemon = live.start_static("--idle-after 3s");
    daemon.await_role("active");
    live.trickle(&rows);
    await_most_events(&daemon, &good);
    daemon.stop();
    live.run_to_end("");
    let backfill = live.second_group();
    backfill.run_to_end("");

    for scenario in [live, backfill] {
        assert_same(&scenario.events(), &detect(&good, ""));
        let dead_letters = scenario.dead_letters();
        assert!(dead_letters.iter().all(|letter| letter.key.starts_with("ahead")
            && letter.headers["convoy-reason"] == "far_future"));
        assert_eq!(
            dead_letters.iter().filter(|letter| letter.key.starts_with("ahead-0")).count(),
            800
        );
    }
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_partition_that_is_hours_behind_holds_time_and_pauses_the_others() {
    let scenario = Scenario::new("behind", 2);
    let rows = Fleet { objects: 12, ..Fleet::punctual(3 * HOUR, 2) }.rows(22);
    let (ahead, behind): (Vec<_>, Vec<_>) =
        rows.iter().cloned().partition(|row| row.partition == 0);
    scenario.send(&ahead);
    scenario.send(&behind[..600]);
    let daemon = scenario.start_static("");
    daemon.await_metric(r#"partition_paused{partition="0"}"#, 1);
    daemon.await_metric(r#"partition_holds_time{partition="1"}"#, 1);
    assert!(daemon.metric(r#"partition_lag_messages{partition="0"}"#) > 1000.0);
    scenario.trickle(&behind[600..]);
    scenario.await_commit();
    daemon.stop();
    scenario.run_to_end("");
    assert!(scenario.assert_exact(&rows).is_empty());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_replay_beside_an_empty_partition_equals_detect_live_and_afterwards() {
    let mut live = Scenario::new("replay", 6);
    let rows = Fleet { objects: 60, ..Fleet::punctual(1000, 1) }.rows(23);
    let mut file = tempfile::Builder::new().suffix(".jsonl").tempfile().unwrap();
    rows.iter().for_each(|row| writeln!(file, "{}", row.json()).unwrap());
    let daemon = live.start_static("--idle-after 5s");
    daemon.await_role("active");
    let mut replay =
        convoy(&format!("replay --brokers {} --topic {} --speed max", live.broker.0, live.input));
    assert!(replay.arg(file.path()).output().unwrap().status.success());
    live.grow(7);
    daemon.await_metric(r#"partition_idle{partition="6"}"#, 1);
    await_most_events(&daemon, &rows);
    daemon.stop();
    live.run_to_end("");
    let afterwards = live.second_group();
    afterwards.run_to_end("");
    assert!(live.assert_exact(&rows).is_empty() && afterwards.assert_exact(&rows).is_empty());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_quiet_feed_keeps_its_convoys_open_unless_told_otherwise() {
    let scenario = Scenario::new("silence", 2);
    let evening = Fleet::punctual(100, 2).rows(24);
    scenario.send(&evening);
    let daemon = scenario.start_static("--idle-after 500ms");
    daemon.await_metric("partition_idle", 2);
    daemon.await_metric("open_convoys", 1);
    daemon.stop();
    let expected = detect(&evening, "");
    assert!(scenario.events().len() < expected.len());

    let daemon = scenario.start_static("--end-after-silence 2s");
    daemon.await_metric("events_total", 1);
    scenario.await_commit();
    wait_until("no convoy is open", || daemon.series("open_convoys") == [0.0]);
    drop(daemon);

    let morning: Vec<_> =
        evening.iter().map(|row| Row { time: row.time + 8 * HOUR, ..row.clone() }).collect();
    scenario.send(&morning);
    scenario.run_to_end("");
    assert!(scenario.assert_exact(&[evening, morning].concat()).is_empty());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn aborted_input_is_not_read_and_markers_hold_nothing_up() {
    let scenario = Scenario::new("markers", 2);
    let rows = Fleet::punctual(200, 2).rows(25);
    let producer: rdkafka::producer::BaseProducer =
        scenario.broker.config().set("transactional.id", &scenario.input).create().unwrap();
    producer.init_transactions(TIMEOUT).unwrap();
    for rows in rows.chunks(rows.len() / 2) {
        for commit in [true, false] {
            producer.begin_transaction().unwrap();
            for row in rows {
                let json = if commit { row.json() } else { "aborted".into() };
                producer
                    .send(
                        BaseRecord::<(), _>::to(&scenario.input)
                            .partition(row.partition)
                            .payload(&json),
                    )
                    .unwrap();
            }
            producer.flush(TIMEOUT).unwrap();
            if commit {
                producer.commit_transaction(TIMEOUT)
            } else {
                producer.abort_transaction(TIMEOUT)
            }
            .unwrap();
        }
    }
    let daemon = scenario.start_static("--idle-after 1s");
    daemon.await_metric("partition_idle", 2);
    scenario.await_commit();
    drop(daemon);
    scenario.run_to_end("");
    assert!(scenario.assert_exact(&rows).is_empty());
}
