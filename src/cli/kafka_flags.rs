//! The flags that say how to reach Kafka.

#[cfg(feature = "daemon")]
use crate::daemon::Connection;

/// How to reach Kafka.
#[cfg(feature = "daemon")]
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Kafka")]
pub(crate) struct KafkaFlags {
    /// The brokers to ask first, separated by commas
    #[arg(long, value_name = "HOST:PORT", default_value = "localhost:9092")]
    brokers: String,

    #[command(flatten)]
    pub settings: KafkaSettings,
}

#[cfg(feature = "daemon")]
impl KafkaFlags {
    pub fn connection(&self) -> anyhow::Result<Connection> {
        self.settings.connection(&self.brokers)
    }
}

/// All that a command needs if its input names the brokers.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Kafka")]
pub(crate) struct KafkaSettings {
    /// A librdkafka setting; a value @file:PATH or @env:NAME is read from there
    #[arg(short = 'X', long, value_name = "KEY=VALUE", hide = cfg!(not(feature = "daemon")))]
    kafka: Vec<String>,
}

impl KafkaSettings {
    pub fn is_empty(&self) -> bool {
        self.kafka.is_empty()
    }

    #[cfg(feature = "daemon")]
    pub fn connection(&self, brokers: &str) -> anyhow::Result<Connection> {
        Connection::new(brokers, &self.kafka)
    }
}
