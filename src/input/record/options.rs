//! What the user says about the shape of the input.

use jiff::tz::TimeZone;

use super::attributes::Attributes;
use super::condition::Condition;
use super::time::TimeFormat;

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
    /// The path of a JSON array that holds many records.
    pub(crate) records: Option<String>,
    pub(crate) conditions: Vec<Condition>,
    /// The column names of CSV without a header, separated by commas.
    pub(crate) columns: Option<String>,
    pub(crate) delimiter: Option<u8>,
    pub(crate) time_format: Option<TimeFormat>,
    /// The zone of times that name none; UTC if absent.
    pub(crate) timezone: Option<TimeZone>,
    pub(crate) keep_zero_fixes: bool,
    /// Conditions that hold when the device had a fix. Only presets have them.
    pub(crate) has_fix: Vec<Condition>,
    /// The fields to carry, and where their values go.
    pub(crate) carry: Attributes,
}

impl RecordOptions {
    /// The selectors of id, time, lon, lat, x and y.
    pub(crate) fn selectors(&self) -> [&Option<String>; 6] {
        [&self.id, &self.time, &self.lon, &self.lat, &self.x, &self.y]
    }

    pub(crate) fn names_position(&self) -> bool {
        self.selectors()[2..].iter().any(|name| name.is_some())
    }
}
