//! Avro messages as fastavro encodes them, with their schemas in a registry or a file.

mod registry;

use registry::{FLAT, KEY, NESTED, PASSWORD, PLACE, Registry};

use crate::support::*;

/// Each JSON text as a datum of the last schema, after `framing`.
fn encoded(framing: &[u8], schemas: &[&str], texts: impl Iterator<Item = String>) -> Vec<Vec<u8>> {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut python = assert_cmd::Command::new(root.join("target/tools/input/bin/python"));
    python.arg(root.join("tests/kafka/avro/encode.py")).args(schemas);
    let done = python.write_stdin(texts.collect::<Vec<_>>().join("\n")).assert().success();
    let byte = |digits: &[u8]| u8::from_str_radix(str::from_utf8(digits).unwrap(), 16).unwrap();
    let lines = done.get_output().stdout.trim_ascii().split(|&byte| byte == b'\n');
    lines.map(|line| framing.iter().copied().chain(line.chunks(2).map(byte)).collect()).collect()
}

fn confluent(id: u8) -> [u8; 5] {
    [0, 0, 0, 0, id]
}

fn flat(framing: &[u8], rows: &[Row]) -> Vec<Vec<u8>> {
    let in_millis = |row: &Row| Row { time: row.time * 1000, ..row.clone() }.json();
    encoded(framing, &[FLAT], rows.iter().map(in_millis))
}

fn nested(rows: &[Row]) -> Vec<Vec<u8>> {
    let text = |Row { id, time, position: [x, y], .. }: &Row| {
        let position = format!(r#"{{"x":{x}.0,"y":{y}}}"#);
        format!(
            r#"{{"sensors":{{"a":[1,2]}},"id":"{id}","time":{time}000000,"position":{position}}}"#
        )
    };
    encoded(&confluent(2), &[PLACE, NESTED], rows.iter().map(text))
}

fn send(scenario: &Scenario, payloads: Vec<Vec<u8>>) {
    let record = |payload| Record { key: String::new(), value: Some(payload), headers: [].into() };
    scenario.broker.write(&scenario.input, &Vec::from_iter(payloads.into_iter().map(record)));
}

#[test]
#[ignore = "needs Kafka and fastavro: scripts/kafka start, .ci/input install"]
fn the_daemon_waits_for_a_registry_that_is_away_and_loses_nothing() {
    let (scenario, registry) = (Scenario::new("avro", 1), Registry::start(None));
    let rows = Fleet::punctual(120, 1).rows(1);
    let (first, second) = rows.split_at(rows.len() / 2);
    send(&scenario, flat(&confluent(1), first));
    let daemon = scenario.run_until_read(&registry.flags());
    assert_eq!(
        registry.state().answered,
        [format!("/schemas/ids/1?subject={}-value", scenario.input)]
    );

    registry.state().is_away = true;
    let unreadable =
        [&confluent(77)[..], &confluent(4), b"{}"].map(|start| [start, b"\0"].concat());
    send(&scenario, [nested(second), unreadable.to_vec()].concat());
    daemon.await_metric("schema_waits_total", 2);
    daemon.await_log("answers HTTP 503");
    assert!(scenario.dead_letters().is_empty());

    // The next one must read the first half again, for which it needs the registry too.
    drop(daemon);
    let daemon = scenario.start_static(&format!("--stop-at-end {}", registry.flags()));
    daemon.await_log("answers HTTP 503");
    registry.state().is_away = false;
    assert!(!daemon.expect_exit(0).contains(PASSWORD));

    assert_same(&scenario.events(), &detect(&rows, ""));
    let dead = scenario.dead_letters();
    let reasons: Vec<_> = dead.iter().map(|letter| &letter.headers["convoy-reason"]).collect();
    assert_eq!(reasons, ["unknown_schema", "unknown_schema", "malformed"]);
    assert!(dead.iter().map(|letter| letter.value.as_ref().unwrap()).eq(&unreadable));
}

#[test]
#[ignore = "needs Kafka and fastavro: scripts/kafka start, .ci/input install"]
fn a_schema_that_comes_too_late_does_not_change_a_restore() {
    let (scenario, registry) = (Scenario::new("avro-late", 1), Registry::start(None));
    let rows = Fleet::punctual(120, 1).rows(1);
    let parts: Vec<_> = rows.chunks(rows.len().div_ceil(5)).collect();
    let send_part = |(part, id): (usize, u8)| send(&scenario, flat(&confluent(id), parts[part]));
    [(0, 1), (1, 77), (2, 1), (3, 77)].into_iter().for_each(send_part);
    drop(scenario.run_until_read(&registry.flags()));
    registry.state().has_more = true;
    send_part((4, 77));
    scenario.run_to_end(&registry.flags());
    assert_eq!(scenario.dead_letters().len(), parts[1].len() + parts[3].len());
    assert_same(&scenario.events(), &detect(&[parts[0], parts[2], parts[4]].concat(), ""));
}

#[test]
#[ignore = "needs Kafka and fastavro: scripts/kafka start, .ci/input install"]
fn a_registry_is_reached_over_tls_and_with_a_login_that_is_never_printed() {
    let keys = tempfile::tempdir().unwrap();
    make_keys(keys.path());
    let (scenario, registry) = (Scenario::new("avro-tls", 1), Registry::start(Some(keys.path())));
    let rows = Fleet::punctual(60, 1).rows(2);
    send(&scenario, nested(&rows));
    let trust = format!("--schema-registry-ca {}/cert.pem", keys.path().display());
    let (trusted, topic) = (
        format!("{} {trust}", registry.flags()),
        format!("kafka://{}/{}", scenario.broker.0, scenario.input),
    );
    let in_url = registry.url.replace("://", &format!("://ann:{}@", PASSWORD.replace('/', "%2F")));
    for (flags, code, phrase) in [
        (registry.flags(), 1, "certificate verify failed"),
        (trusted.replace("ann:", "bob:"), 1, "HTTP 401 Unauthorized; see --schema-registry-login"),
        (format!("--schema-registry {in_url} {trust}"), 0, "answers"),
    ] {
        let text = check(&scenario, &flags, code);
        assert_says(&text, &[phrase]);
        assert!(!text.contains("hunter2"), "{text}");
    }
    assert_same(&detect_in(&format!("{topic} {trusted}"), 0).0, &detect(&rows, ""));
    let (proposal, _) = finish(&mut convoy(&format!("suggest {topic} {trusted}")), 0);
    assert!(!proposal.concat().contains("hunter2"));
    registry.state().is_away = true;
    assert_says(&detect_in(&format!("{topic} {trusted}"), 1).1, &["answers HTTP 503"]);
}

#[test]
#[ignore = "needs Kafka and fastavro: scripts/kafka start, .ci/input install"]
fn a_schema_can_come_from_a_file_and_an_id_from_an_avro_key() {
    let (scenario, rows) = (Scenario::new("avro-file", 1), Fleet::punctual(60, 1).rows(3));
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, FLAT).unwrap();
    send(&scenario, flat(&[], &rows));
    scenario.run_to_end(&format!("--input-format avro --schema {}", file.path().display()));
    assert_same(&scenario.events(), &detect(&rows, ""));

    let (scenario, registry) = (Scenario::new("avro-key", 1), Registry::start(None));
    let keys = encoded(&confluent(3), &[KEY], rows.iter().map(|row| format!("\"{}\"", row.id)));
    let nameless: Vec<_> = rows.iter().map(|row| Row { id: "-".into(), ..row.clone() }).collect();
    let record = |(key, payload)| Record {
        key: String::from_utf8(key).unwrap(),
        value: Some(payload),
        headers: [].into(),
    };
    let records = keys.into_iter().zip(flat(&confluent(1), &nameless)).map(record);
    scenario.broker.write(&scenario.input, &Vec::from_iter(records));
    scenario.run_to_end(&format!("{} --id-column kafka:key", registry.flags()));
    assert_same(&scenario.events(), &detect(&rows, ""));
}

#[test]
#[ignore = "needs Kafka and fastavro: scripts/kafka start, .ci/input install"]
fn a_new_schema_is_waited_for_and_a_denied_one_does_not_block_the_rest() {
    let (scenario, registry) = (Scenario::new("avro-new", 1), Registry::start(None));
    let rows = Fleet::punctual(90, 1).rows(4);
    let (first, second) = rows.split_at(rows.len() / 2);
    registry.state().lag = 4;
    send(&scenario, [flat(&confluent(1), first), flat(&confluent(5), &first[..1])].concat());
    let headers = || [("__value_schema_id".into(), "\x01".repeat(17))].into();
    let with_guid =
        |payload| Record { key: String::new(), value: Some(payload), headers: headers() };
    scenario
        .broker
        .write(&scenario.input, &Vec::from_iter(flat(&[], second).into_iter().map(with_guid)));
    assert_says(&scenario.run_to_end(&registry.flags()), &["denies /schemas/ids/5"]);
    assert_same(&scenario.events(), &detect(&rows, ""));
    assert_eq!(scenario.dead_letters().len(), 1);
}

#[test]
#[ignore = "needs Kafka and fastavro: scripts/kafka start, .ci/input install"]
fn a_second_schema_under_a_file_stops_the_daemon_until_one_is_named() {
    let (scenario, rows) = (Scenario::new("avro-second", 1), Fleet::punctual(60, 1).rows(5));
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, FLAT).unwrap();
    send(&scenario, [flat(&confluent(1), &rows), flat(&confluent(2), &rows[..3])].concat());
    let flags = format!("--input-format avro --schema {}", file.path().display());
    let log = scenario.start_static(&format!("--stop-at-end {flags}")).expect_exit(2);
    assert_says(&log, &["the schemas 1 and 2", "--schema-id"]);
    scenario.run_to_end(&format!("{flags} --schema-id 1"));
    assert_same(&scenario.events(), &detect(&rows, ""));
    assert_eq!(scenario.dead_letters().len(), 3);
}

#[test]
fn flags_for_avro_that_cannot_work_are_refused() {
    for (flags, cause) in [
        ("--input-format avro", "needs --schema-registry URL or --schema FILE"),
        ("--schema-registry registry:8081", "write one address"),
        ("--schema-registry http://127.0.0.1:1 --input-format csv", "are for --input-format avro"),
        ("--schema-registry http://127.0.0.1:1 --schema-registry-login hunter2", "USER:PASSWORD"),
        ("--schema no-such.avsc", "cannot read no-such.avsc"),
    ] {
        let (_, text) = finish(&mut convoy(&format!("check --offline {QUERY} {flags}")), 2);
        assert_says(&text, &[cause]);
        assert!(!text.contains("hunter2"));
    }
}
