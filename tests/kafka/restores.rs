//! A restore goes on whatever has changed since the crash.

use crate::support::*;

/// A group that has a snapshot after a third of the rows, and was killed after two thirds.
fn killed(name: &str, rows: &[Row]) -> Scenario {
    let scenario = Scenario::new(name, 2);
    let (flags, third) = (scenario.with_journeys("--snapshot-interval 1h"), rows.len() / 3);
    scenario.send(&rows[..third]);
    scenario.run_until_read(&flags).stop();
    let daemon = scenario.start_static(&flags);
    daemon.await_role("active");
    scenario.trickle(&rows[third..2 * third]);
    scenario.await_commit();
    drop(daemon);
    scenario.send(&rows[2 * third..]);
    scenario
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_new_where_that_leaves_out_a_stranger_changes_no_event_and_no_journey() {
    let rows = Fleet::punctual(300, 2).rows(101);
    let stranger =
        |second: &[Row]| Row { id: "stranger".into(), position: [0, -5000], ..second[0].clone() };
    let all: Vec<_> = rows.chunks(40).flat_map(|it| [it, &[stranger(it)]].concat()).collect();
    let scenario = killed("new-where", &all);
    let log = scenario.run_to_end(&scenario.with_journeys("--where id!=stranger"));
    assert!(log.contains("gives other reports than it did; going on"), "{log}");
    scenario.assert_exact_journeys(&rows, "");
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn when_other_convoys_are_found_none_is_lost_or_repeated_and_each_announced_one_ends() {
    let rows = Fleet::punctual(600, 2).rows(102);
    let scenario = killed("other-convoys", &rows);
    let (before, flags) = (scenario.events().len(), scenario.with_journeys("--where id!=o1*"));
    // The second restore finds the first one's events too.
    drop(scenario.run_until_read(&format!("{flags} --snapshot-interval 1h")));
    scenario.run_to_end(&flags);
    let events = scenario.events();
    assert_each_convoy_starts_and_ends_once(&events);

    // The snapshot has what the first run made of the first third.
    let used = || {
        rows.iter()
            .enumerate()
            .filter(|(at, row)| *at < 8000 || !row.id.starts_with("o1"))
            .map(|it| it.1)
    };
    let ids: Vec<_> = events.iter().map(|event| event_key(event)).collect();
    let expected = detect(used(), "");
    assert!(expected.iter().all(|event| ids.contains(&event_key(event))));
    assert!(before > 100 && events.len() > expected.len() + 20);
    let since_kill = |mut events: Vec<String>| {
        events.retain(|event| {
            let event: serde_json::Value = serde_json::from_str(event).unwrap();
            event["start"].as_str() > Some("2020-09-13T12:33:30")
        });
        events
    };
    assert_same(&since_kill(events), &since_kill(expected));

    let journeys = ended_journeys(&scenario.journey_messages());
    let is_after_kill = |journey: &String| journey.as_str() > r#"["2020-09-13T12:33:30"#;
    let expected = Vec::from_iter(detect_journeys(used(), "").into_iter().filter(is_after_kill));
    assert_same(&Vec::from_iter(journeys.into_iter().filter(is_after_kill)), &expected);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn input_that_compaction_has_thinned_since_the_crash_is_read_as_it_is() {
    let scenario = Scenario::new("thinned", 1);
    let eager = [
        ("cleanup.policy", "compact"),
        ("segment.ms", "100"),
        ("min.cleanable.dirty.ratio", "0.01"),
        ("min.compaction.lag.ms", "15000"),
    ];
    scenario.broker.delete(&scenario.input);
    scenario.broker.create(&scenario.input, 1, &eager);
    let rows = Fleet::punctual(200, 1).rows(103);
    scenario.send(&rows[..4000]);
    drop(scenario.run_until_read("--snapshot-interval 1h"));
    scenario.send(&rows[4000..4040]);
    wait_until("the cleaner has run", || scenario.broker.read(&scenario.input).len() < 4000);
    scenario.run_to_end("");
    assert_each_convoy_starts_and_ends_once(&scenario.events());
}
