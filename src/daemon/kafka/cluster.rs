//! Metadata and admin requests: what topics there are, where they end, and creating them.

use std::time::Duration;

use anyhow::{Result, bail};
use rdkafka::admin::{
    AdminClient, AdminOptions, NewPartitions, NewTopic, ResourceSpecifier, TopicReplication,
};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::{Offset, TopicPartitionList};
use tracing::info;

use super::client::KafkaClient;
use super::connection::{Connection, REQUEST_TIMEOUT};
use super::context::LoggingContext;
use super::describe::describe_topic;
use crate::daemon::failure::{KafkaResultExt, Transient};

/// As a replication factor or a number of partitions, this leaves the choice to the brokers.
pub(super) const BROKERS_DEFAULT: i32 = -1;

/// A poll serves one event and cannot tell whether more wait. A failed request leaves only a few.
const POLLS_PER_REQUEST: usize = 16;

/// Brokers hear of a new topic one after another. These give them as long as a request may take.
const NEW_TOPIC_LOOKUPS: usize = 50;
const NEW_TOPIC_POLL: Duration = Duration::from_millis(100);

/// A topic as it should be.
pub(in crate::daemon) struct TopicSpec<'a> {
    pub name: &'a str,
    pub partitions: usize,
    /// All but the first are done without if the brokers refuse them.
    pub config: &'static [(&'static str, &'static str)],
}

pub(in crate::daemon) struct Cluster {
    client: KafkaClient<BaseConsumer<LoggingContext>>,
    connection: Connection,
}

impl Cluster {
    pub fn new(connection: &Connection) -> Result<Self> {
        // End offsets must count open transactions, or a partition with one would seem fully read.
        let config = connection.config(&[], &[("isolation.level", "read_uncommitted")]);
        Ok(Self {
            client: connection.create(&config, LoggingContext::with(()))?,
            connection: connection.clone(),
        })
    }

    /// Serves the client's queue, which is where its errors are logged.
    fn serve_callbacks(&self) {
        for _ in 0..POLLS_PER_REQUEST {
            self.client.poll(Duration::ZERO);
        }
    }

    /// Fails for good if the brokers reject us, and transiently if they do not answer.
    pub fn reach(&self, topic: &str) -> Result<()> {
        let answer = self.client.fetch_metadata(Some(topic), REQUEST_TIMEOUT);
        self.serve_callbacks();
        let Err(error) = answer else { return Ok(()) };
        let brokers = self.connection.brokers();
        match self.client.context().take_error() {
            Some((Code::Authentication | Code::SSL, cause)) => {
                bail!("cannot log in to {brokers}: {cause}")
            }
            Some((_, cause)) => Err(Transient(format!("cannot reach {brokers}: {cause}")).into()),
            None => Err(Transient(format!("cannot reach {brokers}: {error}")).into()),
        }
    }

    /// How many partitions a topic has, if it exists.
    pub fn partition_count(&self, topic: &str) -> Result<Option<usize>> {
        let action = format!("look up topic {topic}");
        let metadata = self.client.fetch_metadata(Some(topic), REQUEST_TIMEOUT);
        self.serve_callbacks();
        let metadata = metadata.doing(&action)?;
        let Some(found) = metadata.topics().first() else { return Ok(None) };
        match found.error().map(Code::from) {
            None => Ok(Some(found.partitions().len())),
            Some(Code::UnknownTopicOrPartition | Code::UnknownTopic) => Ok(None),
            Some(code) => Err(KafkaError::MetadataFetch(code)).doing(&action),
        }
    }

    pub fn topic_names(&self) -> Result<Vec<String>> {
        let all = self.client.fetch_metadata(None, REQUEST_TIMEOUT).doing("list topics")?;
        Ok(all.topics().iter().map(|topic| topic.name().to_owned()).collect())
    }

    /// The first offset that a partition still has, and the one after its last.
    pub fn offset_range(&self, topic: &str, partition: i32) -> Result<(i64, i64)> {
        self.client
            .fetch_watermarks(topic, partition, REQUEST_TIMEOUT)
            .doing(&format!("find the ends of {topic}/{partition}"))
    }

    /// The topic's id, if the brokers have such ids.
    pub fn topic_id(&self, topic: &str) -> Result<Option<[u8; 16]>> {
        let action = format!("look up topic {topic}");
        let metadata = self.client.fetch_metadata(Some(topic), REQUEST_TIMEOUT).doing(&action)?;
        let known = metadata.brokers().iter().map(|broker| broker.id());
        // The one that has just answered is up, but a bootstrap address has no id.
        let broker = known.max_by_key(|&id| id == metadata.orig_broker_id()).unwrap_or_default();
        match describe_topic(self.client.client(), broker, topic) {
            Ok(description) => Ok(description.id),
            Err(Code::UnsupportedFeature | Code::UnsupportedVersion) => Ok(None),
            Err(code) => Err(KafkaError::AdminOp(code)).doing(&action),
        }
    }

    /// The offset of a partition's first message with a timestamp at or after `time`, if it has one.
    pub fn offset_at(&self, topic: &str, partition: i32, time: i64) -> Result<Option<i64>> {
        let action = format!("find a time in {topic}/{partition}");
        let mut request = TopicPartitionList::new();
        request.add_partition_offset(topic, partition, Offset::Offset(time))?;
        let answer = self.client.offsets_for_times(request, REQUEST_TIMEOUT).doing(&action)?;
        let Some(found) = answer.find_partition(topic, partition) else { return Ok(None) };
        found.error().doing(&action)?;
        Ok(if let Offset::Offset(offset) = found.offset() { Some(offset) } else { None })
    }

    /// The end offset of every partition of the input `topic`.
    pub fn end_offsets(&self, topic: &str) -> Result<Vec<i64>> {
        let count = self
            .partition_count(topic)?
            .ok_or_else(|| Transient(format!("topic {topic} is gone")))?;
        let mut request = TopicPartitionList::new();
        request.add_partition_range(topic, 0, count as i32 - 1);
        let action = "find the ends of the input";
        request.set_all_offsets(Offset::End).doing(action)?;
        let answer = self.client.offsets_for_times(request, REQUEST_TIMEOUT).doing(action)?;
        let mut ends = vec![0; count];
        for partition in answer.elements() {
            partition.error().doing(action)?;
            match (partition.offset(), ends.get_mut(partition.partition() as usize)) {
                (Offset::Offset(offset), Some(end)) => *end = offset,
                _ => return Err(Transient(format!("cannot {action}")).into()),
            }
        }
        Ok(ends)
    }

    /// Gives `topic` its partitions. It has `count` now, which is 0 if it does not exist.
    pub fn create_or_grow(&self, topic: &TopicSpec<'_>, count: usize) -> Result<()> {
        let (admin, options) = self.admin()?;
        let action = format!("create topic {}", topic.name);
        let results =
            if count == 0 {
                let replicas = TopicReplication::Fixed(BROKERS_DEFAULT);
                let mut new = NewTopic::new(topic.name, topic.partitions as i32, replicas);
                new.config = topic.config.to_vec();
                block_on(admin.create_topics([&new], &options))?
            } else {
                block_on(admin.create_partitions(
                    [&NewPartitions::new(topic.name, topic.partitions)],
                    &options,
                ))?
            };
        match results.doing(&action)?.pop() {
            // Another instance was quicker.
            Some(Err((_, Code::TopicAlreadyExists | Code::InvalidPartitions))) => {}
            // Some hosted brokers let a topic choose little more than its cleanup.
            Some(Err((_, Code::PolicyViolation | Code::InvalidConfig | Code::InvalidRequest)))
                if count == 0 && topic.config.len() > 1 =>
            {
                info!(topic = topic.name, "its settings were refused; asking for the first alone");
                return self.create_or_grow(&TopicSpec { config: &topic.config[..1], ..*topic }, 0);
            }
            Some(Err((_, code))) => return Err(KafkaError::AdminOp(code)).doing(&action),
            _ => info!(topic = topic.name, partitions = topic.partitions, "created"),
        }
        for _ in 0..NEW_TOPIC_LOOKUPS {
            if self.partition_count(topic.name)? >= Some(topic.partitions) {
                return Ok(());
            }
            std::thread::sleep(NEW_TOPIC_POLL);
        }
        Err(Transient(format!("topic {} has not appeared yet", topic.name)).into())
    }

    /// The topic's `cleanup.policy`, unless the brokers will not tell.
    pub fn cleanup_policy(&self, topic: &str) -> Result<Option<String>> {
        let (admin, options) = self.admin()?;
        let described =
            block_on(admin.describe_configs([&ResourceSpecifier::Topic(topic)], &options))?;
        let config = described.ok().and_then(|mut results| results.pop()?.ok());
        Ok(config.and_then(|config| config.get("cleanup.policy")?.value.clone()))
    }

    fn admin(&self) -> Result<(KafkaClient<AdminClient<LoggingContext>>, AdminOptions)> {
        let connection = &self.connection;
        let options = AdminOptions::new()
            .request_timeout(Some(REQUEST_TIMEOUT))
            .operation_timeout(Some(REQUEST_TIMEOUT));
        Ok((connection.create(&connection.config(&[], &[]), LoggingContext::with(()))?, options))
    }
}

pub(super) fn block_on<T>(future: impl Future<Output = T>) -> Result<T> {
    Ok(tokio::runtime::Builder::new_current_thread().build()?.block_on(future))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[ignore = "needs Kafka: scripts/kafka start"]
    fn a_topic_whose_segments_are_refused_is_still_compacted() {
        let brokers = std::env::var("TEST_KAFKA_BROKERS").unwrap_or("127.0.0.1:19092".into());
        let cluster = Cluster::new(&Connection::new(&brokers, &[]).unwrap()).unwrap();
        let name = format!("segments-{}", jiff::Timestamp::now().as_microsecond());
        let config = &[("cleanup.policy", "compact"), ("segment.bytes", "1")];
        cluster.create_or_grow(&TopicSpec { name: &name, partitions: 1, config }, 0).unwrap();
        assert_eq!(cluster.cleanup_policy(&name).unwrap().as_deref(), Some("compact"));
    }
}
