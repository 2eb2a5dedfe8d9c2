//! What the user says about the shape of the input.

use std::sync::Arc;

use jiff::tz::TimeZone;

use super::condition::Condition;
use super::height::{HeightField, HeightUnit, HeightUse};
use super::position::{AxisOrder, PositionFormat};
use super::schema_source::SchemaSource;
use super::time::{ClockFormat, TimeFormat};
use crate::input::crs::{Crs, PlanarUnit};

/// As `--recording` or `--age-column`, this says that the records have no such field.
pub(crate) const NO_FIELD: &str = "none";

/// How records map to reports. Whatever is left out is recognised from the input.
#[derive(Clone, Debug, Default)]
pub(crate) struct RecordOptions {
    /// The name of a format or of a named preset, as `--input-format` takes it.
    pub(crate) format: Option<&'static str>,
    pub(crate) id: Option<String>,
    pub(crate) time: Option<String>,
    /// The field that says how many seconds older the position is than the time.
    pub(crate) age: Option<String>,
    pub(crate) recording: Option<String>,
    pub(crate) lon: Option<String>,
    pub(crate) lat: Option<String>,
    pub(crate) x: Option<String>,
    pub(crate) y: Option<String>,
    /// One field with the whole position.
    pub(crate) position: Option<String>,
    pub(crate) position_order: Option<AxisOrder>,
    pub(crate) position_format: Option<PositionFormat>,
    pub(crate) crs: Option<Crs>,
    pub(crate) position_unit: Option<PlanarUnit>,
    /// The field with each record's UTM zone.
    pub(crate) zone: Option<String>,
    /// The path of a JSON array that holds many records.
    pub(crate) records: Option<String>,
    pub(crate) conditions: Vec<Condition>,
    /// The column names of CSV without a header, separated by commas.
    pub(crate) columns: Option<String>,
    pub(crate) delimiter: Option<u8>,
    /// Whether a quote in CSV is plain text.
    pub(crate) no_quotes: bool,
    pub(crate) time_format: Option<TimeFormat>,
    pub(crate) clock_format: Option<ClockFormat>,
    /// The zone of times that name none; UTC if absent.
    pub(crate) timezone: Option<TimeZone>,
    /// The fields of a report's class.
    pub(crate) same: Vec<String>,
    pub(crate) height_use: HeightUse,
    pub(crate) height: Option<String>,
    pub(crate) height_unit: Option<HeightUnit>,
    /// That of a preset or of earlier files, for a field whose name has none.
    pub(crate) usual_height_unit: Option<HeightUnit>,
    /// Whether a preset says so.
    pub(crate) is_of_aircraft: bool,
    pub(crate) keep_zero_fixes: bool,
    pub(crate) keep_bad_fixes: bool,
    /// The query's e in metres, if there is a query.
    pub(crate) distance: Option<f64>,
    /// Conditions that hold for a position, and for one from a device that had a fix. Only presets
    /// have these, and the two fields after them.
    pub(crate) is_position: Vec<Condition>,
    pub(crate) has_fix: Vec<Condition>,
    /// The fields with an AIS message's type and its second.
    pub(crate) ais: Option<[&'static str; 2]>,
    /// Whether the records are rows of a database, whose `id` is seldom that of an object.
    pub(crate) has_row_keys: bool,
    pub(crate) carry: Vec<String>,
    /// Those of them that `--between` tests.
    pub(crate) between: Vec<String>,
    /// Where the schemas of Avro messages come from.
    pub(crate) schemas: Option<Arc<dyn SchemaSource>>,
    /// The names of the topics that messages come from.
    pub(crate) topics: Vec<String>,
}

impl RecordOptions {
    /// The selectors of id, time, lon, lat, x and y.
    pub(crate) fn selectors(&self) -> [&Option<String>; 6] {
        [&self.id, &self.time, &self.lon, &self.lat, &self.x, &self.y]
    }

    /// The same once it is known which heights are compared, if any are.
    pub(crate) fn with_height(&self, field: Option<&HeightField>) -> Self {
        let Some(HeightField { column, unit }) = field.cloned() else {
            return Self { height_use: HeightUse::Ignored, ..self.clone() };
        };
        Self {
            height_use: HeightUse::Compared,
            height: Some(column),
            height_unit: unit,
            ..self.clone()
        }
    }

    pub(crate) fn names_position(&self) -> bool {
        self.position.is_some() || self.selectors()[2..].iter().any(|name| name.is_some())
    }
}
