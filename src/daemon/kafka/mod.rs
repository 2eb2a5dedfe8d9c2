//! The daemon's Kafka clients.

mod cluster;
mod connection;
mod context;
mod ends;
mod envelope;
mod sink;
mod source;

pub(super) use cluster::Cluster;
pub(crate) use connection::{Connection, keep_openssl_at_exit};
pub(super) use context::Logger;
pub(super) use ends::{Ends, Lookout};
pub(super) use envelope::{Envelope, Received};
pub(super) use sink::Sink;
pub(super) use source::{Polled, Source};

/// How long one request may take before it counts as failed.
pub(super) const PATIENCE: std::time::Duration = std::time::Duration::from_secs(5);
