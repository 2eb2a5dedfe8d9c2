//! Recognises columns by their usual names.

use super::cell::Cell;
use super::quoted;

/// A column of a table, or a field of a JSON record.
#[derive(Clone, Debug, Default)]
pub(super) struct Column {
    pub(super) name: String,
    /// The name to recognise it by. For a nested field, that includes its parent's.
    label: String,
    /// A nested field's own name, which counts for less.
    leaf: String,
    /// Whether its values are times of day, without a date.
    pub(super) holds_clock: bool,
}

impl Column {
    pub(super) fn new(name: &str) -> Column {
        Column::nested(name, name, "")
    }

    pub(super) fn nested(name: &str, label: &str, leaf: &str) -> Column {
        Column {
            name: name.to_owned(),
            label: simplified(label),
            leaf: simplified(leaf),
            holds_clock: false,
        }
    }

    /// How well the name suits `role`; lower is better.
    fn rank(&self, role: Role) -> Option<usize> {
        let by_leaf = role.rank(&self.leaf).map(|rank| 2 * rank + 1);
        role.rank(&self.label).map(|rank| 2 * rank).into_iter().chain(by_leaf).min()
    }
}

/// Whether a value is a time of day, such as `7:00:00` or `070000`.
pub(super) fn is_clock(cell: Cell<'_>) -> bool {
    match cell {
        Cell::Text([_, b':', ..] | [_, _, b':', ..]) => true,
        Cell::Text(text) => text.len() == 6 && text.iter().all(u8::is_ascii_digit),
        _ => false,
    }
}

/// A name without case, punctuation or a unit in brackets.
pub(super) fn simplified(name: &str) -> String {
    let name = name.split(['(', '[']).next().unwrap_or(name);
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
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

impl Role {
    /// Usual names, best first. Names within one text are equally plausible.
    fn names(self) -> &'static [&'static str] {
        match self {
            Role::Id => &[
                "id mmsi icao24 individuallocalidentifier uniqueid oid",
                "trackid trajectoryid trajid imei vin ssvid hex icao uid identifier",
                "taglocalidentifier tagid tag collarid flightid tripid",
                "name vesselname shipname vehiclename callsign imo plate registration",
            ],
            Role::Time => &[
                "time timestamp datetime basedatetime fixtime gpstime eventtime",
                "t ts tst utc epoch unixtime recordedat when zeit uhrzeit",
            ],
            Role::Date => &["date utcdate gpsdate dateutc datum", "day"],
            Role::Lon => &["lon long lng longitude locationlong"],
            Role::Lat => &["lat latitude locationlat"],
            Role::X => &["x easting posx xpos xcoord utmx"],
            Role::Y => &["y northing posy ypos ycoord utmy"],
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
            Role::Id if name.strip_suffix("id").is_some_and(|kind| among(OBJECTS, kind)) => Some(0),
            Role::Id => among(OBJECTS, name).then_some(2),
            Role::Time if has(&["timestamp", "datetime", "timeutc", "timems"]) => Some(last),
            Role::Time if ends(&["time"]) => Some(last + 1),
            Role::Time => Role::Date.rank(name).map(|rank| last + 2 + rank),
            Role::Lon => {
                (has(&["longitude"]) || ends(&["gpslon", "londeg", "londd"])).then_some(last)
            }
            Role::Lat => {
                (has(&["latitude"]) || ends(&["gpslat", "latdeg", "latdd"])).then_some(last)
            }
            _ => None,
        }
    }

    pub(super) fn noun(self) -> &'static str {
        match self {
            Role::Id => "id",
            Role::Time => "time",
            Role::Date => "date",
            Role::Lon => "lon",
            Role::Lat => "lat",
            Role::X => "x",
            Role::Y => "y",
        }
    }

    pub(super) fn flag(self) -> String {
        match self {
            Role::Date => "--time-column DATE,TIME".into(),
            _ => format!("--{}-column", self.noun()),
        }
    }

    /// The columns whose names suit best.
    pub(super) fn candidates(self, columns: &[Column]) -> Vec<usize> {
        let ranks: Vec<_> = columns.iter().map(|column| column.rank(self)).collect();
        let best = ranks.iter().flatten().min().copied();
        (0..columns.len()).filter(|&i| best.is_some() && ranks[i] == best).collect()
    }

    /// The one column that suits best, if any does.
    pub(super) fn find(self, columns: &[Column]) -> Result<Option<usize>, String> {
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
pub(super) fn listed(columns: &[Column]) -> String {
    const SHOWN: usize = 25;
    let mut names: Vec<_> = columns.iter().take(SHOWN).map(|c| quoted(c.name.as_bytes())).collect();
    if columns.len() > SHOWN {
        names.push(format!("and {} more", columns.len() - SHOWN));
    }
    if names.is_empty() { "none".into() } else { names.join(", ") }
}
