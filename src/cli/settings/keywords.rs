//! Settings that Python gives as keywords, each named as its long flag.

use super::given::{GivenSetting, nearest};
use super::value::word;
use crate::support::error::Usage;
use crate::support::printable::printable;
use clap::{Arg, Command};
use std::ffi::OsString;
use std::path::PathBuf;

/// The flags that `keywords` stand for. A list is its name once for each of its values.
pub(in crate::cli) fn parse<Args: clap::Args>(
    keywords: &[(String, String)],
    is_offered: impl Fn(&str) -> bool,
    paths: &[PathBuf],
) -> Result<Args, Usage> {
    // An id in a list may have a comma in it.
    let command =
        Args::augment_args(Command::new("convoy")).mut_args(|it| it.value_delimiter(None));
    let known: Vec<&str> = command.get_arguments().filter_map(Arg::get_long).collect();
    let known: Vec<&str> = known.into_iter().filter(|name| is_offered(name)).collect();
    let mut words = vec![OsString::from("convoy")];
    for (keyword, value) in keywords {
        let name = keyword.trim_end_matches('_').replace('_', "-");
        let flag = command.get_arguments().find(|flag| flag.get_long() == Some(&name));
        let Some(flag) = flag.filter(|_| is_offered(&name)) else {
            let (keyword, nearest) = (printable(keyword), nearest(&name, &known));
            return Err(Usage(format!("{keyword} is no setting here; the nearest is --{nearest}")));
        };
        let origin = format!("--{name}");
        words.extend(word(flag, &GivenSetting { name, value: value.clone(), origin })?);
    }
    words.push("--".into());
    words.extend(paths.iter().map(OsString::from));
    let parsed = command.try_get_matches_from(words).and_then(|it| Args::from_arg_matches(&it));
    parsed.map_err(|error| {
        // What follows the first paragraph is about the command line.
        let text = error.to_string();
        let cause = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
        let words = cause.split_whitespace().filter(|word| !word.starts_with('<'));
        Usage(words.collect::<Vec<_>>().join(" ").replace('\'', ""))
    })
}
