//! The query's settings, each declared once.
//!
//! A row of [`SETTINGS`] becomes a flag with its help, a `CONVOY_*` variable, a key of the settings
//! file, a line of `convoy check`, a row on both pages, and part of the check against saved state.

use super::definition::{Parked, Query};
use crate::engine::error::Error;
use crate::geometry::{Coordinates, LARGEST_PLANAR};
use crate::support::units::{rough_duration, show_duration};
use std::fmt;
use std::ops::RangeInclusive;

/// A century: keeps every sum of times and durations far inside an `i64`.
const LONGEST_MS: i64 = 100 * 366 * 86_400_000;
/// Far below any receiver's precision, and far above where squared distances underflow.
const LEAST_DISTANCE: f64 = 1e-12;

/// The one setting that may differ from a saved detector's. The new value holds from the saved
/// watermark on, so no event that this watermark decides can change. Input that is read again on top
/// of the saved detector may give other events than it did.
pub(crate) const ANCHOR_EXPIRY: &str = "anchor-expiry";

pub(crate) struct Setting {
    /// The long flag, without its dashes.
    pub name: &'static str,
    pub short: Option<char>,
    pub help: &'static str,
    pub when_absent: WhenAbsent,
    pub unit: Unit,
    /// What a value outside the unit's range is told.
    rule: &'static str,
    /// `None` for a setting that another one's row shows.
    page: Option<PageRow>,
}

/// What a command does when nobody gives the setting.
pub(crate) enum WhenAbsent {
    Default(&'static str),
    /// It stops with this advice.
    Required(&'static str),
    /// The rule is off.
    Off,
    /// It goes by the named setting, without which it may not be given. The text is an example of that.
    Follows(&'static str, &'static str),
}

/// What kind of value a setting has, and where a query keeps it.
pub(crate) enum Unit {
    Count(Field<u32>),
    Length(Field<f64>),
    Milliseconds(Field<i64>),
}

pub(crate) struct Field<T> {
    range: RangeInclusive<T>,
    /// `None` while the setting is off.
    get: fn(&Query) -> Option<T>,
    /// Rows are set in the table's order, so this may read the settings above it.
    pub set: fn(&mut Query, T),
}

struct PageRow {
    /// The pages list their rows by this.
    place: u8,
    label: &'static str,
    text: fn(&Query, Coordinates) -> String,
}

/// In the order of `--help`.
pub(crate) static SETTINGS: &[Setting] = &[
    Setting {
        name: "min-objects",
        short: Some('m'),
        help: "The fewest objects that make a convoy",
        when_absent: WhenAbsent::Default("3"),
        unit: Unit::Count(Field {
            range: 2..=u32::MAX,
            get: |query| Some(query.min_objects),
            set: |query, count| query.min_objects = count,
        }),
        rule: "must be 2 or more",
        page: Some(PageRow {
            place: 1,
            label: "Fewest objects (-m)",
            text: |query, _| query.min_objects.to_string(),
        }),
    },
    Setting {
        name: "min-ticks",
        short: Some('k'),
        help: "The fewest ticks that they must stay together",
        when_absent: WhenAbsent::Required(
            "say how long objects must stay together, as in -k 19 or --min-duration 3min",
        ),
        unit: Unit::Count(Field {
            range: 1..=u32::MAX,
            get: |query| Some(query.min_ticks),
            set: |query, count| query.min_ticks = count,
        }),
        rule: "must be 1 or more",
        page: Some(PageRow {
            place: 3,
            label: "Fewest ticks (-k)",
            text: |query, _| {
                format!("{} ({})", query.min_ticks, rough_duration(query.min_duration_ms()))
            },
        }),
    },
    Setting {
        name: "distance",
        short: Some('e'),
        help: "How near a neighbour is: 80m, 0.5km, 2nmi, 100ft; a bare number is metres, or the unit of x/y",
        when_absent: WhenAbsent::Required("say how near objects must be, as in -e 80m"),
        unit: Unit::Length(Field {
            range: LEAST_DISTANCE..=LARGEST_PLANAR,
            get: |query| Some(query.distance),
            set: |query, length| query.distance = length,
        }),
        rule: "must be above 0 (from 1e-12 to 1e15)",
        page: Some(PageRow {
            place: 2,
            label: "Distance (-e)",
            text: |query, coordinates| coordinates.show_length(query.distance),
        }),
    },
    Setting {
        name: "tick",
        short: None,
        help: "The time between two comparisons of positions",
        when_absent: WhenAbsent::Default("10s"),
        unit: Unit::Milliseconds(Field {
            range: 1..=LONGEST_MS,
            get: |query| Some(query.tick_ms),
            set: |query, ms| query.tick_ms = ms,
        }),
        rule: "must be from 1 ms to 100 years",
        page: Some(PageRow {
            place: 4,
            label: "Tick",
            text: |query, _| show_duration(query.tick_ms),
        }),
    },
    Setting {
        name: "max-gap",
        short: None,
        help: "The longest silence of an object that is bridged by interpolation",
        when_absent: WhenAbsent::Default("5min"),
        unit: Unit::Milliseconds(Field {
            range: 0..=LONGEST_MS,
            get: |query| Some(query.max_gap_ms),
            set: |query, ms| query.max_gap_ms = ms,
        }),
        rule: "must be from 0 to 100 years",
        page: Some(PageRow {
            place: 5,
            label: "Longest gap bridged",
            text: |query, _| show_duration(query.max_gap_ms),
        }),
    },
    Setting {
        name: "parked-after",
        short: None,
        help: "Leave an object out once it has stayed in one place this long",
        when_absent: WhenAbsent::Off,
        unit: Unit::Milliseconds(Field {
            range: 1..=LONGEST_MS,
            get: |query| query.parked.map(|rule| rule.after_ms),
            set: |query, after_ms| query.parked = Some(Parked { after_ms, radius: query.distance }),
        }),
        rule: "must be from 1 ms to 100 years",
        page: Some(PageRow {
            place: 6,
            label: "Parked after",
            text: |query, coordinates| {
                query.parked.map_or("off".into(), |Parked { after_ms, radius }| {
                    let expiry = query.anchor_expiry_ms.map(show_duration);
                    let expiry = expiry.map(|silence| format!(", until silent for {silence}"));
                    format!(
                        "{} within {}{}",
                        show_duration(after_ms),
                        coordinates.show_length(radius),
                        expiry.unwrap_or_default()
                    )
                })
            },
        }),
    },
    Setting {
        name: "parked-radius",
        short: None,
        help: "How far a parked object may drift [default: the distance]",
        when_absent: WhenAbsent::Follows("parked-after", "5min"),
        unit: Unit::Length(Field {
            range: 0.0..=LARGEST_PLANAR,
            get: |query| query.parked.map(|rule| rule.radius),
            set: |query, radius| query.parked = query.parked.map(|rule| Parked { radius, ..rule }),
        }),
        rule: "must be from 0 to 1e15",
        page: None,
    },
    Setting {
        name: ANCHOR_EXPIRY,
        short: None,
        help: "Forget where an object stood once it has been silent for longer than this [default: never]",
        when_absent: WhenAbsent::Follows("parked-after", "5min"),
        unit: Unit::Milliseconds(Field {
            range: 1..=LONGEST_MS,
            get: |query| query.anchor_expiry_ms,
            set: |query, ms| query.anchor_expiry_ms = Some(ms),
        }),
        rule: "must be from 1 ms to 100 years",
        page: None,
    },
];

/// A setting's value in one query.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SettingValue {
    Count(u32),
    Length(f64),
    Milliseconds(i64),
    Off,
}

/// As a flag takes it. The daemon stores these words in its state, so they must never change.
impl fmt::Display for SettingValue {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Count(count) => count.fmt(out),
            Self::Length(length) => length.fmt(out),
            Self::Milliseconds(ms) => show_duration(ms).fmt(out),
            Self::Off => "off".fmt(out),
        }
    }
}

impl<T: PartialOrd> Field<T> {
    fn is_in_range(&self, query: &Query) -> bool {
        (self.get)(query).is_none_or(|value| self.range.contains(&value))
    }
}

impl Setting {
    pub fn value(&self, query: &Query) -> SettingValue {
        let value = match &self.unit {
            Unit::Count(field) => (field.get)(query).map(SettingValue::Count),
            Unit::Length(field) => (field.get)(query).map(SettingValue::Length),
            Unit::Milliseconds(field) => (field.get)(query).map(SettingValue::Milliseconds),
        };
        value.unwrap_or(SettingValue::Off)
    }

    fn is_in_range(&self, query: &Query) -> bool {
        match &self.unit {
            Unit::Count(field) => field.is_in_range(query),
            Unit::Length(field) => field.is_in_range(query),
            Unit::Milliseconds(field) => field.is_in_range(query),
        }
    }
}

/// Refuses a query that makes no sense, by the name of the setting at fault.
pub(crate) fn validate(query: &Query) -> Result<(), Error> {
    if let Some(setting) = SETTINGS.iter().find(|setting| !setting.is_in_range(query)) {
        return Err(Error::Setting { setting: setting.name, rule: setting.rule });
    }
    if query.tick_ms.saturating_mul(query.min_ticks.into()) > LONGEST_MS {
        let rule = "times the tick must be under 100 years";
        return Err(Error::Setting { setting: "min-ticks", rule });
    }
    Ok(())
}

/// The name of a setting in which two queries differ.
pub(crate) fn first_difference(a: &Query, b: &Query) -> Option<&'static str> {
    SETTINGS.iter().find(|setting| setting.value(a) != setting.value(b)).map(|setting| setting.name)
}

/// Each setting's name and value, as flags take them.
pub(crate) fn show_all(query: &Query) -> impl Iterator<Item = (&'static str, String)> {
    SETTINGS.iter().map(|setting| (setting.name, setting.value(query).to_string()))
}

/// The settings as the pages list them: a label and a text for each.
pub(crate) fn describe(query: &Query, coordinates: Coordinates) -> Vec<(&'static str, String)> {
    let mut rows: Vec<_> = SETTINGS.iter().filter_map(|setting| setting.page.as_ref()).collect();
    rows.sort_by_key(|row| row.place);
    rows.iter().map(|row| (row.label, (row.text)(query, coordinates))).collect()
}
