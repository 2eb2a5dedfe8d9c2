//! The engine's errors.

use crate::support::error::Usage;
use crate::support::spelling;

/// Why the detector refused something.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A value of the query makes no sense.
    #[error("{setting} {rule}")]
    #[non_exhaustive]
    Setting {
        /// Its name, as the command line spells it.
        setting: &'static str,
        /// What it must be.
        rule: &'static str,
    },
    /// The report is from before the watermark. It was left out, and the detector carries on.
    #[error("the report is older than the watermark")]
    Late,
    /// The report's time or position is out of range. It was left out, and the detector carries on.
    #[error("the report's time or position is out of range")]
    OutOfRange,
    /// The query has a condition, and the report lacks the height or the class for it. It was left
    /// out, and the detector carries on.
    #[error("the report has no {0}")]
    Missing(&'static str),
    /// Going on would take more memory or time than a limit allows, so the answer would be incomplete.
    #[error("more than {limit} {what}; to allow that, raise {}", spelling::setting(setting))]
    #[non_exhaustive]
    Limit {
        /// What there is too much of.
        what: &'static str,
        /// The limit's name, as the command line spells it.
        setting: &'static str,
        /// Its value.
        limit: usize,
    },
    /// Saved state is damaged, of a newer format, or for another query or other coordinates.
    #[error("the saved state {0}")]
    State(String),
}

/// For the errors of a query that is being checked.
impl From<Error> for Usage {
    fn from(error: Error) -> Self {
        match error {
            Error::Setting { setting, rule } => {
                Self(format!("{} {rule}", spelling::setting(setting)))
            }
            other => Self(other.to_string()),
        }
    }
}
