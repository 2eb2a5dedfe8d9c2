//! A query setting by setting: to check it, to compare it with a saved one, and to show it.

use super::definition::{Parked, Query};
use crate::engine::error::Error;
use crate::geometry::{Coordinates, LARGEST_PLANAR};
use crate::support::units::{rough_duration, show_duration};
use std::fmt;

/// A century: keeps every sum of times and durations far inside an `i64`.
const LONGEST_MS: i64 = 100 * 366 * 86_400_000;
/// Far below any receiver's precision, and far above where squared distances underflow.
const LEAST_DISTANCE: f64 = 1e-12;

/// The one setting that may differ from a saved detector's. The new value holds from the saved
/// watermark on, so no event that this watermark decides can change. Input that is read again on top
/// of the saved detector may give other events than it did.
pub(crate) const ANCHOR_EXPIRY: &str = "anchor-expiry";

/// A setting's value in one query.
#[derive(Clone, Copy, Debug, PartialEq)]
enum SettingValue {
    Count(u32),
    Length(f64),
    Milliseconds(i64),
    On,
    Off,
}

/// As a flag takes it. The daemon stores these words in its state, so they must never change.
impl fmt::Display for SettingValue {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Count(count) => count.fmt(out),
            Self::Length(length) => length.fmt(out),
            Self::Milliseconds(ms) => show_duration(ms).fmt(out),
            Self::On => "on".fmt(out),
            Self::Off => "off".fmt(out),
        }
    }
}

/// Each setting's name and value.
fn values(query: &Query) -> [(&'static str, SettingValue); 11] {
    use SettingValue::{Count, Length, Milliseconds, Off, On};
    // Every field is named, so that a new one cannot escape the check against saved state.
    let &Query {
        min_objects,
        min_ticks,
        distance,
        tick_ms,
        max_gap_ms,
        parked,
        anchor_expiry_ms,
        same_class,
        max_height_difference,
        encounter_gap_ms,
        finds_only_encounters: _,
    } = query;
    [
        ("min-objects", Count(min_objects)),
        ("min-ticks", Count(min_ticks)),
        ("distance", Length(distance)),
        ("tick", Milliseconds(tick_ms)),
        ("max-gap", Milliseconds(max_gap_ms)),
        ("parked-after", parked.map_or(Off, |rule| Milliseconds(rule.after_ms))),
        ("parked-radius", parked.map_or(Off, |rule| Length(rule.radius))),
        ("same", if same_class { On } else { Off }),
        ("max-height-difference", max_height_difference.map_or(Off, Length)),
        ("encounters", encounter_gap_ms.map_or(Off, Milliseconds)),
        (ANCHOR_EXPIRY, anchor_expiry_ms.map_or(Off, Milliseconds)),
    ]
}

/// Refuses a query that makes no sense, by the name of the setting at fault.
pub(crate) fn validate(query: &Query) -> Result<(), Error> {
    const LASTING: &str = "must be from 1 ms to 100 years";
    let lasts = |ms: i64| (1..=LONGEST_MS).contains(&ms);
    let is_within = |least, length| (least..=LARGEST_PLANAR).contains(&length);
    let &Query { min_objects, min_ticks, distance, tick_ms, max_gap_ms, parked, .. } = query;
    let rules = [
        ("min-objects", min_objects >= 2, "must be 2 or more"),
        ("min-ticks", min_ticks >= 1, "must be 1 or more"),
        ("distance", is_within(LEAST_DISTANCE, distance), "must be above 0 (from 1e-12 to 1e15)"),
        ("tick", lasts(tick_ms), LASTING),
        ("max-gap", (0..=LONGEST_MS).contains(&max_gap_ms), "must be from 0 to 100 years"),
        ("parked-after", parked.is_none_or(|it| lasts(it.after_ms)), LASTING),
        (
            "parked-radius",
            parked.is_none_or(|it| is_within(0.0, it.radius)),
            "must be from 0 to 1e15",
        ),
        (
            "max-height-difference",
            query.max_height_difference.is_none_or(|it| is_within(0.0, it)),
            "must be from 0 to 1e15",
        ),
        (
            "journey-gap",
            query.encounter_gap_ms.is_none_or(|it| (0..=LONGEST_MS).contains(&it)),
            "must be from 0 to 100 years",
        ),
        (ANCHOR_EXPIRY, query.anchor_expiry_ms.is_none_or(lasts), LASTING),
        (
            "min-ticks",
            tick_ms.saturating_mul(min_ticks.into()) <= LONGEST_MS,
            "times the tick must be under 100 years",
        ),
    ];
    let broken = rules.into_iter().find(|&(_, holds, _)| !holds);
    broken.map_or(Ok(()), |(setting, _, rule)| Err(Error::Setting { setting, rule }))
}

/// The name of a setting in which two queries differ.
pub(crate) fn first_difference(a: &Query, b: &Query) -> Option<&'static str> {
    values(a).into_iter().zip(values(b)).find(|(a, b)| a != b).map(|((name, _), _)| name)
}

/// Each setting's name and value, as a user would write it.
pub(crate) fn show_all(query: &Query) -> impl Iterator<Item = (&'static str, String)> {
    values(query).into_iter().map(|(name, value)| (name, value.to_string()))
}

/// The settings as the pages list them: a label and a text for each.
pub(crate) fn describe(query: &Query, coordinates: Coordinates) -> Vec<(&'static str, String)> {
    let parked = query.parked.map_or("off".into(), |Parked { after_ms, radius }| {
        let expiry = query.anchor_expiry_ms.map(show_duration);
        let expiry = expiry.map(|silence| format!(", until silent for {silence}"));
        let (after, radius) = (show_duration(after_ms), coordinates.show_length(radius));
        format!("{after} within {radius}{}", expiry.unwrap_or_default())
    });
    let lasting = rough_duration(query.min_duration_ms());
    let size = ("Fewest objects (-m)", query.min_objects.to_string());
    let rest = [
        ("Distance (-e)", coordinates.show_length(query.distance)),
        ("Fewest ticks (-k)", format!("{} ({lasting})", query.min_ticks)),
        ("Tick", show_duration(query.tick_ms)),
        ("Longest gap bridged", show_duration(query.max_gap_ms)),
        ("Parked after", parked),
    ];
    (!query.finds_only_encounters).then_some(size).into_iter().chain(rest).collect()
}
