//! Reads a topic up to where it ended at the start, for `kafka://` input.
//!
//! The partitions are read one after another, so that nothing depends on which is fetched first.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::{Offset, TopicPartitionList};

use super::client::KafkaClient;
use super::cluster::Cluster;
use super::connection::{Connection, REQUEST_TIMEOUT};
use super::context::LoggingContext;
use super::message::{BatchQueue, KafkaMessage};
use crate::daemon::failure::{KafkaResultExt, Transient, refusal};
use crate::input::{EachMessage, PartitionRange, Topic};
use crate::support::units::{milliseconds, show_duration};

/// How long the brokers may send nothing, unless `socket.timeout.ms` is given. It outlasts the
/// election of a new leader.
const DEFAULT_PATIENCE: Duration = Duration::from_secs(30);
/// Between requests for the ends, while a partition has no leader.
const RETRY_PAUSE: Duration = Duration::from_millis(200);
/// A new message wakes the reader, so this only sets how soon it notices an error.
const MESSAGE_WAIT: Duration = Duration::from_millis(20);

const DEFAULTS: [(&str, &str); 4] = [
    // The defaults of 1000 and 500 ms would be spent after each full queue and each partition.
    ("fetch.queue.backoff.ms", "5"),
    ("fetch.wait.max.ms", "20"),
    // The defaults of 100,000 messages and 64 MB would be much of a small `--memory`.
    ("queued.min.messages", "10000"),
    ("queued.max.messages.kbytes", "4096"),
];

const REQUIRED: [(&str, &str); 6] = [
    // librdkafka assigns partitions only to a consumer that names a group. It is never joined.
    ("group.id", "convoy-topic-reader"),
    ("enable.auto.commit", "false"),
    ("enable.auto.offset.store", "false"),
    ("enable.partition.eof", "true"),
    ("auto.offset.reset", "error"),
    ("isolation.level", "read_committed"),
];

type Client = KafkaClient<BaseConsumer<LoggingContext>>;

pub(crate) struct TopicReader {
    connection: Connection,
    topic: String,
    consumer: Client,
    patience: Duration,
    partitions: Vec<PartitionRange>,
}

impl TopicReader {
    /// Finds where each partition ends now.
    pub fn open(connection: Connection, topic: &str) -> Result<Self> {
        let cluster = Cluster::new(&connection)?;
        cluster.reach(topic)?;
        let mut config = connection.config(&DEFAULTS, &REQUIRED);
        config.remove("group.instance.id");
        let given = config.get("socket.timeout.ms").and_then(|ms| ms.parse().ok());
        let mut reader = Self {
            consumer: connection.create(&config, LoggingContext::with(()))?,
            connection,
            topic: topic.to_owned(),
            patience: given.map_or(DEFAULT_PATIENCE, Duration::from_millis),
            partitions: Vec::new(),
        };
        let began = Instant::now();
        reader.partitions = loop {
            match reader.find_ranges(&cluster) {
                Err(cause) if cause.is::<Transient>() && began.elapsed() < reader.patience => {
                    std::thread::sleep(RETRY_PAUSE)
                }
                outcome => break outcome?,
            }
        };
        Ok(reader)
    }

    fn find_ranges(&self, cluster: &Cluster) -> Result<Vec<PartitionRange>> {
        if cluster.partition_count(&self.topic)?.is_none() {
            return Err(refusal("there is no such topic"));
        }
        // These come first, so that a transaction that begins meanwhile is not counted.
        let written = cluster.end_offsets(&self.topic)?;
        let starts = self.offsets(written.len(), Offset::Beginning)?;
        let ends = self.offsets(written.len(), Offset::End)?;
        let ranges = starts.into_iter().zip(ends).zip(written);
        Ok(ranges
            .map(|((start, end), written)| PartitionRange {
                offsets: start..end,
                has_open_transaction: end < written,
            })
            .collect())
    }

    /// By partition. For this consumer, a partition ends at its first open transaction.
    fn offsets(&self, partitions: usize, which: Offset) -> Result<Vec<i64>> {
        const ACTION: &str = "find the ends of the topic";
        let mut request = TopicPartitionList::new();
        request.add_partition_range(&self.topic, 0, partitions as i32 - 1);
        request.set_all_offsets(which).doing(ACTION)?;
        let answer = self.consumer.offsets_for_times(request, REQUEST_TIMEOUT).doing(ACTION)?;
        let found = answer.elements().into_iter().map(|partition| match partition.offset() {
            Offset::Offset(offset) if partition.error().is_ok() => Ok(offset),
            _ => {
                Err(Transient(format!("partition {} has no leader", partition.partition())).into())
            }
        });
        found.collect()
    }

    fn read_queue(
        &self,
        queue: &mut BatchQueue,
        offsets: &Range<i64>,
        each: &mut EachMessage<'_>,
    ) -> Result<()> {
        let mut waiting_since = None;
        loop {
            let Some(message) = queue.next_message() else {
                self.wait(*waiting_since.get_or_insert_with(Instant::now))?;
                continue;
            };
            // Transaction markers and aborted records use up offsets, so the last may never come.
            match message.error() {
                None | Some(Code::PartitionEOF) if message.offset() >= offsets.end => return Ok(()),
                Some(Code::PartitionEOF) => continue,
                Some(code) => return Err(explain(code)),
                None => waiting_since = None,
            }
            each(message.offset(), &message.parts(&|name| message.header(name)))?;
            if message.offset() + 1 == offsets.end {
                return Ok(());
            }
        }
    }

    /// Waits a moment for messages. librdkafka repairs lost connections by itself.
    fn wait(&self, since: Instant) -> Result<()> {
        match self.consumer.poll(Duration::ZERO) {
            Some(Ok(_)) => bail!("a message came by the wrong queue"),
            Some(Err(
                KafkaError::MessageConsumptionFatal(code)
                | KafkaError::MessageConsumption(
                    code @ (Code::AutoOffsetReset | Code::TopicAuthorizationFailed),
                ),
            )) => return Err(explain(code)),
            _ => {}
        }
        if since.elapsed() > self.patience {
            // Having no right to the group does no harm.
            let last_error = self.consumer.context().take_error();
            let last_error = last_error.filter(|(code, _)| *code != Code::GroupAuthorizationFailed);
            let cause = self.connection.token_failure().or(last_error.map(|(_, cause)| cause));
            bail!(
                "the brokers have sent nothing for {}{}",
                show_duration(milliseconds(self.patience)),
                cause.map(|cause| format!(": {cause}")).unwrap_or_default()
            );
        }
        std::thread::park_timeout(MESSAGE_WAIT);
        Ok(())
    }
}

fn explain(code: Code) -> anyhow::Error {
    match code {
        Code::AutoOffsetReset => anyhow!("its messages were deleted before they could be read"),
        Code::TopicAuthorizationFailed => anyhow!("this user lacks Read on the topic"),
        code => anyhow!("{code}"),
    }
}

impl Topic for TopicReader {
    fn name(&self) -> &str {
        &self.topic
    }

    fn partitions(&self) -> &[PartitionRange] {
        &self.partitions
    }

    fn read(
        &self,
        partition: usize,
        offsets: Range<i64>,
        each: &mut EachMessage<'_>,
    ) -> Result<()> {
        let number = partition as i32;
        // This handle keeps the partition's queue apart from the consumer's own, and wakes us.
        let split = self.consumer.split_partition_queue(&self.topic, number);
        // SAFETY: the queue is dropped within this call, and so before the consumer.
        let batches = unsafe { BatchQueue::new(self.consumer.client(), &self.topic, number) };
        let (mut split, mut batches) = split.zip(batches).context("it has no queue")?;
        let reader = std::thread::current();
        split.set_nonempty_callback(move || reader.unpark());

        let mut assignment = TopicPartitionList::new();
        // Retention may have moved the start while other partitions were read.
        let is_from_start = offsets.start == self.partitions[partition].offsets.start;
        let start = if is_from_start { Offset::Beginning } else { Offset::Offset(offsets.start) };
        assignment.add_partition_offset(&self.topic, number, start)?;
        self.consumer.incremental_assign(&assignment)?;
        self.read_queue(&mut batches, &offsets, each)?;
        Ok(self.consumer.incremental_unassign(&assignment)?)
    }
}

impl Drop for TopicReader {
    fn drop(&mut self) {
        // Closing a consumer waits for the brokers without a deadline, and has nothing to save. So a
        // thread that nobody waits for holds on to it until we have let go, and then closes it.
        let consumer = Arc::clone(&self.consumer);
        let close = move || {
            while Arc::strong_count(&consumer) > 1 {
                std::thread::sleep(MESSAGE_WAIT);
            }
        };
        let _ = std::thread::Builder::new().name("close".into()).spawn(close);
    }
}
