//! `convoy tail`: the daemon's messages, for people to read.

use std::io::Write;

use anyhow::Result;
use tracing::level_filters::LevelFilter;

use super::destination::Destination;
use super::kafka_flags::KafkaFlags;
use super::run::{start_at, topic};
use crate::daemon::{self, LogFormat, StartAt, Subscriber};
use crate::output::message_line::message_line;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  convoy tail --brokers localhost:9092 --topic journeys
  convoy tail --config convoy.toml --start-at latest")]
pub(crate) struct Args {
    /// The topic to follow [default: the journey topic if one is set, and else the output topic]
    #[arg(long, value_parser = topic)]
    topic: Option<String>,

    /// The daemon's journey topic, as its settings have it
    #[arg(long, value_name = "TOPIC", value_parser = topic)]
    journey_topic: Option<String>,

    /// The daemon's output topic, as its settings have it
    #[arg(long, value_name = "TOPIC", value_parser = topic)]
    output_topic: Option<String>,

    /// Where to begin: earliest, latest, or the first message sent at or after a time
    #[arg(long, value_name = "WHERE", value_parser = start_at, default_value = "earliest")]
    start_at: StartAt,

    /// Exit at the topic's present end, and do not wait for more
    #[arg(long)]
    stop_at_end: bool,

    #[command(flatten)]
    kafka: KafkaFlags,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let named = args.topic.or(args.journey_topic).or(args.output_topic);
    let topic = named.as_deref().unwrap_or("convoys");
    daemon::start_log(LogFormat::Text, LevelFilter::WARN);
    let subscriber = Subscriber::open(&args.kafka.connection()?, topic, args.start_at)?;
    let mut out = Destination::open(None)?;
    let outcome = subscriber.follow(args.stop_at_end, |(partition, offset), payload| {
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
