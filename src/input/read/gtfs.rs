//! Vehicle positions in GTFS-realtime.

use std::io::Read;

use prost::Message as _;

use crate::input::dataset::RecordSink;
use crate::input::error::unusable;
use crate::input::limits::{MAX_RECORD_BYTES, record_too_long};
use crate::input::record::{Cell, FieldBuffers, Layout, Message, RawReport, Skip, Skipped};
use crate::input::stream::ByteStream;

pub(crate) const FIELDS: [&str; 10] = [
    "entity.id",
    "vehicle.id",
    "vehicle.label",
    "trip.trip_id",
    "trip.route_id",
    "timestamp",
    "header.timestamp",
    "position.longitude",
    "position.latitude",
    "trip.direction_id",
];
/// Bounds the memory that a message of empty entities can claim.
const MAX_ENTITIES: usize = 200_000;

pub(crate) fn read_file(
    stream: ByteStream,
    layout: &Layout,
    out: &mut RecordSink,
) -> anyhow::Result<()> {
    out.begin_records("gtfs-realtime", "entity", layout)?;
    let mut feed = Vec::new();
    let mut reader = stream.into_reader(0).take(MAX_RECORD_BYTES as u64 + 1);
    if reader.read_to_end(&mut feed).map_err(unusable)? > MAX_RECORD_BYTES {
        return Err(record_too_long());
    }
    let mut read = Ok(());
    out.add_with(|batch, buffers| {
        read = read_feed(&feed, layout, &Message::none(), buffers, |outcome| batch.add(outcome));
    })?;
    read.map_err(|skipped| unusable(skipped.detail))
}

/// Hands over what each entity of `feed` gives.
pub(crate) fn read_feed(
    feed: &[u8],
    layout: &Layout,
    message: &Message<'_>,
    buffers: &mut FieldBuffers,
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
            trip.and_then(|trip| trip.direction_id)
                .map_or(Cell::Null, |it| Cell::Integer(it.into())),
        ];
        each(layout.read(|field| cells[field], message, buffers));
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
    #[prost(uint32, optional, tag = "6")]
    direction_id: Option<u32>,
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
