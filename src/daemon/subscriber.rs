//! Follows a topic that a daemon writes, as its subscribers see it.

use std::collections::HashSet;
use std::time::Duration;

use anyhow::Result;
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::{Message, Offset, TopicPartitionList};
use tracing::warn;

use super::failure::{KafkaResultExt, refusal};
use super::kafka::{Cluster, Connection, KafkaClient, LoggingContext};
use super::settings::StartAt;

/// A message ends the wait at once, so this hardly matters.
const POLL: Duration = Duration::from_secs(1);

/// A new cluster first has to make its topic for offsets.
const OFFSETS_TIMEOUT: Duration = Duration::from_secs(30);

/// The default of half a second would be added to the delay of an alert that a transaction holds up.
const DEFAULTS: [(&str, &str); 1] = [("fetch.wait.max.ms", "50")];

const REQUIRED: [(&str, &str); 4] = [
    ("enable.auto.commit", "false"),
    ("enable.partition.eof", "true"),
    ("auto.offset.reset", "earliest"),
    ("isolation.level", "read_committed"),
];

/// librdkafka assigns partitions only to a consumer that names a group. None is ever joined.
const UNUSED_GROUP: &str = "convoy-tail";

/// What has become of a message.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Handled {
    /// It has been delivered, so the group's offset moves past it.
    Delivered,
    Passed,
}

pub(crate) struct Subscriber {
    consumer: KafkaClient<BaseConsumer<LoggingContext>>,
    topic: String,
    partitions: i32,
}

impl Subscriber {
    /// With a `group`, it goes on from that one's offsets, and `start` is only for the first time.
    pub fn open(
        connection: &Connection,
        topic: &str,
        start: StartAt,
        group: Option<&str>,
    ) -> Result<Self> {
        let cluster = Cluster::new(connection)?;
        cluster.reach(topic)?;
        let missing = || refusal(format!("there is no topic {topic}; `convoy run` creates it"));
        let partitions = cluster.partition_count(topic)?.ok_or_else(missing)? as i32;
        let mut config = connection.config(&DEFAULTS, &REQUIRED);
        config.set("group.id", group.unwrap_or(UNUSED_GROUP)).remove("group.instance.id");
        let consumer: KafkaClient<BaseConsumer<_>> =
            connection.create(&config, LoggingContext::with(()))?;

        let mut assignment = TopicPartitionList::new();
        assignment.add_partition_range(topic, 0, partitions - 1);
        let action = &format!("keep the offsets of group {}", group.unwrap_or_default());
        if group.is_some() {
            assignment = consumer.committed_offsets(assignment, OFFSETS_TIMEOUT).doing(action)?;
        }
        for mut element in assignment.elements() {
            element.error().doing(action)?;
            let partition = element.partition();
            let range = || cluster.offset_range(topic, partition);
            let offset = match (element.offset(), start) {
                (Offset::Offset(committed), _) => committed,
                (_, StartAt::Earliest) => range()?.0,
                (_, StartAt::Latest) => range()?.1,
                (_, StartAt::Time(time)) => {
                    let end = range()?.1;
                    cluster.offset_at(topic, partition, time)?.unwrap_or(end)
                }
            };
            element.set_offset(Offset::Offset(offset))?;
        }
        if group.is_some() {
            // Otherwise a restart before the first delivery would begin at a later "latest".
            consumer.commit(&assignment, CommitMode::Sync).doing(action)?;
        }
        consumer.assign(&assignment).doing(&format!("read {topic}"))?;
        Ok(Self { consumer, topic: topic.to_owned(), partitions })
    }

    /// Hands over each committed message with its partition and offset. librdkafka repairs lost
    /// connections by itself.
    pub fn follow(
        &self,
        stops_at_end: bool,
        mut each: impl FnMut((i32, i64), &[u8]) -> Result<Handled>,
    ) -> Result<()> {
        let mut unfinished: HashSet<i32> = (0..self.partitions).collect();
        while !(stops_at_end && unfinished.is_empty()) {
            match self.consumer.poll(POLL) {
                Some(Ok(message)) => {
                    let place = (message.partition(), message.offset());
                    if each(place, message.payload().unwrap_or_default())? == Handled::Delivered
                        && let Err(cause) = self.consumer.commit_message(&message, CommitMode::Sync)
                    {
                        warn!("cannot commit, so a restart may post some messages again: {cause}");
                    }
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
