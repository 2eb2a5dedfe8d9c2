//! Questions to the brokers about topics, and the making of those that are missing.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};
use rdkafka::admin::{
    AdminClient, AdminOptions, NewPartitions, NewTopic, ResourceSpecifier, TopicReplication,
};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::{Offset, TopicPartitionList};
use tracing::{info, warn};

use super::{Logger, PATIENCE};
use crate::daemon::Settings;
use crate::daemon::failure::{KafkaOutcome, Transient, refusal};

/// The cleaner leaves a partition's newest segment alone, so segments are short.
const STATE_TOPIC: &[(&str, &str)] = &[
    ("cleanup.policy", "compact"),
    ("segment.ms", "600000"),
    ("segment.bytes", "134217728"),
    ("delete.retention.ms", "3600000"),
];

/// A topic that the daemon writes.
pub(in crate::daemon) struct Needed<'a> {
    pub name: &'a str,
    pub partitions: usize,
    config: &'static [(&'static str, &'static str)],
}

pub(in crate::daemon) struct Cluster {
    client: BaseConsumer<Logger>,
    settings: Arc<Settings>,
}

impl Cluster {
    pub fn new(settings: &Arc<Settings>) -> Result<Self> {
        // A partition with an open transaction is not at its end.
        let config = settings.connection.config(&[], &[("isolation.level", "read_uncommitted")]);
        Ok(Self {
            client: settings.connection.create(&config, Logger::with(()))?,
            settings: settings.clone(),
        })
    }

    /// Serves the client's queue, which is where its errors are logged.
    fn serve(&self) {
        for _ in 0..16 {
            self.client.poll(Duration::ZERO);
        }
    }

    /// Fails for good if the brokers reject us, and transiently if they do not answer.
    pub fn reach(&self) -> Result<()> {
        let answer = self.client.fetch_metadata(Some(&self.settings.input_topic), PATIENCE);
        self.serve();
        let Err(error) = answer else { return Ok(()) };
        let brokers = self.settings.connection.brokers();
        match self.client.context().take_error() {
            Some((Code::Authentication | Code::SSL, cause)) => {
                bail!("cannot log in to {brokers}: {cause}")
            }
            Some((_, cause)) => Err(Transient(format!("cannot reach {brokers}: {cause}")).into()),
            None => Err(Transient(format!("cannot reach {brokers}: {error}")).into()),
        }
    }

    /// How many partitions a topic has, if it exists.
    pub fn partitions(&self, topic: &str) -> Result<Option<usize>> {
        let action = format!("look up topic {topic}");
        let metadata = self.client.fetch_metadata(Some(topic), PATIENCE);
        self.serve();
        let metadata = metadata.doing(&action)?;
        let Some(found) = metadata.topics().first() else { return Ok(None) };
        match found.error().map(Code::from) {
            None => Ok(Some(found.partitions().len())),
            Some(Code::UnknownTopicOrPartition | Code::UnknownTopic) => Ok(None),
            Some(code) => Err(KafkaError::MetadataFetch(code)).doing(&action),
        }
    }

    pub fn input_partitions(&self) -> Result<usize> {
        let topic = &self.settings.input_topic;
        if let Some(count) = self.partitions(topic)? {
            return Ok(count);
        }
        let all = self.client.fetch_metadata(None, PATIENCE).doing("list topics")?;
        let names = all
            .topics()
            .iter()
            .map(|other| (strsim::levenshtein(topic, other.name()), other.name()));
        let hint = match names.min() {
            Some((0, _)) => return Err(Transient(format!("topic {topic} is being created")).into()),
            Some((1..=3, name)) => format!("did you mean {name}?"),
            _ => "create it, or name another with --input-topic".to_owned(),
        };
        Err(refusal(format!("the input topic {topic} does not exist; {hint}")))
    }

    /// The first offset that a partition still has, and the one after its last.
    pub fn span(&self, topic: &str, partition: i32) -> Result<(i64, i64)> {
        self.client
            .fetch_watermarks(topic, partition, PATIENCE)
            .doing(&format!("find the ends of {topic}/{partition}"))
    }

    /// The end offset of every partition of the input.
    pub fn input_ends(&self) -> Result<Vec<i64>> {
        let topic = &self.settings.input_topic;
        let count =
            self.partitions(topic)?.ok_or_else(|| Transient(format!("topic {topic} is gone")))?;
        let mut question = TopicPartitionList::new();
        question.add_partition_range(topic, 0, count as i32 - 1);
        let action = "find the ends of the input";
        question.set_all_offsets(Offset::End).doing(action)?;
        let answer = self.client.offsets_for_times(question, PATIENCE).doing(action)?;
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

    /// The state topic has a partition for each detection. The others start with one, which keeps
    /// all events in order.
    pub fn needed(&self, input_partitions: usize) -> Vec<Needed<'_>> {
        let settings = &*self.settings;
        let detections = settings.detections(input_partitions);
        let plain = std::iter::once(&settings.output_topic).chain(&settings.dead_letter_topic);
        let state =
            Needed { name: &settings.state_topic, partitions: detections, config: STATE_TOPIC };
        plain.map(|name| Needed { name, partitions: 1, config: &[] }).chain([state]).collect()
    }

    /// How many partitions the topic has, or a refusal if it has too few and we may not add them.
    pub fn inspect(&self, topic: &Needed<'_>) -> Result<usize> {
        let count = self.partitions(topic.name)?.unwrap_or(0);
        if count < topic.partitions && !self.settings.create_topics {
            let Needed { name, partitions, config } = topic;
            let policy = if config.is_empty() { "" } else { " and cleanup.policy=compact" };
            return Err(refusal(format!(
                "topic {name} must exist with at least {partitions} partition(s){policy}; create it, or drop --no-create-topics"
            )));
        }
        Ok(count)
    }

    pub fn provide(&self, input_partitions: usize) -> Result<()> {
        for topic in self.needed(input_partitions) {
            let count = self.inspect(&topic)?;
            if count < topic.partitions {
                self.grow(&topic, count)?;
            }
        }
        Ok(())
    }

    fn grow(&self, topic: &Needed<'_>, count: usize) -> Result<()> {
        let (admin, options) = self.admin()?;
        let action = format!("create topic {}", topic.name);
        let results =
            if count == 0 {
                let brokers_default = TopicReplication::Fixed(-1);
                let mut new = NewTopic::new(topic.name, topic.partitions as i32, brokers_default);
                new.config = topic.config.to_vec();
                wait(admin.create_topics([&new], &options))?
            } else {
                wait(admin.create_partitions(
                    [&NewPartitions::new(topic.name, topic.partitions)],
                    &options,
                ))?
            };
        match results.doing(&action)?.pop() {
            // Another instance was quicker.
            Some(Err((_, Code::TopicAlreadyExists | Code::InvalidPartitions))) => {}
            Some(Err((_, code))) => return Err(KafkaError::AdminOp(code)).doing(&action),
            _ => info!(topic = topic.name, partitions = topic.partitions, "created"),
        }
        for _ in 0..50 {
            if self.partitions(topic.name)? >= Some(topic.partitions) {
                return Ok(());
            }
            std::thread::sleep(Duration::from_millis(100));
        }
        Err(Transient(format!("topic {} has not appeared yet", topic.name)).into())
    }

    /// Retention would delete the state of a feed that is quiet for long enough.
    pub fn require_compaction(&self) -> Result<()> {
        let topic = &self.settings.state_topic;
        let (admin, options) = self.admin()?;
        let described = wait(admin.describe_configs([&ResourceSpecifier::Topic(topic)], &options))?;
        let config = described.ok().and_then(|mut results| results.pop()?.ok());
        match config.as_ref().and_then(|config| config.get("cleanup.policy")?.value.as_deref()) {
            Some("compact") => {}
            Some(policy) => {
                return Err(refusal(format!(
                    "the state topic {topic} has cleanup.policy={policy}; set it to compact"
                )));
            }
            None => warn!(topic, "cannot confirm that the state topic has cleanup.policy=compact"),
        }
        Ok(())
    }

    fn admin(&self) -> Result<(AdminClient<Logger>, AdminOptions)> {
        let connection = &self.settings.connection;
        let options =
            AdminOptions::new().request_timeout(Some(PATIENCE)).operation_timeout(Some(PATIENCE));
        Ok((connection.create(&connection.config(&[], &[]), Logger::with(()))?, options))
    }
}

fn wait<T>(future: impl Future<Output = T>) -> Result<T> {
    Ok(tokio::runtime::Builder::new_current_thread().build()?.block_on(future))
}
