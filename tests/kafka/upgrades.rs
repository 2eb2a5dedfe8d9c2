//! State that a release has stored opens, and gives the events that it would have given.
//!
//! Never delete or rewrite a fixture. For a new format, add a test with a new file name: it makes
//! a file that is missing.

use rdkafka::producer::{BaseRecord, Producer};
use rdkafka::types::RDKafkaApiKey;

use crate::offline::mock;
use crate::support::*;

const FLAGS: &str = "--min-travel 150 --max-speed 5000 --parked-after 1h";

/// The rows that the fixture's state was made from, and then some. They do not depend on `rand`.
fn fixture_rows() -> Vec<Row> {
    let row = |second: i64, object: i64| {
        let group = if object < 3 { 9 } else { (second + object * 7) / 40 % 3 };
        let skew = match (second % 50, object) {
            (20, 4) => -15,
            (49, 11) => 86_400,
            _ => 0,
        };
        let position = [second * 20 + object % 4, group * 1000 + (second + object) % 5];
        Row {
            partition: object as i32 % 2,
            id: format!("o{object}"),
            time: 1_600_000_000 + second + skew,
            position,
        }
    };
    (0..290).flat_map(|second| (0..12).map(move |object| row(second, object))).collect()
}

/// Resumes from a fixture, which has a snapshot after the first part of the rows and a journal up to
/// the end of the second. Returns how many events it had published, the new events, and the log.
fn resume(file: &str, parts: [&[Row]; 3]) -> (usize, Vec<String>, String) {
    let path = format!("{}/tests/kafka/{file}", env!("CARGO_MANIFEST_DIR"));
    let (mock, broker, flags) = mock();
    // From version 10 on, each mock would give the topic another id.
    mock.apiversion(RDKafkaApiKey::Metadata, Some(0), Some(9)).unwrap();
    let producer = broker.producer();
    let send = |rows: &[Row]| {
        for row in rows {
            let json = row.json();
            let record = BaseRecord::<(), _>::to("positions").partition(row.partition);
            producer.send(record.payload(&json)).unwrap();
        }
        producer.flush(TIMEOUT).unwrap();
    };
    let start = |more: &str| Daemon::start(convoy(&format!("{flags} {FLAGS} {more}")));

    let Ok(fixture) = std::fs::read(&path) else {
        for (part, rows) in parts[..2].iter().enumerate() {
            send(rows);
            let daemon = start("");
            wait_until("it has committed", || broker.lag("convoy", "positions", 2) == 0);
            if part == 0 {
                daemon.stop();
            }
        }
        let records = broker.read("convoy-state").into_iter();
        let records: Vec<_> = records.map(|record| (record.key, record.value)).collect();
        let fixture = postcard::to_stdvec(&(broker.read("convoys").len(), records)).unwrap();
        std::fs::write(&path, fixture).unwrap();
        panic!("made {path}");
    };
    let (published, records): (usize, Vec<_>) = postcard::from_bytes(&fixture).unwrap();
    let records: Vec<_> =
        records.into_iter().map(|(key, value)| Record { key, value, headers: [].into() }).collect();
    broker.write("convoy-state", &records);
    send(&parts.concat());
    let log = start("--stop-at-end").expect_exit(0);
    (published, broker.read("convoys").iter().map(Record::text).collect(), log)
}

fn assert_opens(file: &str) {
    let rows = fixture_rows();
    let (published, events, _) = resume(file, [&rows[..1200], &rows[1200..2400], &rows[2400..]]);
    let on_time = rows
        .iter()
        .enumerate()
        .filter(|&(index, row)| row.time == rows[0].time + index as i64 / 12);
    let expected = detect(on_time.map(|(_, row)| row), FLAGS);
    assert!(published > 10);
    assert_same(&events, &expected[published..]);
}

#[test]
fn state_of_format_1_opens() {
    assert_opens("state-1.bin");
}

#[test]
fn state_of_format_2_opens() {
    assert_opens("state-2.bin");
}

/// The release let a burst of sixteen objects move a partition's time. With both partitions gone
/// ahead, the watermark went with them.
#[test]
fn state_of_format_1_whose_time_has_gone_wrong_comes_back_to_the_fleet() {
    let rows = fixture_rows();
    let rows: Vec<_> =
        (0..).zip(rows).filter(|(at, row)| row.time == 1_600_000_000 + at / 12).collect();
    let seconds = |range: std::ops::Range<i64>| -> Vec<Row> {
        rows.iter()
            .filter(|(at, _)| range.contains(&(at / 12)))
            .map(|(_, row)| row.clone())
            .collect()
    };
    for (file, partitions) in [("state-1-ahead.bin", 2), ("state-1-one-ahead.bin", 1)] {
        let wrong = |object: i32| Row {
            partition: object % partitions,
            id: format!("wrong{object}"),
            time: 1_631_536_000,
            position: [0, -1000 * i64::from(object + 1)],
        };
        let burst: Vec<_> = (0..16 * partitions).map(wrong).collect();
        let (published, events, log) = resume(file, [&seconds(0..60), &burst, &seconds(60..290)]);

        assert_eq!(log.contains("event time has gone wrong"), partitions == 2, "{log}");
        if partitions == 1 {
            assert_same(&events, &detect(&seconds(0..290), FLAGS)[published..]);
            continue;
        }
        // Nothing from before is published again, and from some second on nothing is missing.
        let first: serde_json::Value = serde_json::from_str(&events[0]).unwrap();
        let start: jiff::Timestamp = first["start"].as_str().unwrap().parse().unwrap();
        let second = start.as_second() - 1_600_000_000;
        assert!((60..150).contains(&second), "{second}");
        assert_eq!(published, detect(&seconds(0..60), FLAGS).len());
        let is_settled = |event: &&String| !event.contains(r#""start":"2020-09-13T12:2"#);
        let expected = detect(&seconds(second..290), FLAGS);
        assert!(events.iter().filter(is_settled).eq(expected.iter().filter(is_settled)));
        assert!(events.iter().filter(is_settled).count() > 10);
    }
}
