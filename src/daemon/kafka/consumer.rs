//! Reads chosen partitions, each through a queue of its own.
//!
//! A partition that is not polled fills its queue and is no longer fetched. That holds it back
//! without `pause`, which would throw its prefetched messages away.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::Result;
use rdkafka::consumer::base_consumer::PartitionQueue;
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerGroupMetadata};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::{Offset, TopicPartitionList};

use super::client::KafkaClient;
use super::connection::{Connection, REQUEST_TIMEOUT};
use super::context::LoggingContext;
use super::message::{BatchQueue, KafkaMessage, NativeMessage};
use crate::daemon::failure::{KafkaResultExt, Transient};
use crate::support::phrases::enumeration;

/// A budget for one consumer that is divided among its partitions. The floor keeps each of many
/// partitions moving, and the ceiling keeps a lone one from taking more than it can use.
struct FetchBudget {
    total: usize,
    each: RangeInclusive<usize>,
}

impl FetchBudget {
    fn share(&self, partitions: usize) -> String {
        (self.total / partitions.max(1)).clamp(*self.each.start(), *self.each.end()).to_string()
    }
}

/// Enough prefetched messages to keep the reader busy while the next fetch is under way.
const PREFETCH_MESSAGES: FetchBudget = FetchBudget { total: 36_000, each: 1000..=50_000 };
/// Bounds the memory of the prefetch when messages are large.
const PREFETCH_KIBIBYTES: FetchBudget = FetchBudget { total: 32 << 10, each: 256..=16 << 10 };
/// Larger fetches leave the processor's cache before they are decoded.
const FETCH_BYTES: FetchBudget = FetchBudget { total: 3 << 19, each: 64 << 10..=1 << 20 };

/// A new message wakes the waiting thread, so this only sets how soon it notices a stop or an
/// error.
const MESSAGE_WAIT: Duration = Duration::from_millis(20);

pub(in crate::daemon) enum Polled<'a> {
    Message(&'a NativeMessage),
    /// There is no more for now, and the next message will be at or after this offset.
    End(i64),
    Nothing,
}

pub(in crate::daemon) struct PartitionConsumer {
    /// The topic of each queue.
    topics: Vec<String>,
    /// Two handles on each partition's queue. rdkafka's keeps the queue apart from the consumer's
    /// own, and wakes the reader. They are declared first so that they are dropped before the
    /// consumer.
    queues: Vec<(BatchQueue, PartitionQueue<LoggingContext>)>,
    consumer: KafkaClient<BaseConsumer<LoggingContext>>,
}

impl PartitionConsumer {
    /// The consumer has the group's name, to find its offsets, but never joins it.
    pub fn new(connection: &Connection, group: &str, partitions: usize) -> Result<Self> {
        let defaults = [
            // The defaults of 1000 and 500 ms leave a reader waiting after every full queue.
            ("fetch.queue.backoff.ms", "5"),
            ("fetch.wait.max.ms", "20"),
            ("queued.min.messages", &PREFETCH_MESSAGES.share(partitions)),
            ("queued.max.messages.kbytes", &PREFETCH_KIBIBYTES.share(partitions)),
            ("max.partition.fetch.bytes", &FETCH_BYTES.share(partitions)),
            // The default of 50 MB would let one answer take more than the whole prefetch.
            ("fetch.max.bytes", "16777216"),
        ];
        let required = [
            ("group.id", group),
            ("enable.auto.commit", "false"),
            ("enable.auto.offset.store", "false"),
            ("enable.partition.eof", "true"),
            ("auto.offset.reset", "error"),
            ("isolation.level", "read_committed"),
        ];
        let mut config = connection.config(&defaults, &required);
        config.remove("group.instance.id");
        let consumer = connection.create(&config, LoggingContext::with(()))?;
        Ok(Self { topics: Vec::new(), queues: Vec::new(), consumer })
    }

    /// Starts to fetch a partition, whose index is the number of those added before. The calling
    /// thread is unparked when messages arrive.
    pub fn add(&mut self, topic: &str, partition: i32, offset: i64) -> Result<()> {
        let queue = self.consumer.split_partition_queue(topic, partition);
        // SAFETY: the queues are dropped before the consumer.
        let batches = unsafe { BatchQueue::new(self.consumer.client(), topic, partition) };
        let (batches, mut queue) = batches
            .zip(queue)
            .ok_or_else(|| Transient(format!("cannot read {topic}/{partition}")))?;
        let reader = std::thread::current();
        queue.set_nonempty_callback(move || reader.unpark());
        self.queues.push((batches, queue));
        self.topics.push(topic.to_owned());
        let mut assignment = TopicPartitionList::new();
        assignment.add_partition_offset(topic, partition, Offset::Offset(offset))?;
        self.consumer.incremental_assign(&assignment).doing("start to read")
    }

    /// For a consumer of one partition: starts to fetch it, or goes on elsewhere in it.
    pub fn seek(&mut self, topic: &str, partition: i32, offset: i64) -> Result<()> {
        let Some((batches, _)) = self.queues.first_mut() else {
            return self.add(topic, partition, offset);
        };
        batches.clear();
        self.consumer.seek(topic, partition, Offset::Offset(offset), REQUEST_TIMEOUT).doing("seek")
    }

    /// A partition's first offset, and that of its first open transaction or else its end.
    pub fn stable_range(&self, topic: &str, partition: i32) -> Result<(i64, i64)> {
        self.consumer
            .fetch_watermarks(topic, partition, REQUEST_TIMEOUT)
            .doing(&format!("find the ends of {topic}"))
    }

    pub fn poll(&mut self, index: usize) -> Result<Polled<'_>> {
        let Some(message) = self.queues[index].0.next_message() else { return Ok(Polled::Nothing) };
        match message.error() {
            None => Ok(Polled::Message(message)),
            Some(Code::PartitionEOF) => Ok(Polled::End(message.offset())),
            Some(code) => Err(KafkaError::MessageConsumption(code))
                .doing(&format!("read {}", self.topics[index])),
        }
    }

    /// Has [`Self::poll`] give the message that it has just given again.
    pub fn put_back(&mut self, index: usize) {
        self.queues[index].0.put_back();
    }

    /// The keys of the messages that [`Self::poll`] will give next, once for each batch of them.
    pub fn upcoming_keys(&self, index: usize) -> impl Iterator<Item = &[u8]> {
        let messages = self.queues[index].0.newly_fetched().iter();
        messages.filter(|message| message.error().is_none()).filter_map(NativeMessage::key)
    }

    /// Serves the consumer's own queue. librdkafka repairs lost connections by itself.
    pub fn serve_callbacks(&self) -> Result<()> {
        match self.consumer.poll(Duration::ZERO) {
            Some(Ok(_)) => Err(Transient("a message came by the wrong queue".into()).into()),
            Some(Err(
                error @ (KafkaError::MessageConsumptionFatal(_)
                | KafkaError::MessageConsumption(Code::AutoOffsetReset)),
            )) => {
                let topics: BTreeSet<_> = self.topics.iter().map(String::as_str).collect();
                Err(error).doing(&format!("read {}", enumeration(topics.into_iter(), "and")))
            }
            _ => Ok(()),
        }
    }

    /// Waits a moment for messages to arrive.
    pub fn wait(&self) -> Result<()> {
        self.serve_callbacks()?;
        std::thread::park_timeout(MESSAGE_WAIT);
        Ok(())
    }

    /// The metadata of each offset that the group has committed for these partitions.
    pub fn committed_labels<'a>(
        &self,
        partitions: impl Iterator<Item = (&'a str, i32)>,
    ) -> Result<Vec<String>> {
        let mut request = TopicPartitionList::new();
        for (topic, partition) in partitions {
            request.add_partition(topic, partition);
        }
        let answer = self
            .consumer
            .committed_offsets(request, REQUEST_TIMEOUT)
            .doing("read the group's offsets")?;
        let committed = answer
            .elements()
            .into_iter()
            .filter(|element| matches!(element.offset(), Offset::Offset(_)));
        Ok(committed.map(|element| element.metadata().to_owned()).collect())
    }

    pub fn group_metadata(&self) -> Result<ConsumerGroupMetadata> {
        Ok(self
            .consumer
            .group_metadata()
            .ok_or_else(|| Transient("the consumer has no group".into()))?)
    }
}
