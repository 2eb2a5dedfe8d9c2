//! State that cannot be trusted stops the start, with the cause and the way on.

use crate::support::*;

/// A group that has read half of the rows. With `crash` it has a journal, and otherwise a snapshot.
fn half_done(name: &str, crash: bool) -> (Scene, Vec<Row>) {
    let scene = Scene::new(name, 1);
    let rows = Fleet::punctual(200, 1).rows(31);
    scene.send(&rows[..4000]);
    let daemon = scene.start_solo("");
    scene.await_commit();
    if !crash {
        daemon.stop();
    }
    (scene, rows)
}

#[track_caller]
fn assert_refused(scene: &Scene, flags: &str, cause: &str) {
    let log = scene.start_solo(flags).expect_exit(2);
    assert!(log.contains(cause) && log.contains("--reset"), "{log}");
}

fn last_record(scene: &Scene, prefix: &str) -> Record {
    let records = scene.broker.read_settled(&scene.topic("state"));
    records
        .into_iter()
        .rfind(|record| record.key.starts_with(prefix) && record.value.is_some())
        .unwrap()
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn changed_settings_are_named_and_a_reset_acts_once() {
    let (scene, rows) = half_done("changed", false);
    assert_refused(&scene, "-e 12", "--distance was 10 and is now 12");
    assert_refused(&scene, "--scope partition", "--scope was topic");
    assert_eq!(scene.command("check", "--tick 2s").output().unwrap().status.code(), Some(2));

    let before = scene.events().len();
    let daemon = scene.start_solo("--min-travel 100 --reset monday");
    daemon.await_metric("messages_total", 4000);
    daemon.stop();
    scene.send(&rows[4000..]);
    scene.finish_solo("--min-travel 100 --reset monday");
    assert_same(&scene.events()[before..], &detect(&rows, "--min-travel 100"));
    assert_refused(&scene, "--reset monday", "--min-travel was 100");
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn damaged_missing_and_newer_state_are_refused() {
    let (scene, rows) = half_done("damaged", false);
    let state = scene.topic("state");
    let (head, chunk) = (last_record(&scene, "head"), last_record(&scene, "snapshot"));
    let changed = |record: &Record, at: usize| {
        let mut record = record.clone();
        record.value.as_mut().unwrap()[at] += 1;
        record
    };
    let faults = [
        (changed(&chunk, 100), "fails its checksum"),
        (Record { value: None, ..chunk.clone() }, "is missing"),
        (changed(&head, 6), "has format 2"),
        (Record { value: None, ..head.clone() }, "has no state"),
    ];
    for (fault, cause) in faults {
        scene.broker.write(&state, &[fault]);
        assert_refused(&scene, "", cause);
        scene.broker.write(&state, &[chunk.clone(), head.clone()]);
    }
    scene.send(&rows[4000..]);
    scene.finish_solo("");
    assert!(scene.assert_exact(&rows).is_empty());

    scene.broker.write(&state, &[changed(&head, 20)]);
    let before = scene.events().len();
    scene.finish_solo("--reset mended --start-at latest");
    assert_eq!(scene.events().len(), before);

    scene.broker.write(&state, &[Record { value: None, ..head }]);
    assert_refused(&scene, "--reset mended", "has no state");
    assert_eq!(scene.command("check", "").output().unwrap().status.code(), Some(2));
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn input_that_retention_has_deleted_is_refused_only_if_it_is_needed() {
    let (scene, rows) = half_done("retention", false);
    scene.broker.delete_records(&scene.input, 0);
    scene.send(&rows[4000..]);
    scene.finish_solo("");
    assert!(scene.assert_exact(&rows).is_empty());

    scene.send(&rows[..10]);
    scene.broker.delete_records(&scene.input, 0);
    assert_refused(&scene, "", "retention has deleted all before 8010");
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn input_that_reads_differently_after_a_crash_is_refused() {
    let (scene, rows) = half_done("remapped", true);
    assert_refused(&scene, "--x-column y --y-column x", "no longer gives the same reports");
    scene.send(&rows[4000..]);
    scene.finish_solo("");
    assert!(scene.assert_exact(&rows).is_empty());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn unfit_topics_are_refused() {
    let scene = Scene::new("topics", 1);
    let refused = |flags: &str, cause: &str| {
        let log = scene.start(flags).expect_exit(2);
        assert!(log.contains(cause), "{log}");
    };
    refused(&format!("--input-topic {}x", scene.input), &format!("did you mean {}?", scene.input));
    refused("--no-create-topics", "must exist");
    scene.broker.create(&scene.topic("plain"), 1, &[]);
    refused(&format!("--state-topic {}", scene.topic("plain")), "cleanup.policy=delete");
    let theirs = scene.topic("theirs");
    scene.broker.create(&theirs, 1, &[("cleanup.policy", "compact")]);
    scene.broker.write(
        &theirs,
        &[Record { key: "customer-7".into(), value: Some(vec![1]), headers: [].into() }],
    );
    refused(&format!("--state-topic {theirs} --reset now"), "not convoy's");
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_limit_stops_the_daemon_by_name_and_raising_it_loses_nothing() {
    let (scene, rows) = half_done("limit", false);
    let crowd: Vec<_> = (0..100)
        .map(|n| Row { id: format!("new{n}"), position: [n * 100, -5000], ..rows[4000].clone() })
        .collect();
    scene.send(&crowd);
    scene.send(&rows[4000..]);
    assert!(scene.start_solo("--max-objects 50").expect_exit(1).contains("raise --max-objects"));
    scene.finish_solo("");
    assert!(scene.assert_exact(&rows).is_empty());
}
