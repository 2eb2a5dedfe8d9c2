//! Schemas and messages, whole and damaged. `tests/kafka/avro` has those that fastavro encodes.

use std::sync::{Arc, Mutex};

use super::*;
use crate::input::message_readers::SchemaFile;
use crate::input::read::avro::{Schema, decode};
use crate::input::record::{Cell, SchemaId, SchemaSource};
use crate::testing::try_mutations;

const REPORT: &str = r#"{"type":"record","name":"Report","namespace":"fleet","fields":[
    {"name":"id","type":["null","string",{"type":"fixed","name":"Code","size":2}]},
    {"name":"time","type":{"type":"long","logicalType":"timestamp-millis"}},
    {"name":"at","type":{"type":"record","name":"Place","fields":[
        {"name":"lon","type":"double"},
        {"name":"lat","type":{"type":"bytes","logicalType":"decimal","precision":4,"scale":2}}]}},
    {"name":"gear","type":{"type":"enum","name":"Gear","symbols":["LOW","HIGH"]}},
    {"name":"notes","type":{"type":"map","values":{"type":"array","items":["boolean","float"]}}},
    {"name":"before","type":["null","fleet.Report"]}]}"#;
/// "a" at 2 ms, 4.5, -52.25, in the gear HIGH, with the notes `{"n":[true]}` in a block with a size.
const DATUM: &[u8] =
    b"\x02\x02a\x04\0\0\0\0\0\0\x12\x40\x04\xeb\x97\x02\x01\x0c\x02n\x02\0\x01\0\0\0";

type Outcome = Result<(String, i64, [f64; 2]), Skip>;

fn decoder(source: Arc<dyn SchemaSource>) -> Decoder {
    Decoder::new(&RecordOptions { schemas: Some(source), ..RecordOptions::default() }).unwrap()
}

fn read(decoder: &mut Decoder, payload: &[u8]) -> Result<Outcome, SchemaError> {
    let (message, mut outcomes) = (Message { payload, ..Message::none() }, Vec::new());
    decoder.prepare(&message)?;
    decoder.decode(&message, |outcome| {
        outcomes
            .push(outcome.map(|it| (it.id.into(), it.time, it.position)).map_err(|it| it.reason));
    });
    Ok(outcomes.remove(0))
}

fn file(text: &str) -> Arc<SchemaFile> {
    Arc::new(SchemaFile { text: text.into(), ids: Vec::new() })
}

fn read_by(schema: &str, payload: &[u8]) -> Outcome {
    read(&mut decoder(file(schema)), payload).unwrap()
}

#[test]
fn one_schema_reads_each_framing() {
    for framing in [&b""[..], b"\0\0\0\0\x07", b"\xc3\x0112345678"] {
        let outcome = read_by(REPORT, &[framing, DATUM].concat());
        assert_eq!(outcome, Ok(("a".into(), 2, [4.5, -52.25])));
    }
    for damaged in [&DATUM[..DATUM.len() - 1], &[DATUM, b"\0"].concat()] {
        assert_eq!(read_by(REPORT, damaged), Err(Skip::Malformed));
    }
}

#[test]
fn references_odd_names_and_debeziums_types_are_read() {
    let place = r#"{"type":"record","name":"Place","namespace":"my-app","fields":[
        {"name":"lon","type":{"type":"fixed","name":"Angle","size":2,"logicalType":"decimal","precision":4,"scale":2}},
        {"name":"lat","type":"Angle"}]}"#;
    let report = r#"{"type":"record","name":"Report","namespace":"my-app","fields":[
        {"name":"vehicle-id","type":{"type":"string","logicalType":"uuid"},"default":null},
        {"name":"day","type":{"type":"int","connect.name":"io.debezium.time.Date"}},
        {"name":"time","type":{"type":"long","connect.name":"io.debezium.time.MicroTimestamp"}},
        {"name":"at","type":["null","Place"]}]}"#;
    let tree =
        decode(&Schema::parse(&[place, report]).unwrap(), b"\x02A\x02\x04\x02\x01\xc2\xeb\x97")
            .unwrap();
    let expected = [
        Cell::Text(b"A"),
        Cell::Text(b"1970-01-02"),
        Cell::Time { nanos: 2000, utc: false },
        Cell::Text(b"450e-2"),
        Cell::Text(b"-5225e-2"),
    ];
    assert_eq!(
        ["vehicle-id", "day", "time", "at.lon", "at.lat"].map(|path| tree.at(path).unwrap().cell()),
        expected
    );
}

#[test]
fn a_message_cannot_ask_for_more_than_the_limits() {
    let chain =
        r#"{"type":"record","name":"Link","fields":[{"name":"next","type":["null","Link"]}]}"#;
    assert_eq!(read_by(chain, &[2; 100_000]), Err(Skip::TooDeep));
    let endless = r#"{"type":"record","name":"Own","fields":[{"name":"own","type":"Own"}]}"#;
    assert_eq!(read_by(endless, b"\x01"), Err(Skip::TooDeep));
    let nulls = r#"{"type":"array","items":"null"}"#;
    assert_eq!(read_by(nulls, b"\xc2\x84\x3d\0"), Err(Skip::TooLarge));
    assert_eq!(read_by(nulls, b"\xfe\xff\xff\xff\xff\x7f\0"), Err(Skip::Malformed));
    assert_eq!(read_by(r#""string""#, b"\xfe\xff\xff\xff\xff\x7fa"), Err(Skip::Malformed));
}

#[test]
fn a_wrong_schema_is_refused_with_its_cause() {
    for (schema, cause) in [
        ("{", "not JSON"),
        (r#""Place""#, "Place"),
        (r#"{"type":"record","name":"A"}"#, "fields"),
        (r#"{"type":"array"}"#, "items"),
        (&"[".repeat(100_000), "not JSON"),
        (&" ".repeat(2 << 20), "longer than the limit"),
    ] {
        let refusal = Schema::parse(&[schema]).err().unwrap();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn damaged_messages_give_a_report_or_a_reason() {
    let mut decoder = decoder(file(REPORT));
    let nested = [&DATUM[..DATUM.len() - 1], b"\x02", DATUM].concat();
    // A forged count may claim all 48 MiB of the budget, and a hash table rounds that up.
    try_mutations(&[DATUM, &nested], 20_000, 96 << 20, move |payload| {
        read(&mut decoder, payload).is_ok_and(|outcome| outcome.is_ok())
    });
}

#[test]
fn damaged_schemas_are_refused_or_can_be_decoded_by() {
    try_mutations(&[REPORT], 10_000, 64 << 20, |text| {
        let schema = Schema::parse(&[String::from_utf8_lossy(text)]);
        schema.is_ok_and(|schema| decode(&schema, DATUM).is_ok())
    });
}

/// It has schema 7, is away for schema 8, and notes each id that it is asked for.
#[derive(Debug, Default)]
struct Asked(Mutex<Vec<u32>>);

impl SchemaSource for Asked {
    fn schemas_of(&self, id: SchemaId, _: &[String]) -> Result<Vec<String>, SchemaError> {
        let SchemaId::Number(id) = id else { return Ok(vec![REPORT.into()]) };
        self.0.lock().unwrap().push(id);
        match id {
            7 => Ok(vec![REPORT.into()]),
            8 => Err(SchemaError::Away("away".into())),
            _ => Err(SchemaError::Unfit("none".into())),
        }
    }
}

#[test]
fn each_id_is_asked_for_once_and_known_schemas_serve_while_the_registry_is_away() {
    let asked = Arc::new(Asked::default());
    let mut decoder = decoder(asked.clone());
    let mut read = |id: u8| read(&mut decoder, &[&[0, 0, 0, 0, id], DATUM].concat());
    for _ in 0..3 {
        assert!(matches!(read(7), Ok(Ok(_))));
        assert!(matches!(read(9), Ok(Err(Skip::UnknownSchema))));
        assert!(matches!(read(8), Err(SchemaError::Away(_))));
    }
    let mut asked = asked.0.lock().unwrap();
    asked.dedup();
    assert_eq!(*asked, [7, 9, 8]);
}
