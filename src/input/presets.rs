//! The mappings of well-known feeds and exports, as data.

use super::TimeFormat;
use super::columns::{Column, simplified};
use super::options::{Condition, InputFormat, RecordOptions};

/// Settings that stand in for flags that were not given. An empty text leaves a setting open.
pub(super) struct Preset {
    /// Fields that, all together, give the layout away.
    pub(super) signature: &'static [&'static str],
    id: &'static str,
    time: &'static str,
    lon: &'static str,
    lat: &'static str,
    records: &'static str,
    conditions: &'static [&'static str],
    has_fix: &'static [&'static str],
    day_first: bool,
}

const OPEN: Preset = Preset {
    signature: &[],
    id: "",
    time: "",
    lon: "",
    lat: "",
    records: "",
    conditions: &[],
    has_fix: &[],
    day_first: false,
};

pub(super) const JSON_FEEDS: [(InputFormat, Preset); 7] = [
    (
        InputFormat::Traccar,
        Preset {
            signature: &["position.fixTime", "device.uniqueId"],
            id: "device.uniqueId",
            time: "position.fixTime",
            lon: "position.longitude",
            lat: "position.latitude",
            // Until a device has had a fix, Traccar dates its positions at the GPS epoch.
            has_fix: &["position.valid!=false", "position.fixTime!=1980-01-06*"],
            ..OPEN
        },
    ),
    (
        InputFormat::Owntracks,
        Preset {
            signature: &["_type", "tst"],
            id: "topic|kafka:key|file:name",
            time: "tst",
            lon: "lon",
            lat: "lat",
            conditions: &["_type=location"],
            ..OPEN
        },
    ),
    (
        InputFormat::Aisstream,
        Preset {
            signature: &["MessageType", "MetaData.time_utc"],
            id: "MetaData.MMSI",
            time: "MetaData.time_utc",
            lon: "MetaData.longitude|MetaData.Longitude",
            lat: "MetaData.latitude|MetaData.Latitude",
            conditions: &["MessageType=PositionReport|StandardClassBPositionReport\
                |ExtendedClassBPositionReport|LongRangeAisBroadcastMessage"],
            ..OPEN
        },
    ),
    (
        InputFormat::AisCatcher,
        Preset {
            signature: &["mmsi", "rxtime"],
            id: "mmsi",
            time: "rxtime|rxuxtime",
            lon: "lon",
            lat: "lat",
            // These types place base stations and aids to navigation, not vessels.
            conditions: &["lat", "type!=4|11|17|21"],
            ..OPEN
        },
    ),
    (
        InputFormat::Hsl,
        Preset {
            signature: &["VP.veh"],
            id: "VP.oper,VP.veh",
            time: "VP.tst",
            lon: "VP.long",
            lat: "VP.lat",
            conditions: &["VP"],
            ..OPEN
        },
    ),
    (
        InputFormat::Geojson,
        Preset {
            signature: &["type", "features.0.geometry|geometry", "features|properties"],
            lon: "geometry.coordinates.0",
            lat: "geometry.coordinates.1",
            records: "features",
            conditions: &["geometry.type!=LineString|Polygon|Multi*|GeometryCollection"],
            ..OPEN
        },
    ),
    (
        InputFormat::Opensky,
        Preset {
            signature: &["states.0.6"],
            id: "0",
            time: "3",
            lon: "5",
            lat: "6",
            records: "states",
            ..OPEN
        },
    ),
];

pub(super) const GTFS_REALTIME: Preset = Preset {
    id: "vehicle.id|vehicle.label|entity.id",
    time: "timestamp|header.timestamp",
    lon: "position.longitude",
    lat: "position.latitude",
    ..OPEN
};

pub(super) const GPX: Preset =
    Preset { id: "file:name", time: "time", lon: "lon", lat: "lat", ..OPEN };

/// Tables whose columns have usual names, but whose rows need care.
const TABLES: [Preset; 2] = [
    // The Danish Maritime Authority's AIS archive.
    Preset {
        signature: &["Timestamp", "Type of mobile", "MMSI"],
        conditions: &["Type of mobile!=Base Station|AtoN"],
        day_first: true,
        ..OPEN
    },
    // Movebank, where hidden rows are outliers.
    Preset {
        signature: &["location-long", "visible"],
        has_fix: &["visible!=false|FALSE|False"],
        ..OPEN
    },
];

impl Preset {
    /// `options`, with this preset in the gaps.
    pub(super) fn under(&self, options: &RecordOptions) -> RecordOptions {
        let mut filled = options.clone();
        let fill = |setting: &mut Option<String>, preset: &str| {
            if setting.is_none() && !preset.is_empty() {
                *setting = Some(preset.to_owned());
            }
        };
        fill(&mut filled.id, self.id);
        fill(&mut filled.time, self.time);
        fill(&mut filled.records, self.records);
        if options.x.is_none() && options.y.is_none() {
            fill(&mut filled.lon, self.lon);
            fill(&mut filled.lat, self.lat);
        }
        let parsed = |texts: &'static [&str]| texts.iter().map(|text| Condition::new(text));
        filled.conditions.extend(parsed(self.conditions));
        filled.has_fix.extend(parsed(self.has_fix));
        if self.day_first {
            filled.time_format.get_or_insert(TimeFormat::DayFirst);
        }
        filled
    }
}

/// `options`, completed by the JSON feed that they name.
pub(super) fn for_json(options: &RecordOptions) -> RecordOptions {
    JSON_FEEDS
        .iter()
        .find(|(format, _)| options.format == Some(*format))
        .map_or_else(|| options.clone(), |(_, preset)| preset.under(options))
}

/// `options`, completed by the export that has these columns.
pub(super) fn for_table(options: &RecordOptions, columns: &[Column]) -> RecordOptions {
    let has = |name: &&str| {
        let name = simplified(name);
        columns.iter().any(|column| simplified(&column.name) == name)
    };
    TABLES
        .iter()
        .find(|preset| preset.signature.iter().all(has))
        .map_or_else(|| options.clone(), |preset| preset.under(options))
}
