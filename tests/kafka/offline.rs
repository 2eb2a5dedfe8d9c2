//! Tests that need no Apache Kafka: they use librdkafka's mock, or no broker at all.

use rdkafka::mocking::MockCluster;

use crate::support::*;

fn printed(words: &str, code: i32) -> String {
    let output = convoy(words).current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(code), "{text}");
    text
}

#[test]
fn the_demo_prints_the_eight_convoys_of_the_harbor() {
    let demo = printed("demo", 0);
    let query = demo.split("`convoy run ").nth(1).unwrap().split('`').next().unwrap();
    let detected = printed(&format!("detect data/harbor.csv {query} --format jsonl"), 0);
    let convoys: Vec<serde_json::Value> =
        detected.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
    assert_eq!(convoys.len(), 8);
    assert!(convoys.iter().all(|convoy| demo.contains(convoy["id"].as_str().unwrap())));
    assert!(
        demo.contains("367639110 367639130 367796040 369990373") && demo.contains("\n8 convoys"),
        "{demo}"
    );
    assert!(!demo.contains("WARN"), "{demo}");
}

#[test]
fn the_example_settings_are_valid_and_their_comments_give_the_defaults() {
    let in_force = printed("check --offline --config config/convoy.toml", 0);
    let example = include_str!("../../config/convoy.toml");
    let (defaults, _) = example.split_once("\n[kafka]").unwrap();
    let defaults: Vec<_> =
        defaults.lines().map(|line| line.strip_prefix("#= ").unwrap_or(line)).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, defaults.join("\n")).unwrap();
    assert_eq!(
        printed(&format!("check --offline --config {}", file.path().display()), 0),
        in_force
    );
}

#[test]
fn kafka_settings_that_would_break_the_guarantees_or_cannot_work_are_refused() {
    let refusals = [
        ("enable.auto.commit=true", "committed together"),
        ("topic.auto.offset.reset=latest", "skip input"),
        ("isolation.level=read_uncommitted", "aborted"),
        ("acks=1", "confirmed"),
        ("sasl.pasword=hunter2", "No such configuration property"),
        ("hunter2", "key=value"),
        ("sasl.password=@file:no-such-file", "cannot read no-such-file"),
        ("security.protocol=ssl -X ssl.ca.location=no-such-file", "ssl.ca.location"),
    ];
    for (setting, cause) in refusals {
        let text = printed(&format!("check --offline {QUERY} -X {setting}"), 2);
        assert!(text.contains(cause) && !text.contains("hunter2"), "{text}");
    }
    assert!(
        printed(&format!("check --offline {QUERY} --output-topic positions"), 2)
            .contains("must differ")
    );
}

/// A mock broker with the default topics, and the flags for it.
pub fn mock() -> (MockCluster<'static, rdkafka::producer::DefaultProducerContext>, Broker, String) {
    let mock = MockCluster::new(1).unwrap();
    for (topic, partitions) in [("positions", 2), ("convoys", 1), ("convoy-state", 1)] {
        mock.create_topic(topic, partitions, 1).unwrap();
    }
    let broker = Broker(mock.bootstrap_servers());
    let flags = format!(
        "run {QUERY} --brokers {} --guarantee at-least-once --lateness 5s -X session.timeout.ms=5000",
        broker.0
    );
    (mock, broker, flags)
}

#[test]
fn it_waits_for_brokers_that_are_away_and_still_stops_on_sigterm() {
    let (mock, _, flags) = mock();
    mock.broker_down(1).unwrap();
    let (patient, impatient) = (Daemon::start(convoy(&flags)), Daemon::start(convoy(&flags)));
    patient.await_log("still trying");
    assert_eq!((patient.get("/healthz").0, patient.get("/readyz").0), (200, 503));
    impatient.await_log("listening");
    impatient.stop();
    mock.broker_up(1).unwrap();
    patient.await_role("active");

    mock.broker_down(1).unwrap();
    wait_until("it is out of the group", || patient.get("/readyz") == (503, "starting\n".into()));
    mock.broker_up(1).unwrap();
    patient.await_role("active");
}
