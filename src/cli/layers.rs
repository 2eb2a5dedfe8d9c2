//! Lays flags over `CONVOY_*` variables over a TOML file.

use super::command::given_as_flags;
use super::{environment, file};
use crate::job::settings::kinds::file as path;
use crate::job::settings::{Declaration, Form, Given, GivenSetting, Group, settings};
use crate::support::error::Usage;
use clap::ArgMatches;
use std::path::PathBuf;

settings! {
    /// It is given before or after any command.
    pub(super) struct ConfigSetting {
        Task::Query {
            /// A TOML file of settings, each named as its long flag; CONVOY_* variables and flags
            /// win over it
            config: Option<PathBuf> = path().optional(),
        }
    }
}

/// What the user has given of the settings that are `declared` by the command. Those that are `known`
/// to other commands are no fault, since one file serves them all.
pub(super) fn given(
    flags: &ArgMatches,
    declared: &[Declaration],
    mut known: Vec<Declaration>,
) -> Result<Given, Usage> {
    known.extend(ConfigSetting::declarations());
    let variables = environment::read(std::env::vars_os(), &known)?;
    let named = ConfigSetting::read(&variables.iter().cloned().collect())?.config;
    let config = flags.get_one::<PathBuf>("config").or(named.as_ref());
    let keys = config.map(|path| file::read(path, &known)).transpose()?.unwrap_or_default();
    let layers = [given_as_flags(flags, declared), variables, keys];
    let layers = layers.map(|layer| layer.iter().flat_map(|it| items(it, declared)).collect());
    Ok(layers.into_iter().fold(Given::default(), |higher, lower| higher.over(lower, declared)))
}

/// Splits a list at its commas.
fn items(given: &GivenSetting, declared: &[Declaration]) -> Vec<GivenSetting> {
    let is_list = declared.iter().any(|it| it.name == given.name && it.form == Form::List);
    let item = |value: &str| GivenSetting { value: value.into(), ..given.clone() };
    match given.value.to_str() {
        Some(text) if is_list => text.split(',').map(item).collect(),
        _ => vec![given.clone()],
    }
}
