//! What the daemon and `check` do about a feed that they seem to misread.

use crate::support::*;

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn jumps_and_conflicting_duplicates_are_logged_and_a_sound_feed_is_not() {
    let scenario = Scenario::new("misread", 1);
    scenario.send_as(&Fleet::punctual(30, 1).rows(1), |Row { id, time, .. }| {
        let lat = 40.0 + id[1..].parse::<f64>().unwrap() / 10.0;
        let place = format!(r#""lon":4,"lat":{lat},"far":{}"#, time % 2);
        format!(r#"{{"id":"{id}","fleet":"f","time":{time},{place}}}"#)
    });
    let (conflicts, jumps) = ("in two places at one time", "jumps faster than an airliner");
    for (group, flags, expected) in [
        ("sound", "", [false, false]),
        ("shared", "--id-column fleet", [true, true]),
        ("jumping", "--lon-column far", [false, true]),
    ] {
        let mut twin = scenario.second_group();
        twin.group += group;
        let log = twin.run_to_end(flags);
        assert_eq!([conflicts, jumps].map(|warning| log.contains(warning)), expected, "{log}");
    }
}

/// Debezium's change events of three vehicles that drive east, 5 km apart.
fn send_changes(scenario: &Scenario, srid: &str) {
    let row = |second: i64, object: i64| Row {
        partition: 0,
        id: format!("v{object}"),
        time: 1_600_000_000 + second,
        position: [second, object],
    };
    let rows: Vec<_> =
        (0..60).flat_map(|second| (0..3).map(move |object| row(second, object))).collect();
    scenario.send_as(&rows, |Row { id, time, position: [x, y], .. }| {
        let place = format!(r#"{{"x":{},"y":{},"srid":{srid}}}"#, 4.3 + *x as f64 * 2e-4, 52.1 + *y as f64 * 0.045);
        format!(r#"{{"op":"u","before":null,"after":{{"id":"{id}","time":{time},"place":{place}}},"ts_ms":1}}"#)
    });
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn x_and_y_that_are_degrees_are_read_as_such_or_stop_the_daemon() {
    const FLAGS: &str = "--input-format debezium -e 80m";
    let named = Scenario::new("degrees-named", 1);
    send_changes(&named, "4326");
    named.run_to_end(FLAGS);
    assert_eq!((named.events().len(), named.dead_letters().len()), (0, 0));

    let bare = Scenario::new("degrees-bare", 1);
    send_changes(&bare, "null");
    let mend = "--lon-column place.x --lat-column place.y";
    assert_says(&check(&bare, FLAGS, 2), &[mend]);
    assert_says(&bare.start_static(&format!("--stop-at-end {FLAGS}")).expect_exit(2), &[mend]);
    assert!(bare.events().is_empty());
    let mended = bare.second_group();
    mended.run_to_end(&format!("--input-format debezium -e 6km {mend}"));
    assert_eq!(mended.events().len(), 2);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn check_reads_the_newest_message_and_names_a_foreign_framing() {
    let (scenario, rows) = (Scenario::new("newest", 1), Fleet::punctual(2, 1).rows(1));
    scenario.send(&rows);
    assert_says(&check(&scenario, "", 0), &["--x-column x", "All is well"]);
    scenario.send_as(&rows[..1], |_| format!("\x03\0{}", "u".repeat(30)));
    assert_says(&check(&scenario, "", 2), &["the newest message", "AWS Glue"]);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_default_that_does_not_fit_is_logged_and_shown() {
    let scenario = Scenario::new("misfit", 1);
    let rare = |row: Row| Row { time: 1_600_000_000 + row.time % 100 * 900, ..row };
    scenario.send(&Vec::from_iter(Fleet::punctual(10, 1).rows(1).into_iter().map(rare)));
    let mut command = scenario.command("run", "--lateness auto");
    command.env_remove("CONVOY_MAX_GAP");
    let daemon = Daemon::start(command);
    daemon.await_log("give --max-gap");
    wait_until("the page says so", || daemon.get("/api/convoys").1.contains("give --max-gap"));
}
