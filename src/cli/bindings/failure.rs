//! Errors, sorted by what the caller can do about them.

use crate::engine;
use crate::input::Unusable;
use crate::support::error::Usage;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FailureKind {
    Settings,
    Input,
    Limit,
    Other,
}

#[derive(Debug)]
pub struct Failure {
    pub kind: FailureKind,
    pub message: String,
}

impl Failure {
    /// For whatever goes wrong while the input is read.
    pub(super) fn of_input(error: anyhow::Error) -> Self {
        Self { kind: FailureKind::Input, ..error.into() }
    }
}

impl<Error: Into<anyhow::Error>> From<Error> for Failure {
    fn from(error: Error) -> Self {
        let error = error.into();
        let kind = match error.downcast_ref() {
            Some(engine::Error::Limit { .. }) => FailureKind::Limit,
            Some(engine::Error::Setting { .. }) => FailureKind::Settings,
            Some(_) => FailureKind::Input,
            None if error.is::<Usage>() => FailureKind::Settings,
            None if error.is::<Unusable>() => FailureKind::Input,
            None => FailureKind::Other,
        };
        Self { kind, message: format!("{error:#}") }
    }
}
