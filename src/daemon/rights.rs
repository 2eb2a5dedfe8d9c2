//! The access rights that the daemon needs, as `docs/daemon.md` lists them, and which of them the
//! brokers grant.

use std::fmt;

use anyhow::{Result, anyhow};
use rdkafka::error::{KafkaResult, RDKafkaErrorCode as Code};

use super::failure::{KafkaResultExt, Transient, error_code};
use super::kafka::{GroupDescription, Inspector, Operation, TopicStatus};
use super::settings::Settings;
use crate::support::phrases::enumeration;

/// An operation on a resource, and what the brokers say to it.
pub(super) struct Right {
    operation: Operation,
    resource: String,
    pub verdict: Verdict,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Granted,
    Missing,
    /// Brokers list the rights to a topic only once it exists.
    NoTopicYet,
    /// Not every kind of broker lists rights.
    NotTold,
}

impl From<Option<bool>> for Verdict {
    fn from(is_allowed: Option<bool>) -> Self {
        match is_allowed {
            Some(true) => Verdict::Granted,
            Some(false) => Verdict::Missing,
            None => Verdict::NotTold,
        }
    }
}

impl Right {
    /// DescribeConfigs only serves to check a topic's settings, so the daemon runs without it.
    fn stops_the_daemon(&self) -> bool {
        self.verdict == Verdict::Missing && self.operation != Operation::DescribeConfigs
    }
}

impl fmt::Display for Right {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} on {}", self.operation, self.resource)
    }
}

/// Names all the rights that are missing, so that they can be granted in one go.
pub(super) fn require<'a>(rights: impl Iterator<Item = &'a Right>) -> Result<()> {
    let missing: Vec<_> =
        rights.filter(|right| right.stops_the_daemon()).map(Right::to_string).collect();
    if missing.is_empty() {
        return Ok(());
    }
    Err(anyhow!(
        "this Kafka user lacks {}; docs/daemon.md lists the access rights to grant",
        enumeration(missing.into_iter(), "and")
    ))
}

/// Asks the brokers about each right. Nothing is written, and no running instance is disturbed.
#[derive(Clone, Copy)]
pub(super) struct RightsProbe<'a> {
    pub settings: &'a Settings,
    pub inspector: &'a Inspector,
}

impl RightsProbe<'_> {
    /// The rights to all topics, and how many detections there are.
    pub fn topics(self) -> Result<(Vec<Right>, usize)> {
        use Operation::{DescribeConfigs, Read, Write};
        let (mut rights, mut input_partitions) = (Vec::new(), Vec::new());
        let mut add = |topic: &str, operations: &[_], partitions| {
            let status = self.inspector.topic(topic)?;
            rights.extend(self.topic(topic, &status, operations, partitions));
            anyhow::Ok(status)
        };
        for topic in self.settings.input_topics.iter() {
            // An input that cannot be seen counts as one partition.
            input_partitions.push(match add(topic, &[Read], 0)? {
                TopicStatus::Present { partitions } => partitions,
                TopicStatus::Absent | TopicStatus::Hidden => 1,
            });
        }
        for topic in self.settings.published_topics() {
            add(topic, &[Write], 1)?;
        }
        let detections = self.settings.detections(&input_partitions);
        add(&self.settings.state_topic, &[Read, Write, DescribeConfigs], detections)?;
        Ok((rights, detections))
    }

    /// The daemon does `operations` on the topic, once it has given it this many `partitions`.
    fn topic(
        self,
        topic: &str,
        status: &TopicStatus,
        operations: &[Operation],
        partitions: usize,
    ) -> Vec<Right> {
        let right =
            |operation, verdict| Right { operation, resource: format!("topic {topic}"), verdict };
        let all = |verdict| operations.iter().map(move |&operation| right(operation, verdict));
        let to_make = if self.settings.create_topics { partitions } else { 0 };
        match *status {
            TopicStatus::Hidden => all(Verdict::Missing).collect(),
            TopicStatus::Absent => {
                let create = (to_make > 0)
                    .then(|| right(Operation::Create, self.inspector.may_create(topic).into()));
                all(Verdict::NoTopicYet).chain(create).collect()
            }
            TopicStatus::Present { partitions } => {
                let authorized = self.inspector.topic_operations(topic);
                let alter = (partitions < to_make).then_some(Operation::Alter);
                let needed = operations.iter().copied().chain(alter);
                needed.map(|each| right(each, authorized.allow(each).into())).collect()
            }
        }
    }

    /// Fails transiently if the group has no coordinator.
    pub fn group(self) -> Result<(Right, Option<GroupDescription>)> {
        let group = &self.settings.group;
        let right = |verdict| Right {
            operation: Operation::Read,
            resource: format!("group {group}"),
            verdict,
        };
        let denial = is_denied(self.inspector.try_group(group)?, Code::GroupAuthorizationFailed)
            .doing(&format!("reach the coordinator of group {group}"));
        // A user who may not see the group gets a timeout too, so go on unless the brokers are away.
        if denial.is_err()
            && let Err(cause) = self.inspector.topic(&self.settings.state_topic)
            && cause.is::<Transient>()
        {
            return Err(cause);
        }
        let described = self.inspector.group(group);
        let verdict = match &described {
            Ok(description) => description.operations.allow(Operation::Read).into(),
            Err(Code::GroupAuthorizationFailed) => Verdict::Missing,
            Err(_) if denial? => Verdict::Missing,
            Err(_) => Verdict::NotTold,
        };
        Ok((right(verdict), described.ok()))
    }

    /// Fails transiently if transactions have no coordinator.
    ///
    /// Brokers do not list the rights to a transactional id, and to start transactions under a
    /// detection's id would fence its owner. So this uses a spare id with the same prefix. Only if
    /// that is denied does it ask for the detections' own ids, which may have been granted by name.
    pub fn transactions(self, detections: usize) -> Result<Option<Right>> {
        let ids = (0..detections as i32).filter_map(|each| self.settings.transactional_id(each));
        let ids: Vec<_> = ids.collect();
        if ids.is_empty() {
            return Ok(None);
        }
        let is_denied = |outcome| {
            is_denied(outcome, Code::TransactionalIdAuthorizationFailed).doing("start transactions")
        };
        let prefix = format!("{}-", self.settings.group);
        let right = |resource, verdict| Right { operation: Operation::Write, resource, verdict };
        if is_denied(self.inspector.try_transactions(&format!("{prefix}check"))?)? {
            for id in ids {
                if is_denied(self.inspector.try_transactional_id(&id)?)? {
                    return Ok(Some(right(format!("transactional id {id}"), Verdict::Missing)));
                }
            }
        }
        Ok(Some(right(format!("transactional ids {prefix}*"), Verdict::Granted)))
    }
}

fn is_denied(outcome: KafkaResult<()>, denial: Code) -> KafkaResult<bool> {
    match outcome {
        Err(error) if error_code(&error) == Some(denial) => Ok(true),
        outcome => outcome.map(|()| false),
    }
}
