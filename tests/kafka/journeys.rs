//! The journey topic: early, and in the end exactly what `detect --journeys` finds.

use serde_json::{Value, json};

use crate::support::*;

fn row(id: &str, second: i64, position: [i64; 2]) -> Row {
    Row { partition: 0, id: id.into(), time: 1_600_000_000 + second, position }
}

/// Three objects side by side that go along x at 10 a second.
fn abreast(seconds: std::ops::Range<i64>) -> Vec<Row> {
    let at =
        |second| (0..).zip(["a", "b", "c"]).map(move |(y, id)| row(id, second, [10 * second, y]));
    seconds.flat_map(at).collect()
}

/// Waits until the topic has this many messages.
fn await_messages(scenario: &Scenario, count: usize) -> Vec<Value> {
    let read = || journey_messages(&scenario.broker.read(&scenario.topic("journeys")));
    wait_until(&format!("there are {count} journey messages"), || read().len() >= count);
    read()
}

fn kinds(messages: &[Value]) -> Vec<&str> {
    messages.iter().map(|message| message["event"].as_str().unwrap()).collect()
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_backfill_and_a_live_feed_end_the_journeys_of_detect_at_two_gaps() {
    let rows = Fleet { delayed: 0.02, ..Fleet::punctual(900, 3) }.rows(81);
    let [none, some] = ["--journey-gap 0s", "--journey-gap 40s"];
    assert!(detect_journeys(&rows, some).len() < detect_journeys(&rows, none).len());
    for gap in [none, some] {
        let live = Scenario::new("journeys", 3);
        let daemon = live.start_static(&live.with_journeys(gap));
        daemon.await_role("active");
        rows.chunks(rows.len() / 2).for_each(|half| live.trickle(half));
        live.await_commit();
        assert!(daemon.metric("look_seconds_count") > 0.0 && daemon.metric("open_journeys") > 0.0);
        daemon.stop();
        let backfill = live.second_group();
        for scenario in [live, backfill] {
            scenario.run_to_end(&scenario.with_journeys(gap));
            scenario.assert_exact_journeys(&rows, gap);
        }
    }
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_journey_is_told_long_before_it_is_exact_and_keeps_its_id_and_names_through_a_crash() {
    let scenario = Scenario::new("early", 1);
    let flags = scenario.with_journeys("--lateness 1h --max-gap 5min --carry name --idle-after 1s");
    let daemon = scenario.start_static(&flags);
    daemon.await_role("active");
    let named = |row: &Row| row.json().replace('}', &format!(r#","name":"<{}>"}}"#, row.id));
    scenario.send(&[row("stranger", 0, [0, 5000])]);
    scenario.send_as(&abreast(0..1), named);
    scenario.send(&abreast(1..5));
    let formed = await_messages(&scenario, 1).remove(0);
    assert_eq!(
        formed,
        json!({
            "event": "formed", "id": formed["id"], "seq": 0, "members": ["a", "b", "c"],
            "start": "2020-09-13T12:26:40Z", "time": "2020-09-13T12:26:44Z",
            "position": [40.0, 1.0], "positions": [[40.0, 0.0], [40.0, 1.0], [40.0, 2.0]],
            "speed": 10.0, "heading": 90.0, "leader": "c", "distance": 40.0,
            "attributes": { "a": { "name": "<a>" }, "b": { "name": "<b>" }, "c": { "name": "<c>" } },
        })
    );
    daemon.await_metric("journey_delay_seconds_count", 1);
    assert_eq!(daemon.metric(r#"journey_messages_total{event="formed""#), 1.0);

    // The first restore reads the names again, and the second has them from its snapshot.
    drop(daemon);
    scenario.run_until_read(&flags).stop();
    let daemon = scenario.start_static(&flags);
    scenario.send(&abreast(5..12));
    let updated = await_messages(&scenario, 2).remove(1);
    assert_eq!((&updated["id"], &updated["attributes"]), (&formed["id"], &formed["attributes"]));
    assert!(scenario.events().is_empty());
    daemon.stop();

    scenario.run_to_end(&flags);
    let messages = scenario.journey_messages();
    assert_eq!(ended_journeys(&messages), detect_journeys(&abreast(0..12), ""));
    let tail = |topic: &str| {
        let (brokers, topic) = (&scenario.broker.0, scenario.topic(topic));
        finish(&mut convoy(&format!("tail --brokers {brokers} --topic {topic} --stop-at-end")), 0).0
    };
    let (journeys, convoys) = (tail("journeys"), tail("out"));
    assert_eq!((journeys.len(), convoys.len()), (messages.len(), 2));
    assert_says(&journeys[0], &["12:26:44  formed", "3 members, 4 s", "a (<a>), b (<b>)"]);
    assert_says(&convoys[1], &["12:26:51  ended", "3 members, 11 s", ": a, b, c"]);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_late_report_that_disproves_a_journey_withdraws_it() {
    let scenario = Scenario::new("withdrawn", 1);
    let flags = scenario.with_journeys("--idle-after 1s");
    let daemon = scenario.start_static(&flags);
    let mut rows = abreast(0..5);
    rows.remove(6);
    scenario.send(&rows);
    await_messages(&scenario, 1);
    scenario.send(&[row("a", 2, [20, 900])]);
    let apart = |row: Row| Row { position: row.position.map(|axis| 100 * axis), ..row };
    scenario.send(&Vec::from_iter(abreast(5..60).into_iter().map(apart)));
    assert_eq!(kinds(&await_messages(&scenario, 2)), ["formed", "withdrawn"]);
    daemon.await_metric(r#"journey_messages_total{event="withdrawn""#, 1);
    assert!(scenario.events().is_empty());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn each_partition_has_its_own_journeys_through_a_crash() {
    let scenario = Scenario::new("scoped-journeys", 2);
    let flags = scenario.with_journeys("--scope partition");
    // The same reports, so that only the partition tells their journeys apart.
    let fleet = Fleet::punctual(400, 1).rows(82);
    let both = |row: &Row| [0, 1].map(|partition| Row { partition, ..row.clone() });
    let rows: Vec<_> = fleet.iter().flat_map(both).collect();
    for half in rows.chunks(rows.len() / 2) {
        let daemon = scenario.start_static(&flags);
        daemon.await_role("active");
        scenario.trickle(half);
    }
    scenario.run_to_end(&flags);
    let messages = scenario.journey_messages();
    ended_journeys(&messages);
    for partition in 0..2 {
        let own = messages.iter().filter(|message| message["partition"] == partition);
        assert_same(&ended_journeys(own), &detect_journeys(&fleet, ""));
    }
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn every_journey_gets_its_last_message_when_the_input_before_a_crash_is_gone() {
    let scenario = Scenario::new("journey-gap-in-input", 1);
    let flags = scenario.with_journeys("--snapshot-interval 1h");
    let rows = Fleet::punctual(300, 1).rows(83);
    scenario.send(&rows[..2000]);
    scenario.run_until_read(&flags).stop();
    scenario.send(&rows[2000..6000]);
    drop(scenario.run_until_read(&flags));
    scenario.broker.delete_records(&scenario.input, 0);
    scenario.send(&rows[6000..]);
    scenario.run_to_end(&format!("{flags} --accept-gap now"));
    let ended = ended_journeys(&scenario.journey_messages());
    let after_the_gap = detect_journeys(&rows[6000..], "");
    assert!(after_the_gap.len() > 8 && after_the_gap.iter().all(|it| ended.contains(it)));
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn areas_and_a_watch_list_give_the_answer_of_detect_through_a_restart() {
    let scenario = Scenario::new("areas", 1);
    let folder = tempfile::tempdir().unwrap();
    let not_in = |name: &str, right: i64| {
        let ring = [[2000, -50], [right, -50], [right, 9000], [2000, 9000], [2000, -50]];
        let path = folder.path().join(name);
        std::fs::write(&path, json!({ "type": "Polygon", "coordinates": [ring] }).to_string())
            .unwrap();
        format!("--not-in {}", path.display())
    };
    let rows = Fleet::punctual(400, 1).rows(84);
    let flags = format!("{} --watch o0,o7,o8,o9", not_in("first", 2300));
    scenario.send(&rows[..4400]);
    let daemon = scenario.run_until_read(&scenario.with_journeys(&flags));
    daemon.await_metric("reports_outside_total", 80);
    daemon.stop();

    check(&scenario, &format!("{} --watch o1", not_in("wider", 2400)), 0);
    scenario.send(&rows[4400..]);
    scenario.run_to_end(&scenario.with_journeys(&flags));
    assert_same(&scenario.events(), &detect(&rows, &flags));
    assert_same(&ended_journeys(&scenario.journey_messages()), &detect_journeys(&rows, &flags));
    assert!(detect(&rows, &flags).len() < detect(&rows, &not_in("first", 2300)).len());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn with_the_example_settings_a_live_feed_is_simplified_and_filtered() {
    let scenario = Scenario::new("example-settings", 1);
    // Each reports every third tick. One in ten is in a group of three, and the rest go alone.
    let report = |second: i64, object: i64| {
        let (road, lane) = if object < 30 { (object / 3, object % 3) } else { (object, 0) };
        let position = [10 * second, 2000 * road + 10 * lane + (second + object) % 7];
        (second % 30 == object % 30).then(|| row(&format!("o{object}"), second, position))
    };
    let all = |second| (0..300).filter_map(move |object| report(second, object));
    let rows: Vec<_> = (0..7200).flat_map(all).collect();
    let Scenario { broker: Broker(brokers), input, group, .. } = &scenario;
    let daemon = Daemon::start(convoy(&format!(
        "run --config {}/config/convoy.toml --brokers {brokers} --input-topic {input} \
         --group {group} --output-topic {group}-out --journey-topic {group}-journeys",
        env!("CARGO_MANIFEST_DIR")
    )));
    daemon.await_role("active");
    // Each tick is read before the next is sent, as in a live feed.
    for (sent, tick) in (1..).zip(rows.chunks(100)) {
        scenario.send(tick);
        while daemon.metric("reports_total") < f64::from(100 * sent) {}
    }
    daemon.await_metric("positions_total", 200_000);
    let [positions, refined, vertices, kept] =
        ["positions_total", "positions_refined_total", "vertices_total", "vertices_kept_total"]
            .map(|name| daemon.metric(name));
    assert!(refined < positions / 2.0, "{refined} of {positions} positions");
    assert!(kept < vertices, "{kept} of {vertices} vertices");
}
