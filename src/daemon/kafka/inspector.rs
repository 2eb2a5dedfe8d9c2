//! Finds out what the brokers have and allow, without writing a record or joining a group.

use std::time::Duration;

use anyhow::Result;
use rdkafka::TopicPartitionList;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication};
use rdkafka::client::{Client, ClientContext};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::producer::{BaseProducer, DeliveryResult, Producer, ProducerContext};

use super::client::KafkaClient;
use super::cluster::{BROKERS_DEFAULT, block_on};
use super::connection::{Connection, REQUEST_TIMEOUT};
use super::context::LoggingContext;
use super::describe::{AuthorizedOperations, GroupDescription, describe_group, describe_topic};
use crate::daemon::failure::{KafkaResultExt, Transient};

/// On first use, the brokers create the topic behind a coordinator, which has fifty partitions.
const COORDINATOR_TIMEOUT: Duration = REQUEST_TIMEOUT.saturating_mul(2);

/// 24 days, about the longest that the protocol can hold. Brokers allow 15 minutes by default.
const REFUSED_TIMEOUT_MS: &str = "2073600000";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::daemon) enum TopicStatus {
    Present {
        partitions: usize,
    },
    Absent,
    /// This user has no right to it at all, and so is not told whether it exists.
    Hidden,
}

pub(super) fn topic_status(
    client: &Client<impl ClientContext>,
    topic: &str,
    timeout: Duration,
) -> KafkaResult<TopicStatus> {
    let metadata = client.fetch_metadata(Some(topic), timeout)?;
    let Some(found) = metadata.topics().first() else { return Ok(TopicStatus::Absent) };
    match found.error().map(Code::from) {
        None => Ok(TopicStatus::Present { partitions: found.partitions().len() }),
        Some(Code::UnknownTopicOrPartition | Code::UnknownTopic) => Ok(TopicStatus::Absent),
        Some(Code::TopicAuthorizationFailed) => Ok(TopicStatus::Hidden),
        Some(code) => Err(KafkaError::MetadataFetch(code)),
    }
}

/// The context of a producer that sends no record.
struct NoRecords;

impl ProducerContext for LoggingContext<NoRecords> {
    type DeliveryOpaque = ();

    fn delivery(&self, _: &DeliveryResult<'_>, (): ()) {}
}

pub(in crate::daemon) struct Inspector {
    admin: KafkaClient<AdminClient<LoggingContext>>,
    connection: Connection,
    /// A topic to name in a request for metadata, which would otherwise list them all.
    any_topic: String,
    /// The broker to ask. By default librdkafka asks the controller, and waits if none is named.
    broker: i32,
    pub brokers_up: usize,
}

impl Inspector {
    pub fn connect(connection: &Connection, any_topic: &str) -> Result<Self> {
        let admin: KafkaClient<AdminClient<_>> =
            connection.create(&connection.config(&[], &[]), LoggingContext::with(()))?;
        let action = format!("reach {}", connection.brokers());
        let metadata =
            admin.inner().fetch_metadata(Some(any_topic), REQUEST_TIMEOUT).doing(&action)?;
        let first =
            metadata.brokers().first().ok_or_else(|| Transient(format!("cannot {action}")))?;
        Ok(Self {
            broker: first.id(),
            brokers_up: metadata.brokers().len(),
            admin,
            connection: connection.clone(),
            any_topic: any_topic.to_owned(),
        })
    }

    /// Dropping an admin client waits up to 100 ms for its thread, which would delay every start.
    pub fn close(self) {
        // If no thread can be started, it is dropped here after all.
        let _ = std::thread::Builder::new().name("close".into()).spawn(|| drop(self));
    }

    pub fn topic(&self, topic: &str) -> Result<TopicStatus> {
        topic_status(self.admin.inner(), topic, REQUEST_TIMEOUT)
            .doing(&format!("look up topic {topic}"))
    }

    pub fn topic_operations(&self, topic: &str) -> AuthorizedOperations {
        describe_topic(self.admin.inner(), self.broker, topic).unwrap_or_default().operations
    }

    /// `None` if the brokers do not tell.
    pub fn may_create(&self, topic: &str) -> Option<bool> {
        let new = NewTopic::new(topic, 1, TopicReplication::Fixed(BROKERS_DEFAULT));
        let options =
            AdminOptions::new().request_timeout(Some(REQUEST_TIMEOUT)).validate_only(true);
        match block_on(self.admin.create_topics([&new], &options)).ok()?.ok()?.pop()? {
            Ok(_) | Err((_, Code::TopicAlreadyExists)) => Some(true),
            Err((_, Code::TopicAuthorizationFailed)) => Some(false),
            Err(_) => None,
        }
    }

    /// `None` if the brokers do not tell, as for a user without DescribeConfigs.
    pub fn max_message_bytes(&self, topic: &str) -> Option<usize> {
        self.setting(ResourceSpecifier::Topic(topic), "max.message.bytes")
    }

    pub fn broker_setting(&self, key: &str) -> Option<usize> {
        self.setting(ResourceSpecifier::Broker(self.broker), key)
    }

    fn setting(&self, resource: ResourceSpecifier<'_>, key: &str) -> Option<usize> {
        let options =
            AdminOptions::new().request_timeout(Some(REQUEST_TIMEOUT)).broker_id(self.broker);
        let mut described =
            block_on(self.admin.describe_configs([&resource], &options)).ok()?.ok()?;
        described.pop()?.ok()?.get(key)?.value.as_ref()?.parse().ok()
    }

    pub fn group(&self, group: &str) -> Result<GroupDescription, Code> {
        describe_group(self.admin.inner(), group)
    }

    /// Asks the group's coordinator for an offset, which every kind of broker can answer.
    pub fn try_group(&self, group: &str) -> Result<KafkaResult<()>> {
        let config =
            self.connection.config(&[], &[("group.id", group), ("enable.auto.commit", "false")]);
        let consumer: KafkaClient<BaseConsumer<_>> =
            self.connection.create(&config, LoggingContext::with(()))?;
        let mut request = TopicPartitionList::new();
        request.add_partition(&self.any_topic, 0);
        Ok(consumer.committed_offsets(request, REQUEST_TIMEOUT).map(drop))
    }

    /// Starts transactions under `id`, which fences any producer that has it.
    pub fn try_transactions(&self, id: &str) -> Result<KafkaResult<()>> {
        self.init_transactions(&[("transactional.id", id)])
    }

    /// Asks for `id` with too long a timeout. The brokers check the right first, and refuse the
    /// timeout before they fence anybody. That refusal counts as success here.
    pub fn try_transactional_id(&self, id: &str) -> Result<KafkaResult<()>> {
        let required = [("transactional.id", id), ("transaction.timeout.ms", REFUSED_TIMEOUT_MS)];
        let outcome = self.init_transactions(&required)?;
        Ok(outcome.or_else(|error| match &error {
            KafkaError::Transaction(cause) if cause.code() == Code::InvalidTransactionTimeout => {
                Ok(())
            }
            _ => Err(error),
        }))
    }

    fn init_transactions(&self, required: &[(&str, &str)]) -> Result<KafkaResult<()>> {
        let config = self.connection.config(&[], required);
        let producer: KafkaClient<BaseProducer<_>> =
            self.connection.create(&config, LoggingContext::with(NoRecords))?;
        // Without a connection, librdkafka would wait half a second to look for the coordinator.
        // It closes the first connection once that has told it the brokers, so this takes two.
        for _ in 0..2 {
            topic_status(producer.client(), &self.any_topic, REQUEST_TIMEOUT)
                .doing("start transactions")?;
        }
        Ok(producer.init_transactions(COORDINATOR_TIMEOUT))
    }
}
