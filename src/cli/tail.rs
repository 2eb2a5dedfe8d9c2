//! `convoy tail`: the daemon's messages, for people to read.

use std::io::Write;

use anyhow::Result;
use tracing::level_filters::LevelFilter;

use super::command::Command;
use crate::daemon::values::{start, topic};
use crate::daemon::{self, BrokerSettings, LogFormat, StartAt, Subscriber};
use crate::job::destination::Destination;
use crate::job::settings::{Given, Group, settings, switch};
use crate::output::message_line::message_line;

pub(super) const COMMAND: Command = Command {
    name: "tail",
    about: "Follow a topic that the daemon writes, and print a line for each message",
    examples: "Examples:
  convoy tail --brokers localhost:9092 --topic journeys
  convoy tail --config convoy.toml --start-at latest",
    settings: Flags::declarations,
    operand: None,
    run,
};

settings! {
    struct Flags {
        use kafka: BrokerSettings;
        Task::Kafka {
            /// The topic to follow [default: the journey topic if one is set, and else the output
            /// topic]
            topic: Option<String> = topic().optional().common(),
            /// Where to begin: earliest, latest, or the first message sent at or after a time
            start_at: StartAt = start().or("earliest").common(),
            /// Exit at the topic's present end, and do not wait for more
            stop_at_end: bool = switch().common(),
            /// The daemon's journey topic, as its settings have it
            journey_topic: Option<String> = topic().optional(),
            /// The daemon's output topic, as its settings have it
            output_topic: Option<String> = topic().optional(),
        }
    }
}

fn run(given: &Given, _: &clap::ArgMatches) -> Result<()> {
    let flags = Flags::read(given)?;
    let named = flags.topic.or(flags.journey_topic).or(flags.output_topic);
    let topic = named.as_deref().unwrap_or("convoys");
    daemon::start_log(LogFormat::Text, LevelFilter::WARN);
    let subscriber = Subscriber::open(&flags.kafka.connection()?, topic, flags.start_at)?;
    let mut out = Destination::open(None)?;
    let outcome = subscriber.follow(flags.stop_at_end, |(partition, offset), payload| {
        match message_line(payload) {
            Some(line) => writeln!(out, "{line}").and_then(|()| out.flush())?,
            None => {
                eprintln!("{topic}/{partition} offset {offset} is neither a journey nor a convoy")
            }
        }
        Ok(())
    });
    out.conclude(outcome)
}
