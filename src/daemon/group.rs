//! Shares detections among instances through a consumer group.
//!
//! The members subscribe to the state topic, which has one partition for each detection, and read
//! nothing through the group. So one instance reads all partitions of a detection's input.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use rdkafka::TopicPartitionList;

use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext, Rebalance};
use rdkafka::error::KafkaError;
use tracing::{debug, info, info_span, warn};

use super::assignment::Roster;
use super::failure::{KafkaOutcome, Transient};
use super::kafka::Logger;
use super::logging::Throttle;
use super::{Service, Settings, Shared, detection};

type Member = Logger<Arc<Roster>>;

impl ConsumerContext for Member {
    fn pre_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Revoke(list) = rebalance {
            self.inner.release(&numbers(list), consumer.assignment_lost());
        }
    }

    fn post_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Assign(list) = rebalance {
            if let Err(error) = consumer.pause(list) {
                debug!("cannot pause the state topic: {error}");
            }
            self.inner.assign(&numbers(list));
        }
    }
}

fn numbers(list: &TopicPartitionList) -> Vec<i32> {
    list.elements().iter().map(|element| element.partition()).collect()
}

pub(super) struct Membership(BaseConsumer<Member>);

impl Membership {
    pub fn join(settings: &Settings, roster: &Arc<Roster>) -> Result<Self> {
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
        let member = Logger::with(roster.clone());
        let consumer: BaseConsumer<Member> = settings
            .connection
            .create(&settings.connection.config(&defaults, &required), member)?;
        consumer.subscribe(&[&settings.state_topic]).doing("join the group")?;
        Ok(Self(consumer))
    }

    /// Without transactions, offsets are committed for lag tools only: the state has its own.
    pub fn commit(&self, offsets: &TopicPartitionList) {
        if let Err(error) = self.0.commit(offsets, CommitMode::Async) {
            debug!("cannot commit offsets: {error}");
        }
    }

    fn serve(&self) -> Result<()> {
        match self.0.poll(Duration::from_millis(50)) {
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

/// Keeps the running detections in step with the group, until it is time to stop.
pub(super) fn supervise(shared: &Arc<Shared>, service: &Service) -> Result<()> {
    let Shared { settings, metrics, .. } = &**shared;
    let roster = &service.roster;
    let (mut provided, mut role, mut shown) =
        (shared.partitions_at_start, roster.role(), Instant::now());
    let trouble = Throttle::new();
    while !service.is_stopping() && !roster.is_done() {
        roster.pulse.beat();
        let ends = shared.lookout.latest();
        metrics.brokers_up.set(ends.is_fresh().into());
        let turn = shared.membership.serve().and_then(|()| {
            if ends.offsets.len() > provided {
                shared.cluster.provide(ends.offsets.len())?;
                provided = ends.offsets.len();
            }
            Ok(())
        });
        match turn {
            Err(cause) if !cause.is::<Transient>() => return Err(cause),
            Err(cause) if trouble.admit() => warn!("{cause:#}; still trying"),
            _ => {}
        }

        roster.reconcile(settings.detections(provided), |detection, control| {
            let shared = shared.clone();
            let work = move || {
                info_span!("detection", number = detection)
                    .in_scope(|| detection::run(&shared, detection, &control))
            };
            std::thread::Builder::new().name("read".into()).spawn(work)
        })?;

        let was = std::mem::replace(&mut role, roster.role());
        if role != was {
            info!(role = role.name(), "new role");
        }
        if role != was || shown.elapsed() >= Duration::from_millis(500) {
            shared.live.show_input(metrics.feed(role));
            shown = Instant::now();
        }
    }
    shared.live.show_input(metrics.feed(role));
    Ok(())
}
