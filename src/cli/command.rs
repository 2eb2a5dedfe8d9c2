//! What a command is, and how its settings become flags.

use crate::job::settings::{Declaration, Form, Given, GivenSetting, Meaning};
use crate::support::phrases::shell_word;
use crate::support::printable::printable;
use clap::builder::{OsStringValueParser, PossibleValue, TypedValueParser};
use clap::{Arg, ArgAction, ArgMatches, ValueHint};
use std::ffi::{OsStr, OsString};

pub(super) struct Command {
    pub name: &'static str,
    pub about: &'static str,
    pub examples: &'static str,
    pub settings: fn() -> Vec<Declaration>,
    /// What it takes besides settings.
    pub operand: Option<fn() -> Arg>,
    pub run: fn(&Given, &ArgMatches) -> anyhow::Result<()>,
}

impl Command {
    pub fn for_clap(&self) -> clap::Command {
        let mut settings = (self.settings)();
        settings.sort_by_key(|setting| setting.task);
        let rest = match settings.iter().filter(|setting| !setting.is_common).count() {
            0 => String::new(),
            rest => format!("\n\n`convoy {} --help` lists {rest} more settings.", self.name),
        };
        clap::Command::new(self.name)
            .about(self.about)
            .args(self.operand.map(|operand| operand()))
            .args(settings.iter().map(flag))
            .after_help(format!("{}{rest}", self.examples))
            .after_long_help(self.examples)
    }
}

fn flag(setting: &Declaration) -> Arg {
    let default = setting.default.map(|it| format!(" [default: {it}]")).unwrap_or_default();
    let flag = Arg::new(&setting.name)
        .long(&setting.name)
        .short(setting.letter)
        .help(setting.help.replace('`', "") + &default)
        .help_heading(setting.task.heading())
        .hide_short_help(!setting.is_common);
    let action = match setting.form {
        Form::Switch => return flag.action(ArgAction::SetTrue),
        Form::One | Form::Two => ArgAction::Set,
        Form::List | Form::Repeated | Form::Merged => ArgAction::Append,
    };
    let is_path = matches!(setting.meaning, Meaning::Path | Meaning::Shapes);
    let values = if setting.form == Form::Two { 2 } else { 1 };
    flag.action(action)
        .value_names(vec![setting.value_name; values])
        .value_parser(AnyValue(setting.choices.clone()))
        .value_hint(if is_path { ValueHint::FilePath } else { ValueHint::Unknown })
        .allow_hyphen_values(setting.meaning == Meaning::TimeZone)
}

/// Leaves the parsing to the setting, but tells help and completions its choices.
#[derive(Clone)]
struct AnyValue(Vec<(&'static str, &'static str)>);

impl TypedValueParser for AnyValue {
    type Value = OsString;

    fn parse_ref(
        &self,
        command: &clap::Command,
        flag: Option<&Arg>,
        value: &OsStr,
    ) -> Result<OsString, clap::Error> {
        OsStringValueParser::new().parse_ref(command, flag, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        let choice = |&(name, help): &(&'static str, &'static str)| match help {
            "" => PossibleValue::new(name),
            _ => PossibleValue::new(name).help(help),
        };
        (!self.0.is_empty()).then(|| Box::new(self.0.iter().map(choice)) as _)
    }
}

/// The `declared` settings that were given as flags.
pub(super) fn given_as_flags(flags: &ArgMatches, declared: &[Declaration]) -> Vec<GivenSetting> {
    let mut given = Vec::new();
    for setting @ Declaration { name, .. } in declared {
        if setting.form == Form::Switch {
            given.extend(flags.get_flag(name).then(|| GivenSetting::new(name, "true")));
            continue;
        }
        for value in flags.get_many::<OsString>(name).into_iter().flatten() {
            let mut one = GivenSetting::new(name, value);
            if let Some(shown) = (setting.shown)(&value.to_string_lossy()) {
                one.origin += &format!(" {}", shell_word(&printable(&shown)));
            }
            given.push(one);
        }
    }
    given
}
