//! Shares detections among instances through a consumer group.
//!
//! If the members subscribed to the input, each would get some of its partitions, and would miss
//! convoys whose members are in different ones. So they subscribe to the state topic, which has one
//! partition for each detection. They use only that assignment, and read nothing through the group.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use rdkafka::TopicPartitionList;
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext, Rebalance};
use rdkafka::error::KafkaError;
use tracing::debug;

use super::assignment::AssignedDetections;
use super::failure::{KafkaResultExt, refusal};
use super::kafka::{Connection, GroupDescription, Inspector, KafkaClient, LoggingContext};
use super::settings::Settings;
use super::state::StateReader;
use crate::support::printable::printable;

/// This paces the main thread, so it is also how soon a signal or a failed detection is noticed.
const POLL_TIMEOUT: Duration = Duration::from_millis(50);

/// A takeover waits for the session to end, and then for the standby's next heartbeat.
const SESSION_TIMEOUT: (&str, &str) = ("session.timeout.ms", "10000");
const SESSION_MARGIN: Duration = Duration::from_secs(2);
const MEMBERS_POLL: Duration = Duration::from_millis(500);

/// Refuses a group with a member that is assigned another topic than `state_topic`. Two feeds in
/// one group would have the same transactional ids, and would fence each other for ever.
pub(super) fn require_one_feed(
    group: &str,
    state_topic: &str,
    description: &GroupDescription,
) -> Result<()> {
    for member in &description.members {
        if let Some(theirs) = member.topics.iter().find(|&topic| topic != state_topic) {
            return Err(refusal(format!(
                "another feed is running in group {group}: the member at {} has topic {}, and this \
                 feed's state topic is {state_topic}. They would fence each other, so give each \
                 feed its own --group",
                printable(member.host.trim_start_matches('/')),
                printable(theirs),
            )));
        }
    }
    Ok(())
}

/// Refuses a reset to other settings while the group's instances run the saved ones. It would make
/// a standby that drops their state at their next restart.
pub(super) fn require_no_other_query(settings: &Settings) -> Result<()> {
    let config = settings.connection.config(&[SESSION_TIMEOUT], &[]);
    let session = config.get(SESSION_TIMEOUT.0).and_then(|it| it.parse().ok()).unwrap_or(0);
    // Members that have died are gone by then, and others with these settings have done the reset.
    let deadline = Instant::now() + Duration::from_millis(session) + SESSION_MARGIN;
    while let Some(changes) = StateReader::replaced_settings(settings)? {
        let group = describe_group(&settings.connection, &settings.group, &settings.state_topic);
        let Some(member) = group.and_then(|group| group.members.into_iter().next()) else { break };
        if Instant::now() >= deadline {
            return Err(refusal(format!(
                "to run another query, give it a --group of its own. An instance at {} is running in \
                 group {} with other settings: {changes}. If these are to replace its query, stop it first",
                printable(member.host.trim_start_matches('/')),
                settings.group,
            )));
        }
        std::thread::sleep(MEMBERS_POLL);
    }
    Ok(())
}

/// Not through the consumer, which would outlive an unanswered request.
fn describe_group(
    connection: &Connection,
    group: &str,
    any_topic: &str,
) -> Option<GroupDescription> {
    let inspector = Inspector::connect(connection, any_topic).ok()?;
    let description = inspector.group(group).ok();
    inspector.close();
    description
}

struct Member {
    detections: Arc<AssignedDetections>,
    connection: Connection,
    group: String,
    state_topic: String,
    /// Whether another feed was in the group when this instance joined. It is found out only once,
    /// so that the newcomer is the one to stop.
    other_feed: OnceLock<Result<()>>,
}

impl Member {
    /// This is asked after joining, since that is when members that have died are gone.
    fn is_refused(&self) -> bool {
        if self.other_feed.get().is_none() {
            let verdict = match describe_group(&self.connection, &self.group, &self.state_topic) {
                // Another rebalance has begun, and another assignment will follow.
                Some(description) if !description.is_stable => return false,
                Some(description) => require_one_feed(&self.group, &self.state_topic, &description),
                // These brokers cannot tell. If it comes to fencing, the log names this cause.
                None => Ok(()),
            };
            self.other_feed.get_or_init(|| verdict);
        }
        matches!(self.other_feed.get(), Some(Err(_)))
    }
}

type RebalanceContext = LoggingContext<Member>;

impl ConsumerContext for RebalanceContext {
    fn pre_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Revoke(list) = rebalance {
            self.inner.detections.revoke(&partitions(list), consumer.assignment_lost());
        }
    }

    fn post_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Assign(list) = rebalance {
            if let Err(error) = consumer.pause(list) {
                debug!("cannot pause the state topic: {error}");
            }
            if !self.inner.is_refused() {
                self.inner.detections.assign(&partitions(list));
            }
        }
    }
}

fn partitions(list: &TopicPartitionList) -> Vec<i32> {
    list.elements().iter().map(|element| element.partition()).collect()
}

pub(super) struct Membership(KafkaClient<BaseConsumer<RebalanceContext>>);

impl Membership {
    pub fn join(settings: &Settings, detections: &Arc<AssignedDetections>) -> Result<Self> {
        let defaults = [
            SESSION_TIMEOUT,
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
        let context = LoggingContext::with(Member {
            detections: detections.clone(),
            connection: settings.connection.clone(),
            group: settings.group.clone(),
            state_topic: settings.state_topic.clone(),
            other_feed: OnceLock::new(),
        });
        let consumer: KafkaClient<BaseConsumer<RebalanceContext>> = settings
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
        let polled = self.0.poll(POLL_TIMEOUT);
        if let Some(Err(cause)) = self.0.context().inner.other_feed.get() {
            return Err(refusal(cause.to_string()));
        }
        match polled {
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
