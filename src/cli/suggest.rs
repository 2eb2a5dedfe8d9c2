//! `convoy suggest`: describes the data, and proposes settings for it.

use super::command::Command;
use super::sources;
use crate::job::destination::Destination;
use crate::job::settings::kinds::choice;
use crate::job::settings::{Given, Group, InputSettings, KafkaSettings, settings};
use crate::job::source::topic_address;
use crate::job::suggest::{SuggestSettings, Suggestion, usual_name};
use crate::suggest::LatenessMeter;
use crate::support::choices::choices;
use crate::support::phrases::shell_word;
use crate::support::spelling::{M, setting};
use clap::ArgMatches;
use std::collections::BTreeMap;
use std::path::PathBuf;

pub(super) const COMMAND: Command = Command {
    name: "suggest",
    about: "Describe the data in files or a topic, and propose settings for it",
    examples: "Examples:
  convoy suggest positions.csv
  convoy suggest ships.csv --encounters
  convoy suggest positions.csv -m 2 --format toml > convoy.toml
  convoy detect positions.csv --config convoy.toml -o report.html",
    settings: Flags::declarations,
    operand: Some(sources::operand),
    run,
};

settings! {
    struct Flags {
        use suggest: SuggestSettings;
        use kafka: KafkaSettings;
        Task::Results {
            /// Findings and a command to paste, or a settings file
            format: ProposalFormat = choice("FORMAT").or("text").common(),
        }
    }
}

choices! {
    pub(crate) enum ProposalFormat {
        Text = "text",
        Toml = "toml",
    }
}

/// Each name with a value, unless it is a switch.
type ShownSettings<'a> = [(&'a str, Option<String>)];

fn run(given: &Given, words: &ArgMatches) -> anyhow::Result<()> {
    let (Flags { suggest, kafka, format }, paths) = (Flags::read(given)?, sources::paths(words));
    let mut meter = LatenessMeter::default();
    let dataset = sources::read(&paths, &suggest.input, &kafka, None, &mut |partition, report| {
        meter.add(partition, report.id, report.time)
    })?;
    let mut suggestion = Suggestion::of_dataset(dataset, &suggest)?;
    suggestion.proposal.settings.extend(meter.proposal());
    let declared = InputSettings::declarations();
    let input = given.shown(&declared);
    let text = match format {
        ProposalFormat::Text => {
            // They are not printed, because they may hold secrets.
            let has_topic = paths.iter().any(|path| topic_address(path).is_some());
            let kafka =
                if has_topic && !kafka.kafka.is_empty() { " with your -X settings" } else { "" };
            let command = command(&paths, &input, &suggestion);
            format!("{suggestion}\nRun this{kafka}, and add -o report.html for a map:\n{command}\n")
        }
        ProposalFormat::Toml => {
            eprintln!("{}", suggestion.dataset.summary());
            settings_file(&input, &suggestion)
        }
    };
    Destination::print(text.as_bytes())?;
    suggestion.warnings().for_each(|warning| eprintln!("Warning: {warning}"));
    Ok(())
}

fn command(paths: &[PathBuf], input: &ShownSettings, suggestion: &Suggestion) -> String {
    let mut words = Vec::from_iter(paths.iter().map(|path| shell_word(&path.to_string_lossy())));
    words.extend(input.iter().map(|(name, value)| match value {
        Some(value) => setting(name).with(value),
        None => setting(name).to_string(),
    }));
    words.push(suggestion.min_objects.map_or("--encounters".into(), |objects| M.with(objects)));
    // `detect` takes reports in any order, and has no flag for lateness.
    let proposed = suggestion.settings().filter(|&(name, ..)| name != "lateness");
    words.extend(proposed.filter_map(|(name, value, _)| Some(usual_name(name).with(value?))));
    format!("convoy detect {}", words.join(" "))
}

fn settings_file(input: &ShownSettings, suggestion: &Suggestion) -> String {
    let key = |name: &str| name.replace('-', "_");
    let mut text = format!(
        "# Proposed by `convoy suggest`. Give this file to `detect` or `run` with --config.\n\n\
         {}\n",
        suggestion
            .min_objects
            .map_or("encounters = true".into(), |it| format!("min_objects = {it}"))
    );
    for (name, value, reason) in suggestion.settings() {
        text += &match value {
            Some(value) => format!("\n# {reason}\n{} = \"{value}\"\n", key(name)),
            None => format!("\n# no {}: {reason}\n", key(name)),
        };
    }
    let mut by_key: BTreeMap<String, Vec<toml::Value>> = BTreeMap::new();
    for (name, value) in input {
        by_key.entry(key(name)).or_default().push(value.clone().map_or(true.into(), Into::into));
    }
    if !by_key.is_empty() {
        text += "\n# how the input is read\n";
    }
    for (key, values) in by_key {
        text += &match &values[..] {
            [value] => format!("{key} = {value}\n"),
            _ => format!("{key} = {}\n", toml::Value::from(values)),
        };
    }
    text
}
