//! Turns one setting into a word of the command line.

use super::given::GivenSetting;
use crate::support::error::Usage;
use clap::{Arg, ArgAction, Command};
use std::ffi::OsString;

/// The flag that says what `setting` says. A wrong value is caught here, where its origin is known.
pub(super) fn word(
    flag: &Arg,
    GivenSetting { name, value, origin }: &GivenSetting,
) -> Result<Option<OsString>, Usage> {
    if matches!(flag.get_action(), ArgAction::SetTrue | ArgAction::SetFalse) {
        return match value.to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(Some(format!("--{name}").into())),
            "false" | "no" | "off" | "0" => Ok(None),
            _ => Err(Usage(format!("{origin}: write true or false"))),
        };
    }
    let word = format!("--{name}={value}");
    let alone = Arg::new("value")
        .long(name.clone())
        .value_parser(flag.get_value_parser().clone())
        .value_delimiter(flag.get_value_delimiter())
        .ignore_case(flag.is_ignore_case_set());
    let Err(error) = Command::new("convoy").arg(alone).try_get_matches_from(["convoy", &word])
    else {
        return Ok(Some(word.into()));
    };
    // The value itself stays out of the message: it may be a secret.
    let choices: Vec<_> =
        flag.get_possible_values().iter().map(|choice| choice.get_name().to_owned()).collect();
    Err(Usage(match std::error::Error::source(&error) {
        Some(cause) => format!("{origin}: {cause}"),
        None if choices.is_empty() => format!("{origin}: {}", error.kind()),
        None => format!("{origin}: write one of {}", choices.join(", ")),
    }))
}
