//! What the daemon is told to do.

use std::time::Duration;

use super::admission::AdmissionRules;
use super::kafka::{Connection, PartitionConsumer};
use crate::engine::{Options, Query, query};
use crate::input::Decoder;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum Scope {
    /// One detection over all partitions; further instances stand by
    Topic,
    /// One detection for each partition, shared out among the instances
    Partition,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum Guarantee {
    /// Events, progress and state commit in one transaction
    ExactlyOnce,
    /// For brokers without transactions: a crash may repeat events
    AtLeastOnce,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum StartAt {
    Earliest,
    Latest,
}

/// The settings that saved state depends on, as flags and their values.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Identity(pub Vec<(String, String)>);

/// `convoy run --help` describes the flag behind each field.
pub(crate) struct Settings {
    pub connection: Connection,
    pub input_topic: String,
    pub output_topic: String,
    pub state_topic: String,
    pub dead_letter_topic: Option<String>,
    pub group: String,
    pub create_topics: bool,
    /// Off for the demo, whose embedded broker cannot describe its topics.
    pub verify_compaction: bool,
    pub scope: Scope,
    pub guarantee: Guarantee,
    pub start_at: StartAt,
    pub reset: Option<String>,
    pub snapshot_interval: Duration,
    pub stop_at_end: bool,

    pub decoder: Decoder,
    pub rules: AdmissionRules,
    pub idle_after: Duration,
    pub end_after_silence: Option<Duration>,

    pub query: Query,
    pub options: Options,
    pub min_travel: f64,
}

impl Settings {
    /// The settings that cannot change without a reset. The wording is part of the state format.
    pub fn identity(&self) -> Identity {
        let reading = [
            ("group", self.group.clone()),
            ("input-topic", self.input_topic.clone()),
            ("scope", if self.scope == Scope::Topic { "topic" } else { "partition" }.to_owned()),
        ];
        let settings = (reading.into_iter().chain(query::show_all(&self.query)))
            .chain([("min-travel", self.min_travel.to_string())]);
        Identity(settings.map(|(flag, value)| (flag.to_owned(), value)).collect())
    }

    /// A consumer that is going to read this many `partitions` of `topic`.
    pub(super) fn consumer(
        &self,
        topic: &str,
        partitions: usize,
    ) -> anyhow::Result<PartitionConsumer> {
        PartitionConsumer::new(&self.connection, &self.group, topic, partitions)
    }

    /// The output topic and any dead-letter topic.
    pub(super) fn published_topics(&self) -> Vec<&str> {
        [&self.output_topic]
            .into_iter()
            .chain(&self.dead_letter_topic)
            .map(String::as_str)
            .collect()
    }

    /// Every owner of a detection uses the same id, so that a new owner fences the old one.
    pub(super) fn transactional_id(&self, detection: i32) -> Option<String> {
        match self.guarantee {
            Guarantee::ExactlyOnce => Some(format!("{}-{detection}", self.group)),
            Guarantee::AtLeastOnce => None,
        }
    }

    /// The input partition that a detection is limited to.
    pub(super) fn partition_of(&self, detection: i32) -> Option<i32> {
        match self.scope {
            Scope::Topic => None,
            Scope::Partition => Some(detection),
        }
    }

    /// The input partitions that a detection reads, out of `count`.
    pub(super) fn partitions_of(&self, detection: i32, count: usize) -> std::ops::Range<i32> {
        self.partition_of(detection).map_or(0..count as i32, |partition| partition..partition + 1)
    }

    /// How many detections there are. They are numbered from 0, as the partitions of the state
    /// topic are.
    pub(super) fn detections(&self, input_partitions: usize) -> usize {
        match self.scope {
            Scope::Topic => 1,
            Scope::Partition => input_partitions,
        }
    }
}
