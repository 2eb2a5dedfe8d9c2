//! Brings librdkafka's messages into our log.

use std::sync::{Mutex, PoisonError};

use rdkafka::client::ClientContext;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::ConsumerContext;
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use tracing::{debug, warn};

use crate::daemon::logging::Throttle;

/// Shared by all clients, because each of them would report the same outage.
static WARNINGS: Throttle = Throttle::new();

/// A client's context: the log, and what its other callbacks need.
pub(in crate::daemon) struct LoggingContext<T = ()> {
    last_error: Mutex<Option<(Code, String)>>,
    pub inner: T,
}

impl<T> LoggingContext<T> {
    pub fn with(inner: T) -> Self {
        Self { last_error: Mutex::default(), inner }
    }

    /// Why a connection last failed. A request that fails because of it only says that it timed
    /// out.
    pub fn take_error(&self) -> Option<(Code, String)> {
        self.last_error.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}

impl<T: Send + Sync> ClientContext for LoggingContext<T> {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        // FAIL also arrives as an error. CONFWARN is about consumer keys given to a producer.
        let serious = level as i32 <= RDKafkaLogLevel::Warning as i32
            && !matches!(facility, "FAIL" | "CONFWARN");
        if serious && WARNINGS.allows() {
            warn!(facility, "Kafka: {message}");
        } else {
            debug!(facility, "Kafka: {message}");
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        let Some(code) = error.rdkafka_error_code() else { return };
        if matches!(code, Code::PartitionEOF | Code::AllBrokersDown) {
            return;
        }
        self.log(RDKafkaLogLevel::Error, "ERROR", reason);
        *self.last_error.lock().unwrap_or_else(PoisonError::into_inner) =
            Some((code, reason.to_owned()));
    }
}

impl ConsumerContext for LoggingContext {}
