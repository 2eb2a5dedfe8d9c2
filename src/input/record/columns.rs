//! Recognises columns by their usual names.

use super::cell::Cell;
use crate::input::error::quoted;

/// A column of a table, or a field of a JSON record.
#[derive(Clone, Debug, Default)]
pub(crate) struct Column {
    pub(crate) name: String,
    /// The name to recognise it by. For a nested field, that includes its parent's.
    label: String,
    /// A nested field's name without its parent's. A match on it ranks just below one on `label`.
    leaf: String,
    /// Whether its values are times of day, without a date.
    pub(crate) holds_clock: bool,
}

impl Column {
    pub(crate) fn new(name: &str) -> Column {
        Column::nested(name, name, "")
    }

    pub(crate) fn nested(name: &str, label: &str, leaf: &str) -> Column {
        Column {
            name: name.to_owned(),
            label: simplified(label),
            leaf: simplified(leaf),
            holds_clock: false,
        }
    }

    /// How well the name suits `role`; lower is better.
    fn rank(&self, role: FieldRole) -> Option<usize> {
        let by_leaf = role.rank(&self.leaf).map(|rank| 2 * rank + 1);
        role.rank(&self.label).map(|rank| 2 * rank).into_iter().chain(by_leaf).min()
    }
}

/// Whether a value is a time of day, such as `7:00:00` or `070000`.
pub(crate) fn is_clock(cell: Cell<'_>) -> bool {
    match cell {
        Cell::Text([_, b':', ..] | [_, _, b':', ..]) => true,
        Cell::Text(text) => text.len() == 6 && text.iter().all(u8::is_ascii_digit),
        _ => false,
    }
}

/// A name without case, punctuation or a unit in brackets.
pub(crate) fn simplified(name: &str) -> String {
    let name = name.split(['(', '[']).next().unwrap_or(name);
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The part of a report that a field holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FieldRole {
    Id,
    Time,
    Date,
    Lon,
    Lat,
    X,
    Y,
}

/// Kinds of moving object: `vehicle` and `vehicle_id` both name one.
const OBJECTS: &str = "object obj vehicle device vessel ship boat aircraft animal individual \
    truck bus taxi cab car bike unit asset tracker user person pedestrian ped agent entity";

impl FieldRole {
    /// The usual names, in groups from best to worst. Names in one group are equally plausible.
    fn names(self) -> &'static [&'static str] {
        match self {
            FieldRole::Id => &[
                "id mmsi icao24 individuallocalidentifier uniqueid oid",
                "trackid trajectoryid trajid imei vin ssvid hex icao uid identifier",
                "taglocalidentifier tagid tag collarid flightid tripid",
                "name vesselname shipname vehiclename callsign imo plate registration",
            ],
            FieldRole::Time => &[
                "time timestamp datetime basedatetime fixtime gpstime eventtime",
                "t ts tst utc epoch unixtime recordedat when zeit uhrzeit",
            ],
            FieldRole::Date => &["date utcdate gpsdate dateutc datum", "day"],
            FieldRole::Lon => &["lon long lng longitude locationlong"],
            FieldRole::Lat => &["lat latitude locationlat"],
            FieldRole::X => &["x easting posx xpos xcoord utmx"],
            FieldRole::Y => &["y northing posy ypos ycoord utmy"],
        }
    }

    fn rank(self, name: &str) -> Option<usize> {
        let among = |names: &str, name: &str| names.split_whitespace().any(|usual| usual == name);
        let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
        let ends = |parts: &[&str]| parts.iter().any(|part| name.ends_with(part));
        if let Some(rank) = self.names().iter().position(|names| among(names, name)) {
            return Some(rank);
        }
        let last = self.names().len();
        match self {
            FieldRole::Id if name.strip_suffix("id").is_some_and(|kind| among(OBJECTS, kind)) => {
                Some(0)
            }
            FieldRole::Id => among(OBJECTS, name).then_some(2),
            FieldRole::Time if has(&["timestamp", "datetime", "timeutc", "timems"]) => Some(last),
            FieldRole::Time if ends(&["time"]) => Some(last + 1),
            FieldRole::Time => FieldRole::Date.rank(name).map(|rank| last + 2 + rank),
            FieldRole::Lon => {
                (has(&["longitude"]) || ends(&["gpslon", "londeg", "londd"])).then_some(last)
            }
            FieldRole::Lat => {
                (has(&["latitude"]) || ends(&["gpslat", "latdeg", "latdd"])).then_some(last)
            }
            FieldRole::Date | FieldRole::X | FieldRole::Y => None,
        }
    }

    pub(crate) fn noun(self) -> &'static str {
        match self {
            FieldRole::Id => "id",
            FieldRole::Time => "time",
            FieldRole::Date => "date",
            FieldRole::Lon => "lon",
            FieldRole::Lat => "lat",
            FieldRole::X => "x",
            FieldRole::Y => "y",
        }
    }

    pub(crate) fn flag(self) -> String {
        match self {
            FieldRole::Date => "--time-column DATE,TIME".into(),
            _ => format!("--{}-column", self.noun()),
        }
    }

    /// The columns whose names suit best.
    pub(crate) fn candidates(self, columns: &[Column]) -> Vec<usize> {
        let ranks: Vec<_> = columns.iter().map(|column| column.rank(self)).collect();
        let best = ranks.iter().flatten().min().copied();
        (0..columns.len()).filter(|&i| best.is_some() && ranks[i] == best).collect()
    }

    /// The one column that suits best, if any does.
    pub(crate) fn find(self, columns: &[Column]) -> Result<Option<usize>, String> {
        match self.candidates(columns)[..] {
            [] => Ok(None),
            [only] => Ok(Some(only)),
            [one, other, ..] => Err(format!(
                "both {} and {} could be the {}; choose with {}",
                quoted(columns[one].name.as_bytes()),
                quoted(columns[other].name.as_bytes()),
                self.noun(),
                self.flag(),
            )),
        }
    }
}

/// The names of the columns, for a message.
pub(crate) fn listed(columns: &[Column]) -> String {
    const SHOWN_NAMES: usize = 25;
    let mut names: Vec<_> =
        columns.iter().take(SHOWN_NAMES).map(|c| quoted(c.name.as_bytes())).collect();
    if columns.len() > SHOWN_NAMES {
        names.push(format!("and {} more", columns.len() - SHOWN_NAMES));
    }
    if names.is_empty() { "none".into() } else { names.join(", ") }
}
