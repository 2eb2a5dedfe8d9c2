//! `convoy check`.

use std::io::Write;

use anyhow::Result;
use clap::ArgMatches;
use tracing::level_filters::LevelFilter;

use super::command::Command;
use crate::daemon::{self, RunSettings, Settings, StartAt};
use crate::engine::Choice;
use crate::job::settings::{Given, Group, settings, switch};
use crate::live::LivePage;
use crate::output::json::Time;
use crate::support::choices::Choices;
use crate::support::phrases::counted;
use crate::support::printable::printable;
use crate::support::units::{milliseconds, show_duration};

pub(super) const COMMAND: Command = Command {
    name: "check",
    about: "Validate the daemon's settings, brokers and topics, and print what is in force",
    examples: "Example:
  convoy check --config convoy.toml",
    settings: Flags::declarations,
    operand: None,
    run,
};

settings! {
    struct Flags {
        use run: RunSettings;
        Task::Kafka {
            /// Check the settings only, without asking the brokers
            offline: bool = switch().common(),
        }
    }
}

fn run(given: &Given, _: &ArgMatches) -> Result<()> {
    let Flags { run, offline } = Flags::read(given)?;
    let settings = Settings::new(&run)?;
    LivePage::new(&run.feed.page, run.feed.listen, &settings.layers)?;
    settings.connection.try_client()?;
    daemon::start_log(run.feed.log_format, run.feed.log_level.min(LevelFilter::WARN));

    let mut out = std::io::stdout().lock();
    writeln!(out, "In force:")?;
    for (name, value) in
        in_force(&settings).into_iter().chain([("listen".into(), run.feed.listen.to_string())])
    {
        writeln!(out, "  {name:<22} {value}")?;
    }
    if let Some(misfit) = settings.defaults.misfit(&settings.query, &[]) {
        tracing::warn!("{misfit}");
    }
    let mut is_confirmed = true;
    if !offline {
        writeln!(out, "On the brokers:")?;
        daemon::check(&settings, |name, found| {
            is_confirmed &= !found.contains(daemon::NOT_CONFIRMED);
            Ok(writeln!(out, "  {name:<22} {found}")?)
        })?;
    }
    let reservation = if is_confirmed { "" } else { ", as far as could be confirmed" };
    Ok(writeln!(out, "All is well{reservation}.")?)
}

fn in_force(settings: &Settings) -> Vec<(String, String)> {
    let Settings { rules, options, alerts, .. } = settings;
    let watch = &alerts.selection.watch;
    let carried = &settings.decoder.options().carry;
    let between = Vec::from_iter(settings.between().iter().map(ToString::to_string)).join(" and ");
    let speed = |speed: Option<f64>| speed.map(|speed| speed.to_string());
    let duration = |duration| show_duration(milliseconds(duration));
    let or_off = |value: Option<String>| value.unwrap_or_else(|| "off".into());
    let others = [
        ("brokers", settings.connection.to_string()),
        ("output-topic", settings.output_topic.clone()),
        ("journey-topic", or_off(settings.journey_topic.clone())),
        ("encounter-topic", or_off(settings.encounter_topic.clone())),
        ("journey-gap", show_duration(alerts.gap_ms)),
        ("journey-updates", show_duration(alerts.update_ms)),
        ("left-after", show_duration(alerts.left_after_ms.max(settings.query.tick_ms))),
        ("silent-after", alerts.silent_after_ms.map_or("three intervals".into(), show_duration)),
        ("watch", or_off((!watch.is_off()).then(|| counted(watch.ids().len(), "id")))),
        (
            "carry",
            or_off((!carried.is_empty()).then(|| printable(&carried.join(",")).into_owned())),
        ),
        ("between", or_off((!between.is_empty()).then(|| printable(&between).into_owned()))),
        ("slower-than", or_off(speed(alerts.selection.slower_than))),
        ("faster-than", or_off(speed(alerts.selection.faster_than))),
        ("state-topic", settings.state_topic.clone()),
        ("dead-letter-topic", or_off(settings.dead_letter_topic.clone())),
        ("guarantee", settings.guarantee.name().into()),
        ("start-at", start_at(settings.start_at)),
        ("reset", or_off(settings.reset.clone())),
        ("accept-gap", or_off(settings.accept_gap.clone())),
        ("snapshot-interval", duration(settings.snapshot_interval)),
        ("lateness", rules.time.lateness.to_string()),
        ("max-lateness", show_duration(rules.time.max_lateness.0)),
        ("max-ahead", show_duration(rules.time.max_ahead.0)),
        ("idle-after", duration(settings.idle_after)),
        ("end-after-silence", or_off(settings.end_after_silence.map(duration))),
        ("max-speed", or_off(speed(rules.max_speed))),
        ("algorithm", options.algorithm.name().into()),
        ("delta", choice(options.delta)),
        ("lambda", choice(options.lambda)),
        ("max-lambda-delay", or_off(options.max_delay_ms.map(show_duration))),
        ("max-objects", options.limits.objects.to_string()),
        ("max-buffered-reports", options.limits.reports.to_string()),
        ("max-candidate-members", options.limits.candidate_members.to_string()),
        ("max-open-pairs", options.limits.open_pairs.to_string()),
        ("max-bridged-ticks", options.limits.bridged_ticks.to_string()),
    ];
    let mut all = settings.identity().0;
    all.retain(|(flag, _)| others.iter().all(|(other, _)| other != flag));
    all.extend(settings.areas.identity().map(|(flag, value)| (flag.to_owned(), value)));
    all.extend(others.map(|(flag, value)| (flag.to_owned(), value)));
    all
}

fn start_at(start: StartAt) -> String {
    match start {
        StartAt::Earliest => "earliest".into(),
        StartAt::Latest => "latest".into(),
        StartAt::Time(time) => Time(time).to_string(),
    }
}

fn choice(choice: Choice<impl ToString>) -> String {
    match choice {
        Choice::Auto => "auto".into(),
        Choice::Paper => "paper".into(),
        Choice::Fixed(value) => value.to_string(),
    }
}
