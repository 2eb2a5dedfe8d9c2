//! Why no layout could be made.

use crate::input::error::Unusable;

/// Why the fields cannot be chosen.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{cause}")]
pub(crate) struct ChoiceError {
    pub(crate) cause: String,
    pub(crate) fault: ChoiceFault,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ChoiceFault {
    /// Nothing looks like any part of a position.
    NoPosition,
    /// A field is not there, so the records may be of something else than positions.
    Missing,
    /// The records hold positions, and the user must say how to read them.
    Unclear,
}

impl ChoiceError {
    pub(super) fn unclear(cause: String) -> ChoiceError {
        ChoiceError { cause, fault: ChoiceFault::Unclear }
    }

    pub(crate) fn with_remark(self, remark: &str) -> ChoiceError {
        ChoiceError { cause: self.cause + remark, ..self }
    }
}

impl From<ChoiceError> for String {
    fn from(error: ChoiceError) -> String {
        error.cause
    }
}

impl From<ChoiceError> for Unusable {
    fn from(ChoiceError { cause, fault }: ChoiceError) -> Self {
        Self { cause, stops_folder: fault == ChoiceFault::Unclear }
    }
}
