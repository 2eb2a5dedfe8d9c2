//! State that cannot be trusted stops the start, with the cause and the way on.

use crate::support::*;

/// A group that has read half of the rows, and has a snapshot.
fn half_done(name: &str) -> (Scenario, Vec<Row>) {
    let scenario = Scenario::new(name, 1);
    let rows = Fleet::punctual(200, 1).rows(31);
    scenario.send(&rows[..4000]);
    let daemon = scenario.start_static("");
    scenario.await_commit();
    daemon.stop();
    (scenario, rows)
}

#[track_caller]
fn assert_refused(scenario: &Scenario, flags: &str, cause: &str) {
    let log = scenario.start_static(flags).expect_exit(2);
    assert!(log.contains(cause) && log.contains("--reset"), "{log}");
}

fn last_record(scenario: &Scenario, prefix: &str) -> Record {
    let records = scenario.broker.read_settled(&scenario.topic("state"));
    records
        .into_iter()
        .rfind(|record| record.key.starts_with(prefix) && record.value.is_some())
        .unwrap()
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn changed_settings_are_named_and_a_reset_acts_once() {
    let (scenario, rows) = half_done("changed");
    let assert_needs_revision = |flags, cause| {
        assert_says(&scenario.start_static(flags).expect_exit(2), &[cause, "--revision", "--group"])
    };
    assert_needs_revision("-e 12", "--distance was 10 and is now 12");
    assert_refused(&scenario, "--scope partition", "--scope was topic");
    assert_eq!(scenario.command("check", "--tick 2s").output().unwrap().status.code(), Some(2));

    let daemon = scenario.start_static("--min-travel 100 --reset monday");
    daemon.await_metric("messages_total", 4000);
    daemon.stop();
    scenario.send(&rows[4000..]);
    scenario.run_to_end("--min-travel 100 --reset monday");
    let ended = detect(&rows[..4000], "");
    assert_same(&scenario.events(), &[ended, detect(&rows, "--min-travel 100")].concat());
    assert_needs_revision("--reset monday", "--min-travel was 100");
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn damaged_missing_and_newer_state_are_refused() {
    let (scenario, rows) = half_done("damaged");
    let state = scenario.topic("state");
    let (head, chunk) = (last_record(&scenario, "head"), last_record(&scenario, "snapshot"));
    let changed = |record: &Record, at: usize| {
        let mut record = record.clone();
        record.value.as_mut().unwrap()[at] += 1;
        record
    };
    let faults = [
        (changed(&chunk, 100), "fails its checksum"),
        (Record { value: None, ..chunk.clone() }, "is missing"),
        (changed(&head, 6), "has format 4"),
        (Record { value: None, ..head.clone() }, "has no state"),
    ];
    for (fault, cause) in faults {
        scenario.broker.write(&state, &[fault]);
        assert_refused(&scenario, "", cause);
        scenario.broker.write(&state, &[chunk.clone(), head.clone()]);
    }
    scenario.send(&rows[4000..]);
    scenario.run_to_end("");
    assert!(scenario.assert_exact(&rows).is_empty());

    scenario.broker.write(&state, &[changed(&head, 20)]);
    let before = scenario.events().len();
    scenario.run_to_end("--reset mended --start-at latest");
    assert_eq!(scenario.events().len(), before);

    scenario.broker.write(&state, &[Record { value: None, ..head }]);
    assert_refused(&scenario, "--reset mended", "has no state");
    assert_eq!(scenario.command("check", "").output().unwrap().status.code(), Some(2));
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn input_that_retention_has_deleted_is_refused_only_if_it_is_needed() {
    let (scenario, rows) = half_done("retention");
    scenario.broker.delete_records(&scenario.input, 0);
    scenario.send(&rows[4000..]);
    scenario.run_to_end("");
    assert!(scenario.assert_exact(&rows).is_empty());

    scenario.send(&rows[..10]);
    scenario.broker.delete_records(&scenario.input, 0);
    assert_refused(&scenario, "", "retention has deleted all before 8010");
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn unfit_topics_are_refused() {
    let scenario = Scenario::new("topics", 1);
    let refused = |flags: &str, cause: &str| {
        let log = scenario.start(flags).expect_exit(2);
        assert!(log.contains(cause), "{log}");
    };
    refused(
        &format!("--input-topic {}x", scenario.input),
        &format!("did you mean {}?", scenario.input),
    );
    refused("--no-create-topics", "must exist");
    scenario.broker.create(&scenario.topic("plain"), 1, &[]);
    refused(&format!("--state-topic {}", scenario.topic("plain")), "cleanup.policy=delete");
    let theirs = scenario.topic("theirs");
    scenario.broker.create(&theirs, 1, &[("cleanup.policy", "compact")]);
    scenario.broker.write(
        &theirs,
        &[Record { key: "customer-7".into(), value: Some(vec![1]), headers: [].into() }],
    );
    refused(&format!("--state-topic {theirs} --reset now"), "not convoy's");
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_limit_stops_the_daemon_by_name_and_raising_it_loses_nothing() {
    let (scenario, rows) = half_done("limit");
    let crowd: Vec<_> = (0..100)
        .map(|n| Row { id: format!("new{n}"), position: [n * 100, -5000], ..rows[4000].clone() })
        .collect();
    scenario.send(&crowd);
    scenario.send(&rows[4000..]);
    assert!(
        scenario.start_static("--max-objects 50").expect_exit(1).contains("raise --max-objects")
    );
    scenario.run_to_end("");
    assert!(scenario.assert_exact(&rows).is_empty());
}
