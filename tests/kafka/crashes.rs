//! A subscriber sees the events of an undisturbed run, whatever happens to the process or the
//! broker.

use std::collections::{HashMap, HashSet};

use rdkafka::producer::{BaseProducer, BaseRecord, Producer};

use crate::support::*;

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn twenty_kills_change_neither_the_events_nor_what_is_late() {
    let scenario = Scenario::new("kills", 4);
    let rows = Fleet { delayed: 0.05, ..Fleet::punctual(2000, 4) }.rows(1);
    scenario.kill_twenty_times(&rows, Row::json, "");
    assert!(scenario.assert_undisturbed(&rows).len() > 1000);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn twenty_kills_neither_skip_nor_repeat_a_journey_message() {
    let scenario = Scenario::new("journey-kills", 4);
    let rows = Fleet { delayed: 0.05, ..Fleet::punctual(2000, 4) }.rows(5);
    scenario.kill_twenty_times(&rows, Row::json, &scenario.with_journeys("--journey-gap 10s"));
    scenario.assert_exact_journeys(&rows, "--journey-gap 10s");
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn kills_lose_nothing_when_the_wall_clock_decides_what_is_late() {
    // Two objects a partition are no majority, and partitions go idle at once.
    let scenario = Scenario::new("idle-kills", 7);
    let rows = Fleet { objects: 12, delayed: 0.05, ..Fleet::punctual(3000, 6) }.rows(2);
    scenario.kill_twenty_times(&rows, Row::json, "--idle-after 1ms");
    assert!(!scenario.assert_exact(&rows).is_empty());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn at_least_once_may_repeat_events_but_loses_none() {
    let scenario = Scenario::new("at-least-once", 2);
    let rows = Fleet::punctual(600, 2).rows(3);
    scenario.kill_twenty_times(&rows, Row::json, "--guarantee at-least-once");
    let (mut events, mut seen) = (scenario.events(), HashSet::new());
    events.retain(|event| seen.insert(event.clone()));
    assert_same(&events, &detect(&rows, ""));
    scenario.await_commit();
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_start_aborts_the_transaction_that_a_crash_left_open_and_does_not_wait_for_it() {
    let scenario = Scenario::new("open-transaction", 1);
    let rows = Fleet::punctual(200, 1).rows(7);
    scenario.send(&rows[..4000]);
    let daemon = scenario.start_static("");
    scenario.await_commit();
    drop(daemon);

    // It would stay open for longer than any test waits.
    let mut config = scenario.broker.config();
    config.set("transactional.id", scenario.topic("0")).set("transaction.timeout.ms", "600000");
    let crashed: BaseProducer = config.create().unwrap();
    crashed.init_transactions(TIMEOUT).unwrap();
    crashed.begin_transaction().unwrap();
    for topic in ["state", "out"].repeat(100) {
        crashed
            .send(BaseRecord::to(&scenario.topic(topic)).key("head").payload("unfinished"))
            .unwrap();
    }
    crashed.flush(TIMEOUT).unwrap();

    scenario.send(&rows[4000..]);
    scenario.run_to_end("");
    assert!(crashed.commit_transaction(TIMEOUT).is_err(), "it is fenced");
    assert!(scenario.assert_exact(&rows).is_empty());
}

#[test]
#[ignore = "needs Java and Maven"]
fn the_broker_restarts_in_mid_stream() {
    let (own, broker) = OwnBroker::start(19200);
    let scenario = Scenario::on(broker, "restart", 3);
    let rows = Fleet { delayed: 0.02, ..Fleet::punctual(900, 3) }.rows(4);
    let (before, after) = rows.split_at(rows.len() / 3);
    let daemon = scenario.start_static("--snapshot-interval 500ms");
    daemon.await_role("active");
    scenario.trickle(before);
    std::thread::scope(|threads| {
        threads.spawn(|| scenario.trickle(after));
        own.script("stop");
        wait_until("the outage shows", || daemon.metric("brokers_up") == 0.0);
        assert_eq!(daemon.get("/healthz").0, 200);
        own.script("start");
    });
    scenario.await_commit();
    daemon.await_role("active");
    daemon.stop();
    scenario.run_to_end("");
    scenario.assert_undisturbed(&rows);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn compacted_state_restores_and_is_small() {
    let scenario = Scenario::new("compaction", 2);
    let state = scenario.topic("state");
    let eager = [
        ("cleanup.policy", "compact"),
        ("segment.ms", "100"),
        ("min.cleanable.dirty.ratio", "0.01"),
    ];
    scenario.broker.create(&state, 1, &eager);
    let rows = Fleet::punctual(900, 2).rows(5);
    let parts: Vec<_> = rows.chunks(rows.len() / 3).collect();

    let daemon = scenario.start_static("--snapshot-interval 100ms");
    daemon.await_role("active");
    scenario.trickle(parts[0]);
    daemon.await_metric("snapshot_seconds_count", 2);
    daemon.stop();
    let daemon = scenario.start_static("--snapshot-interval 1h");
    daemon.await_role("active");
    scenario.trickle(parts[1]);
    scenario.await_commit();
    drop(daemon);

    // Each snapshot's first chunk has been written once, and all but the last deleted.
    let snapshots = || {
        let records = scenario.broker.read(&state);
        records
            .iter()
            .filter(|record| record.key.starts_with("snapshot/") && record.value.is_some())
            .count()
    };
    wait_until("the cleaner has left one snapshot", || snapshots() == 1);
    scenario.send(parts[2]);
    scenario.run_to_end("");
    assert!(scenario.assert_exact(&rows).is_empty());
    assert!(
        scenario
            .events()
            .iter()
            .any(|event| event.contains(r#"["o0","o1","o2"]"#) && event.contains(r#""ticks":900"#))
    );

    let mut current: HashMap<_, _> = scenario
        .broker
        .read_settled(&state)
        .into_iter()
        .map(|record| (record.key, record.value))
        .collect();
    current.retain(|_, value| value.is_some());
    assert_eq!(current.len(), 2, "the head and one chunk: {:?}", current.keys());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_restore_follows_the_old_lateness_up_to_the_crash_and_holds_back_the_same_convoys() {
    let scenario = Scenario::new("new-rules", 2);
    let rows = Fleet { delayed: 0.05, ..Fleet::punctual(400, 2) }.rows(6);
    let (before, after) = rows.split_at(rows.len() / 2);
    scenario.send(before);
    let daemon = scenario.start_static("--min-travel 200");
    scenario.await_commit();
    drop(daemon);
    scenario.send(after);
    scenario.run_to_end("--min-travel 200 --lateness 1min");

    let late: HashSet<_> = scenario.dead_letters().iter().map(Record::text).collect();
    assert!(before.iter().any(|row| late.contains(&row.json())));
    assert!(after[after.len() / 2..].iter().all(|row| !late.contains(&row.json())));
    assert_same(
        &scenario.events(),
        &detect(rows.iter().filter(|row| !late.contains(&row.json())), "--min-travel 200"),
    );
}
