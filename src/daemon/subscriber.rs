//! Follows a topic that a daemon writes, as its subscribers see it.

use std::collections::HashSet;
use std::time::Duration;

use anyhow::Result;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::{Message, Offset, TopicPartitionList};

use super::failure::{KafkaResultExt, refusal};
use super::kafka::{Cluster, Connection, KafkaClient, LoggingContext};
use super::settings::StartAt;

/// A message ends the wait at once, so this hardly matters.
const POLL: Duration = Duration::from_secs(1);

/// The default of half a second would be added to the delay of an alert that a transaction holds up.
const DEFAULTS: [(&str, &str); 1] = [("fetch.wait.max.ms", "50")];

const REQUIRED: [(&str, &str); 5] = [
    // librdkafka assigns partitions only to a consumer that names a group. It is never joined.
    ("group.id", "convoy-tail"),
    ("enable.auto.commit", "false"),
    ("enable.partition.eof", "true"),
    ("auto.offset.reset", "earliest"),
    ("isolation.level", "read_committed"),
];

pub(crate) struct Subscriber {
    consumer: KafkaClient<BaseConsumer<LoggingContext>>,
    topic: String,
    partitions: i32,
}

impl Subscriber {
    pub fn open(connection: &Connection, topic: &str, start: StartAt) -> Result<Self> {
        let cluster = Cluster::new(connection)?;
        cluster.reach(topic)?;
        let missing = || refusal(format!("there is no topic {topic}; `convoy run` creates it"));
        let partitions = cluster.partition_count(topic)?.ok_or_else(missing)? as i32;
        let mut assignment = TopicPartitionList::new();
        for partition in 0..partitions {
            let offset = match start {
                StartAt::Earliest => Offset::Beginning,
                StartAt::Latest => Offset::End,
                StartAt::Time(time) => {
                    cluster.offset_at(topic, partition, time)?.map_or(Offset::End, Offset::Offset)
                }
            };
            assignment.add_partition_offset(topic, partition, offset)?;
        }
        let mut config = connection.config(&DEFAULTS, &REQUIRED);
        config.remove("group.instance.id");
        let consumer: KafkaClient<BaseConsumer<_>> =
            connection.create(&config, LoggingContext::with(()))?;
        consumer.assign(&assignment).doing(&format!("read {topic}"))?;
        Ok(Self { consumer, topic: topic.to_owned(), partitions })
    }

    /// Hands over each committed message with its partition and offset. librdkafka repairs lost
    /// connections by itself.
    pub fn follow(
        &self,
        stops_at_end: bool,
        mut each: impl FnMut((i32, i64), &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut unfinished: HashSet<i32> = (0..self.partitions).collect();
        while !(stops_at_end && unfinished.is_empty()) {
            match self.consumer.poll(POLL) {
                Some(Ok(message)) => {
                    each(
                        (message.partition(), message.offset()),
                        message.payload().unwrap_or_default(),
                    )?;
                }
                Some(Err(KafkaError::PartitionEOF(partition))) => _ = unfinished.remove(&partition),
                Some(Err(
                    error @ (KafkaError::MessageConsumptionFatal(_)
                    | KafkaError::MessageConsumption(
                        Code::TopicAuthorizationFailed | Code::UnknownTopicOrPartition,
                    )),
                )) => return Err(error).doing(&format!("read {}", self.topic)),
                Some(Err(_)) | None => {}
            }
        }
        Ok(())
    }
}
