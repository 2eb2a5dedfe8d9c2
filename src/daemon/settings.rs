//! What the daemon is told to do.

use std::time::Duration;

use super::admission::AdmissionRules;
use super::kafka::{Connection, InputTopics, PartitionConsumer};
use crate::engine::{Options, Query, query};
use crate::input::{Areas, Decoder};
use crate::journeys::AlertRules;
use crate::suggest::Defaults;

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

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum StartAt {
    Earliest,
    Latest,
    /// The first message whose Kafka timestamp is at or after this, in milliseconds.
    Time(i64),
}

/// The settings that saved state depends on, as flags and their values.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Identity(pub Vec<(String, String)>);

impl Identity {
    pub(super) fn value_of(&self, flag: &str) -> Option<&str> {
        self.0.iter().find(|(other, _)| other == flag).map(|(_, value)| value.as_str())
    }

    /// Says how these differ from the `saved` ones, if they do in a way that needs a reset.
    pub(super) fn changes_from(&self, saved: &Identity) -> Option<String> {
        let changes = self.0.iter().filter_map(|(flag, now)| {
            // State from before a setting existed was made with that setting off.
            let then = saved.value_of(flag).unwrap_or("off");
            (then != now && flag != query::ANCHOR_EXPIRY)
                .then(|| format!("--{flag} was {then} and is now {now}"))
        });
        Some(changes.collect::<Vec<_>>().join(", ")).filter(|changes| !changes.is_empty())
    }
}

/// `convoy run --help` describes the flag behind each field.
pub(crate) struct Settings {
    pub connection: Connection,
    pub input_topics: InputTopics,
    pub output_topic: String,
    pub journey_topic: Option<String>,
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
    pub accept_gap: Option<String>,
    pub snapshot_interval: Duration,
    pub stop_at_end: bool,

    pub decoder: Decoder,
    /// A hash of the settings that describe messages.
    pub decoder_hash: u64,
    /// A length of the query that has a unit, as it was given, if that of x and y is not known.
    pub length_in_doubt: Option<String>,
    pub defaults: Defaults,
    pub rules: AdmissionRules,
    pub idle_after: Duration,
    pub end_after_silence: Option<Duration>,

    pub query: Query,
    pub options: Options,
    pub areas: Areas,
    /// The output topic goes by its `min_travel` and `watch` too.
    pub alerts: AlertRules,
}

impl Settings {
    /// The settings that cannot change without a reset. The wording is part of the state format.
    pub fn identity(&self) -> Identity {
        let reading = [
            ("group", self.group.clone()),
            ("input-topic", self.input_topics.join(",")),
            ("scope", if self.scope == Scope::Topic { "topic" } else { "partition" }.to_owned()),
        ];
        let settings = (reading.into_iter().chain(query::show_all(&self.query)))
            .chain([("min-travel", self.alerts.min_travel.to_string())])
            .chain(self.areas.identity());
        Identity(settings.map(|(flag, value)| (flag.to_owned(), value)).collect())
    }

    /// A consumer that is going to read this many `partitions`.
    pub(super) fn consumer(&self, partitions: usize) -> anyhow::Result<PartitionConsumer> {
        PartitionConsumer::new(&self.connection, &self.group, partitions)
    }

    /// The output topic and any journey topic and dead-letter topic.
    pub(super) fn published_topics(&self) -> Vec<&str> {
        [&self.output_topic]
            .into_iter()
            .chain(&self.journey_topic)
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

    /// The partition, of each input topic, that a detection is limited to.
    pub(super) fn partition_of(&self, detection: i32) -> Option<i32> {
        match self.scope {
            Scope::Topic => None,
            Scope::Partition => Some(detection),
        }
    }

    /// The numbers of the partitions that a detection reads, given how many each topic has.
    pub(super) fn partitions_of(&self, detection: i32, counts: &[usize]) -> Vec<i32> {
        let is_read = |&partition: &usize| {
            self.partition_of(detection).is_none_or(|it| it == partition as i32)
        };
        let of_topic = |(topic, &count)| {
            (0..count).filter(is_read).map(move |partition| InputTopics::number(topic, partition))
        };
        counts.iter().enumerate().flat_map(of_topic).collect()
    }

    /// How many detections there are. They are numbered from 0, as the partitions of the state
    /// topic are.
    pub(super) fn detections(&self, counts: &[usize]) -> usize {
        match self.scope {
            Scope::Topic => 1,
            Scope::Partition => counts.iter().copied().max().unwrap_or(0),
        }
    }
}
