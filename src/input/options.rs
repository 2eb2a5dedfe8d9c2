//! What the user says about the shape of the input.

use std::str::FromStr;

use jiff::tz::TimeZone;
use serde::Serialize;

use super::TimeFormat;

/// A file format, or a feed with a ready-made mapping.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum InputFormat {
    #[value(alias = "jsonl")]
    Json,
    #[value(alias = "tsv")]
    Csv,
    Geojson,
    Gpx,
    Parquet,
    GtfsRealtime,
    Traccar,
    Owntracks,
    Aisstream,
    AisCatcher,
    Hsl,
    Opensky,
}

impl InputFormat {
    pub(crate) fn name(self) -> String {
        clap::ValueEnum::to_possible_value(&self)
            .map(|value| value.get_name().to_owned())
            .unwrap_or_default()
    }
}

/// How records map to reports. Whatever is left out is recognised from the input.
#[derive(Clone, Debug, Default)]
pub(crate) struct RecordOptions {
    pub(crate) format: Option<InputFormat>,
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
}

impl RecordOptions {
    pub(super) fn selectors(&self) -> [&Option<String>; 6] {
        [&self.id, &self.time, &self.lon, &self.lat, &self.x, &self.y]
    }

    pub(crate) fn names_position(&self) -> bool {
        self.selectors()[2..].iter().any(|name| name.is_some())
    }
}

/// A test that a record must pass: `FIELD`, `FIELD=A|B` or `FIELD!=A|B`. A value that ends in `*`
/// matches any ending.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Condition {
    pub(super) field: String,
    /// With no values, the field only has to be there.
    pub(super) values: Vec<String>,
    pub(super) negated: bool,
}

impl Condition {
    pub(super) fn new(text: &str) -> Condition {
        let (field, values) = match text.split_once('=') {
            Some((field, values)) => (field, values.split('|').map(|v| v.trim().into()).collect()),
            None => (text, Vec::new()),
        };
        let negated = field.ends_with('!') && !values.is_empty();
        let field = field[..field.len() - usize::from(negated)].trim().into();
        Condition { field, values, negated }
    }

    pub(super) fn holds(&self, text: &[u8]) -> bool {
        if self.values.is_empty() {
            return !text.is_empty();
        }
        let matches = |value: &String| match value.strip_suffix('*') {
            Some(start) => text.starts_with(start.as_bytes()),
            None => text == value.as_bytes(),
        };
        self.values.iter().any(matches) != self.negated
    }
}

impl FromStr for Condition {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let condition = Condition::new(text);
        if condition.field.is_empty() {
            return Err("write FIELD, FIELD=VALUE or FIELD!=VALUE, as in type=position");
        }
        Ok(condition)
    }
}
