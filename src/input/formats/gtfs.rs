//! Vehicle positions in GTFS-realtime.

use std::io::Read;

use prost::Message as _;

use super::format::{EachRecord, Evidence, InputFile, MessageReader};
use crate::input::dataset::DatasetBuilder;
use crate::input::error::unusable;
use crate::input::limits::{MAX_RECORD_BYTES, record_too_long};
use crate::input::record::{
    Cell, ChoiceError, Column, FieldBuffers, FileIdentity, Mapping, Message, Preset, RawReport,
    RecordOptions, Schema, Skip, Skipped,
};

const FIELDS: [&str; 9] = [
    "entity.id",
    "vehicle.id",
    "vehicle.label",
    "trip.trip_id",
    "trip.route_id",
    "timestamp",
    "header.timestamp",
    "position.longitude",
    "position.latitude",
];
const PRESET: Preset = Preset {
    id: "vehicle.id|vehicle.label|entity.id",
    time: "timestamp|header.timestamp",
    lon: "position.longitude",
    lat: "position.latitude",
    ..Preset::EMPTY
};
/// Bounds the memory that a message of empty entities can claim.
const MAX_ENTITIES: usize = 200_000;

/// A feed starts with its header, which starts with a version such as `2.0`.
pub(super) fn recognise(head: &[u8]) -> Evidence {
    match head {
        [0x0a, _, 0x0a, 1..=8, b'1' | b'2', ..] => Evidence::Strong,
        [] => Evidence::Against,
        _ => Evidence::Absent,
    }
}

pub(super) fn read_file(file: InputFile<'_>, out: &mut DatasetBuilder) -> anyhow::Result<()> {
    let mapping = mapping(file.options, Some(file.identity)).map_err(unusable)?;
    out.begin_records("gtfs-realtime", "entity", &mapping)?;
    let mut feed = Vec::new();
    let mut reader = file.stream.into_reader(0).take(MAX_RECORD_BYTES as u64 + 1);
    if reader.read_to_end(&mut feed).map_err(unusable)? > MAX_RECORD_BYTES {
        return Err(record_too_long());
    }
    let mut read = Ok(());
    out.add_with(|batch| {
        read = read_feed(&feed, &mapping, &Message::none(), |outcome| batch.add(outcome));
    })?;
    read.map_err(|skipped| unusable(skipped.detail))
}

pub(super) fn message_reader(options: &RecordOptions) -> Result<Box<dyn MessageReader>, String> {
    Ok(Box::new(GtfsMessages(mapping(options, None)?)))
}

#[derive(Clone)]
struct GtfsMessages(Mapping);

impl MessageReader for GtfsMessages {
    fn read(
        &mut self,
        payload: &[u8],
        message: &Message<'_>,
        each: &mut EachRecord<'_>,
    ) -> Result<(), Skipped> {
        let GtfsMessages(mapping) = self;
        let was_framed = payload.len() < message.payload.len();
        let feed = if was_framed { without_message_indexes(payload) } else { payload };
        read_feed(feed, mapping, message, |outcome| each(outcome, mapping.coordinates))
    }
}

/// Confluent's protobuf framing goes on with a count and that many indexes, as zigzag varints.
fn without_message_indexes(payload: &[u8]) -> &[u8] {
    match payload {
        [count, rest @ ..] => rest.get(usize::from(count / 2)..).unwrap_or_default(),
        [] => payload,
    }
}

fn mapping(
    options: &RecordOptions,
    file: Option<FileIdentity<'_>>,
) -> Result<Mapping, ChoiceError> {
    Mapping::new(&PRESET.complete(options), Schema::fixed(FIELDS.map(Column::new).into(), file))
}

/// Hands over what each entity of `feed` gives.
fn read_feed(
    feed: &[u8],
    mapping: &Mapping,
    message: &Message<'_>,
    mut each: impl FnMut(Result<RawReport<'_>, Skipped>),
) -> Result<(), Skipped> {
    let malformed = |error| Skip::Malformed.because(format!("not GTFS-realtime: {error}"));
    // An entity takes at least two bytes, so a shorter feed need not be counted first.
    if feed.len() > 2 * MAX_ENTITIES
        && EntityCount::decode(feed).map_err(malformed)?.entity.len() > MAX_ENTITIES
    {
        return Err(Skip::TooLarge.because(format!("more than {MAX_ENTITIES} entities")));
    }
    let feed = FeedMessage::decode(feed).map_err(malformed)?;
    let header =
        feed.header.ok_or_else(|| Skip::Malformed.because("not GTFS-realtime: no header"))?;
    // Some producers write zero for a time that they do not know.
    let time = |seconds: Option<u64>| match seconds {
        None | Some(0) => Cell::Null,
        Some(seconds) => Cell::Integer(seconds.into()),
    };
    let mut buffers = FieldBuffers::default();
    for entity in &feed.entity {
        let Some(update) = entity.vehicle.as_ref().filter(|_| !entity.is_deleted) else {
            each(Err(Skip::NotAPosition.because("the entity is no vehicle position")));
            continue;
        };
        let (vehicle, trip) = (update.vehicle.as_ref(), update.trip.as_ref());
        let position = update.position.as_ref();
        let cells = [
            Cell::text(&entity.id),
            vehicle.map_or(Cell::Null, |vehicle| Cell::text(&vehicle.id)),
            vehicle.map_or(Cell::Null, |vehicle| Cell::text(&vehicle.label)),
            trip.map_or(Cell::Null, |trip| Cell::text(&trip.trip_id)),
            trip.map_or(Cell::Null, |trip| Cell::text(&trip.route_id)),
            time(update.timestamp),
            time(header.timestamp),
            position.map_or(Cell::Null, |position| Cell::Float(position.longitude.into())),
            position.map_or(Cell::Null, |position| Cell::Float(position.latitude.into())),
        ];
        each(mapping.read(&|field| cells[field], message, &mut buffers));
    }
    Ok(())
}

// The messages of gtfs-realtime.proto, with only the fields that are needed.

#[derive(prost::Message)]
struct FeedMessage {
    #[prost(message, optional, tag = "1")]
    header: Option<FeedHeader>,
    #[prost(message, repeated, tag = "2")]
    entity: Vec<FeedEntity>,
}

/// A [`FeedMessage`] whose entities take no memory.
#[derive(prost::Message)]
struct EntityCount {
    #[prost(message, repeated, tag = "2")]
    entity: Vec<()>,
}

#[derive(prost::Message)]
struct FeedHeader {
    #[prost(uint64, optional, tag = "3")]
    timestamp: Option<u64>,
}

#[derive(prost::Message)]
struct FeedEntity {
    #[prost(bytes = "vec", tag = "1")]
    id: Vec<u8>,
    #[prost(bool, tag = "2")]
    is_deleted: bool,
    #[prost(message, optional, tag = "4")]
    vehicle: Option<VehiclePosition>,
}

#[derive(prost::Message)]
struct VehiclePosition {
    #[prost(message, optional, tag = "1")]
    trip: Option<TripDescriptor>,
    #[prost(message, optional, tag = "2")]
    position: Option<Position>,
    #[prost(uint64, optional, tag = "5")]
    timestamp: Option<u64>,
    #[prost(message, optional, tag = "8")]
    vehicle: Option<VehicleDescriptor>,
}

#[derive(prost::Message)]
struct TripDescriptor {
    #[prost(bytes = "vec", tag = "1")]
    trip_id: Vec<u8>,
    #[prost(bytes = "vec", tag = "5")]
    route_id: Vec<u8>,
}

#[derive(prost::Message)]
struct Position {
    #[prost(float, tag = "1")]
    latitude: f32,
    #[prost(float, tag = "2")]
    longitude: f32,
}

#[derive(prost::Message)]
struct VehicleDescriptor {
    #[prost(bytes = "vec", tag = "1")]
    id: Vec<u8>,
    #[prost(bytes = "vec", tag = "2")]
    label: Vec<u8>,
}
