//! `convoy replay`: files to a Kafka topic.

use std::ops::ControlFlow;
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::client::ClientContext;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext};

use super::input_flags::FileFlags;
use super::run::{KafkaFlags, topic};
use crate::daemon::Connection;
use crate::input::{Dataset, ParsedReport, write_message};

const PATIENCE: Duration = Duration::from_secs(10);
const NAP: Duration = Duration::from_millis(5);

#[derive(clap::Args)]
#[command(after_help = "Example:
  convoy replay positions.csv --brokers localhost:9092 --topic positions --speed 60")]
pub(crate) struct Args {
    /// The topic to send to; it is created if it is missing
    #[arg(long, value_parser = topic, default_value = "positions")]
    topic: String,

    /// How many partitions a new topic gets [default: the brokers' own]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i32).range(1..))]
    partitions: Option<i32>,

    /// How many times faster than real time, or max
    #[arg(long, value_name = "FACTOR", value_parser = speed, default_value = "max")]
    speed: f64,

    #[command(flatten)]
    kafka: KafkaFlags,
    #[command(flatten)]
    files: FileFlags,
}

pub(super) fn speed(text: &str) -> Result<f64, &'static str> {
    match text.parse() {
        Ok(factor) if factor >= 0.001 => Ok(factor),
        _ if text == "max" => Ok(f64::INFINITY),
        _ => Err("write a factor such as 60, or max"),
    }
}

pub(crate) fn run(args: Args) -> Result<()> {
    let connection = args.kafka.connection()?;
    let dataset = args.files.read()?;
    eprintln!("{}", dataset.summary());
    let sender = Sender::new(&connection, &args.topic)?;
    if !sender.topic_exists()? {
        sender.create_topic(args.partitions)?;
        eprintln!("Created the topic {}", args.topic);
    }
    let reports = dataset.summary().reports;
    let style =
        ProgressStyle::with_template("Sending {wide_bar} {human_pos}/{human_len}, {eta} left")?;
    let progress = ProgressBar::new(reports).with_style(style);
    let began = Instant::now();
    sender.send(&dataset, args.speed, |sent| {
        progress.set_position(sent);
        ControlFlow::Continue(())
    })?;
    progress.finish_and_clear();
    let seconds = began.elapsed().as_secs_f64();
    eprintln!("Sent {} reports to {} in {seconds:.1} s", HumanCount(reports), args.topic);
    Ok(())
}

/// What librdkafka tells only through callbacks.
#[derive(Default)]
struct Troubles {
    /// Why a connection last failed: requests themselves only time out.
    connection: Mutex<String>,
    delivery: OnceLock<KafkaError>,
}

impl ClientContext for Troubles {
    fn log(&self, _: RDKafkaLogLevel, _: &str, _: &str) {}

    fn error(&self, error: KafkaError, reason: &str) {
        if error.rdkafka_error_code() != Some(Code::AllBrokersDown) {
            *self.connection.lock().unwrap_or_else(PoisonError::into_inner) = format!("; {reason}");
        }
    }
}

impl ProducerContext for Troubles {
    type DeliveryOpaque = ();

    fn delivery(&self, outcome: &DeliveryResult<'_>, (): ()) {
        if let Err((error, _)) = outcome {
            self.delivery.get_or_init(|| error.clone());
        }
    }
}

/// Sends reports to one topic, in the default message format and keyed by id.
pub(super) struct Sender<'a> {
    connection: &'a Connection,
    topic: &'a str,
    producer: BaseProducer<Troubles>,
}

impl<'a> Sender<'a> {
    pub(super) fn new(connection: &'a Connection, topic: &'a str) -> Result<Self> {
        // Java's partitioner, so that an object shares its partition with other producers' reports.
        let defaults = [("partitioner", "murmur2_random"), ("message.timeout.ms", "60000")];
        // Retries must not reorder reports.
        let config = connection.config(&defaults, &[("enable.idempotence", "true")]);
        Ok(Sender { connection, topic, producer: connection.create(&config, Troubles::default())? })
    }

    /// Sends `dataset` at `speed` times real time, and waits until the brokers have it. `progress`
    /// hears often how many reports have gone, and can stop it.
    pub(super) fn send(
        &self,
        dataset: &Dataset,
        speed: f64,
        mut progress: impl FnMut(u64) -> ControlFlow<()>,
    ) -> Result<()> {
        let (began, coordinates) = (Instant::now(), dataset.coordinates());
        let start = dataset.summary().span.map_or(0, |[first, _]| first);
        let (mut sent, mut message) = (0, Vec::new());
        dataset.for_each_batch(|rows| {
            for row in rows {
                let due = (row.time - start) as f64 / 1000.0 / speed;
                let mut is_turn_to_report = sent % 1024 == 0;
                loop {
                    let is_early = due > 0.0 && began.elapsed().as_secs_f64() < due;
                    if !is_early && !std::mem::take(&mut is_turn_to_report) {
                        break;
                    }
                    self.serve(if is_early { NAP } else { Duration::ZERO })?;
                    if progress(sent).is_break() {
                        return Ok(ControlFlow::Break(()));
                    }
                }
                let id = &*dataset.ids()[row.object as usize];
                message.clear();
                write_message(
                    &mut message,
                    &ParsedReport { id, time: row.time, position: row.position, coordinates },
                );
                self.enqueue(id, &message)?;
                sent += 1;
            }
            Ok(ControlFlow::Continue(()))
        })?;
        while self.producer.in_flight_count() > 0 {
            self.serve(NAP)?;
        }
        Ok(())
    }

    fn enqueue(&self, id: &str, message: &[u8]) -> Result<()> {
        // The Kafka timestamp stays the present, or retention would delete old reports at once.
        while let Err((error, _)) =
            self.producer.send(BaseRecord::to(self.topic).key(id).payload(message))
        {
            self.serve(NAP)?;
            if error.rdkafka_error_code() != Some(Code::QueueFull) {
                return Err(self.not_taken(&error));
            }
        }
        Ok(())
    }

    /// Runs the callbacks, and fails if a message was lost.
    fn serve(&self, time: Duration) -> Result<()> {
        self.producer.poll(time);
        self.producer.context().delivery.get().map_or(Ok(()), |error| Err(self.not_taken(error)))
    }

    fn not_taken(&self, error: &KafkaError) -> anyhow::Error {
        anyhow!(
            "the topic {} did not take every report: {error}{}",
            self.topic,
            self.last_trouble()
        )
    }

    fn last_trouble(&self) -> String {
        self.producer.poll(10 * NAP);
        self.producer.context().connection.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn topic_exists(&self) -> Result<bool> {
        let metadata =
            self.producer.client().fetch_metadata(Some(self.topic), PATIENCE).map_err(|error| {
                anyhow!(
                    "cannot reach {}: {error}{}",
                    self.connection.brokers(),
                    self.last_trouble()
                )
            })?;
        match metadata.topics().first().map(|topic| topic.error().map(Code::from)) {
            Some(None | Some(Code::LeaderNotAvailable)) => Ok(true),
            None | Some(Some(Code::UnknownTopicOrPartition | Code::UnknownTopic)) => Ok(false),
            Some(Some(code)) => bail!("cannot look up the topic {}: {code}", self.topic),
        }
    }

    fn create_topic(&self, partitions: Option<i32>) -> Result<()> {
        const BROKERS_DEFAULT: i32 = -1;
        let config = self.connection.config(&[], &[]);
        let admin: AdminClient<_> = self.connection.create(&config, Troubles::default())?;
        let replicas = TopicReplication::Fixed(BROKERS_DEFAULT);
        let topic = NewTopic::new(self.topic, partitions.unwrap_or(BROKERS_DEFAULT), replicas);
        let options =
            AdminOptions::new().request_timeout(Some(PATIENCE)).operation_timeout(Some(PATIENCE));
        let runtime = tokio::runtime::Builder::new_current_thread().build()?;
        let created =
            runtime.block_on(admin.create_topics([&topic], &options)).and_then(|mut results| {
                match results.pop() {
                    Some(Err((_, code))) if code != Code::TopicAlreadyExists => {
                        Err(KafkaError::AdminOp(code))
                    }
                    _ => Ok(()),
                }
            });
        created.with_context(|| format!("cannot create the topic {}", self.topic))?;
        // The other brokers hear of it a moment later.
        let began = Instant::now();
        while !self.topic_exists()? && began.elapsed() < PATIENCE {
            self.serve(10 * NAP)?;
        }
        Ok(())
    }
}
