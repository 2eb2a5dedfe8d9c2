//! What an operator and a subscriber see.

use std::process::Command;

use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};

use crate::support::*;

#[test]
#[ignore = "needs Java and Maven"]
fn sasl_over_tls_works_and_shows_no_secret() {
    let (own, broker) = OwnBroker::start(19300);
    let scenario = Scenario::on(broker, "secure", 2);
    let rows = Fleet::punctual(100, 2).rows(41);
    scenario.send(&rows);
    let dir = own.dir.path().display();
    std::fs::write(format!("{dir}/password"), format!("{}\n", OwnBroker::PASSWORD)).unwrap();
    let flags = format!(
        "--brokers 127.0.0.1:{} -X security.protocol=SASL_SSL -X ssl.ca.location={dir}/cert.pem \
         -X sasl.mechanism=SCRAM-SHA-512 -X sasl.username=convoy",
        own.port + 2
    );

    let log = scenario.start(&format!("{flags} -X sasl.password=wrong-guess")).expect_exit(1);
    assert!(log.contains("cannot log in") && !log.contains("wrong-guess"), "{log}");

    let log = scenario
        .run_to_end(&format!("{flags} -X sasl.password=@file:{dir}/password --log-level debug"));
    assert!(!log.contains(OwnBroker::PASSWORD));
    assert_same(&scenario.events(), &detect(&rows, ""));

    let check = scenario
        .command("check", &flags)
        .env("CONVOY_KAFKA_SASL_PASSWORD", OwnBroker::PASSWORD)
        .output()
        .unwrap();
    let printed = String::from_utf8([check.stdout, check.stderr].concat()).unwrap();
    assert!(
        check.status.success()
            && printed.contains("resumes after")
            && !printed.contains(OwnBroker::PASSWORD),
        "{printed}"
    );
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn all_codecs_are_read_and_written_and_kafkas_own_consumer_reads_the_events() {
    let scenario = Scenario::new("codecs", 1);
    let rows = Fleet::punctual(200, 1).rows(42);
    for (codec, rows) in ["gzip", "snappy", "lz4", "zstd"].into_iter().zip(rows.chunks(2000)) {
        let producer: BaseProducer = scenario
            .broker
            .config()
            .set("compression.codec", codec)
            .set("enable.idempotence", "true")
            .create()
            .unwrap();
        rows.iter().for_each(|row| {
            producer
                .send(BaseRecord::to(&scenario.input).key(&row.id).payload(&row.json()))
                .unwrap()
        });
        producer.flush(TIMEOUT).unwrap();
        let daemon = scenario.start_static(&format!("-X compression.codec={codec}"));
        scenario.await_commit();
        daemon.stop();
    }
    scenario.run_to_end("");

    let expected = detect(&rows, "");
    let words = format!(
        "run org.apache.kafka.tools.consumer.ConsoleConsumer --bootstrap-server {} --topic {} --partition 0 --offset earliest \
         --isolation-level read_committed --formatter-property print.key=true --timeout-ms 60000 --max-messages {}",
        scenario.broker.0,
        scenario.topic("out"),
        expected.len()
    );
    let java = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/kafka"))
        .args(words.split(' '))
        .output()
        .unwrap();
    let printed = String::from_utf8(java.stdout).unwrap();
    let records: Vec<_> = printed.lines().filter_map(|line| line.split_once('\t')).collect();
    assert!(records.iter().all(|(key, event)| event.contains(&format!(r#""id":"{key}""#))));
    assert_same(&records.iter().map(|&(_, event)| event.to_owned()).collect::<Vec<_>>(), &expected);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn bad_messages_are_counted_logged_sparingly_and_dead_lettered_as_they_came() {
    let scenario = Scenario::new("letters", 1);
    let rows = Fleet::punctual(100, 1).rows(43);
    scenario.send(&rows[..2000]);
    let deep = format!(r#"{{"id":{}"#, "[".repeat(950_000));
    let long_id = Row { id: "x".repeat(1000), ..rows[1999].clone() }.json();
    let late = rows[0].json();
    let mut bad = vec![&b"\xff\x00\n"[..], deep.as_bytes(), long_id.as_bytes(), late.as_bytes()];
    bad.extend([&b"{"[..]; 200]);
    let producer = scenario.broker.producer();
    for payload in &bad {
        let headers = OwnedHeaders::new().insert(Header { key: "trace", value: Some("abc") });
        producer
            .send(BaseRecord::to(&scenario.input).key("k").payload(*payload).headers(headers))
            .unwrap();
    }
    // A tombstone, with a header whose name is not UTF-8.
    let headers = OwnedHeaders::new();
    // SAFETY: the pointers are live, and the lengths are theirs.
    unsafe {
        rdkafka::bindings::rd_kafka_header_add(
            headers.as_borrowed() as *const _ as *mut _,
            c"\xff".as_ptr(),
            1,
            c"v".as_ptr().cast(),
            1,
        )
    };
    producer.send(BaseRecord::<_, ()>::to(&scenario.input).key("k").headers(headers)).unwrap();
    producer.flush(TIMEOUT).unwrap();
    scenario.send(&rows[2000..]);

    let daemon = scenario.start_static("");
    daemon.await_metric("dead_letters_total", 204);
    daemon.await_metric("messages_total", 4205);
    assert_eq!(daemon.metric("reports_dropped_total"), 205.0);
    assert_eq!(daemon.metric(r#"reports_dropped_total{reason="late"}"#), 1.0);
    let log = daemon.stop();
    assert!(log.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()));
    assert!((3..20).contains(&log.matches("dropped a report").count()), "{log}");
    scenario.run_to_end("");
    assert_same(&scenario.events(), &detect(&rows, ""));

    // The late report is held until the feed's first time is known, so its letter may come last.
    let mut letters = scenario.dead_letters();
    letters.sort_by_key(|letter| letter.headers["convoy-offset"].parse::<i64>().unwrap());
    for ((offset, letter), payload) in (2000..).zip(letters).zip(bad) {
        assert_eq!(letter.value.unwrap(), payload[..payload.len().min(900_000)]);
        assert_eq!(letter.headers.contains_key("convoy-truncated"), payload.len() > 900_000);
        let headers = ["trace", "convoy-topic", "convoy-partition", "convoy-offset"]
            .map(|name| &letter.headers[name]);
        assert_eq!(headers, ["abc", &scenario.input, "0", &offset.to_string()]);
        assert_eq!(letter.headers["convoy-reason"] == "late", offset == 2003);
    }
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn the_metrics_are_those_in_the_manual_and_name_no_object() {
    let scenario = Scenario::new("metrics", 2);
    let rows = Fleet::punctual(100, 2).rows(44);
    scenario.send(&rows);
    let daemon = scenario.start(&scenario.with_journeys("--snapshot-interval 100ms"));
    daemon.await_metric("live_objects", 40);
    daemon.await_metric("snapshot_bytes", 1);
    daemon.await_metric("watermark_seconds", rows[3999].time as usize - 5);
    assert_eq!(daemon.series("reports_total"), [4000.0]);
    assert_eq!(daemon.series(r#"role{role="active"}"#), [1.0]);

    let (_, text) = daemon.get("/metrics");
    let mut served: Vec<_> = text
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE convoy_")?.split(' ').next())
        .collect();
    let manual = include_str!("../../docs/monitoring.md");
    let (_, table) = manual.split_once("| About | Labels | Metrics |").unwrap();
    let cells = table.lines().filter_map(|row| row.split('|').nth(3));
    let mut listed: Vec<_> = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    served.sort_unstable();
    listed.sort_unstable();
    assert_eq!(served, listed);
    assert!(!text.contains("\"o1\""));
}
