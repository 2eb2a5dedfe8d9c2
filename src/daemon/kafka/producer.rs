//! A detection's producer. A commit is a Kafka transaction or, without transactions, a wait until
//! the brokers have confirmed every record.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Result;
use rdkafka::consumer::ConsumerGroupMetadata;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext};
use rdkafka::{Message, TopicPartitionList};

use super::connection::Connection;
use super::context::LoggingContext;
use crate::daemon::control::Control;
use crate::daemon::failure::KafkaResultExt;

/// How long a transactional call may block before we look whether we have been told to stop.
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(2);
/// Keeps a call that fails at once from being retried in a busy loop.
const RETRY_PAUSE: Duration = Duration::from_millis(10);
/// Every commit waits for its deliveries, so this must be small beside a round trip to the brokers.
const FLUSH_POLL: Duration = Duration::from_micros(500);

/// What the brokers have answered to the records sent so far.
struct DeliveryReports {
    state_topic: String,
    state_offset: AtomicI64,
    failure: OnceLock<(String, KafkaError)>,
}

impl ProducerContext for LoggingContext<DeliveryReports> {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        match result {
            Ok(message) if message.topic() == self.inner.state_topic => {
                self.inner.state_offset.fetch_max(message.offset(), Relaxed);
            }
            Ok(_) => {}
            Err((error, message)) => {
                self.inner.failure.get_or_init(|| (message.topic().to_owned(), error.clone()));
            }
        }
    }
}

pub(in crate::daemon) struct OutputProducer {
    client: BaseProducer<LoggingContext<DeliveryReports>>,
    transactional: bool,
    control: Arc<Control>,
}

impl OutputProducer {
    /// With a `transactional_id`, this fences the last producer that had it, and ends any
    /// transaction that it left open.
    pub fn open(
        connection: &Connection,
        transactional_id: Option<&str>,
        state_topic: &str,
        control: &Arc<Control>,
    ) -> Result<Self> {
        let transactional = transactional_id.is_some();
        let defaults = [
            // Every commit waits for its records, so they must not linger for long.
            ("linger.ms", "2"),
            ("compression.codec", "lz4"),
            // The same key then goes to the same partition as with Java's clients.
            ("partitioner", "murmur2_random"),
            // The default is a gigabyte. A slow output should slow the input, not fill the memory.
            ("queue.buffering.max.kbytes", "65536"),
        ];
        let required: &[_] = if let Some(id) = transactional_id {
            &[("transactional.id", id)]
        } else {
            &[("acks", "all"), ("max.in.flight", "1")]
        };
        let deliveries = DeliveryReports {
            state_topic: state_topic.to_owned(),
            state_offset: AtomicI64::new(0),
            failure: OnceLock::new(),
        };
        let client = connection
            .create(&connection.config(&defaults, required), LoggingContext::with(deliveries))?;
        let producer = Self { client, transactional, control: control.clone() };
        if transactional {
            producer.retry(
                "start transactions",
                |wait| producer.client.init_transactions(wait),
                Control::fail_if_stopping,
            )?;
        }
        Ok(producer)
    }

    pub fn begin(&self) -> Result<()> {
        if self.transactional {
            self.client.begin_transaction().doing("begin a transaction")?;
        }
        Ok(())
    }

    pub fn send(&self, mut record: BaseRecord<'_, [u8], [u8]>) -> Result<()> {
        loop {
            match self.client.send(record) {
                Ok(()) => return Ok(()),
                Err((KafkaError::MessageProduction(Code::QueueFull), unsent)) => record = unsent,
                Err((error, unsent)) => {
                    return Err(error).doing(&format!("write to {}", unsent.topic));
                }
            }
            self.flush()?;
        }
    }

    /// The group is named without a member, so a rebalance elsewhere aborts nothing. The
    /// transactional id does the fencing.
    pub fn send_offsets(
        &self,
        offsets: &TopicPartitionList,
        group: &ConsumerGroupMetadata,
    ) -> Result<()> {
        let send = |wait| self.client.send_offsets_to_transaction(offsets, group, wait);
        self.retry("commit offsets", send, Control::fail_if_abandoned)
    }

    /// Waits until all that was sent is confirmed. The producer's own `flush` waits in steps of 100
    /// ms.
    pub fn flush(&self) -> Result<()> {
        while self.client.in_flight_count() > 0 {
            self.control.fail_if_abandoned()?;
            let before = self.client.in_flight_count();
            self.serve_callbacks();
            if self.client.in_flight_count() == before {
                std::thread::sleep(FLUSH_POLL);
            }
        }
        match self.client.context().inner.failure.get() {
            Some((topic, error)) => Err(error.clone()).doing(&format!("write to {topic}")),
            None => Ok(()),
        }
    }

    pub fn commit(&self) -> Result<()> {
        self.flush()?;
        if self.transactional {
            self.retry(
                "commit",
                |wait| self.client.commit_transaction(wait),
                Control::fail_if_abandoned,
            )?;
        }
        Ok(())
    }

    pub fn serve_callbacks(&self) {
        self.client.poll(Duration::ZERO);
    }

    /// The offset of the last record confirmed in the state topic.
    pub fn state_offset(&self) -> i64 {
        self.client.context().inner.state_offset.load(Relaxed)
    }

    /// Repeats `attempt` while its error is retriable and `may_go_on` does not fail.
    fn retry(
        &self,
        action: &str,
        attempt: impl Fn(Duration) -> KafkaResult<()>,
        may_go_on: fn(&Control) -> Result<()>,
    ) -> Result<()> {
        loop {
            match attempt(ATTEMPT_TIMEOUT) {
                Err(KafkaError::Transaction(error)) if error.is_retriable() => {
                    may_go_on(&self.control)?
                }
                outcome => return outcome.doing(action),
            }
            self.client.poll(RETRY_PAUSE);
        }
    }
}
