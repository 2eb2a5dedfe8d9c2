//! Sends the reports of a dataset to a topic, at a chosen speed.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::client::ClientContext;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext};

use super::client::KafkaClient;
use super::cluster::{BROKERS_DEFAULT, block_on};
use super::connection::Connection;
use crate::engine::HeightAndClass;
use crate::input::{Dataset, MessageFields, ParsedReport, write_message};

/// Longer than the daemon's timeout, because here a request is not tried again.
const ADMIN_TIMEOUT: Duration = Duration::from_secs(10);
/// The step of every wait, and so about the most by which a report is sent late.
const SHORT_POLL: Duration = Duration::from_millis(5);
/// Long enough for an error or new metadata to arrive from the brokers.
const LONG_POLL: Duration = Duration::from_millis(50);
/// At full speed, callbacks and progress wait for this many reports, so that they cost next to
/// nothing.
const REPORTS_PER_POLL: u64 = 1024;

/// Keeps the errors that librdkafka gives only to callbacks, and logs nothing.
#[derive(Default)]
struct ErrorContext {
    /// Why a connection last failed. A request that fails because of it only says that it timed
    /// out.
    connection: Mutex<String>,
    was_rejected: AtomicBool,
    delivery: OnceLock<KafkaError>,
}

impl ClientContext for ErrorContext {
    fn log(&self, _: RDKafkaLogLevel, _: &str, _: &str) {}

    fn error(&self, error: KafkaError, reason: &str) {
        if error.rdkafka_error_code() != Some(Code::AllBrokersDown) {
            *self.connection.lock().unwrap_or_else(PoisonError::into_inner) = format!("; {reason}");
            self.was_rejected
                .store(error.rdkafka_error_code() == Some(Code::Authentication), Relaxed);
        }
    }
}

impl ProducerContext for ErrorContext {
    type DeliveryOpaque = ();

    fn delivery(&self, outcome: &DeliveryResult<'_>, (): ()) {
        if let Err((error, _)) = outcome {
            self.delivery.get_or_init(|| error.clone());
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Pace {
    /// How many times faster than real time.
    pub speed: f64,
    /// The reports of this first stretch of time are sent at once.
    pub head_start_ms: i64,
}

/// Sends reports to one topic, in the default message format and keyed by id.
pub(crate) struct ReportProducer<'a> {
    connection: &'a Connection,
    topic: &'a str,
    producer: KafkaClient<BaseProducer<ErrorContext>>,
}

impl<'a> ReportProducer<'a> {
    pub fn new(connection: &'a Connection, topic: &'a str) -> Result<Self> {
        // Java's partitioner, so that an object shares its partition with other producers' reports.
        let defaults = [("partitioner", "murmur2_random"), ("message.timeout.ms", "60000")];
        // Retries must not reorder reports.
        let config = connection.config(&defaults, &[("enable.idempotence", "true")]);
        Ok(ReportProducer {
            connection,
            topic,
            producer: connection.create(&config, ErrorContext::default())?,
        })
    }

    /// Sends `dataset` at that pace, and waits until the brokers have it. `progress`
    /// is called often with the number of reports sent, and can stop the sending.
    pub fn send(
        &self,
        dataset: &Dataset,
        Pace { speed, head_start_ms }: Pace,
        mut progress: impl FnMut(u64) -> ControlFlow<()>,
    ) -> Result<()> {
        let (began, coordinates) = (Instant::now(), dataset.coordinates());
        let start = dataset.summary().span.map_or(0, |[first, _]| first);
        let (mut sent, mut message) = (0, Vec::new());
        let (extras, attributes) = (dataset.extras(), dataset.attributes());
        let fields = MessageFields {
            height: extras.height.as_ref(),
            class: &extras.class_fields,
            attributes,
        };
        dataset.for_each_batch(|rows| {
            for row in rows {
                let due = (row.time - start - head_start_ms) as f64 / 1000.0 / speed;
                let mut is_poll_due = sent % REPORTS_PER_POLL == 0;
                loop {
                    let is_early = due > 0.0 && began.elapsed().as_secs_f64() < due;
                    if !is_early && !std::mem::take(&mut is_poll_due) {
                        break;
                    }
                    self.serve_callbacks(if is_early { SHORT_POLL } else { Duration::ZERO })?;
                    if progress(sent).is_break() {
                        return Ok(ControlFlow::Break(()));
                    }
                }
                let id = &*dataset.ids()[row.object as usize];
                message.clear();
                let HeightAndClass { height, class } = extras.of(row);
                let class = extras.classes().get(class as usize).map_or("", |name| name);
                let (time, position, extra) =
                    (row.time, row.position, HeightAndClass { height, class });
                write_message(
                    &mut message,
                    &ParsedReport { id, time, position, coordinates, extra },
                    fields,
                );
                self.enqueue(id, &message)?;
                sent += 1;
            }
            Ok(ControlFlow::Continue(()))
        })?;
        while self.producer.in_flight_count() > 0 {
            self.serve_callbacks(SHORT_POLL)?;
        }
        Ok(())
    }

    fn enqueue(&self, id: &str, message: &[u8]) -> Result<()> {
        // The Kafka timestamp stays the present, or retention would delete old reports at once.
        while let Err((error, _)) =
            self.producer.send(BaseRecord::to(self.topic).key(id).payload(message))
        {
            self.serve_callbacks(SHORT_POLL)?;
            if error.rdkafka_error_code() != Some(Code::QueueFull) {
                return Err(self.not_taken(&error));
            }
        }
        Ok(())
    }

    /// Runs the callbacks, and fails if a message was lost.
    fn serve_callbacks(&self, time: Duration) -> Result<()> {
        self.producer.poll(time);
        self.producer.context().delivery.get().map_or(Ok(()), |error| Err(self.not_taken(error)))
    }

    fn not_taken(&self, error: &KafkaError) -> anyhow::Error {
        anyhow!(
            "the topic {} did not take every report: {error}{}",
            self.topic,
            self.last_connection_error()
        )
    }

    fn last_connection_error(&self) -> String {
        self.producer.poll(LONG_POLL);
        if let Some(failure) = self.connection.token_failure() {
            return format!("; {failure}");
        }
        self.producer.context().connection.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn topic_exists(&self) -> Result<bool> {
        let metadata = self
            .producer
            .client()
            .fetch_metadata(Some(self.topic), ADMIN_TIMEOUT)
            .map_err(|error| {
                let (brokers, cause) = (self.connection.brokers(), self.last_connection_error());
                match self.producer.context().was_rejected.load(Relaxed) {
                    true => anyhow!("cannot log in to {brokers}{cause}"),
                    false => anyhow!("cannot reach {brokers}: {error}{cause}"),
                }
            })?;
        match metadata.topics().first().map(|topic| topic.error().map(Code::from)) {
            Some(None | Some(Code::LeaderNotAvailable)) => Ok(true),
            None | Some(Some(Code::UnknownTopicOrPartition | Code::UnknownTopic)) => Ok(false),
            Some(Some(code)) => bail!("cannot look up the topic {}: {code}", self.topic),
        }
    }

    pub fn create_topic(&self, partitions: Option<i32>) -> Result<()> {
        let config = self.connection.config(&[], &[]);
        let admin: KafkaClient<AdminClient<_>> =
            self.connection.create(&config, ErrorContext::default())?;
        let replicas = TopicReplication::Fixed(BROKERS_DEFAULT);
        let topic = NewTopic::new(self.topic, partitions.unwrap_or(BROKERS_DEFAULT), replicas);
        let options = AdminOptions::new()
            .request_timeout(Some(ADMIN_TIMEOUT))
            .operation_timeout(Some(ADMIN_TIMEOUT));
        let created =
            block_on(admin.create_topics([&topic], &options))?.and_then(
                |mut results| match results.pop() {
                    Some(Err((_, code))) if code != Code::TopicAlreadyExists => {
                        Err(KafkaError::AdminOp(code))
                    }
                    _ => Ok(()),
                },
            );
        created.with_context(|| format!("cannot create the topic {}", self.topic))?;
        // The other brokers hear of it a moment later.
        let began = Instant::now();
        while !self.topic_exists()? && began.elapsed() < ADMIN_TIMEOUT {
            self.serve_callbacks(LONG_POLL)?;
        }
        Ok(())
    }
}
