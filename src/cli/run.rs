//! `convoy run`.

use super::command::Command;
use crate::daemon::{self, FeedSettings, LogFormat, RunSettings, Service, Settings};
use crate::job::settings::{Given, Group};
use crate::support::error::Usage;
use anyhow::Result;
use clap::ArgMatches;
use tracing::level_filters::LevelFilter;

pub(super) const COMMAND: Command = Command {
    name: "run",
    about: "Read positions from a Kafka topic and publish journeys and convoys to others",
    examples: "Example:
  convoy run --brokers localhost:9092 --input-topic positions --journey-topic journeys \\
      -e 80m --min-duration 3min",
    settings: RunSettings::declarations,
    operand: None,
    run,
};

fn run(given: &Given, _: &ArgMatches) -> Result<()> {
    let run = RunSettings::read(given)?;
    serve(&run.feed, Settings::new(&run)?, |settings, service| {
        service.catch_hangups()?;
        daemon::run(settings, service)
    })
}

/// Does some `work` with the log, the signals and HTTP set up.
pub(super) fn serve(
    feed: &FeedSettings,
    settings: Settings,
    work: impl FnOnce(Settings, &Service) -> Result<()>,
) -> Result<()> {
    feed.search.start_threads()?;
    daemon::start_log(feed.log_format, feed.log_level);
    let outcome = Service::start(feed.listen, &feed.page, &settings.layers)
        .and_then(|service| work(settings, &service));
    match outcome {
        // A collector of JSON lines would lose the plain last line, which matters most.
        Err(cause) if feed.log_format == LogFormat::Json && feed.log_level != LevelFilter::OFF => {
            tracing::error!("{cause:#}");
            std::process::exit(if cause.is::<Usage>() { 2 } else { 1 })
        }
        outcome => outcome,
    }
}
