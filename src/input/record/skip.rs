//! Why a row or a message gave no report.

use std::fmt;

/// A reason for skipping. Its name appears in summaries, metrics and dead-letter headers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Skip {
    Malformed,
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
    WeekRollover,
    TooFast,
}

impl Skip {
    pub(crate) const ALL: [Skip; 14] = [
        Skip::Malformed,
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
        Skip::WeekRollover,
        Skip::TooFast,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Skip::Malformed => "malformed",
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
            Skip::WeekRollover => "week_rollover",
            Skip::TooFast => "too_fast",
        }
    }

    /// Whether the record could not be understood, as opposed to understood and found useless.
    pub(crate) fn is_unreadable(self) -> bool {
        !matches!(
            self,
            Skip::NotAPosition
                | Skip::NoPosition
                | Skip::ZeroPosition
                | Skip::WeekRollover
                | Skip::TooFast
        )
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

impl fmt::Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.reason.name().replace('_', " "), self.detail)
    }
}
