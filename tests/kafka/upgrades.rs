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

struct Resumed {
    /// How many events the fixture's daemon had published.
    published: usize,
    events: Vec<String>,
    /// The fixture's own come first.
    journey_messages: Vec<serde_json::Value>,
    log: String,
}

/// Resumes from a fixture, which has a snapshot after the first part of the rows and a journal up to
/// the end of the second.
fn resume(file: &str, parts: [&[Row]; 3], more_flags: &str) -> Resumed {
    let path = format!("{}/tests/kafka/{file}", env!("CARGO_MANIFEST_DIR"));
    let (mock, broker, flags) = mock();
    // From version 10 on, each mock would give the topic another id.
    mock.apiversion(RDKafkaApiKey::Metadata, Some(0), Some(9)).unwrap();
    mock.create_topic("journeys", 1, 1).unwrap();
    let producer = broker.producer();
    let send = |rows: &[Row]| {
        for row in rows {
            let json = row.json();
            let record = BaseRecord::<(), _>::to("positions").partition(row.partition);
            producer.send(record.payload(&json)).unwrap();
        }
        producer.flush(TIMEOUT).unwrap();
    };
    let start = |more: &str| Daemon::start(convoy(&format!("{flags} {FLAGS} {more_flags} {more}")));

    let Ok(fixture) = std::fs::read(&path) else {
        for (part, rows) in parts[..2].iter().enumerate() {
            send(rows);
            let daemon = start("");
            wait_until("it has committed", || broker.lag("convoy", "positions", 2) == 0);
            if part == 0 {
                daemon.stop();
            }
        }
        let [state, journeys] = ["convoy-state", "journeys"].map(|topic| {
            Vec::from_iter(broker.read(topic).into_iter().map(|record| (record.key, record.value)))
        });
        let fixture =
            postcard::to_stdvec(&(broker.read("convoys").len(), state, journeys)).unwrap();
        std::fs::write(&path, fixture).unwrap();
        panic!("made {path}");
    };
    let ((published, state), rest): ((usize, Vec<_>), _) =
        postcard::take_from_bytes(&fixture).unwrap();
    // The older fixtures end here.
    let journeys = if rest.is_empty() { Vec::new() } else { postcard::from_bytes(rest).unwrap() };
    for (topic, records) in [("convoy-state", state), ("journeys", journeys)] {
        let record = |(key, value)| Record { key, value, headers: [].into() };
        broker.write(topic, &Vec::from_iter(records.into_iter().map(record)));
    }
    send(&parts.concat());
    let log = start("--stop-at-end").expect_exit(0);
    let events = broker.read("convoys").iter().map(Record::text).collect();
    Resumed { published, events, journey_messages: journey_messages(&broker.read("journeys")), log }
}

fn rows_on_time() -> Vec<(i64, Row)> {
    (0..).zip(fixture_rows()).filter(|(at, row)| row.time == 1_600_000_000 + at / 12).collect()
}

/// Returns the journeys that ended, and those of `detect`.
fn assert_opens(file: &str, flags: &str) -> [Vec<String>; 2] {
    let (rows, on_time) = (fixture_rows(), rows_on_time());
    let resumed = resume(file, [&rows[..1200], &rows[1200..2400], &rows[2400..]], flags);
    let on_time = || on_time.iter().map(|(_, row)| row);
    assert!(resumed.published > 10);
    assert_same(&resumed.events, &detect(on_time(), FLAGS)[resumed.published..]);
    // In `detect`, `--min-travel` would test the convoys. A journey gets that far in 8 s.
    let mut journeys = detect_journeys(on_time(), &FLAGS.replace("--min-travel 150", ""));
    journeys.retain(|journey| {
        let second = |at| journey.split('"').nth(at).unwrap().parse::<jiff::Timestamp>().unwrap();
        second(3).as_second() - second(1).as_second() >= 8
    });
    [ended_journeys(&resumed.journey_messages), journeys]
}

#[test]
fn state_of_format_1_opens() {
    assert_opens("state-1.bin", "");
}

#[test]
fn state_of_format_2_opens() {
    assert_opens("state-2.bin", "");
}

#[test]
fn state_of_format_2_with_journeys_and_carried_fields_opens() {
    let [ended, expected] =
        assert_opens("state-2-journeys.bin", "--journey-topic journeys --carry x");
    assert_same(&ended, &expected);
}

#[test]
fn state_of_format_3_opens() {
    let [ended, expected] = assert_opens("state-3.bin", "--journey-topic journeys --carry x");
    assert_same(&ended, &expected);
}

/// Formats 1 and 2 only count the published events, which says nothing once the reports differ.
#[test]
fn old_state_whose_input_now_reads_otherwise_loses_nothing_and_repeats_only_since_its_snapshot() {
    let rows = fixture_rows();
    // Those that were late are read again within the journal's watermarks, which allow them.
    let is_used = |(at, row): &(usize, &Row)| match at {
        ..1200 => row.time == 1_600_000_000 + *at as i64 / 12,
        1200..2400 => row.time < 1_600_001_000 && row.id != "o7",
        _ => row.time == 1_600_000_000 + *at as i64 / 12 && row.id != "o7",
    };
    let expected = detect(rows.iter().enumerate().filter(is_used).map(|(_, row)| row), FLAGS);
    // The snapshot of format 2 still holds all of its reports.
    for (file, before_snapshot) in [("state-1.bin", 74), ("state-2.bin", 0)] {
        let Resumed { events, log, .. } =
            resume(file, [&rows[..1200], &rows[1200..2400], &rows[2400..]], "--where id!=o7");
        assert!(log.contains("are published again"), "{log}");
        assert_same(&events, &expected[before_snapshot..]);
    }
}

/// The convoys that had ended by the last snapshot are not in the state, so they are in no journey.
#[test]
fn the_journey_topic_can_be_switched_on_over_state_of_format_1() {
    let [ended, expected] = assert_opens("state-1.bin", "--journey-topic journeys");
    let is_since_snapshot = |journey: &&String| journey.as_str() > r#"["2020-09-13T12:28:20"#;
    let [ended_since, expected_since] =
        [&ended, &expected].map(|all| Vec::from_iter(all.iter().filter(is_since_snapshot)));
    assert!(!expected_since.is_empty());
    assert_eq!(ended_since, expected_since);
    let never_part = expected.iter().find(|journey| journey.contains(r#""o0""#));
    assert!(ended.contains(never_part.unwrap()));
}

/// The release let a burst of sixteen objects move a partition's time. With both partitions gone
/// ahead, the watermark went with them.
#[test]
fn state_of_format_1_whose_time_has_gone_wrong_comes_back_to_the_fleet() {
    let rows = rows_on_time();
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
        let Resumed { published, events, log, .. } =
            resume(file, [&seconds(0..60), &burst, &seconds(60..290)], "");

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
