//! The fields that change what a record's time or position means.

use super::angle::{Axis, hemisphere};
use super::cell::Cell;
use super::column::TimeSpelling;
use super::fix_flag::{FixFlag, truth};

/// The axis whose hemisphere a column of this simplified name holds.
pub(crate) fn hemisphere_named(name: &str) -> Option<Axis> {
    const ENDINGS: [&str; 9] =
        ["hemisphere", "hemi", "hem", "direction", "dir", "ref", "indicator", "ns", "ew"];
    let start = ENDINGS.iter().find_map(|ending| name.strip_suffix(ending));
    match (name, start.map(|start| start.trim_start_matches("gps"))) {
        ("ns" | "northsouth", _) | (_, Some("lat" | "latitude" | "ns")) => Some(Axis::Lat),
        ("ew" | "eastwest", _) | (_, Some("lon" | "long" | "lng" | "longitude" | "ew")) => {
            Some(Axis::Lon)
        }
        _ => None,
    }
}

/// Whether a field of this simplified name surely says how much older the position is than its
/// record, as readsb's `seen_pos` does.
pub(crate) fn is_position_age(name: &str) -> bool {
    matches!(name, "seenpos" | "posage" | "positionage" | "locationage" | "secssincereport")
}

/// Whether a field of this simplified name can change what a record's time or position means.
pub(crate) fn can_qualify(name: &str) -> bool {
    name == "date"
        || FixFlag::named(name).is_some()
        || hemisphere_named(name).is_some()
        || is_position_age(name)
}

/// Whether it does so with this value. It is asked of every field of a message, so it is quick to
/// say no, and allocates nothing.
#[inline]
pub(crate) fn qualifies(key: &[u8], cell: Cell<'_>) -> bool {
    let is_side = matches!(cell, Cell::Text(text) if text.len() <= 5 && hemisphere(text).is_some());
    let is_date = key.eq_ignore_ascii_case(b"date") && TimeSpelling::of(cell) == TimeSpelling::Date;
    let may_be_age = matches!(key, [.., b'o', b's'] | [.., b'g', b'e'] | [.., b'r', b't']);
    if is_date
        || !(is_side || may_be_age || truth(cell).is_some() || FixFlag::Valid.marks_bad(cell))
    {
        return is_date;
    }
    with_name(key, |name| {
        FixFlag::named(name).is_some_and(|flag| flag.marks_bad(cell))
            || is_side && hemisphere_named(name).is_some()
            || is_position_age(name)
    })
}

/// Whether any value under this key [`qualifies`].
pub(crate) fn may_qualify(key: &[u8]) -> bool {
    with_name(key, can_qualify)
}

fn with_name(key: &[u8], test: impl FnOnce(&str) -> bool) -> bool {
    const LONGEST_NAME: usize = 32;
    let (mut name, mut length) = ([0; LONGEST_NAME], 0);
    let letters =
        key.iter().take_while(|byte| !b"([".contains(byte)).filter(|it| it.is_ascii_alphanumeric());
    for (slot, letter) in name.iter_mut().zip(letters) {
        (*slot, length) = (letter.to_ascii_lowercase(), length + 1);
    }
    test(str::from_utf8(&name[..length]).unwrap_or_default())
}
