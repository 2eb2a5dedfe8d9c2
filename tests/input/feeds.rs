//! The harbor hour in the shape of each feed, through Kafka and the daemon.

use std::time::{Duration, Instant, SystemTime};

use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::message::{Header, OwnedHeaders, OwnedMessage};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};
use serde_json::{Value, json};

use crate::support::*;

const PATIENCE: Duration = Duration::from_secs(120);

pub fn brokers() -> String {
    std::env::var("TEST_KAFKA_BROKERS").unwrap_or_else(|_| "127.0.0.1:19092".into())
}

fn config() -> ClientConfig {
    ClientConfig::new().set("bootstrap.servers", brokers()).to_owned()
}

pub fn unique(name: &str) -> String {
    format!("input-{name}-{}", SystemTime::UNIX_EPOCH.elapsed().unwrap().as_nanos())
}

pub fn create_topic(name: &str, (setting, value): (&str, &str)) {
    let admin: AdminClient<_> = config().create().unwrap();
    let topic = NewTopic::new(name, 1, TopicReplication::Fixed(1)).set(setting, value);
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let options = AdminOptions::new().operation_timeout(Some(PATIENCE));
    runtime.block_on(admin.create_topics([&topic], &options)).unwrap().remove(0).unwrap();
}

pub fn read_topic(topic: &str, partitions: i32) -> Vec<OwnedMessage> {
    let consumer: BaseConsumer = config()
        .set("group.id", unique("reader"))
        .set("enable.partition.eof", "true")
        .create()
        .unwrap();
    let mut list = TopicPartitionList::new();
    (0..partitions)
        .for_each(|index| list.add_partition_offset(topic, index, Offset::Beginning).unwrap());
    consumer.assign(&list).unwrap();
    let (mut messages, mut ended, began) = (Vec::new(), 0, Instant::now());
    while ended < partitions {
        assert!(began.elapsed() < PATIENCE, "{topic} did not end");
        match consumer.poll(Duration::from_millis(100)) {
            Some(Ok(message)) => messages.push(message.detach()),
            Some(Err(KafkaError::PartitionEOF(_))) => ended += 1,
            _ => {}
        }
    }
    messages
}

/// The `ended` events that the daemon makes of a topic.
pub fn convoys_of_topic(topic: &str, flags: &str) -> String {
    let topics = format!("--input-topic {topic} --output-topic {topic}-out --group {topic}");
    let rest = format!("--brokers {} --listen 127.0.0.1:0 --stop-at-end", brokers());
    Run::of(&mut convoy(&format!("run {topics} {rest} {HARBOR_QUERY} {flags}"))).says(&[]);
    let events = read_topic(&format!("{topic}-out"), 1);
    let events = events.iter().map(|event| event.payload_view::<str>().unwrap().unwrap());
    events
        .filter(|event| event.contains(r#""event":"ended""#))
        .map(|event| format!("{event}\n"))
        .collect()
}

/// Sends one message for each group of fixes, with the first's id and time in key, header and
/// timestamp.
fn through_kafka<'a>(
    flags: &str,
    groups: impl Iterator<Item = &'a [Fix]>,
    payload: impl Fn(&[Fix]) -> Vec<u8>,
) -> String {
    let topic = unique("feed");
    create_topic(&topic, ("retention.ms", "-1"));
    let producer: BaseProducer = config().set("enable.idempotence", "true").create().unwrap();
    for group in groups {
        let (Fix { id, time, .. }, payload) = (&group[0], payload(group));
        let headers = OwnedHeaders::new().insert(Header { key: "unit", value: Some(id) });
        let record =
            BaseRecord::to(&topic).key(id).headers(headers).timestamp(time.as_millisecond());
        producer.send(record.payload(&payload)).unwrap();
    }
    producer.flush(PATIENCE).unwrap();
    convoys_of_topic(&topic, flags)
}

fn json_feed(flags: &str, shape: impl Fn(&Fix) -> Value) -> String {
    through_kafka(flags, HARBOR.chunks(1), |fixes| shape(&fixes[0]).to_string().into())
}

fn seconds() -> impl Iterator<Item = &'static [Fix]> {
    HARBOR.chunk_by(|a, b| a.time == b.time)
}

fn mmsi(fix: &Fix) -> u64 {
    fix.id.parse().unwrap()
}

fn written(fix: &Fix, pattern: &str) -> String {
    fix.time.strftime(pattern).to_string()
}

/// The convoys of the harbor CSV after a change to each fix.
fn harbor_with(change: impl Fn(&mut Fix)) -> String {
    let mut fixes = HARBOR.clone();
    fixes.iter_mut().for_each(change);
    let run = detect(default_csv(&fixes), HARBOR_QUERY);
    assert_eq!(run.members().len(), 8);
    run.convoys().to_owned()
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn traccar() {
    let found = json_feed("--input-format traccar", |fix| {
        let time = written(fix, "%FT%T.000+00:00");
        json!({"position": {"id": 0, "serverTime": "2026-03-01T12:00:00.000+00:00", "fixTime": time,
            "valid": true, "latitude": fix.lat, "longitude": fix.lon}, "device": {"id": 1, "uniqueId": fix.id}})
    });
    assert_eq!(found, *HARBOR_CONVOYS);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn owntracks() {
    let found = json_feed(
        "--input-format owntracks",
        |fix| json!({"_type": "location", "lat": fix.lat, "lon": fix.lon, "tst": fix.time.as_second(), "tid": "ab"}),
    );
    assert_eq!(found, *HARBOR_CONVOYS);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn aisstream() {
    let found = json_feed("--input-format aisstream", |fix| {
        let time = written(fix, "%F %T.00001234 +0000 UTC");
        json!({"MessageType": "PositionReport",
            "MetaData": {"MMSI": mmsi(fix), "latitude": fix.lat, "longitude": fix.lon, "time_utc": time}})
    });
    assert_eq!(found, *HARBOR_CONVOYS);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn ais_catcher() {
    let found = json_feed("--input-format ais-catcher", |fix| {
        let time = written(fix, "%Y%m%d%H%M%S");
        json!({"class": "AIS", "type": 1, "mmsi": mmsi(fix), "rxtime": time, "lat": fix.lat, "lon": fix.lon})
    });
    assert_eq!(found, *HARBOR_CONVOYS);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn hsl() {
    let found = json_feed("--input-format hsl", |fix| {
        let time = written(fix, "%FT%T.000Z");
        json!({"VP": {"oper": 22, "veh": mmsi(fix), "tst": time, "lat": fix.lat, "long": fix.lon}})
    });
    assert_eq!(found, harbor_with(|fix| fix.id.insert_str(0, "22/")));
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn geojson() {
    let found = json_feed("--input-format geojson", |fix| {
        json!({"type": "Feature", "geometry": {"type": "Point", "coordinates": [fix.lon, fix.lat]},
            "properties": {"mmsi": mmsi(fix), "time": fix.time.as_millisecond()}})
    });
    assert_eq!(found, *HARBOR_CONVOYS);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn opensky() {
    let found = through_kafka("--input-format opensky", seconds(), |fixes| {
        let state =
            |fix: &Fix| json!([fix.id, "TST1", "US", fix.time.as_second(), 0, fix.lon, fix.lat]);
        json!({"time": 0, "states": fixes.iter().map(state).collect::<Vec<_>>()}).to_string().into()
    });
    assert_eq!(found, *HARBOR_CONVOYS);
}

/// A GTFS-realtime feed, with its fields numbered as in gtfs-realtime.proto.
fn gtfs_feed(fixes: &[Fix]) -> Vec<u8> {
    #[derive(prost::Message)]
    struct Position {
        #[prost(float, tag = "1")]
        latitude: f32,
        #[prost(float, tag = "2")]
        longitude: f32,
    }
    #[derive(prost::Message)]
    struct VehiclePosition {
        #[prost(message, tag = "2")]
        position: Option<Position>,
        #[prost(uint64, tag = "5")]
        timestamp: u64,
    }
    // A field that holds text or a message.
    let field = |tag: u8, content: &[u8]| {
        let mut encoded = vec![tag << 3 | 2];
        prost::encode_length_delimiter(content.len(), &mut encoded).unwrap();
        [&encoded, content].concat()
    };
    let entity = |fix: &Fix| {
        let position = Some(Position { latitude: fix.lat as f32, longitude: fix.lon as f32 });
        let update = VehiclePosition { position, timestamp: fix.time.as_second() as u64 };
        let vehicle = field(8, &field(1, fix.id.as_bytes()));
        let update = [prost::Message::encode_to_vec(&update), vehicle].concat();
        field(2, &[field(1, b"entity"), field(4, &update)].concat())
    };
    field(1, &field(1, b"2.0")).into_iter().chain(fixes.iter().flat_map(entity)).collect()
}

/// GTFS-realtime holds positions as 32-bit floats.
fn harbor_in_single_precision() -> String {
    harbor_with(|fix| [fix.lon, fix.lat] = [fix.lon, fix.lat].map(|value| (value as f32).into()))
}

#[test]
fn gtfs_realtime_in_a_file() {
    assert_eq!(detect(gtfs_feed(&HARBOR), HARBOR_QUERY).convoys(), harbor_in_single_precision());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn gtfs_realtime() {
    // Each poll repeats half of the one before.
    let polls =
        (0..HARBOR.len()).step_by(10).map(|start| &HARBOR[start..HARBOR.len().min(start + 20)]);
    let found = through_kafka("--input-format gtfs-realtime", polls, gtfs_feed);
    assert_eq!(found, harbor_in_single_precision());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn csv_lines() {
    let found = through_kafka(
        "--input-format csv --columns lat,lon,mmsi,time --delimiter ;",
        seconds(),
        |fixes| {
            table("", fixes, |Fix { id, time, lon, lat }| format!("{lat};{lon};{id};{time}")).into()
        },
    );
    assert_eq!(found, *HARBOR_CONVOYS);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn confluent_framing_with_id_and_time_outside_the_payload() {
    let flags = "--id-column kafka:header:unit --time-column kafka:timestamp --lon-column at[0] --lat-column at[1]";
    let found = through_kafka(flags, HARBOR.chunks(1), |fixes| {
        format!("\0\0\0\0\x07{}", json!({"at": [fixes[0].lon, fixes[0].lat]})).into()
    });
    assert_eq!(found, *HARBOR_CONVOYS);
}
