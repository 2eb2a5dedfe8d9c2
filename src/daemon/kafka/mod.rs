//! The daemon's Kafka clients.

mod cluster;
mod connection;
mod consumer;
mod context;
mod end_offsets;
mod message;
mod producer;

pub(super) use cluster::Cluster;
pub(crate) use connection::{Connection, keep_openssl_at_exit};
pub(super) use consumer::{Polled, Source};
pub(super) use context::Logger;
pub(super) use end_offsets::{Ends, Lookout};
pub(super) use message::{Envelope, Received};
pub(super) use producer::Sink;

/// How long one request may take before it counts as failed.
pub(super) const PATIENCE: std::time::Duration = std::time::Duration::from_secs(5);
