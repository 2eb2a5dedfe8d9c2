//! Waits for the brokers and for the topics that a producer writes, and logs what it waits for.

use std::time::Duration;

use anyhow::Result;
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use tracing::warn;

use crate::daemon::control::Control;
use crate::daemon::failure::{Transient, failure};
use crate::daemon::kafka::connection::Connection;
use crate::daemon::kafka::inspector::{Inspector, TopicStatus};
use crate::daemon::logging::Throttle;

/// Between looks for a topic that is gone, which takes a person to bring back.
const TOPIC_POLL: Duration = Duration::from_millis(250);

/// Shared by all detections, because each of them would report the same wait.
static WAIT_WARNINGS: Throttle = Throttle::new();

/// A detection that ran without one of its topics would fail again at its first record for it.
pub(super) fn await_topics(
    connection: &Connection,
    topics: &[&str],
    control: &Control,
) -> Result<Inspector> {
    let inspector = patiently(control, || Inspector::connect(connection, topics[0]))?;
    patiently(control, || {
        topics.iter().try_for_each(|topic| require_topic(topic, inspector.topic(topic)?))
    })?;
    Ok(inspector)
}

/// Repeats `attempt` while it fails transiently, until the detection is told to stop.
fn patiently<T>(control: &Control, attempt: impl Fn() -> Result<T>) -> Result<T> {
    loop {
        match attempt() {
            Err(cause) if cause.is::<Transient>() => warn_of_wait(&format!("{cause:#}")),
            outcome => return outcome,
        }
        control.fail_if_stopping()?;
        std::thread::sleep(TOPIC_POLL);
    }
}

pub(super) fn require_topic(topic: &str, status: TopicStatus) -> Result<()> {
    match status {
        TopicStatus::Present { .. } => Ok(()),
        TopicStatus::Absent => Err(Transient(format!(
            "topic {topic} has been deleted, so nothing can be committed until it is created again"
        ))
        .into()),
        TopicStatus::Hidden => Err(failure(
            &format!("write to {topic}"),
            &KafkaError::MetadataFetch(Code::TopicAuthorizationFailed),
        )),
    }
}

pub(super) fn warn_of_wait(cause: &str) {
    if WAIT_WARNINGS.allows() {
        warn!("{cause}; still trying");
    }
}
