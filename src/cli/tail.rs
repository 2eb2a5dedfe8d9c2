//! `convoy tail`: the daemon's messages, for people to read or for a webhook.

use std::io::Write;

use anyhow::Result;
use tracing::info;
use tracing::level_filters::LevelFilter;

use super::command::Command;
use crate::daemon::values::{start, topic};
use crate::daemon::{
    self, BrokerSettings, Handled, LogFormat, PostSettings, Posted, StartAt, Subscriber, Webhook,
};
use crate::job::destination::Destination;
use crate::job::settings::kinds::label;
use crate::job::settings::{Given, Group, settings, switch};
use crate::output::message_line::AnyMessage;

pub(super) const COMMAND: Command = Command {
    name: "tail",
    about: "Follow a topic that the daemon writes, and print each message as a line or post it",
    examples: "Examples:
  convoy tail --brokers localhost:9092 --topic journeys
  convoy tail --config convoy.toml --start-at latest
  convoy tail --config convoy.toml --post @env:WEBHOOK --post-format text --only left,silent",
    settings: Flags::declarations,
    operand: None,
    run,
};

settings! {
    struct Flags {
        use kafka: BrokerSettings;
        use post: PostSettings;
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
            /// The daemon's group, as its settings have it
            group: String = label("NAME").or("convoy"),
            /// The consumer group that remembers what has been posted [default: GROUP-post- and a
            /// hash of --post and --only]
            post_group: Option<String> = label("NAME").optional().follows("post", "URL"),
        }
    }
}

fn run(given: &Given, _: &clap::ArgMatches) -> Result<()> {
    let flags = Flags::read(given)?;
    let named = flags.topic.or(flags.journey_topic).or(flags.output_topic);
    let topic = named.as_deref().unwrap_or("convoys");
    let mut webhook = Webhook::new(&flags.post)?;
    daemon::start_log(
        LogFormat::Text,
        webhook.as_ref().map_or(LevelFilter::WARN, |_| LevelFilter::INFO),
    );
    // Two webhooks that shared offsets would each miss what the other has had.
    let group = webhook.as_ref().map(|webhook| {
        let own = || format!("{}-post-{:08x}", flags.group, webhook.fingerprint(&flags.post));
        flags.post_group.unwrap_or_else(own)
    });
    let subscriber =
        Subscriber::open(&flags.kafka.connection()?, topic, flags.start_at, group.as_deref())?;
    group.inspect(|group| info!(topic, group, "posting"));
    let mut out = Destination::open(None)?;
    let outcome = subscriber.follow(flags.stop_at_end, |(partition, offset), payload| {
        match (AnyMessage::parse(payload), &mut webhook) {
            (None, _) => {
                eprintln!("{topic}/{partition} offset {offset} is neither a journey nor a convoy")
            }
            (Some(message), _) if !flags.post.wants(&message) => {}
            (Some(message), None) => {
                writeln!(out, "{}", message.line()).and_then(|()| out.flush())?
            }
            (Some(message), Some(webhook)) => {
                let gives_up = |is_of_address| is_of_address && flags.stop_at_end;
                if webhook.post(payload, &message, gives_up)? == Posted::Taken {
                    return Ok(Handled::Delivered);
                }
            }
        }
        Ok(Handled::Passed)
    });
    webhook.inspect(Webhook::log_totals);
    out.conclude(outcome)
}
