//! `convoy stream`.

use super::command::Command;
use super::run::serve;
use crate::daemon::{self, FeedSettings, PostSettings, RunSettings, Settings};
use crate::job::settings::{Given, Group, Kind, Meaning, kinds, settings};
use anyhow::Result;
use clap::ArgMatches;

pub(super) const COMMAND: Command = Command {
    name: "stream",
    about: "Tell of groups and their breaks from messages on standard input, without Kafka or state",
    examples: "Examples:
  mosquitto_sub -t 'fleet/#' | convoy stream -e 80m --min-duration 3min
  nc receiver 10110 | convoy stream --input-format nmea -m 2 -e 300m --min-duration 10min",
    settings: Flags::declarations,
    operand: None,
    run,
};

settings! {
    struct Flags {
        use feed: FeedSettings;
        use post: PostSettings;
        Task::Format {
            /// Each line begins with its key and this character, tab or space, as from
            /// `mosquitto_sub -v`
            key_separator: Option<u8> = Kind::new("CHAR", Meaning::Text, kinds::delimiter).optional(),
        }
    }
}

fn run(given: &Given, _: &ArgMatches) -> Result<()> {
    let Flags { feed, post, key_separator } = Flags::read(given)?;
    // The daemon's own settings keep their defaults. Any journey topic switches the alerts on.
    let defaults = RunSettings::read(&Given::default())?;
    let run = RunSettings { feed, journey_topic: Some("journeys".into()), ..defaults };
    serve(&run.feed, Settings::new(&run)?, |settings, service| {
        daemon::stream(settings, key_separator, &post, service)
    })
}
