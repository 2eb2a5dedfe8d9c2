//! The presets of well-known feeds and exports, and of the formats whose fields are fixed.

use std::path::Path;

use super::error::ChoiceError;
use super::layout::layout;
use super::preset::Preset;
use super::sample::SAMPLE_RECORDS;
use super::schema::{FileIdentity, Schema};
use crate::input::read::json::{DEBEZIUM, Json};
use crate::input::read::{gpx, gtfs, nmea};
use crate::input::record::{Cell, Column, HeightUnit, Layout, RecordOptions, simplified};

/// A well-known JSON feed, which `--input-format` can name.
pub(crate) struct NamedPreset {
    pub(crate) name: &'static str,
    /// The fields by which a file is recognised: all must be there, and `a|b` is either of two.
    signature: &'static [&'static str],
    preset: Preset,
}

/// A file is taken for the first of these whose signature it has.
pub(crate) const FEEDS: &[NamedPreset] = &[
    NamedPreset {
        name: "traccar",
        signature: &["position.fixTime", "device.uniqueId"],
        preset: Preset {
            id: "device.uniqueId",
            time: "position.fixTime",
            lon: "position.longitude",
            lat: "position.latitude",
            height_unit: Some(HeightUnit::Metres),
            // Until a device has had a fix, Traccar dates its positions at the GPS epoch.
            has_fix: &["position.valid!=false", "position.fixTime!=1980-01-06*"],
            ..Preset::EMPTY
        },
    },
    NamedPreset {
        name: "owntracks",
        signature: &["_type", "tst"],
        preset: Preset {
            id: "topic|kafka:key|file:name",
            time: "tst",
            lon: "lon",
            lat: "lat",
            conditions: &["_type=location"],
            ..Preset::EMPTY
        },
    },
    NamedPreset {
        name: "aisstream",
        signature: &["MessageType", "MetaData.time_utc"],
        preset: Preset {
            id: "MetaData.MMSI",
            time: "MetaData.time_utc",
            lon: "MetaData.longitude|MetaData.Longitude",
            lat: "MetaData.latitude|MetaData.Latitude",
            conditions: &["MessageType=PositionReport|StandardClassBPositionReport\
                |ExtendedClassBPositionReport|LongRangeAisBroadcastMessage"],
            ais: Some([
                "MessageType",
                "Message.PositionReport.Timestamp|Message.StandardClassBPositionReport.Timestamp\
                 |Message.ExtendedClassBPositionReport.Timestamp",
            ]),
            ..Preset::EMPTY
        },
    },
    NamedPreset {
        name: "ais-catcher",
        signature: &["mmsi", "rxtime|toa"],
        preset: Preset {
            id: "mmsi",
            time: "toa|rxtime|rxuxtime",
            lon: "lon",
            lat: "lat",
            conditions: &["lat"],
            ais: Some(["type", "second"]),
            ..Preset::EMPTY
        },
    },
    NamedPreset {
        name: "hsl",
        signature: &["VP.veh"],
        preset: Preset {
            id: "VP.oper,VP.veh",
            time: "VP.tst",
            lon: "VP.long",
            lat: "VP.lat",
            conditions: &["VP"],
            ..Preset::EMPTY
        },
    },
    NamedPreset {
        name: "geojson",
        signature: &["type", "features.0.geometry|geometry", "features|properties"],
        preset: Preset {
            lon: "geometry.coordinates.0",
            lat: "geometry.coordinates.1",
            records: "features",
            conditions: &["geometry.type!=LineString|Polygon|Multi*|GeometryCollection"],
            ..Preset::EMPTY
        },
    },
    NamedPreset {
        name: "opensky",
        signature: &["states.0.0", "time"],
        preset: Preset {
            id: "0",
            time: "3",
            lon: "5",
            lat: "6",
            records: "states",
            height: "7",
            height_unit: Some(HeightUnit::Metres),
            is_of_aircraft: true,
            ..Preset::EMPTY
        },
    },
    NamedPreset {
        name: "readsb",
        signature: &["now", "aircraft.0.hex"],
        preset: Preset {
            id: "hex",
            time: "$.now",
            lon: "lon",
            lat: "lat",
            records: "aircraft",
            height: "alt_baro",
            height_unit: Some(HeightUnit::Feet),
            is_of_aircraft: true,
            ..Preset::EMPTY
        },
    },
    NamedPreset {
        name: DEBEZIUM,
        signature: &["op|payload.op", "after|payload.after"],
        preset: Preset { has_row_keys: true, ..Preset::EMPTY },
    },
];

/// A table that has all of these columns is that export. Its columns have usual names, but some of
/// its rows must be left out.
const EXPORTS: &[(&[&str], Preset)] = &[
    // The Danish Maritime Authority's AIS archive.
    (
        &["Timestamp", "Type of mobile", "MMSI"],
        Preset {
            conditions: &[
                "Type of mobile!=Base Station|AtoN|SAR Airborne|Search and Rescue*|Man Overboard*|Emergency*",
            ],
            day_first: true,
            ..Preset::EMPTY
        },
    ),
    // Movebank, where hidden rows are outliers.
    (
        &["location-long", "visible"],
        Preset { has_fix: &["visible!=false|FALSE|False"], ..Preset::EMPTY },
    ),
];

/// The layout of a table, with the preset of the export that has its columns.
pub(super) fn table_layout(
    options: &RecordOptions,
    schema: Schema<'_>,
) -> Result<Layout, ChoiceError> {
    let has = |name: &&str| {
        let name = simplified(name);
        schema.columns.iter().any(|column| simplified(&column.name) == name)
    };
    let export = EXPORTS.iter().find(|(signature, _)| signature.iter().all(has));
    layout(&export.map_or(&Preset::EMPTY, |(_, preset)| preset).complete(options), schema)
}

fn fixed<'a>(fields: &[&str], file: Option<FileIdentity<'a>>) -> Schema<'a> {
    Schema::fixed(fields.iter().copied().map(Column::new).collect(), file)
}

pub(crate) fn gpx(options: &RecordOptions, file: FileIdentity<'_>) -> Result<Layout, ChoiceError> {
    let height_unit = Some(HeightUnit::Metres);
    let preset = Preset {
        id: "file:name",
        time: "time",
        lon: "lon",
        lat: "lat",
        height_unit,
        ..Preset::EMPTY
    };
    layout(&preset.complete(options), fixed(&gpx::FIELDS, Some(file)))
}

pub(crate) fn gtfs(
    options: &RecordOptions,
    file: Option<FileIdentity<'_>>,
) -> Result<Layout, ChoiceError> {
    let preset = Preset {
        id: "vehicle.id|vehicle.label|entity.id",
        time: "timestamp|header.timestamp",
        lon: "position.longitude",
        lat: "position.latitude",
        ..Preset::EMPTY
    };
    layout(&preset.complete(options), fixed(&gtfs::FIELDS, file))
}

/// A file comes with its first bytes.
pub(crate) fn nmea(
    options: &RecordOptions,
    file: Option<(FileIdentity<'_>, &[u8])>,
) -> Result<Layout, ChoiceError> {
    let (id, time) = match file {
        Some(_) => ("mmsi|file:name", "time"),
        None => ("mmsi|kafka:key", "time|kafka:timestamp"),
    };
    let ais = Some(["type", "second"]);
    let preset = Preset { id, time, lon: "lon", lat: "lat", ais, ..Preset::EMPTY };
    let sample = file.into_iter().flat_map(|(_, head)| nmea::ais_records(head));
    let sample: Vec<Vec<Cell<'_>>> = sample.take(SAMPLE_RECORDS).map(Vec::from).collect();
    let schema = fixed(&nmea::FIELDS, file.map(|(file, _)| file)).with_sample(sample);
    layout(&preset.complete(options), schema)
}

/// OwnTracks Recorder keeps a file for each month, in a folder for each device of each user.
pub(crate) fn recorder(
    options: &RecordOptions,
    file: FileIdentity<'_>,
    path: &Path,
) -> Result<Layout, ChoiceError> {
    let is_month =
        |name: &str| matches!(name.as_bytes(), [b'1' | b'2', _, _, _, b'-', _, _, b'.', ..]);
    let names: Vec<_> = path.iter().rev().take(3).map(|name| name.to_string_lossy()).collect();
    let device = match &names[..] {
        [month, device, user] if is_month(month) && options.id.is_none() => {
            format!("{user}/{device}")
        }
        _ => file.name.to_owned(),
    };
    let is_id_supplied = options.id.is_none();
    let id = options.id.clone().or(Some("file:name".into()));
    let options = RecordOptions { format: Some("owntracks"), id, ..options.clone() };
    let schema = Schema::open(Vec::new(), Some(FileIdentity { name: &device, ..file }));
    let layout = layout(&with_preset(&options), schema)?;
    Ok(Layout { format: Some("owntracks-rec"), is_id_supplied, ..layout })
}

/// `options`, completed by the preset of the feed that they name.
pub(crate) fn with_preset(options: &RecordOptions) -> RecordOptions {
    let feed = FEEDS.iter().find(|feed| options.format == Some(feed.name));
    feed.map_or(&Preset::EMPTY, |feed| &feed.preset).complete(options)
}

/// The name of the feed whose signature one of `values` has.
pub(super) fn feed_of(values: &[Json<'_>]) -> Option<&'static str> {
    let shows = |signature: &[&str], value: &Json<'_>| {
        let has = |path: &str| value.at(path).is_some_and(|found| *found != Json::Null);
        signature.iter().all(|any_of| any_of.split('|').any(has))
    };
    let is_shown = |feed: &&NamedPreset| values.iter().any(|value| shows(feed.signature, value));
    FEEDS.iter().find(is_shown).map(|feed| feed.name)
}
