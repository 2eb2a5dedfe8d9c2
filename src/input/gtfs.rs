//! Vehicle positions in GTFS-realtime, with only the fields that are needed.

use prost::Message as _;

use super::cell::Cell;
use super::columns::Column;
use super::mapping::{Fix, Mapping, Scratch};
use super::message::Message;
use super::options::RecordOptions;
use super::selector::Schema;
use super::{Skip, Skipped, presets};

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
/// Bounds the memory that a message of empty entities can claim.
const MAX_ENTITIES: usize = 200_000;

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

/// A feed starts with its header, which starts with a version such as `2.0`.
pub(super) fn is_feed(head: &[u8]) -> bool {
    matches!(head, [0x0a, _, 0x0a, 1..=8, b'1' | b'2', ..])
}

pub(super) fn mapping(options: &RecordOptions, file_name: Option<&str>) -> Result<Mapping, String> {
    let columns = FIELDS.map(Column::new).into();
    let schema = Schema { columns, open: false, file_name };
    Mapping::new(&presets::GTFS_REALTIME.under(options), schema, false)
}

/// Hands over one fix or skip for each entity of `feed`.
pub(super) fn read(
    feed: &[u8],
    mapping: &Mapping,
    message: &Message<'_>,
    scratch: &mut Scratch,
    mut each: impl FnMut(Result<Fix<'_>, Skipped>),
) -> Result<(), Skipped> {
    let malformed = |error| Skip::Malformed.because(format!("not GTFS-realtime: {error}"));
    // An entity takes at least two bytes.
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
        ];
        each(mapping.read(&|field| cells[field], message, scratch));
    }
    Ok(())
}
