//! Shares detections among instances through a consumer group.
//!
//! If the members subscribed to the input, each would get some of its partitions, and would miss
//! convoys whose members are in different ones. So they subscribe to the state topic, which has one
//! partition for each detection. They use only that assignment, and read nothing through the group.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};
use rdkafka::TopicPartitionList;
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext, Rebalance};
use rdkafka::error::KafkaError;
use tracing::debug;

use super::assignment::AssignedDetections;
use super::failure::KafkaResultExt;
use super::kafka::LoggingContext;
use super::settings::Settings;

/// This paces the main thread, so it is also how soon a signal or a failed detection is noticed.
const POLL_TIMEOUT: Duration = Duration::from_millis(50);

type RebalanceContext = LoggingContext<Arc<AssignedDetections>>;

impl ConsumerContext for RebalanceContext {
    fn pre_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Revoke(list) = rebalance {
            self.inner.revoke(&partitions(list), consumer.assignment_lost());
        }
    }

    fn post_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Assign(list) = rebalance {
            if let Err(error) = consumer.pause(list) {
                debug!("cannot pause the state topic: {error}");
            }
            self.inner.assign(&partitions(list));
        }
    }
}

fn partitions(list: &TopicPartitionList) -> Vec<i32> {
    list.elements().iter().map(|element| element.partition()).collect()
}

pub(super) struct Membership(BaseConsumer<RebalanceContext>);

impl Membership {
    pub fn join(settings: &Settings, detections: &Arc<AssignedDetections>) -> Result<Self> {
        let defaults = [
            // A takeover waits for the session to end, and then for the standby's next heartbeat.
            ("session.timeout.ms", "10000"),
            ("heartbeat.interval.ms", "500"),
            // New partitions of the state topic are noticed this way.
            ("topic.metadata.refresh.interval.ms", "3000"),
        ];
        let required = [
            ("group.id", settings.group.as_str()),
            // Detections that stay where they are run on through a rebalance.
            ("partition.assignment.strategy", "cooperative-sticky"),
            ("enable.auto.commit", "false"),
            ("auto.offset.reset", "latest"),
        ];
        let context = LoggingContext::with(detections.clone());
        let consumer: BaseConsumer<RebalanceContext> = settings
            .connection
            .create(&settings.connection.config(&defaults, &required), context)?;
        consumer.subscribe(&[&settings.state_topic]).doing("join the group")?;
        Ok(Self(consumer))
    }

    /// Without transactions, offsets are committed this way. They only serve lag tools, because a
    /// restore takes its offsets from the state.
    pub fn commit(&self, offsets: &TopicPartitionList) {
        if let Err(error) = self.0.commit(offsets, CommitMode::Async) {
            debug!("cannot commit offsets: {error}");
        }
    }

    /// Runs any rebalance that is due.
    pub fn poll(&self) -> Result<()> {
        match self.0.poll(POLL_TIMEOUT) {
            Some(Err(KafkaError::MessageConsumptionFatal(_))) => {
                bail!(
                    "put out of the group: {}",
                    self.0.client().fatal_error().map(|(_, cause)| cause).unwrap_or_default()
                )
            }
            Some(Err(error)) => Err(error).doing("take part in the group"),
            _ => Ok(()),
        }
    }
}
