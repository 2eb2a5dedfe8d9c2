//! Reads chosen partitions of the input, each through a queue of its own.
//!
//! A partition that is not polled fills its queue and is no longer fetched. That holds it back
//! without `pause`, which would throw its prefetched messages away.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use rdkafka::consumer::base_consumer::PartitionQueue;
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerGroupMetadata};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};

use rdkafka::{Offset, TopicPartitionList};

use super::message::{Envelope, Inbox, Received};
use super::{Logger, PATIENCE};
use crate::daemon::Settings;
use crate::daemon::failure::{KafkaOutcome, Transient};

/// What one detection may prefetch, shared out among its partitions.
const PREFETCH_MESSAGES: usize = 36_000;
const PREFETCH_BYTES: usize = 32 << 20;

/// Larger fetches leave the processor's cache before they are decoded.
const FETCH_BYTES: usize = 3 << 19;

pub(in crate::daemon) enum Polled<'a> {
    Message(&'a Received),
    /// There is no more for now, and the next message will be at or after this offset.
    End(i64),
    Nothing,
}

pub(in crate::daemon) struct Source {
    topic: String,
    /// The queue keeps the partition apart and wakes the reader. These go before the consumer.
    slots: Vec<(Inbox, PartitionQueue<Logger>)>,
    consumer: Arc<BaseConsumer<Logger>>,
}

impl Source {
    /// The consumer has the group's name, to find its offsets, but never joins it.
    pub fn new(settings: &Settings, topic: &str, partitions: usize) -> Result<Self> {
        let share = |total: usize, least: usize, most: usize| {
            (total / partitions.max(1)).clamp(least, most).to_string()
        };
        let defaults = [
            // The defaults of 1000 and 500 ms leave a reader waiting after every full queue.
            ("fetch.queue.backoff.ms", "5"),
            ("fetch.wait.max.ms", "20"),
            ("queued.min.messages", &share(PREFETCH_MESSAGES, 1000, 50_000)),
            ("queued.max.messages.kbytes", &share(PREFETCH_BYTES >> 10, 256, 16 << 10)),
            ("max.partition.fetch.bytes", &share(FETCH_BYTES, 64 << 10, 1 << 20)),
            ("fetch.max.bytes", "16777216"),
        ];
        let required = [
            ("group.id", settings.group.as_str()),
            ("enable.auto.commit", "false"),
            ("enable.auto.offset.store", "false"),
            ("enable.partition.eof", "true"),
            ("auto.offset.reset", "error"),
            ("isolation.level", "read_committed"),
        ];
        let mut config = settings.connection.config(&defaults, &required);
        config.remove("group.instance.id");
        let consumer = Arc::new(settings.connection.create(&config, Logger::with(()))?);
        Ok(Self { topic: topic.to_owned(), slots: Vec::new(), consumer })
    }

    /// Starts to fetch a partition, whose slot is the number of those added before. The calling
    /// thread is unparked when messages arrive.
    pub fn add(&mut self, partition: i32, offset: i64) -> Result<()> {
        let queue = self.consumer.split_partition_queue(&self.topic, partition);
        // SAFETY: the slots are dropped before the consumer.
        let inbox = unsafe { Inbox::new(self.consumer.client(), &self.topic, partition) };
        let (inbox, mut queue) = inbox
            .zip(queue)
            .ok_or_else(|| Transient(format!("cannot read {}/{partition}", self.topic)))?;
        let reader = std::thread::current();
        queue.set_nonempty_callback(move || reader.unpark());
        self.slots.push((inbox, queue));
        let mut assignment = TopicPartitionList::new();
        assignment.add_partition_offset(&self.topic, partition, Offset::Offset(offset))?;
        self.consumer.incremental_assign(&assignment).doing("start to read")
    }

    /// For a source of one partition: starts to fetch it, or goes on elsewhere in it.
    pub fn go_to(&mut self, partition: i32, offset: i64) -> Result<()> {
        let Some((inbox, _)) = self.slots.first_mut() else { return self.add(partition, offset) };
        inbox.clear();
        self.consumer.seek(&self.topic, partition, Offset::Offset(offset), PATIENCE).doing("seek")
    }

    /// A partition's first offset, and that of its first open transaction or else its end.
    pub fn stable_span(&self, partition: i32) -> Result<(i64, i64)> {
        self.consumer
            .fetch_watermarks(&self.topic, partition, PATIENCE)
            .doing(&format!("find the ends of {}", self.topic))
    }

    pub fn poll(&mut self, slot: usize) -> Result<Polled<'_>> {
        let Some(message) = self.slots[slot].0.take() else { return Ok(Polled::Nothing) };
        match message.error() {
            None => Ok(Polled::Message(message)),
            Some(Code::PartitionEOF) => Ok(Polled::End(message.offset())),
            Some(code) => {
                Err(KafkaError::MessageConsumption(code)).doing(&format!("read {}", self.topic))
            }
        }
    }

    /// Serves the consumer's own queue. librdkafka mends lost connections by itself.
    pub fn serve(&self) -> Result<()> {
        match self.consumer.poll(Duration::ZERO) {
            Some(Ok(_)) => Err(Transient("a message came by the wrong queue".into()).into()),
            Some(Err(
                error @ (KafkaError::MessageConsumptionFatal(_)
                | KafkaError::MessageConsumption(Code::AutoOffsetReset)),
            )) => Err(error).doing(&format!("read {}", self.topic)),
            _ => Ok(()),
        }
    }

    /// The metadata of each offset that the group has committed for these partitions.
    pub fn committed_labels(&self, partitions: std::ops::Range<i32>) -> Result<Vec<String>> {
        let mut question = TopicPartitionList::new();
        question.add_partition_range(&self.topic, partitions.start, partitions.end - 1);
        let answer = self
            .consumer
            .committed_offsets(question, PATIENCE)
            .doing("read the group's offsets")?;
        let committed = answer
            .elements()
            .into_iter()
            .filter(|element| matches!(element.offset(), Offset::Offset(_)));
        Ok(committed.map(|element| element.metadata().to_owned()).collect())
    }

    pub fn group(&self) -> Result<ConsumerGroupMetadata> {
        Ok(self
            .consumer
            .group_metadata()
            .ok_or_else(|| Transient("the consumer has no group".into()))?)
    }
}
