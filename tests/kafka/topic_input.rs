//! `detect`, `suggest` and `replay` on `kafka://` input.

use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use rdkafka::types::{RDKafkaApiKey, RDKafkaRespErr};

use crate::support::*;

fn address(scenario: &Scenario) -> String {
    format!("kafka://{}/{}", scenario.broker.0, scenario.input)
}

fn post(producer: &BaseProducer, topic: &str, partition: i32, text: &str) {
    producer.send(BaseRecord::<str, str>::to(topic).partition(partition).payload(text)).unwrap();
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_topic_gives_the_events_of_the_file_in_any_order_and_beside_files() {
    let scenario = Scenario::new("topic-order", 4);
    let mut rows = Fleet::punctual(300, 3).rows(1);
    // Of two reports at one time the lesser stays, whichever partition is read first.
    let twins = rows.iter().step_by(7).zip([-1, 1].into_iter().cycle()).map(|(row, shift)| Row {
        partition: (row.partition + 1) % 3,
        position: [row.position[0] + shift, row.position[1]],
        ..row.clone()
    });
    rows.extend(twins.collect::<Vec<_>>());
    rows.sort_by_key(|row| (row.id.clone(), -row.time));
    let (in_file, in_topic) = rows.split_at(1000);
    scenario.send(in_topic);

    let Broker(broker) = &scenario.broker;
    let twice = format!("kafka://{broker},{broker}/{}", scenario.input);
    let (events, summary) = detect_in(&format!("{twice} --memory 64kB -X client.id=test"), 0);
    assert_same(&events, &detect(in_topic, ""));
    assert_says(&summary, &[&format!("Topic: {} (12,715 messages in 4 part", scenario.input)]);
    assert_eq!(scenario.broker.lag("convoy-topic-reader", &scenario.input, 4), 12_715);

    let folder = tempfile::tempdir().unwrap();
    let [file, settings] = ["rest.jsonl", "convoy.toml"].map(|name| folder.path().join(name));
    std::fs::write(&file, in_file.iter().map(|row| row.json() + "\n").collect::<String>()).unwrap();
    let for_run = "brokers = \"unused:1\"\ngroup = \"g\"\nlateness = \"1min\"\n[kafka]\n";
    std::fs::write(&settings, format!("{for_run}group.instance.id = \"a\"")).unwrap();
    let shared = format!("{} --config {}", file.display(), settings.display());
    assert_same(&detect_in(&format!("{twice} {shared}"), 0).0, &detect(&rows, ""));
    std::fs::write(&settings, format!("{for_run}sasl.password = \"@file:absent\"")).unwrap();
    assert_eq!(detect_in(&shared, 0).0, detect(in_file, ""));
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn keys_headers_and_timestamps_are_read_as_the_daemon_reads_them() {
    let scenario = Scenario::new("topic-parts", 2);
    let (rows, producer) = (Fleet::punctual(100, 2).rows(2), scenario.broker.producer());
    // Retention would delete messages with old timestamps.
    let shift = jiff::Timestamp::now().as_second() - rows[0].time - 1000;
    let rows: Vec<_> = rows.into_iter().map(|row| Row { time: row.time + shift, ..row }).collect();
    for Row { partition, id, time, position: [x, y] } in &rows {
        let (payload, y) = (format!(r#"{{"east":{x}}}"#), y.to_string());
        let headers = OwnedHeaders::new().insert(Header { key: "north", value: Some(&y) });
        let record = BaseRecord::to(&scenario.input).partition(*partition).key(id);
        producer.send(record.payload(&payload).headers(headers).timestamp(time * 1000)).unwrap();
    }
    producer.flush(TIMEOUT).unwrap();
    let flags = "--id-column kafka:key --time-column kafka:timestamp --x-column east \
        --y-column kafka:header:north";
    let (events, _) = detect_in(&format!("{} {flags}", address(&scenario)), 0);
    assert_same(&events, &detect(&rows, ""));
    scenario.run_to_end(flags);
    assert_same(&events, &scenario.events());
    assert_says(&detect_in(&address(&scenario), 2).1, &["4000 of 4000 rows cannot be read"]);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn only_committed_messages_are_read_and_skipped_ones_are_named_by_offset() {
    let scenario = Scenario::new("topic-transactions", 2);
    let (topic, rows) = (&scenario.input, Fleet::punctual(100, 2).rows(3));
    let mut config = scenario.broker.config();
    config.set("transactional.id", &scenario.group).set("transaction.timeout.ms", "600000");
    let producer: BaseProducer = config.create().unwrap();
    producer.init_transactions(TIMEOUT).unwrap();
    let begin_with = |rows: &[Row], others: &[&str]| {
        producer.begin_transaction().unwrap();
        others.iter().for_each(|text| post(&producer, topic, 1, text));
        rows.iter().for_each(|row| post(&producer, topic, row.partition, &row.json()));
        producer.flush(TIMEOUT).unwrap();
    };
    // In partition 1, the offsets 0 to 19 are committed, 21 and 22 aborted, and 20 and 23 markers.
    begin_with(&rows[..40], &[]);
    producer.commit_transaction(TIMEOUT).unwrap();
    begin_with(&[], &["aborted", "aborted"]);
    producer.abort_transaction(TIMEOUT).unwrap();
    begin_with(&rows[40..3000], &["{", r#"{"id":"a","time":1600000000,"lon":4,"lat":52}"#]);
    producer.commit_transaction(TIMEOUT).unwrap();
    // The markers of one transaction are written before the next can begin.
    begin_with(&rows[3001..3002], &[]);

    let (events, summary) = detect_in(&address(&scenario), 0);
    assert_same(&events, &detect(&rows[..3000], ""));
    assert_says(
        &summary,
        &[
            "Read 3,000 reports",
            &format!("Skipped 1 row, malformed ({topic} partition 1 offset 24)"),
            "offset 25): lon/lat and x/y cannot be mixed",
            "a transaction is still open at partition 1 offset 1507,",
        ],
    );
    let (_, refusal) = detect_in(&format!("{} --strict", address(&scenario)), 2);
    assert_says(&refusal, &[&format!("topic {topic}: partition 1 offset 24: malformed")]);
    producer.abort_transaction(TIMEOUT).unwrap();
    assert_same(&detect_in(&address(&scenario), 0).0, &events);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_missing_or_empty_topic_is_refused() {
    let (scenario, other) = (Scenario::new("topic-empty", 1), Scenario::new("topic-other", 1));
    let (empty, rows) = (address(&scenario), Fleet::punctual(100, 1).rows(4));
    assert_says(&detect_in(&format!("{empty}-x"), 2).1, &["-in-x: there is no such topic"]);
    assert_says(&detect_in(&empty, 2).1, &["-in: it is empty"]);
    scenario.send(&rows[..10]);
    scenario.broker.delete_records(&scenario.input, 0);
    assert_says(&detect_in(&empty, 2).1, &["-in: it is empty"]);
    other.send(&rows);
    let (events, summary) = detect_in(&format!("{empty} {}", address(&other)), 0);
    assert_same(&events, &detect(&rows, ""));
    assert_says(&summary, &[&format!("Warning: {}: it is empty", scenario.input)]);
}

#[test]
fn a_bad_address_is_refused_without_being_quoted() {
    for (address, cause) in [
        ("kafka://127.0.0.1:9", "names no topic"),
        ("kafka://127.0.0.1/hunter2", "a host and a port"),
        ("kafka:///hunter2", "a host and a port"),
        ("kafka://127.0.0.1:9/a/b", "a topic's name"),
        ("kafka://me:hunter2@127.0.0.1:9/a", "given with -X"),
    ] {
        let (_, error) = detect_in(address, 2);
        assert!(error.contains(cause) && !error.contains("hunter2"), "{error}");
    }
}

#[test]
fn brokers_that_are_away_or_send_nothing_end_the_reading() {
    let cluster = MockCluster::new(1).unwrap();
    cluster.create_topic("in", 1, 1).unwrap();
    let producer = Broker(cluster.bootstrap_servers()).producer();
    post(&producer, "in", 0, "{}");
    producer.flush(TIMEOUT).unwrap();
    let address = format!("kafka://{}/in -X socket.timeout.ms=3000", cluster.bootstrap_servers());
    let never_ready = [RDKafkaRespErr::RD_KAFKA_RESP_ERR_NOT_LEADER_FOR_PARTITION; 10_000];
    cluster.request_errors(RDKafkaApiKey::Fetch, &never_ready);
    assert_says(&detect_in(&address, 1).1, &["partition 0: the brokers have sent nothing for 3s"]);
    cluster.broker_down(1).unwrap();
    assert_says(&detect_in(&address, 1).1, &["cannot reach"]);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn the_daemon_drops_hardly_anything_at_the_proposed_lateness() {
    let scenario = Scenario::new("topic-lateness", 3);
    let mut rows = Fleet { delayed: 0.3, ..Fleet::punctual(300, 3) }.rows(5);
    let good = rows.iter().filter(|row| !["o7", "o8"].contains(&&*row.id)).count();
    for row in &mut rows {
        row.time += match &*row.id {
            "o7" => 8 * 3600,
            "o8" => -365 * 86_400,
            _ => 0,
        };
    }
    scenario.send(&rows);
    let suggest =
        |flags| finish(&mut convoy(&format!("suggest {} {flags}", address(&scenario))), 0);
    let (settings, _) = suggest("--format toml");
    let lateness = settings.iter().find_map(|line| line.strip_prefix("lateness = "));
    assert_eq!(lateness, Some("\"20s\""), "{settings:?}");

    let (text, _) = suggest("-X sasl.password=hunter2");
    assert_says(&text.join("\n"), &["--lateness", "from wrong clocks", "with your -X settings"]);
    assert!(!text.concat().contains("hunter2"));
    finish(&mut convoy(text.last().unwrap().strip_prefix("convoy ").unwrap()), 0);

    let dropped = |scenario: &Scenario, lateness: &str| {
        scenario.run_to_end(&format!("--lateness {lateness}"));
        let letters = scenario.dead_letters();
        letters.iter().filter(|letter| !["o7", "o8"].contains(&&*letter.key)).count()
    };
    assert!(dropped(&scenario, "20s") <= good / 1000);
    assert!(dropped(&scenario.second_group(), "10s") > good / 100);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn history_that_was_loaded_vehicle_by_vehicle_is_recognised_and_can_be_put_in_order() {
    let (scenario, sorted) = (Scenario::new("topic-history", 3), Scenario::new("topic-sorted", 2));
    let mut rows = Fleet::punctual(200, 3).rows(6);
    rows.sort_by_key(|row| row.id.clone());
    scenario.send(&rows);
    let proposal = |scenario| {
        finish(&mut convoy(&format!("suggest {} --format toml", address(scenario))), 0).0.join("\n")
    };
    assert_says(&proposal(&scenario), &["# no lateness: ", "vehicle by vehicle", "use `detect`"]);
    let target = format!("--brokers {} --topic {}", sorted.broker.0, sorted.input);
    finish(&mut convoy(&format!("replay {} {target}", address(&scenario))), 0);
    assert_says(&proposal(&sorted), &["lateness = \"1s\""]);
    assert_same(&detect_in(&address(&sorted), 0).0, &detect(&rows, ""));
}
