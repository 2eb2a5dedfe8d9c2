//! Where reading starts, resets, and changing the input after a flood.

use std::thread::sleep;
use std::time::Duration;

use crate::support::*;

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_flood_of_junk_ids_can_be_left_out_after_it_has_stopped_the_daemon() {
    let rows = Fleet::punctual(300, 2).rows(81);
    let tagged = |row: &Row| {
        let kind = if row.id.starts_with("junk") { "junk" } else { "truck" };
        row.json().replace('{', &format!(r#"{{"kind":"{kind}","#))
    };
    let flood = |(index, row): (usize, &Row)| {
        let junk = |n: i64| Row {
            id: format!("junk{index}-{n}"),
            position: [n * 100, -5000 - index as i64 * 100],
            ..row.clone()
        };
        [row.clone()].into_iter().chain((0..3).map(junk)).collect::<Vec<_>>()
    };
    let flooded: Vec<_> = rows[4000..].iter().enumerate().flat_map(flood).collect();
    for is_backlog in [false, true] {
        let scenario = Scenario::new("flood", 2);
        scenario.send_as(&rows[..4000], tagged);
        if !is_backlog {
            drop(scenario.run_until_read("--max-objects 300"));
        }
        scenario.send_as(&flooded, tagged);
        for _ in 0..2 {
            let log = scenario.start_static("--max-objects 300").expect_exit(1);
            assert!(log.contains("raise --max-objects") && log.contains("with --where"), "{log}");
        }
        scenario.run_to_end("--max-objects 300 --where kind=truck");
        assert_same(&scenario.events(), &detect(&rows, ""));
    }
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_reset_label_acts_once_even_after_a_rollback_and_is_logged() {
    let scenario = Scenario::new("labels", 1);
    let rows = Fleet::punctual(100, 1).rows(82);
    scenario.send(&rows);
    scenario.run_to_end("");
    for (label, resets) in [("a", true), ("b", true), ("a", false), ("b", false)] {
        let log = scenario.run_to_end(&format!("--reset {label}"));
        assert_eq!(log.contains("resetting: the saved state is dropped"), resets, "{log}");
        assert_eq!(log.contains("not resetting: this label has been used"), !resets, "{log}");
    }
    assert_eq!(scenario.events().len(), 3 * detect(&rows, "").len());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn the_state_of_another_group_is_never_dropped() {
    let scenario = Scenario::new("owner", 1);
    let rows = Fleet::punctual(200, 1).rows(83);
    scenario.send(&rows[..4000]);
    scenario.run_until_read("").stop();
    let intruder = scenario.second_group();
    for reset in ["", "--reset now"] {
        let flags = format!("--state-topic {} {reset}", scenario.topic("state"));
        for text in [intruder.start_static(&flags).expect_exit(2), check(&intruder, &flags, 2)] {
            assert!(
                text.contains(&format!("this is the state of group {},", scenario.group)),
                "{text}"
            );
            assert!(!text.contains("pass --reset"), "{text}");
        }
    }
    scenario.send(&rows[4000..]);
    scenario.run_to_end("");
    assert!(scenario.assert_exact(&rows).is_empty());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_new_group_can_start_at_a_time() {
    let scenario = Scenario::new("start-time", 3);
    let rows = Fleet::punctual(200, 2).rows(84);
    // The third partition has nothing after that time.
    scenario.send(&[&rows[..4000], &[Row { partition: 2, ..rows[0].clone() }]].concat());
    sleep(Duration::from_millis(5));
    let time = jiff::Timestamp::now();
    sleep(Duration::from_millis(5));
    scenario.send(&rows[4000..]);
    scenario.run_to_end(&format!("--start-at {time}"));
    assert!(scenario.assert_exact(&rows[4000..]).is_empty());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_partition_that_was_added_during_a_stop_is_read_from_its_start() {
    for scope in ["topic", "partition"] {
        let mut scenario = Scenario::new("added", 1);
        let rows = Fleet::punctual(100, 1).rows(85);
        let flags = format!("--scope {scope} --start-at latest --stop-at-end");
        scenario.send(&rows);
        scenario.start(&flags).expect_exit(0);
        assert!(scenario.events().is_empty());

        scenario.grow(2);
        scenario
            .send(&rows.iter().map(|row| Row { partition: 1, ..row.clone() }).collect::<Vec<_>>());
        scenario.start(&flags).expect_exit(0);
        assert_eq!(scenario.events().len(), detect(&rows, "").len(), "{scope}");
    }
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn several_topics_are_one_feed() {
    let (ships, mut trucks) = (Scenario::new("ships", 2), Scenario::new("trucks", 1));
    let rows = Fleet { delayed: 0.02, ..Fleet::punctual(300, 4) }.rows(86);
    let send = |rows: &[Row], trucks: &Scenario| {
        let (own, others): (Vec<_>, Vec<_>) =
            rows.iter().cloned().partition(|row| row.partition < 2);
        ships.send(&own);
        let moved = |row: Row| Row { partition: (row.partition - 2) % trucks.partitions, ..row };
        trucks.send(&others.into_iter().map(moved).collect::<Vec<_>>());
    };
    send(&rows[..6000], &trucks);
    let daemon = ships.run_until_read(&format!("--input-topic {},{}", ships.input, trucks.input));
    daemon.await_metric(
        &format!(r#"partition_watermark_seconds{{partition="{}/0"}}"#, trucks.input),
        1,
    );
    wait_until("both are committed", || ships.broker.lag(&ships.group, &trucks.input, 1) == 0);
    drop(daemon);

    trucks.grow(2);
    send(&rows[6000..], &trucks);
    assert!(ships.start_static("").expect_exit(2).contains("--input-topic was"));
    ships.run_to_end(&format!("--input-topic {},{}", trucks.input, ships.input));
    ships.assert_exact(&rows);
    let places = ships.dead_letters().into_iter().map(|letter| {
        (letter.headers["convoy-topic"].clone(), letter.headers["convoy-partition"].clone())
    });
    assert_eq!(places.collect::<std::collections::HashSet<_>>().len(), 4);
}
