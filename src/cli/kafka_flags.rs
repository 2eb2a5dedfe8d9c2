//! The flags that say how to reach Kafka.

use anyhow::Result;

use crate::daemon::Connection;

/// How to reach Kafka.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Kafka")]
pub(crate) struct KafkaFlags {
    /// The brokers to ask first, separated by commas
    #[arg(long, value_name = "HOST:PORT", default_value = "localhost:9092")]
    brokers: String,

    /// A librdkafka setting; a value @file:PATH or @env:NAME is read from there
    #[arg(short = 'X', long, value_name = "KEY=VALUE")]
    kafka: Vec<String>,
}

impl KafkaFlags {
    pub fn connection(&self) -> Result<Connection> {
        Connection::new(&self.brokers, &self.kafka)
    }
}
