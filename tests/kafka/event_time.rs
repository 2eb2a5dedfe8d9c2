//! Feeds as they really are.

use std::io::Write;

use rdkafka::producer::{BaseRecord, Producer};

use crate::support::*;

const HOUR: i64 = 3600;
const YEAR: i64 = 8760 * HOUR;

/// Waits, without ending the input, for most of the events.
fn await_most_events(daemon: &Daemon, rows: &[Row]) {
    daemon.await_metric("events_total", detect(rows, "").len() * 8 / 10);
}

/// Adds devices that follow object 0 with their clocks ahead. They speak first.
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
    let live = Scene::new("clocks", 4);
    let good = Fleet::punctual(400, 2).rows(21);
    let rows = with_wrong_clocks(&good, &[(0, HOUR), (0, YEAR), (2, YEAR)]);
    let daemon = live.start_solo("--idle-after 3s");
    daemon.await_role("active");
    live.trickle(&rows);
    await_most_events(&daemon, &good);
    daemon.stop();
    live.finish_solo("");
    let backfill = live.twin();
    backfill.finish_solo("");

    for scene in [live, backfill] {
        assert_same(&scene.events(), &detect(&good, ""));
        let letters = scene.letters();
        assert!(letters.iter().all(|letter| letter.key.starts_with("ahead")
            && letter.headers["convoy-reason"] == "far_future"));
        assert_eq!(letters.iter().filter(|letter| letter.key.starts_with("ahead-0")).count(), 800);
    }
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_partition_that_is_hours_behind_holds_time_and_pauses_the_others() {
    let scene = Scene::new("behind", 2);
    let rows = Fleet { objects: 12, ..Fleet::punctual(3 * HOUR, 2) }.rows(22);
    let (ahead, behind): (Vec<_>, Vec<_>) =
        rows.iter().cloned().partition(|row| row.partition == 0);
    scene.send(&ahead);
    scene.send(&behind[..600]);
    let daemon = scene.start_solo("");
    daemon.await_metric(r#"partition_paused{partition="0"}"#, 1);
    daemon.await_metric(r#"partition_holds_time{partition="1"}"#, 1);
    assert!(daemon.metric(r#"partition_lag_messages{partition="0"}"#) > 1000.0);
    scene.trickle(&behind[600..]);
    scene.await_commit();
    daemon.stop();
    scene.finish_solo("");
    assert!(scene.assert_exact(&rows).is_empty());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_replay_beside_an_empty_partition_equals_detect_live_and_afterwards() {
    let mut live = Scene::new("replay", 6);
    let rows = Fleet { objects: 60, ..Fleet::punctual(1000, 1) }.rows(23);
    let mut file = tempfile::Builder::new().suffix(".jsonl").tempfile().unwrap();
    rows.iter().for_each(|row| writeln!(file, "{}", row.json()).unwrap());
    let daemon = live.start_solo("--idle-after 5s");
    daemon.await_role("active");
    let mut replay =
        convoy(&format!("replay --brokers {} --topic {} --speed max", live.broker.0, live.input));
    assert!(replay.arg(file.path()).output().unwrap().status.success());
    live.grow(7);
    daemon.await_metric(r#"partition_idle{partition="6"}"#, 1);
    await_most_events(&daemon, &rows);
    daemon.stop();
    live.finish_solo("");
    let afterwards = live.twin();
    afterwards.finish_solo("");
    assert!(live.assert_exact(&rows).is_empty() && afterwards.assert_exact(&rows).is_empty());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_quiet_feed_keeps_its_convoys_open_unless_told_otherwise() {
    let scene = Scene::new("silence", 2);
    let evening = Fleet::punctual(100, 2).rows(24);
    scene.send(&evening);
    let daemon = scene.start_solo("--idle-after 500ms");
    daemon.await_metric("partition_idle", 2);
    daemon.await_metric("open_convoys", 1);
    daemon.stop();
    let expected = detect(&evening, "");
    assert!(scene.events().len() < expected.len());

    let daemon = scene.start_solo("--end-after-silence 2s");
    daemon.await_metric("events_total", 1);
    scene.await_commit();
    wait_until("no convoy is open", || daemon.series("open_convoys") == [0.0]);
    drop(daemon);

    let morning: Vec<_> =
        evening.iter().map(|row| Row { time: row.time + 8 * HOUR, ..row.clone() }).collect();
    scene.send(&morning);
    scene.finish_solo("");
    assert!(scene.assert_exact(&[evening, morning].concat()).is_empty());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn aborted_input_is_not_read_and_markers_hold_nothing_up() {
    let scene = Scene::new("markers", 2);
    let rows = Fleet::punctual(200, 2).rows(25);
    let producer: rdkafka::producer::BaseProducer =
        scene.broker.config().set("transactional.id", &scene.input).create().unwrap();
    producer.init_transactions(PATIENCE).unwrap();
    for rows in rows.chunks(rows.len() / 2) {
        for commit in [true, false] {
            producer.begin_transaction().unwrap();
            for row in rows {
                let json = if commit { row.json() } else { "aborted".into() };
                producer
                    .send(
                        BaseRecord::<(), _>::to(&scene.input)
                            .partition(row.partition)
                            .payload(&json),
                    )
                    .unwrap();
            }
            producer.flush(PATIENCE).unwrap();
            if commit {
                producer.commit_transaction(PATIENCE)
            } else {
                producer.abort_transaction(PATIENCE)
            }
            .unwrap();
        }
    }
    let daemon = scene.start_solo("--idle-after 1s");
    daemon.await_metric("partition_idle", 2);
    scene.await_commit();
    drop(daemon);
    scene.finish_solo("");
    assert!(scene.assert_exact(&rows).is_empty());
}
