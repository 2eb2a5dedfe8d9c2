//! Messages of every format through the decoder.

use proptest::prelude::*;

use super::*;
use crate::input::record::Condition;
use crate::testing::{seeded, try_mutations};

const NOON: i64 = 1_772_366_400_000;

type Outcome = Result<(String, i64, [f64; 2]), Skip>;

fn decode(options: &RecordOptions, payload: impl AsRef<[u8]>) -> Vec<Outcome> {
    let message = Message {
        key: Some(b"the-key"),
        timestamp: Some(NOON + 5),
        header: &|name| (name == "unit").then_some(b"the-header"),
        payload: payload.as_ref(),
    };
    let mut outcomes = Vec::new();
    Decoder::new(options).unwrap().decode(&message, |item| {
        let owned = item.map(|report| (report.id.to_owned(), report.time, report.position));
        outcomes.push(owned.map_err(|skipped| skipped.reason));
    });
    outcomes
}

fn format(format: &'static str) -> RecordOptions {
    RecordOptions { format: Some(format), ..RecordOptions::default() }
}

fn at_noon(id: &str) -> Outcome {
    Ok((id.to_owned(), NOON, [4.5, 52.25]))
}

fn some(text: &str) -> Option<String> {
    Some(text.to_owned())
}

fn samples() -> Vec<(&'static str, &'static [u8], Vec<Outcome>)> {
    use Skip::{NoPosition, NotAPosition};
    vec![
        ("json", br#"{"id":"a","time":"2026-03-01T12:00:00Z","lon":4.5,"lat":52.25}"#, vec![at_noon("a")]),
        ("json", br#"{"id":7,"time":1772366400,"lon":"4.5","lat":52.25,"timestamp":1,"device":{}}"#, vec![at_noon("7")]),
        ("json", br#"{"vehicleId":"a","gps":{"Latitude":52.25,"lng":4.5},"ts":1772366400000}"#, vec![at_noon("a")]),
        ("json", br#"{"id":"a","date":"2026-03-01","time":"12:00:00","lon":4.5,"lat":52.25}"#, vec![at_noon("a")]),
        ("json", br#"[{"id":"a","time":1772366400,"x":4.5,"y":52.25},3]"#, vec![at_noon("a"), Err(Skip::Malformed)]),
        ("json", b"\0\0\0\0\x07{\"id\":\"a\",\"time\":1772366400,\"lon\":4.5,\"lat\":52.25}", vec![at_noon("a")]),
        ("csv", b"a,1772366400,4.5,52.25\n\"b,c\",2026-03-01T12:00:00Z,4.5,52.25", vec![at_noon("a"), at_noon("b,c")]),
        ("traccar", br#"{"position":{"fixTime":"2026-03-01T12:00:00.000+00:00","valid":true,"latitude":52.25,"longitude":4.5},"device":{"id":3,"uniqueId":"a"}}"#, vec![at_noon("a")]),
        ("traccar", br#"{"position":{"fixTime":"2026-03-01T12:00:00.000+00:00","valid":false,"latitude":52.25,"longitude":4.5},"device":{"uniqueId":"a"}}"#, vec![Err(NoPosition)]),
        ("traccar", br#"{"position":{"fixTime":"1980-01-06T00:00:00.000+00:00","valid":true,"latitude":52.25,"longitude":4.5},"device":{"uniqueId":"a"}}"#, vec![Err(NoPosition)]),
        ("owntracks", br#"{"_type":"location","lat":52.25,"lon":4.5,"tst":1772366400,"tid":"ab","topic":"o/ann/phone"}"#, vec![at_noon("o/ann/phone")]),
        ("owntracks", br#"{"_type":"location","lat":52.25,"lon":4.5,"tst":1772366400,"tid":"ab"}"#, vec![at_noon("the-key")]),
        ("owntracks", br#"{"_type":"waypoint","lat":52.25,"lon":4.5,"tst":1772366400}"#, vec![Err(NotAPosition)]),
        ("aisstream", br#"{"MessageType":"StandardClassBPositionReport","MetaData":{"MMSI":244,"latitude":52.25,"longitude":4.5,"time_utc":"2026-03-01 12:00:00.00012345 +0000 UTC"}}"#, vec![at_noon("000000244")]),
        ("aisstream", br#"{"MessageType":"ShipStaticData","MetaData":{"MMSI":244,"latitude":52.25,"longitude":4.5,"time_utc":"2026-03-01 12:00:00 +0000 UTC"}}"#, vec![Err(NotAPosition)]),
        ("ais-catcher", br#"{"class":"AIS","mmsi":244,"rxtime":"20260301120000","lat":52.25,"lon":4.5}"#, vec![at_noon("000000244")]),
        ("ais-catcher", br#"{"type":4,"mmsi":2,"rxtime":"20260301120000","lat":52.25,"lon":4.5}"#, vec![Err(NotAPosition)]),
        ("ais-catcher", br#"{"type":5,"mmsi":244,"rxtime":"20260301120000"}"#, vec![Err(NotAPosition)]),
        ("ais-catcher", br#"{"type":1,"mmsi":244,"rxtime":"20260301120000","lat":91,"lon":181}"#, vec![Err(NoPosition)]),
        ("hsl", br#"{"VP":{"oper":22,"veh":801,"tst":"2026-03-01T12:00:00.000Z","lat":52.25,"long":4.5}}"#, vec![at_noon("22/801")]),
        ("hsl", br#"{"VP":{"oper":22,"veh":801,"tst":"2026-03-01T12:00:00.000Z","lat":null,"long":null}}"#, vec![Err(NoPosition)]),
        ("hsl", br#"{"DOO":{"oper":22,"veh":801}}"#, vec![Err(NotAPosition)]),
        ("geojson", br#"{"type":"Feature","id":1,"geometry":{"type":"Point","coordinates":[4.5,52.25]},"properties":{"mmsi":230,"time":1772366400000}}"#, vec![at_noon("230")]),
        ("geojson", br#"{"type":"Feature","geometry":null,"properties":{"mmsi":230,"time":1772366400000}}"#, vec![Err(NoPosition)]),
        ("geojson", br#"{"type":"Feature","geometry":{"type":"Polygon","coordinates":[]},"properties":{}}"#, vec![Err(NotAPosition)]),
        ("geojson", br#"{"features":[{"geometry":{"type":"LineString","coordinates":[[4.5,52.25]]},"properties":{"name":"a","coordTimes":[1772366400]}}]}"#, vec![at_noon("a")]),
        ("opensky", br#"{"time":1,"states":[["abc","T","NL",1772366400,2,4.5,52.25],["def","T","NL",null,2,null,null]]}"#, vec![at_noon("abc"), Err(NoPosition)]),
        ("opensky", br#"{"time":1,"states":null}"#, vec![Err(NotAPosition)]),
        ("readsb", br#"{"now":1772366402.5,"aircraft":[{"hex":"a","lat":52.25,"lon":4.5,"seen_pos":2.5},{"hex":"b"}]}"#, vec![at_noon("a"), Err(NoPosition)]),
        ("debezium", br#"{"op":"u","before":{"id":"a","time":1,"lon":1,"lat":1},"after":{"id":"a","time":1772366400000000,"lon":4.5,"lat":52.25},"ts_ms":1}"#, vec![at_noon("a")]),
        ("debezium", br#"{"payload":{"op":"c","after":{"id":"a","time":1772366400,"geom":{"wkb":"AQEAAAAAAAAAAAASQAAAAAAAIEpA","srid":4326}}}}"#, vec![at_noon("a")]),
        ("debezium", br#"{"op":"r","after":{"id":"a","time":1772366400,"lon":{"scale":1,"value":"LQ=="},"lat":{"scale":2,"value":"FGk="}}}"#, vec![at_noon("a")]),
        ("debezium", br#"{"op":"d","before":{"id":"a","time":1772366400,"lon":4.5,"lat":52.25},"after":null}"#, vec![Err(NotAPosition)]),
        // As pyais encodes them.
        ("nmea", b"\\c:1772366400*5D\\!AIVDM,1,1,,A,10000u?P000DVG0MqLt00001P000,0*0D", vec![at_noon("000000244")]),
        ("nmea", b"1772366400 !AIVDM,1,1,,A,B0000u000059Uh7NG?0000000000,0*21\r\n!AIVDM,1,1,,A,C0000u000059Uh7NG?0000000000000000000000000000000000,0*20,1772366400", vec![at_noon("000000244"), at_noon("000000244")]),
        ("nmea", b"!AIVDM,1,1,,A,K0000u3wmM<;5000,0*7E", vec![Ok(("000000244".into(), NOON + 5, [-4.5, -52.25]))]),
        ("nmea", b"!AIVDM,1,1,,A,10000u?P00<tSF0l4Q@00001P000,0*78", vec![Err(NoPosition)]),
        ("nmea", b"!AIVDM,2,1,0,A,50000u000000000000040000000000000000000000000000000000000000,0*51\n!AIVDM,2,2,0,A,00000000000,2*24", vec![Err(NotAPosition), Err(NotAPosition)]),
        ("nmea", b"!AIVDM,1,1,,A,K0000u3wmM<;5000,0*7F", vec![Err(Skip::BadChecksum)]),
        ("nmea", b"$GPRMC,120000,A,5215.0,N,00430.0,E,,,010326,,*1C", vec![at_noon("the-key")]),
        // A header with the time, and entity "e" with a position and nothing else.
        ("gtfs-realtime", b"\x0a\x0b\x0a\x032.0\x18\xc0\xd4\x90\xcd\x06\x12\x11\x0a\x01e\x22\x0c\x12\x0a\x0d\0\0\x51\x42\x15\0\0\x90\x40", vec![at_noon("e")]),
        ("gtfs-realtime", b"\0\0\0\0\x07\0\x0a\x05\x0a\x032.0\x12\x03\x0a\x01e", vec![Err(NotAPosition)]),
    ]
}

#[test]
fn each_feed_is_read_in_its_own_shape() {
    for (kind, payload, expected) in samples() {
        assert_eq!(decode(&format(kind), payload), expected, "{}", payload.escape_ascii());
    }
}

#[test]
fn paths_reach_into_lists_and_back_to_the_top() {
    let options = RecordOptions {
        records: some("batch.fixes"),
        id: some("$.fleet,n"),
        time: some("$.sent"),
        lon: some("at[1]"),
        lat: some("at.0"),
        conditions: vec![Condition::new("kind=gps")],
        ..RecordOptions::default()
    };
    let payload = r#"{"fleet":"f","sent":1772366400,"batch":{"fixes":[
        {"kind":"gps","n":1,"at":[52.25,4.5]},{"kind":"door"},{"kind":"gps","at":[52.25,4.5]}]}}"#;
    assert_eq!(
        decode(&options, payload),
        [at_noon("f/1"), Err(Skip::NotAPosition), Err(Skip::MissingField)]
    );
}

#[test]
fn id_and_time_can_come_from_kafka() {
    for (source, id) in [("kafka:key", "the-key"), ("kafka:header:unit", "the-header")] {
        let options = RecordOptions {
            id: some(source),
            time: some("kafka:timestamp"),
            ..RecordOptions::default()
        };
        let outcomes = decode(&options, r#"{"lat":52.25,"lon":4.5}"#);
        assert_eq!(outcomes, [Ok((id.to_owned(), NOON + 5, [4.5, 52.25]))]);
    }
}

#[test]
fn bad_messages_are_skipped_under_their_reason() {
    let with = |id: &str, time: &str, lon: &str, lat: &str| {
        format!(r#"{{"id":{id},"time":{time},"lon":{lon},"lat":{lat}}}"#)
    };
    for (payload, reason) in [
        (String::new(), Skip::NotAPosition),
        ("{\"id\":".into(), Skip::Malformed),
        ("[".repeat(100_000), Skip::TooDeep),
        (" ".repeat(MAX_RECORD_BYTES + 1), Skip::TooLarge),
        (format!("[{}0]", "0,".repeat(600_000)), Skip::TooLarge),
        (r#"{"time":1,"lon":1,"lat":1}"#.into(), Skip::MissingField),
        (with("\"\"", "1", "1", "1"), Skip::BadId),
        (with("89310410106543789301", "1", "1", "1"), Skip::BadId),
        (with(&format!("\"{}\"", "x".repeat(257)), "1", "1", "1"), Skip::BadId),
        (with("1", "\"noon\"", "1", "1"), Skip::BadTime),
        (with("1", "\"13/03/2026 12:00\"", "1", "1"), Skip::AmbiguousTime),
        (with("1", "1", "\"east\"", "1"), Skip::BadPosition),
        (with("1", "1", "1", "95"), Skip::OutOfRange),
        (with("1", "1", "0", "0.0"), Skip::ZeroPosition),
    ] {
        assert_eq!(decode(&RecordOptions::default(), &payload), [Err(reason)], "{payload:.80}");
    }
}

#[test]
fn every_truncation_is_answered() {
    for (kind, payload, _) in samples() {
        for length in 0..payload.len() {
            assert!(!decode(&format(kind), &payload[..length]).is_empty());
        }
    }
}

/// Asserts that `payload` gives sound reports or reasons, and says whether it gives a report.
fn is_decoded(name: &'static str, payload: &[u8]) -> bool {
    let outcomes = decode(&format(name), payload);
    assert!(!outcomes.is_empty());
    for (id, time, position) in outcomes.iter().flatten() {
        assert!(!id.is_empty() && crate::engine::TIMES.contains(time));
        assert!(Coordinates::Planar.holds(*position));
    }
    outcomes.iter().any(Result::is_ok)
}

#[test]
fn damaged_messages_of_each_format_give_sound_reports_or_reasons() {
    for samples in samples().chunk_by(|a, b| a.0 == b.0) {
        let name = samples[0].0;
        let payloads: Vec<_> = samples.iter().map(|sample| sample.1).collect();
        try_mutations(&payloads, 2000, 2 << 20, move |payload| is_decoded(name, payload));
    }
}

/// A wrong checksum would keep nearly every mutation from the decoders behind it.
#[test]
fn damaged_sentences_with_a_right_checksum_give_sound_reports_or_reasons() {
    let sentences = [
        "AIVDM,1,1,,A,10000u?P000DVG0MqLt00001P000,0",
        "AIVDM,1,1,,A,K0000u3wmM<;5000,0",
        "GPRMC,120000.25,A,5215.0,N,00430.0,E,,,010326,,",
    ];
    try_mutations(&sentences, 10_000, 2 << 20, |sentence| {
        let sum = format!("*{:02X}", sentence.iter().fold(0, |sum, byte| sum ^ byte));
        is_decoded("nmea", &[b"!", sentence, sum.as_bytes()].concat())
    });
}

#[test]
fn damaged_angles_and_geometries_give_sound_reports_or_reasons() {
    let positions = [
        "52°15'00.0''N 4°30'E",
        "N52:15.0;E 004 30",
        "SRID=3857;POINT Z (500000 6800000 1)",
        "0101000020E610000000000000000012400000000000204A40",
    ];
    try_mutations(&positions, 10_000, 2 << 20, |text| {
        let text = serde_json::Value::from(String::from_utf8_lossy(text));
        is_decoded("json", format!(r#"{{"id":1,"time":1,"geometry":{text}}}"#).as_bytes())
    });
}

#[test]
fn a_message_is_read_with_the_habits_of_a_file() {
    let place = r#""lon":4.5,"lat":52.25"#;
    let at = |time, lon| Ok(("a".to_owned(), time, [lon, 52.25]));
    for (fields, expected) in [
        (format!(r#""id":"NA","time":1772366400,{place}"#), Err(Skip::BadId)),
        (format!(r#""id":"a","time":1772366400,{place},"valid":false"#), Err(Skip::NoPosition)),
        (format!(r#""id":"a","time":1772366400,{place},"ew":"W""#), at(NOON, -4.5)),
        (format!(r#""id":"a","time":"20260301",{place}"#), at(NOON - 43_200_000, 4.5)),
        (format!(r#""collar":"a","time":1772366400,{place}"#), at_noon("a")),
        (r#""id":"a","time":1772366400,"lon":"4.5E","lat":52.25"#.into(), at_noon("a")),
    ] {
        let read = decode(&RecordOptions::default(), format!("{{{fields}}}"));
        assert_eq!(read, [expected], "{fields}");
    }
}

#[test]
fn a_format_without_messages_or_without_a_row_is_refused() {
    let refusal = |name| Decoder::new(&format(name)).err().unwrap().to_string();
    assert_eq!(refusal("gpx"), "--input-format gpx is for files, not messages");
    assert_eq!(refusal("morse"), "there is no input format morse");
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn the_default_message_is_read_back_exactly(
        id in r#"[a-z][\PC"\\\n]{0,8}[0-9]"#,
        time in crate::engine::TIMES,
        position in [1e-9..180.0, -90.0..90.0],
        planar in any::<bool>(),
    ) {
        let coordinates = if planar { Coordinates::Planar } else { Coordinates::LonLat };
        let mut payload = Vec::new();
        let report = ParsedReport::of(crate::engine::Report::new(&id, time, position), coordinates);
        write_message(&mut payload, &report, MessageFields { height: None, class: &[], attributes: &Attributes::default() });
        prop_assert_eq!(decode(&RecordOptions::default(), payload), [Ok((id, time, position))]);
    }

    #[test]
    fn damaged_and_arbitrary_bytes_give_valid_reports_or_reasons(
        (kind, payload, _) in prop::sample::select(samples()),
        damage in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..4),
        noise in prop::collection::vec(any::<u8>(), 0..60),
    ) {
        let mut payload = payload.to_vec();
        damage.iter().for_each(|(place, byte)| *place.get_mut(&mut payload) = *byte);
        is_decoded(kind, &payload);
        is_decoded(kind, &noise);
    }
}

#[test]
fn a_ships_own_fixes_are_no_second_object_once_ais_is_seen() {
    let mut decoder = Decoder::new(&format("nmea")).unwrap();
    let (own, ais) = (
        "$GPRMC,120000,A,5215.0,N,00430.0,E,,,010326,,*1C",
        "!AIVDM,1,1,,A,10000u?P000DVG0MqLt00001P000,0*0D",
    );
    let mut ids = Vec::new();
    for payload in [ais, own].map(str::as_bytes) {
        let message =
            Message { key: Some(b"bridge"), timestamp: Some(NOON), header: &|_| None, payload };
        decoder.prepare(&message).unwrap();
        decoder.decode(&message, |item| {
            ids.push(item.map(|it| it.id.to_owned()).map_err(|it| it.reason))
        });
    }
    assert_eq!(ids, [Ok("000000244".into()), Err(Skip::NotAPosition)]);
}
