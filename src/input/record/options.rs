//! What the user says about the shape of the input.

use std::sync::Arc;

use jiff::tz::TimeZone;

use super::attributes::Attributes;
use super::condition::Condition;
use super::position::{AxisOrder, PositionFormat};
use super::schema_source::SchemaSource;
use super::time::{ClockFormat, TimeFormat};

/// How records map to reports. Whatever is left out is recognised from the input.
#[derive(Clone, Debug, Default)]
pub(crate) struct RecordOptions {
    /// The name of a format or of a named preset, as `--input-format` takes it.
    pub(crate) format: Option<&'static str>,
    pub(crate) id: Option<String>,
    pub(crate) time: Option<String>,
    pub(crate) lon: Option<String>,
    pub(crate) lat: Option<String>,
    pub(crate) x: Option<String>,
    pub(crate) y: Option<String>,
    /// One field with the whole position.
    pub(crate) position: Option<String>,
    pub(crate) position_order: Option<AxisOrder>,
    pub(crate) position_format: Option<PositionFormat>,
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
    pub(crate) keep_zero_fixes: bool,
    pub(crate) keep_bad_fixes: bool,
    /// Conditions that hold when the device had a fix. Only presets have them.
    pub(crate) has_fix: Vec<Condition>,
    /// The fields to carry, and where their values go.
    pub(crate) carry: Attributes,
    /// Where the schemas of Avro messages come from.
    pub(crate) schemas: Option<Arc<dyn SchemaSource>>,
}

impl RecordOptions {
    /// The selectors of id, time, lon, lat, x and y.
    pub(crate) fn selectors(&self) -> [&Option<String>; 6] {
        [&self.id, &self.time, &self.lon, &self.lat, &self.x, &self.y]
    }

    pub(crate) fn names_position(&self) -> bool {
        self.position.is_some() || self.selectors()[2..].iter().any(|name| name.is_some())
    }

    /// Whether the flags say that positions are x and y.
    pub(crate) fn is_planar(&self) -> bool {
        self.x.is_some() || self.y.is_some() || self.position_format == Some(PositionFormat::Planar)
    }
}
