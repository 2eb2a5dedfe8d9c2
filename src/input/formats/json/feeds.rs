//! The presets for well-known JSON feeds. Each is one row of [`FEEDS`].

use super::value::Json;
use crate::input::formats::format::NamedPreset;
use crate::input::record::{Preset, RecordOptions};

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
            ..Preset::EMPTY
        },
    },
    NamedPreset {
        name: "ais-catcher",
        signature: &["mmsi", "rxtime"],
        preset: Preset {
            id: "mmsi",
            time: "rxtime|rxuxtime",
            lon: "lon",
            lat: "lat",
            // These types place base stations and aids to navigation, not vessels.
            conditions: &["lat", "type!=4|11|17|21"],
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
        signature: &["states.0.6"],
        preset: Preset {
            id: "0",
            time: "3",
            lon: "5",
            lat: "6",
            records: "states",
            ..Preset::EMPTY
        },
    },
];

/// `options`, completed by the preset of the feed that they name.
pub(super) fn with_preset(options: &RecordOptions) -> RecordOptions {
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
