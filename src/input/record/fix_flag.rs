//! Fields by which a device or a researcher marks a fix as bad.

use super::cell::Cell;
use crate::support::spelling::setting;

pub(crate) fn keep_bad_advice() -> impl std::fmt::Display {
    std::fmt::from_fn(|out| write!(out, "; {} keeps such fixes", setting("keep-bad-fixes")))
}

/// What a field's value says about the fix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FixFlag {
    /// Such as `valid`, where false is bad.
    Valid,
    /// Such as `outlier`, where true is bad.
    Outlier,
    /// Such as `Fix Status`, where "No fix" is bad.
    Status,
}

impl FixFlag {
    /// `name` is simplified.
    pub(crate) fn named(name: &str) -> Option<FixFlag> {
        Some(match name {
            "valid" | "isvalid" | "validity" | "validfix" | "fixvalid" | "gpsvalid"
            | "validgps" | "positionvalid" | "validposition" | "locationvalid" | "hasfix"
            | "fix" | "gpsfix" | "fixquality" => FixFlag::Valid,
            "invalid" | "isinvalid" | "badfix" => FixFlag::Outlier,
            "status" | "gpsstatus" | "fixstatus" | "fixtype" | "gpsfixtype" | "fixmode"
            | "navigation" | "gpsfixattempt" => FixFlag::Status,
            _ if name.ends_with("outlier") && !name.contains("not") => FixFlag::Outlier,
            _ => return None,
        })
    }

    /// An empty cell marks nothing.
    #[inline]
    pub(crate) fn marks_bad(self, cell: Cell<'_>) -> bool {
        match self {
            FixFlag::Valid => truth(cell) == Some(false) || says_no_fix(cell) || is_void(cell),
            FixFlag::Outlier => truth(cell) == Some(true),
            FixFlag::Status => says_no_fix(cell),
        }
    }
}

fn is_one_of(text: &[u8], words: &[&str]) -> bool {
    words.iter().any(|word| text.eq_ignore_ascii_case(word.as_bytes()))
}

pub(crate) fn truth(cell: Cell<'_>) -> Option<bool> {
    match cell {
        Cell::Bool(truth) => Some(truth),
        Cell::Integer(0) | Cell::Float(0.0) => Some(false),
        Cell::Integer(1) | Cell::Float(1.0) => Some(true),
        Cell::Text(text) if is_one_of(text, &["true", "t", "yes", "y", "1", "1.0"]) => Some(true),
        Cell::Text(text) if is_one_of(text, &["false", "f", "no", "n", "0", "0.0"]) => Some(false),
        _ => None,
    }
}

/// NMEA has `A` for a good fix, and `V` for a void one.
pub(crate) fn is_void(cell: Cell<'_>) -> bool {
    matches!(cell, Cell::Text(text) if is_one_of(text, &["v", "void", "invalid"]))
}

#[inline]
pub(crate) fn says_no_fix(cell: Cell<'_>) -> bool {
    const WORDS: [&str; 7] =
        ["no fix", "nofix", "no_fix", "no-fix", "no gps fix", "no sats", "invalid fix"];
    matches!(cell, Cell::Text(text) if text.len() >= 5 && is_one_of(text, &WORDS))
}
