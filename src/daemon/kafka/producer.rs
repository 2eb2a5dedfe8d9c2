//! A detection's producer. A commit is a Kafka transaction or, without transactions, a wait until
//! the brokers have confirmed every record.
//!
//! `waiting` holds it back while a topic is gone, and `causes` finds out why a commit has failed.

mod causes;
mod waiting;

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::Result;
use rdkafka::consumer::ConsumerGroupMetadata;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext};
use rdkafka::{Message, TopicPartitionList};

use self::waiting::{await_topics, require_topic, warn_of_wait};
use super::client::KafkaClient;
use super::connection::Connection;
use super::context::LoggingContext;
use super::inspector::topic_status;
use super::size_limits::SizeLimits;
use crate::daemon::control::Control;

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
    /// The first record that failed, with its topic.
    failure: OnceLock<(String, KafkaError)>,
    /// When a transaction fails, librdkafka drops its waiting records, whatever their topic. Their
    /// errors say nothing about the cause.
    purged: OnceLock<KafkaError>,
}

impl ProducerContext for LoggingContext<DeliveryReports> {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        match result {
            Ok(message) if message.topic() == self.inner.state_topic => {
                self.inner.state_offset.fetch_max(message.offset(), Relaxed);
            }
            Ok(_) => {}
            Err((
                error @ KafkaError::MessageProduction(Code::PurgeQueue | Code::PurgeInflight),
                _,
            )) => {
                self.inner.purged.get_or_init(|| error.clone());
            }
            Err((error, message)) => {
                self.inner.failure.get_or_init(|| (message.topic().to_owned(), error.clone()));
            }
        }
    }
}

pub(in crate::daemon) struct OutputProducer {
    client: KafkaClient<BaseProducer<LoggingContext<DeliveryReports>>>,
    transactional_id: Option<String>,
    topics: Vec<String>,
    limits: SizeLimits,
    connection: Connection,
    control: Arc<Control>,
}

impl OutputProducer {
    /// With a `transactional_id`, this fences the last producer that had it, and ends any
    /// transaction that it left open. It first waits until all the topics exist.
    pub fn open(
        connection: &Connection,
        transactional_id: Option<&str>,
        state_topic: &str,
        other_topics: &[&str],
        control: &Arc<Control>,
    ) -> Result<Self> {
        let topics = [other_topics, &[state_topic]].concat();
        let inspector = await_topics(connection, &topics, control)?;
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
            purged: OnceLock::new(),
        };
        let mut config = connection.config(&defaults, required);
        let limits = SizeLimits::find(&inspector, &topics, &config);
        inspector.close();
        config.set("batch.size", limits.batch_size().to_string());
        let producer = Self {
            client: connection.create(&config, LoggingContext::with(deliveries))?,
            transactional_id: transactional_id.map(str::to_owned),
            topics: topics.into_iter().map(str::to_owned).collect(),
            limits,
            connection: connection.clone(),
            control: control.clone(),
        };
        if transactional_id.is_some() {
            // Without a connection, librdkafka would wait half a second to look for the coordinator.
            producer.require_topics()?;
            producer.retry(
                "start transactions",
                |wait| producer.client.init_transactions(wait),
                Control::fail_if_stopping,
            )?;
        }
        Ok(producer)
    }

    /// How many bytes one record of `topic` has room for.
    pub fn record_room(&self, topic: &str) -> usize {
        self.limits.record_room(topic)
    }

    pub fn begin(&self) -> Result<()> {
        self.control.begin_commit();
        if self.transactional_id.is_some() {
            let began = self.client.begin_transaction();
            began.map_err(|error| self.fail("begin a transaction", &error))?;
        }
        Ok(())
    }

    pub fn send(&self, mut record: BaseRecord<'_, [u8], [u8]>) -> Result<()> {
        loop {
            match self.client.send(record) {
                Ok(()) => return Ok(()),
                Err((KafkaError::MessageProduction(Code::QueueFull), unsent)) => record = unsent,
                Err((error, unsent)) => {
                    return Err(self.fail(&format!("write to {}", unsent.topic), &error));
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
        let mut next_look = Instant::now() + ATTEMPT_TIMEOUT;
        while self.client.in_flight_count() > 0 {
            self.control.fail_if_abandoned()?;
            // librdkafka would try a deleted topic for minutes, and then only report a timeout.
            if Instant::now() >= next_look {
                self.require_topics().inspect_err(|_| self.abort())?;
                next_look = Instant::now() + ATTEMPT_TIMEOUT;
            }
            let before = self.client.in_flight_count();
            self.serve_callbacks();
            if self.client.in_flight_count() == before {
                std::thread::sleep(FLUSH_POLL);
            }
        }
        let DeliveryReports { failure, purged, .. } = &self.client.context().inner;
        match failure.get().map(|(_, error)| error).or(purged.get()) {
            Some(error) => Err(self.fail(&self.writing(), error)),
            None => Ok(()),
        }
    }

    pub fn commit(&self) -> Result<()> {
        self.flush()?;
        if self.transactional_id.is_some() {
            self.retry(
                "commit",
                |wait| self.client.commit_transaction(wait),
                Control::fail_if_abandoned,
            )?;
        }
        self.control.end_commit();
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
                    may_go_on(&self.control)?;
                    warn_of_wait(&format!(
                        "cannot {action}, as the brokers' coordinator does not answer: {error}"
                    ));
                }
                outcome => return outcome.map_err(|error| self.fail(action, &error)),
            }
            self.client.poll(RETRY_PAUSE);
        }
    }

    /// Fails if the brokers say that a topic is gone. If they are away, the caller waits on.
    fn require_topics(&self) -> Result<()> {
        for topic in &self.topics {
            match topic_status(self.client.client(), topic, ATTEMPT_TIMEOUT) {
                Ok(status) => require_topic(topic, status)?,
                Err(_) => break,
            }
        }
        Ok(())
    }
}
