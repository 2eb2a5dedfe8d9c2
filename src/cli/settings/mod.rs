//! Lays flags over `CONVOY_*` variables over a TOML file. A setting is named as its long flag and
//! becomes that flag, so each is declared, parsed and documented in one place.
//!
//! `environment` and `file` each read a layer, in the terms of `given`, and this file lays them over
//! each other. `keywords` takes the settings of Python, and `value` checks a single one.

mod environment;
mod file;
mod given;
pub(super) mod keywords;
mod value;

use crate::support::error::Usage;
use clap::parser::ValueSource;
use clap::{Arg, Command};
use given::KAFKA;
use std::ffi::OsString;
use std::path::PathBuf;
use value::word;

/// `words` with the flags that the environment and the settings file add.
pub(super) fn with_all_layers(
    mut program: Command,
    mut words: Vec<OsString>,
    variables: impl Iterator<Item = (OsString, OsString)>,
) -> Result<Vec<OsString>, Usage> {
    // What is wrong with the words themselves is for the real parse to say.
    let Ok(matches) = program.clone().ignore_errors(true).try_get_matches_from(&words) else {
        return Ok(words);
    };
    program.build();
    let chosen = matches
        .subcommand()
        .and_then(|(name, flags)| Some((program.find_subcommand(name)?, flags)));
    let Some((command, flags)) = chosen else {
        return Ok(words);
    };

    let known: Vec<&str> =
        program.get_subcommands().flat_map(settable).filter_map(Arg::get_long).collect();
    let from_environment = environment::read(variables, &known)?;
    let path = flags.try_get_one::<PathBuf>("config").ok().flatten().cloned().or_else(|| {
        from_environment
            .iter()
            .find(|setting| setting.name == "config")
            .map(|setting| PathBuf::from(&setting.value))
    });
    let from_file = path.map(|path| file::read(&path, &known)).transpose()?.unwrap_or_default();

    let is_given =
        |flag: &&Arg| flags.value_source(flag.get_id().as_str()) == Some(ValueSource::CommandLine);
    let mut decided: Vec<&Arg> = settable(command).filter(is_given).collect();
    let mut added = Vec::new();
    for layer in [from_environment, from_file] {
        let (mut in_layer, mut layer_words) = (Vec::new(), Vec::new());
        for setting in layer.iter().filter(|setting| setting.name != "config") {
            // A setting of another command is no fault: one file serves them all.
            let Some(flag) = settable(command).find(|flag| flag.get_long() == Some(&setting.name))
            else {
                continue;
            };
            if setting.name != KAFKA && decided.iter().any(|other| excludes(command, flag, other)) {
                continue;
            }
            layer_words.extend(word(flag, setting)?);
            in_layer.push(flag);
        }
        decided.append(&mut in_layer);
        added.splice(0..0, layer_words);
    }
    let after_command = command_position(&words, command.get_name()) + 1;
    words.splice(after_command..after_command, added);
    Ok(words)
}

fn settable(command: &Command) -> impl Iterator<Item = &Arg> {
    let asks_for_help = |flag: &Arg| matches!(flag.get_long(), None | Some("help" | "version"));
    command.get_arguments().filter(move |flag| !asks_for_help(flag))
}

/// Whether two flags say the same thing, as `-k` and `--min-duration` do.
fn excludes(command: &Command, a: &Arg, b: &Arg) -> bool {
    a == b
        || command.get_arg_conflicts_with(a).contains(&b)
        || command.get_arg_conflicts_with(b).contains(&a)
}

fn command_position(words: &[OsString], name: &str) -> usize {
    let is_command = |&at: &usize| words[at] == name && words[at - 1] != "--config";
    (1..words.len()).find(is_command).unwrap_or(words.len() - 1)
}
