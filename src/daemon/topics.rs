//! Checks the topics that the daemon uses, and creates those that it writes.

use anyhow::Result;
use tracing::warn;

use super::failure::{Transient, refusal};
use super::kafka::{Cluster, TopicSpec};
use super::settings::Settings;

/// Kafka never compacts a partition's newest segment, so the segments are kept short and small.
const STATE_TOPIC_CONFIG: &[(&str, &str)] = &[
    ("cleanup.policy", "compact"),
    ("segment.ms", "600000"),
    ("segment.bytes", "134217728"),
    ("delete.retention.ms", "3600000"),
];

/// A topic whose name is within this many edits of the input's is offered as what was meant.
const MOST_TYPOS: usize = 3;

#[derive(Clone, Copy)]
pub(super) struct Topics<'a> {
    pub settings: &'a Settings,
    pub cluster: &'a Cluster,
}

impl<'a> Topics<'a> {
    /// How many partitions each input topic has, or a refusal if one does not exist.
    pub fn input_partitions(self) -> Result<Vec<usize>> {
        self.settings.input_topics.iter().map(|topic| self.partitions_of_input(topic)).collect()
    }

    fn partitions_of_input(self, topic: &str) -> Result<usize> {
        if let Some(count) = self.cluster.partition_count(topic)? {
            return Ok(count);
        }
        let names = self.cluster.topic_names()?;
        let hint = match names.iter().map(|name| (strsim::levenshtein(topic, name), name)).min() {
            Some((0, _)) => return Err(Transient(format!("topic {topic} is being created")).into()),
            Some((1..=MOST_TYPOS, name)) => format!("did you mean {name}?"),
            _ => "create it, or name another with --input-topic".to_owned(),
        };
        Err(refusal(format!("the input topic {topic} does not exist; {hint}")))
    }

    /// The topics that the daemon writes. The state topic has a partition for each detection. The
    /// others start with one, which keeps all events in order.
    pub fn required(self, input_partitions: &[usize]) -> Vec<TopicSpec<'a>> {
        let settings = self.settings;
        let partitions = settings.detections(input_partitions);
        let plain = settings.published_topics().into_iter();
        let state =
            TopicSpec { name: &settings.state_topic, partitions, config: STATE_TOPIC_CONFIG };
        plain.map(|name| TopicSpec { name, partitions: 1, config: &[] }).chain([state]).collect()
    }

    /// How many partitions the topic has, or a refusal if it has too few and we may not add them.
    pub fn inspect(self, topic: &TopicSpec<'_>) -> Result<usize> {
        let count = self.cluster.partition_count(topic.name)?.unwrap_or(0);
        if count < topic.partitions && !self.settings.create_topics {
            let TopicSpec { name, partitions, config } = topic;
            let policy = if config.is_empty() { "" } else { " and cleanup.policy=compact" };
            return Err(refusal(format!(
                "topic {name} must exist with at least {partitions} partition(s){policy}; create it, or drop --no-create-topics"
            )));
        }
        Ok(count)
    }

    /// Creates the topics and partitions that are required and do not exist.
    pub fn create_missing(self, input_partitions: &[usize]) -> Result<()> {
        for topic in self.required(input_partitions) {
            let count = self.inspect(&topic)?;
            if count < topic.partitions {
                self.cluster.create_or_grow(&topic, count)?;
            }
        }
        Ok(())
    }

    /// Without compaction, retention would delete the state of a feed that is quiet for long
    /// enough.
    pub fn require_compaction(self) -> Result<()> {
        let topic = &self.settings.state_topic;
        match self.cluster.cleanup_policy(topic)?.as_deref() {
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
}
