//! `convoy run`.

use super::command::Command;
use crate::daemon::{self, LogFormat, RunSettings, Service, Settings};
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
    let settings = Settings::new(&run)?;
    run.search.start_threads()?;
    daemon::start_log(run.log_format, run.log_level);
    let outcome = Service::start(run.listen, &run.page, &settings.layers)
        .and_then(|service| daemon::run(settings, &service));
    match outcome {
        // A collector of JSON lines would lose the plain last line, which matters most.
        Err(cause) if run.log_format == LogFormat::Json && run.log_level != LevelFilter::OFF => {
            tracing::error!("{cause:#}");
            std::process::exit(if cause.is::<Usage>() { 2 } else { 1 })
        }
        outcome => outcome,
    }
}
