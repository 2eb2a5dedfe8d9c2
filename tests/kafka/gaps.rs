//! Input that is gone is noticed, and `--accept-gap` goes on without it.

use crate::support::*;

#[track_caller]
fn assert_gap(scenario: &Scenario, flags: &str, cause: &str) {
    let log = scenario.start_static(flags).expect_exit(2);
    assert!(log.contains(cause) && log.contains("--accept-gap"), "{log}");
    assert!(check(scenario, flags, 2).contains(cause));
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_deleted_message_is_stepped_over_once_for_each_label_and_the_state_is_kept() {
    let scenario = Scenario::new("gap", 1);
    let rows = Fleet::punctual(200, 1).rows(71);
    scenario.send(&rows[..4000]);
    // A label that meets no gap is used up too.
    scenario.run_until_read("--accept-gap sunday").stop();
    scenario.send(&rows[4000..4001]);
    scenario.broker.delete_records(&scenario.input, 0);
    scenario.send(&rows[4001..6000]);
    assert_gap(
        &scenario,
        "--accept-gap sunday",
        "needed from offset 4000, but retention has deleted all before 4001",
    );

    assert!(check(&scenario, "--accept-gap monday", 0).contains("past a gap"));
    let daemon = scenario.run_until_read("--accept-gap monday");
    assert!(daemon.log().contains("going on past a gap"));
    drop(daemon);
    scenario.send(&rows[6000..]);
    scenario.run_to_end("--accept-gap monday");
    assert!(scenario.assert_exact(&[&rows[..4000], &rows[4001..]].concat()).is_empty());

    scenario.send(&rows[..1]);
    scenario.broker.delete_records(&scenario.input, 0);
    assert_gap(&scenario, "--accept-gap monday", "retention has deleted");
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_gap_that_reaches_back_before_a_crash_repeats_no_event_and_leaves_no_convoy_open() {
    let scenario = Scenario::new("gap-crash", 1);
    let rows = Fleet::punctual(300, 1).rows(72);
    scenario.send(&rows[..2000]);
    scenario.run_until_read("").stop();
    scenario.send(&rows[2000..6000]);
    drop(scenario.run_until_read("--snapshot-interval 1h"));
    scenario.broker.delete_records(&scenario.input, 0);
    assert_gap(&scenario, "", "retention has deleted");
    scenario.send(&rows[6000..]);
    scenario.run_to_end("--accept-gap now");

    let (events, expected) = (scenario.events(), detect(&rows[6000..], ""));
    assert_same(&events[events.len() - expected.len()..], &expected);
    assert_each_convoy_starts_and_ends_once(&events);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_topic_that_is_made_anew_is_noticed_by_its_id_even_if_it_is_longer() {
    for is_running in [false, true] {
        let mut scenario = Scenario::new("anew", 3);
        let rows = Fleet::punctual(400, 3).rows(73);
        scenario.send(&rows[..2000]);
        let daemon = scenario.run_until_read("");
        let daemon = if is_running { Some(daemon) } else { (daemon.stop(), None).1 };
        scenario.recreate(2);
        if let Some(daemon) = daemon {
            assert!(daemon.expect_exit(2).contains("made anew"));
        }
        let rest =
            rows[2000..].iter().map(|row| Row { partition: row.partition % 2, ..row.clone() });
        scenario.send(&rest.collect::<Vec<_>>());
        assert_gap(&scenario, "", "was deleted and made anew, as its id has changed");

        scenario.run_to_end("--accept-gap new-topic");
        assert!(scenario.assert_exact(&rows).is_empty());
        scenario.run_to_end("");
    }
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_gap_in_one_partition_stops_only_its_own_detection() {
    const FLAGS: &str = "--scope partition";
    let scenario = Scenario::new("gap-scope", 2);
    let fleet = Fleet::punctual(200, 1).rows(74);
    let rows = |partition, range: std::ops::Range<usize>| -> Vec<_> {
        fleet[range].iter().map(|row| Row { partition, ..row.clone() }).collect()
    };
    scenario.send(&[rows(0, 0..4000), rows(1, 0..4000)].concat());
    scenario.run_until_read(FLAGS).stop();
    scenario.send(&rows(1, 4000..4001));
    scenario.broker.delete_records(&scenario.input, 1);
    scenario.send(&[rows(0, 4000..8000), rows(1, 4001..8000)].concat());

    let daemon = scenario.start_static(FLAGS);
    daemon.await_metric("stopped_detections", 1);
    daemon.await_metric("messages_total", 4000);
    daemon.await_log("detection 1 has stopped, and the others go on");
    daemon.await_role("active");
    drop(daemon);
    scenario.start_static(&format!("{FLAGS} --stop-at-end")).expect_exit(2);
    let count = |partition: i32| {
        let field = format!(r#""partition":{partition}"#);
        scenario.events().iter().filter(|event| event.contains(&field)).count()
    };
    assert_eq!(count(0), detect(&fleet, "").len());

    scenario.run_to_end(&format!("{FLAGS} --accept-gap now"));
    assert_eq!(count(1), detect(&[&fleet[..4000], &fleet[4001..]].concat(), "").len());
}
