//! `convoy stream`, which needs no broker.

use std::io::Write;
use std::sync::{Arc, Mutex};

use serde_json::Value;

use crate::support::*;

fn lines(rows: &[Row], line: impl Fn(&Row) -> String) -> Vec<u8> {
    rows.iter().flat_map(|row| (line(row) + "\n").into_bytes()).collect()
}

/// The messages for a whole input, and the log.
#[track_caller]
fn stream(flags: &str, input: &[u8], code: i32) -> (Vec<Value>, String) {
    let mut stream = Daemon::start(convoy(&format!("stream {flags}")));
    stream.input().write_all(input).unwrap();
    let log = stream.await_exit(code);
    (stream.output(), log)
}

#[test]
fn its_journeys_are_those_of_detect_in_any_text_format() {
    let rows = Fleet { delayed: 0.02, ..Fleet::punctual(900, 1) }.rows(31);
    let csv = |Row { id, time, position: [x, y], .. }: &Row| format!("{id}\t{time};{x};{y}\r");
    for (flags, input) in [
        ("", lines(&rows, Row::json)),
        (
            "--columns time,x,y --delimiter ; --key-separator tab --id-column kafka:key",
            lines(&rows, csv),
        ),
    ] {
        let (messages, log) = stream(&format!("{QUERY} {flags}"), &input, 0);
        assert_same(&ended_journeys(&messages), &detect_journeys(&rows, ""));
        assert_says(&log, &["No state is kept", "36000 reports read; not used: none"]);
    }
}

#[test]
fn it_reads_the_examples_of_other_formats() {
    let read = |name: &str| {
        std::fs::read(format!("{}/examples/formats/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    let feeds = ["gtfs-realtime/1772366400.pb", "gtfs-realtime/1772366410.pb"].map(read).concat();
    let others = [
        ("nmea", read("ais.nmea")),
        ("traccar", read("traccar.jsonl")),
        ("opensky", read("opensky.jsonl")),
    ];
    for (format, input) in others.into_iter().chain([("gtfs-realtime", feeds.clone())]) {
        let (messages, log) =
            stream(&format!("-m 2 -k 1 -e 50 --input-format {format}"), &input, 0);
        assert_eq!(ended_journeys(&messages).len(), 1, "{format}: {log}");
    }
    let (_, log) =
        stream("-m 2 -k 2 -e 50 --input-format gtfs-realtime", &feeds[..feeds.len() - 1], 2);
    assert_says(&log, &["ends in the middle of a message"]);
    assert_says(&stream(QUERY, &read("default.csv"), 2).1, &["no message had a report"]);
    assert!(stream(QUERY, b"", 0).0.is_empty());
}

#[test]
fn aircraft_at_other_heights_are_no_group() {
    let line = |row: &Row| {
        let (Row { id, time, position: [x, y], .. }, feet) =
            (row, if row.id == "1c" { 9000 } else { 3000 });
        let [lon, lat] = [x, y].map(|&it| 10.0 + it as f64 / 1e4);
        format!(r#"{{"icao24":"{id}","time":{time},"lon":{lon},"lat":{lat},"altitude_ft":{feet}}}"#)
    };
    let input = lines(&columns(&[3, 3], 0..20, |_, _| Some(0)), line);
    let (messages, log) = stream("-m 3 -k 5 -e 100 --tick 1s --only ended", &input, 0);
    assert_says(&log, &["these are aircraft", "120 reports read"]);
    assert_eq!(
        Vec::from_iter(messages.iter().map(|it| it["members"].to_string())),
        [r#"["0a","0b","0c"]"#]
    );
}

#[test]
fn a_break_is_written_posted_and_shown_while_the_input_is_open_and_a_signal_ends_all() {
    let posted = Arc::new(Mutex::new(Vec::new()));
    let all = posted.clone();
    let url = serve(None, move |request| {
        let mut all = all.lock().unwrap();
        all.push(serde_json::from_str::<Value>(&request.body).unwrap());
        Some((if all.len() == 1 { 503 } else { 200 }, String::new()))
    });
    let mut stream = Daemon::start(convoy(&format!(
        "stream {QUERY} --lateness 1h --idle-after 1s --post {url}"
    )));
    let (mut input, rows) = (
        stream.input(),
        columns(&[3], 0..40, |id, it| Some(if id == "0c" && it >= 20 { 99 } else { 0 })),
    );
    input.write_all(&lines(&rows[..60], Row::json)).unwrap();
    stream.await_metric("open_journeys", 1);
    input.write_all(&lines(&rows[60..], Row::json)).unwrap();
    stream.await_metric(r#"journey_changes_total{change="left""#, 1);
    stream.await_role("active");
    let shown = || serde_json::from_str::<Value>(&stream.get("/api/convoys").1).unwrap();
    wait_until("the page shows it", || shown()["journeys"][0]["together"] == false);
    let (state, count) = (shown(), stream.output().len());
    let journey = &state["journeys"][0];
    assert!(
        state["is_current"] == true && journey["speed"] == 10.0 && journey["away"][0]["id"] == "0c",
        "{state}"
    );
    assert!(
        journey["history"][1]["left"][0] == "0c" && state["alerts"][0]["changes"][0] == "left",
        "{state}"
    );
    stream.await_metric(r#"posts_total{outcome="taken""#, count);

    stream.signal(libc::SIGINT);
    stream.await_exit(0);
    let messages = stream.output();
    assert_eq!(
        (changes(&messages), ended_journeys(&messages)),
        (vec!["left parted 0c".into()], detect_journeys(&rows, ""))
    );
    assert_eq!(posted.lock().unwrap()[1..], messages);
}
