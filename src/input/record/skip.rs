//! Why a row or a message gave no report.

use std::fmt;

use super::cell::Cell;
use super::selector::Selector;
use crate::support::spelling::setting;

const ABSENT: &str = "there is no";

/// A reason for skipping. Its name appears in summaries, metrics and dead-letter headers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Skip {
    Malformed,
    BadChecksum,
    UnknownSchema,
    TooLarge,
    TooDeep,
    MissingField,
    BadId,
    BadTime,
    AmbiguousTime,
    BadPosition,
    OutOfRange,
    NotAPosition,
    NoPosition,
    ZeroPosition,
    NoHeight,
    NoClass,
    WeekRollover,
    TooFast,
    /// The record shows that the whole input would be misread. It is not one of [`Skip::ALL`].
    Refusal,
}

impl Skip {
    pub(crate) const ALL: [Skip; 18] = [
        Skip::Malformed,
        Skip::BadChecksum,
        Skip::UnknownSchema,
        Skip::TooLarge,
        Skip::TooDeep,
        Skip::MissingField,
        Skip::BadId,
        Skip::BadTime,
        Skip::AmbiguousTime,
        Skip::BadPosition,
        Skip::OutOfRange,
        Skip::NotAPosition,
        Skip::NoPosition,
        Skip::ZeroPosition,
        Skip::NoHeight,
        Skip::NoClass,
        Skip::WeekRollover,
        Skip::TooFast,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Skip::Malformed => "malformed",
            Skip::BadChecksum => "bad_checksum",
            Skip::UnknownSchema => "unknown_schema",
            Skip::TooLarge => "too_large",
            Skip::TooDeep => "too_deep",
            Skip::MissingField => "missing_field",
            Skip::BadId => "bad_id",
            Skip::BadTime => "bad_time",
            Skip::AmbiguousTime => "ambiguous_time",
            Skip::BadPosition => "bad_position",
            Skip::OutOfRange => "out_of_range",
            Skip::NotAPosition => "not_a_position",
            Skip::NoPosition => "no_position",
            Skip::ZeroPosition => "zero_position",
            Skip::NoHeight => "no_height",
            Skip::NoClass => "no_class",
            Skip::WeekRollover => "week_rollover",
            Skip::TooFast => "too_fast",
            Skip::Refusal => "refusal",
        }
    }

    /// Whether the record could not be understood, as opposed to understood and found useless.
    pub(crate) fn is_unreadable(self) -> bool {
        !matches!(
            self,
            Skip::NotAPosition
                | Skip::NoPosition
                | Skip::ZeroPosition
                | Skip::NoHeight
                | Skip::NoClass
                | Skip::WeekRollover
                | Skip::TooFast
        )
    }

    /// The setting that a record lacks a value for, if that is the reason.
    pub(crate) fn condition(self) -> Option<&'static str> {
        match self {
            Skip::NoHeight => Some("max-height-difference"),
            Skip::NoClass => Some("same"),
            _ => None,
        }
    }

    pub(crate) fn because(self, detail: impl Into<String>) -> Skipped {
        Skipped { reason: self, detail: detail.into() }
    }
}

/// A reason for skipping, with the field and value that caused it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Skipped {
    pub(crate) reason: Skip,
    pub(crate) detail: String,
}

impl Skipped {
    /// For a record in which no field looks like any part of a position.
    pub(crate) fn without_position(cause: &str) -> Skipped {
        Skip::NoPosition.because(format!("{ABSENT} position: {cause}"))
    }

    /// Whether the record lacks a field altogether. If that is all of its position, it is routine.
    pub(crate) fn is_for_missing_field(&self) -> bool {
        self.reason == Skip::MissingField
            || self.reason == Skip::NoPosition && self.detail.starts_with(ABSENT)
    }

    /// Why nothing can be found, if this is why there is no report at all.
    pub(crate) fn as_lack_of_values(&self) -> Option<String> {
        let flag = setting(self.reason.condition()?);
        Some(format!("no record has a value for {flag}; in the first, {}", self.detail))
    }
}

impl fmt::Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.reason.name().replace('_', " "), self.detail)
    }
}

/// Skips a record for the value of a field, or for lacking that field.
pub(crate) fn fault(
    reason: Skip,
    selector: &Selector,
    cell: Cell<'_>,
    remark: impl std::fmt::Display,
) -> Skipped {
    match cell {
        Cell::Absent => Skip::MissingField.because(format!("{ABSENT} {}", selector.name)),
        Cell::Null => reason.because(format!("{} is empty", selector.name)),
        _ => reason.because(format!("{} is {}{remark}", selector.name, cell.shown())),
    }
}
