//! The Kafka clients. They know nothing of convoys, or of which topic is for what.
//!
//! Read the files in this order. Each uses only those before it.
//!
//! 1. `context`: librdkafka's log and errors.
//! 2. `properties`, `oauth`, `client` and `connection`: the `-X` settings, the tokens for logging in,
//!    and the making of clients.
//! 3. `describe` and `cluster`: metadata and admin requests.
//! 4. `inputs` and `end_offsets`: the input topics, and where they end.
//! 5. `message` and `consumer`: reading.
//! 6. `inspector` and `size_limits`: what the brokers have and allow.
//! 7. `producer`: writing, with Kafka's calls for transactions. `detection/transaction.rs` makes
//!    them.
//! 8. `report_producer`: sends a file's reports, for `convoy replay` and `convoy demo`.
//! 9. `topic_reader`: reads a topic to its present end, for `kafka://` input.

mod client;
mod cluster;
mod connection;
mod consumer;
mod context;
mod describe;
mod end_offsets;
mod inputs;
mod inspector;
mod message;
mod oauth;
mod producer;
mod properties;
mod report_producer;
mod size_limits;
mod topic_reader;

pub(super) use client::KafkaClient;
pub(super) use cluster::{Cluster, TopicSpec};
pub(super) use connection::REQUEST_TIMEOUT;
pub(crate) use connection::{Connection, keep_openssl_at_exit};
pub(super) use consumer::{PartitionConsumer, Polled};
pub(super) use context::LoggingContext;
pub(super) use describe::{GroupDescription, Operation};
pub(super) use end_offsets::{EndOffsetWatcher, EndOffsets};
pub(crate) use inputs::InputTopics;
pub(super) use inspector::{Inspector, TopicStatus};
pub(super) use message::{KafkaMessage, NativeMessage};
pub(super) use producer::OutputProducer;
pub(crate) use report_producer::{Pace, ReportProducer};
pub(crate) use topic_reader::TopicReader;
