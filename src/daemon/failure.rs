//! The three ways to fail: refuse (exit 2), try again from the last commit, or stop (exit 1).

use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};

use crate::support::error::Usage;

/// A failure that may pass, such as a broker that is away or a newer owner of the detection.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct Transient(pub String);

/// Marks a refusal that concerns one detection's input, so that the others can go on.
#[derive(Debug, thiserror::Error)]
#[error("cannot read on")]
pub(super) struct InputGone;

/// The input after a snapshot of format 1 or 2 gives other reports than it did, so a count does not
/// say which events were published.
#[derive(Debug, thiserror::Error)]
#[error("the input since the last snapshot gives other reports than it did")]
pub(super) struct OtherReports;

/// The brokers have refused a request for want of an access right.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{what_failed}; grant this user the access that docs/daemon.md lists")]
pub(super) struct Denied {
    pub what_failed: String,
}

/// A fault in the settings or the saved state. The daemon exits with code 2.
pub(super) fn refusal(cause: impl Into<String>) -> anyhow::Error {
    Usage(cause.into()).into()
}

/// Refuses saved state, and says how to go on without it.
pub(super) fn unusable_state(cause: impl std::fmt::Display) -> anyhow::Error {
    refusal(format!(
        "{cause}. To drop the saved state and start over, pass --reset with a label not used \
         before, such as today's date"
    ))
}

pub(super) trait KafkaResultExt<T> {
    /// Says what was being done, and marks the error as [`Transient`] unless only a person can fix
    /// it.
    fn doing(self, action: &str) -> anyhow::Result<T>;
}

impl<T> KafkaResultExt<T> for Result<T, KafkaError> {
    fn doing(self, action: &str) -> anyhow::Result<T> {
        self.map_err(|error| failure(action, &error))
    }
}

/// The same for an error at hand.
pub(super) fn failure(action: &str, error: &KafkaError) -> anyhow::Error {
    let (what_failed, code) = (format!("cannot {action}: {error}"), error_code(error));
    if code.is_some_and(is_denial) {
        return Denied { what_failed }.into();
    }
    match code.and_then(advice) {
        Some(advice) => anyhow::anyhow!("{what_failed}; {advice}"),
        None => Transient(what_failed).into(),
    }
}

pub(super) fn error_code(error: &KafkaError) -> Option<Code> {
    match error {
        KafkaError::Transaction(error) => Some(error.code()),
        KafkaError::AdminOp(code) => Some(*code),
        error => error.rdkafka_error_code(),
    }
}

fn is_denial(code: Code) -> bool {
    matches!(
        code,
        Code::TopicAuthorizationFailed
            | Code::GroupAuthorizationFailed
            | Code::ClusterAuthorizationFailed
            | Code::TransactionalIdAuthorizationFailed
    )
}

/// What the user can do about an error that retrying will not cure.
fn advice(code: Code) -> Option<&'static str> {
    Some(match code {
        Code::MessageSizeTooLarge => "raise -X message.max.bytes and the topic's max.message.bytes",
        Code::InvalidTransactionTimeout => "lower -X transaction.timeout.ms",
        Code::InvalidSessionTimeout => "set -X session.timeout.ms within the brokers' bounds",
        Code::UnsupportedFeature => {
            "if the brokers have no transactions, use --guarantee at-least-once"
        }
        Code::FencedInstanceId => "give each instance its own -X group.instance.id",
        Code::InconsistentGroupProtocol => "another application uses this --group",
        Code::InvalidTopic => "a topic's name has only letters, digits, `.`, `_` and `-`",
        Code::InvalidReplicationFactor | Code::PolicyViolation | Code::InvalidConfig => {
            "create the topic by hand"
        }
        Code::InvalidRecord => "the topic refuses such records; a compacted one needs keys",
        _ => return None,
    })
}
