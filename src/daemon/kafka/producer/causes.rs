//! Finds the cause of a failed commit, and aborts its transaction.

use std::time::Instant;

use anyhow::anyhow;
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::producer::{Producer, PurgeConfig};
use tracing::debug;

use super::{ATTEMPT_TIMEOUT, OutputProducer, RETRY_PAUSE};
use crate::daemon::failure::{Transient, error_code, failure};
use crate::daemon::kafka::inspector::Inspector;
use crate::support::phrases::enumeration;

impl OutputProducer {
    /// Names the topic whose record failed. A transaction may fail as a whole, and not say which.
    pub(super) fn writing(&self) -> String {
        match self.client.context().inner.failure.get() {
            Some((topic, _)) => format!("write to {topic}"),
            None => format!("write to {}", enumeration(self.topics.iter().cloned(), "or")),
        }
    }

    /// Gives up the commit after `error` in `action`, and returns the real cause.
    pub(super) fn fail(&self, action: &str, error: &KafkaError) -> anyhow::Error {
        // The report of the record that was at fault may still be on its way.
        self.await_reports();
        let cause = match self.transaction_error() {
            // Any call fails after an earlier record has, so `action` would mislead.
            Some(cause) if !matches!(error, KafkaError::Transaction(_)) => {
                self.explain(&self.writing(), &cause)
            }
            _ => self.explain(action, error),
        };
        self.abort();
        cause
    }

    /// Why the transaction has failed, if it has. librdkafka has no call for this, but gives it as
    /// the answer to any other. To begin a transaction is the one that can do no harm.
    fn transaction_error(&self) -> Option<KafkaError> {
        self.transactional_id.as_ref()?;
        self.client.begin_transaction().err().filter(|error| match error {
            KafkaError::Transaction(error) => error.is_fatal() || error.txn_requires_abort(),
            _ => false,
        })
    }

    fn explain(&self, action: &str, error: &KafkaError) -> anyhow::Error {
        let code = error_code(error);
        if let Some(Code::Fenced | Code::ProducerFenced | Code::InvalidProducerEpoch) = code
            && let Some(id) = &self.transactional_id
        {
            return Transient(format!(
                "fenced: another producer has taken transactional id {id}, or the transaction has \
                 timed out ({error}). That is normal after a takeover. If it keeps happening, two \
                 feeds have the same --group, and each needs its own"
            ))
            .into();
        }
        match (code, self.client.context().inner.failure.get()) {
            (Some(Code::MessageSizeTooLarge), Some((topic, _))) => self.too_large(topic),
            _ => failure(action, error),
        }
    }

    /// The brokers have refused a batch for its size. If the topic's limit is news, the next
    /// producer will keep to it.
    fn too_large(&self, topic: &str) -> anyhow::Error {
        let inspector = Inspector::connect(&self.connection, topic);
        match inspector.ok().and_then(|inspector| inspector.max_message_bytes(topic)) {
            Some(limit) if Some(limit) != self.limits.of_topic(topic) => {
                Transient(format!("topic {topic} now has max.message.bytes={limit}")).into()
            }
            _ => anyhow!("cannot write to {topic}: {}", self.limits.advice(topic)),
        }
    }

    /// An open transaction holds up subscribers until it times out. If this fails, that or the next
    /// owner ends it.
    pub(super) fn abort(&self) {
        if self.transactional_id.is_none() {
            return;
        }
        self.client.purge(PurgeConfig::default().queue().inflight());
        // An abort waits for the delivery reports, but does not serve them.
        self.await_reports();
        if let Err(error) = self.client.abort_transaction(ATTEMPT_TIMEOUT) {
            debug!("cannot abort the transaction: {error}");
        }
    }

    fn await_reports(&self) {
        let deadline = Instant::now() + ATTEMPT_TIMEOUT;
        while self.client.in_flight_count() > 0 && Instant::now() < deadline {
            self.client.poll(RETRY_PAUSE);
        }
    }
}
