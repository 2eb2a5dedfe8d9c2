//! Recognises columns by their usual names.

use crate::input::error::quoted;
use crate::input::record::Column;

/// Further names rank from here on, below all usual ones.
const FURTHER_RANK: usize = 100;

impl Column {
    /// The words of its own name in lower case, so that `xCenter (m)` has `x`, `center` and `m`.
    pub(super) fn words(&self) -> Vec<String> {
        let name = self.name.get(self.parent().len()..).unwrap_or_default();
        let (mut spaced, mut before) = (String::new(), ' ');
        for letter in name.chars() {
            if letter.is_uppercase() && before.is_lowercase() {
                spaced.push(' ');
            }
            spaced.extend(if letter.is_alphanumeric() { letter } else { ' ' }.to_lowercase());
            before = letter;
        }
        spaced.split_whitespace().map(String::from).collect()
    }

    /// The path of the JSON object or the struct that it lies in.
    pub(super) fn parent(&self) -> &str {
        let is_nested = !self.leaf.is_empty() || self.label.is_empty();
        self.name.rsplit_once('.').filter(|_| is_nested).map_or("", |(parent, _)| parent)
    }

    /// How well the name suits `role`; lower is better.
    pub(super) fn rank(&self, role: FieldRole) -> Option<usize> {
        // The search for a header asks this of every number and time in a hundred rows.
        let letters = self.label.bytes().filter(u8::is_ascii_alphabetic).count();
        if letters < self.label.len().min(3) && self.leaf.is_empty() {
            return None;
        }
        let further = || self.ranked_by(|name| role.further_rank(name));
        self.ranked_by(|name| role.rank(name)).or_else(|| Some(FURTHER_RANK + further()?))
    }

    fn ranked_by(&self, rank: impl Fn(&str) -> Option<usize>) -> Option<usize> {
        let by_leaf = rank(&self.leaf).map(|rank| 2 * rank + 1);
        rank(&self.label).map(|rank| 2 * rank).into_iter().chain(by_leaf).min()
    }

    /// Whether it is a name or a callsign, which an object may lack or change.
    pub(super) fn is_label(&self) -> bool {
        FieldRole::Id.rank(self.own_name()) == Some(FieldRole::Id.names().len() - 1)
    }
}

/// Whether `name` is one of some `names` that are parted by spaces.
pub(super) fn is_among(names: &str, name: &str) -> bool {
    names.as_bytes().split(|&byte| byte == b' ').any(|known| known == name.as_bytes())
}

/// The part of a report that a field holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum FieldRole {
    Id,
    Time,
    Date,
    Lon,
    Lat,
    X,
    Y,
    /// A whole position in one field.
    Point,
}

/// Kinds of moving object: `vehicle` and `vehicle_id` both name one.
pub(super) const OBJECTS: &str = "object obj vehicle device vessel ship boat aircraft animal individual \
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
            FieldRole::Point => &[
                "geometry geom thegeom wkt wkb wkbgeometry geog geography",
                "position location coordinates coords point gps geolocation latlon latlng \
                 latlong lonlat lnglat longlat latitudelongitude longitudelatitude",
            ],
        }
    }

    fn rank(self, name: &str) -> Option<usize> {
        let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
        let ends = |parts: &[&str]| parts.iter().any(|part| name.ends_with(part));
        if let Some(rank) = self.names().iter().position(|names| is_among(names, name)) {
            return Some(rank);
        }
        let last = self.names().len();
        match self {
            FieldRole::Id
                if name.strip_suffix("id").is_some_and(|kind| is_among(OBJECTS, kind)) =>
            {
                Some(0)
            }
            FieldRole::Id => is_among(OBJECTS, name).then_some(2),
            FieldRole::Time if has(&["timestamp", "datetime", "timeutc", "timems"]) => Some(last),
            FieldRole::Time if ends(&["time"]) => Some(last + 1),
            FieldRole::Time => FieldRole::Date.rank(name).map(|rank| last + 2 + rank),
            FieldRole::Lon => {
                (has(&["longitude"]) || ends(&["gpslon", "londeg", "londd"])).then_some(last)
            }
            FieldRole::Lat => {
                (has(&["latitude"]) || ends(&["gpslat", "latdeg", "latdd"])).then_some(last)
            }
            FieldRole::Date | FieldRole::X | FieldRole::Y | FieldRole::Point => None,
        }
    }

    /// Ranks the names that count only where no usual one serves.
    fn further_rank(self, name: &str) -> Option<usize> {
        const CARRIERS: &str = "collar tag transmitter logger sensor ptt platform bird glider \
            driver rider buoy drifter float flight train tram";
        let is_object = |name: &str| is_among(OBJECTS, name) || is_among(CARRIERS, name);
        let is_object_with = |endings: &[&str]| {
            endings.iter().any(|ending| name.strip_suffix(ending).is_some_and(is_object))
        };
        let unqualified = ["utc", "gmt", "gps"].iter().fold(name, |name, word| {
            name.strip_prefix(word).or(name.strip_suffix(word)).unwrap_or(name)
        });
        let ranks: &[bool] = match self {
            FieldRole::Id => &[
                is_among("icaocode icaohex icaoaddress hexid hexident modes", name)
                    || name.strip_prefix("id").is_some_and(is_object)
                    || is_object_with(&["id", "serial", "serialnumber", "number", "no", "code"]),
                is_among(CARRIERS, name) || is_object_with(&["name"]),
            ],
            FieldRole::Time => &[
                is_among("time gmt", unqualified) || name == "gmt" || name == "timelocal",
                name.strip_prefix("time").is_some_and(|unit| is_among("s sec us ns min", unit)),
                FieldRole::Date.further_rank(name).is_some(),
            ],
            FieldRole::Date => {
                &[is_among("date fecha data localdate datelocal fixdate", unqualified)]
            }
            FieldRole::Lon => {
                &[is_among("lone7 lnge7 longe7 lone6 lnge6 positionlong lng long", unqualified)]
            }
            FieldRole::Lat => &[is_among("late7 late6 positionlat lat", unqualified)],
            FieldRole::X | FieldRole::Y | FieldRole::Point => &[],
        };
        ranks.iter().position(|&suits| suits)
    }

    pub(super) fn noun(self) -> &'static str {
        match self {
            FieldRole::Id => "id",
            FieldRole::Time => "time",
            FieldRole::Date => "date",
            FieldRole::Lon => "lon",
            FieldRole::Lat => "lat",
            FieldRole::X => "x",
            FieldRole::Y => "y",
            FieldRole::Point => "position",
        }
    }

    /// The name of the setting that names its field.
    pub(super) fn setting(self) -> String {
        format!("{}-column", self.noun())
    }

    /// The columns whose names suit best.
    pub(super) fn candidates(self, columns: &[Column]) -> Vec<usize> {
        let ranks: Vec<_> = columns.iter().map(|column| column.rank(self)).collect();
        let best = ranks.iter().flatten().min().copied();
        (0..columns.len()).filter(|&i| best.is_some() && ranks[i] == best).collect()
    }
}

/// The names of the columns, for a message.
pub(super) fn listed(columns: &[Column]) -> String {
    const SHOWN_NAMES: usize = 25;
    let mut names: Vec<_> =
        columns.iter().take(SHOWN_NAMES).map(|c| quoted(c.name.as_bytes())).collect();
    if columns.len() > SHOWN_NAMES {
        names.push(format!("and {} more", columns.len() - SHOWN_NAMES));
    }
    if names.is_empty() { "none".into() } else { names.join(", ") }
}
