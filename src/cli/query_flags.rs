//! The query's flags, which are made from the engine's table of settings.

use crate::engine::query::{self, Query, SETTINGS, Setting, Unit, WhenAbsent};
use crate::input::CoordinateSystem;
use crate::suggest::Defaults;
use crate::support::error::Usage;
use crate::support::units::{self, Length, milliseconds};
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};
use std::time::Duration;

/// The one flag that is no setting of its own: it is another way to give [`MIN_TICKS`].
const MIN_DURATION: &str = "min-duration";
const MIN_TICKS: &str = "min-ticks";

/// What counts as a convoy, as it was given.
#[derive(Clone, Debug)]
pub(crate) struct QueryFlags(ArgMatches);

impl clap::Args for QueryFlags {
    fn augment_args(command: Command) -> Command {
        SETTINGS.iter().fold(
            command.next_help_heading("What counts as a convoy"),
            |command, setting| match setting.name {
                MIN_TICKS => {
                    command.arg(flag(setting).conflicts_with(MIN_DURATION)).arg(min_duration())
                }
                _ => command.arg(flag(setting)),
            },
        )
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for QueryFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(matches.clone()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0 = matches.clone();
        Ok(())
    }
}

fn flag(setting: &Setting) -> Arg {
    let flag = Arg::new(setting.name).long(setting.name).short(setting.short).help(setting.help);
    let flag = match setting.unit {
        Unit::Count(_) => flag.value_name("N").value_parser(clap::value_parser!(u32)),
        Unit::Length(_) => flag.value_name("LENGTH").value_parser(clap::value_parser!(Length)),
        Unit::Milliseconds(_) => flag.value_name("DURATION").value_parser(units::duration),
    };
    match setting.when_absent {
        WhenAbsent::Default(value) => flag.default_value(value),
        WhenAbsent::Required(_) | WhenAbsent::Off | WhenAbsent::Follows(..) => flag,
    }
}

fn min_duration() -> Arg {
    Arg::new(MIN_DURATION)
        .long(MIN_DURATION)
        .value_name("DURATION")
        .value_parser(units::duration)
        .help("The least time that they must stay together, in place of -k")
}

impl QueryFlags {
    /// Its lengths are in the unit of `system`.
    pub fn query(&self, system: &CoordinateSystem) -> Result<Query, Usage> {
        // From the end, so that somebody who gives nothing is first asked for -e.
        SETTINGS.iter().rev().try_for_each(|setting| self.require(setting))?;
        // The three values here are required or have defaults, so each is replaced.
        let mut query = Query::new(0, 0, 0.0);
        SETTINGS.iter().try_for_each(|setting| self.apply(setting, system, &mut query))?;
        if let Some(duration) = self.value::<Duration>(MIN_DURATION) {
            query.min_ticks = query::ticks_in(milliseconds(duration), query.tick_ms)
                .ok_or_else(|| Usage("--min-duration is too many ticks; raise --tick".into()))?;
        }
        query::validate(&query).map_err(|error| Usage(format!("--{error}")))?;
        Ok(query)
    }

    /// The first length that was given with a unit, as in `--distance 80m`.
    pub fn length_with_unit(&self) -> Option<String> {
        let lengths = SETTINGS.iter().filter(|setting| matches!(setting.unit, Unit::Length(_)));
        lengths.filter(|it| self.is_given(it.name)).find_map(|setting| {
            let text = self.0.get_raw(setting.name)?.next_back()?.to_str()?.trim();
            text.ends_with(char::is_alphabetic).then(|| format!("--{} {text}", setting.name))
        })
    }

    pub fn defaults(&self) -> Defaults {
        let duration = self.value(MIN_DURATION).map(milliseconds);
        Defaults {
            duration_without_tick: duration.filter(|_| !self.is_given("tick")),
            has_default_gap: !self.is_given("max-gap"),
        }
    }

    fn is_given(&self, name: &str) -> bool {
        self.0.value_source(name) == Some(ValueSource::CommandLine)
    }

    fn has(&self, name: &str) -> bool {
        self.0.contains_id(name) || (name == MIN_TICKS && self.0.contains_id(MIN_DURATION))
    }

    fn value<T: Copy + Send + Sync + 'static>(&self, name: &str) -> Option<T> {
        self.0.get_one(name).copied()
    }

    fn require(&self, Setting { name, when_absent, .. }: &Setting) -> Result<(), Usage> {
        match *when_absent {
            WhenAbsent::Required(advice) if !self.has(name) => Err(Usage(format!(
                "{advice}; `convoy suggest FILE` proposes values from a sample of your data"
            ))),
            WhenAbsent::Follows(other, example) if self.has(name) && !self.has(other) => {
                Err(Usage(format!("--{name} needs --{other}, as in --{other} {example}")))
            }
            WhenAbsent::Default(_)
            | WhenAbsent::Required(_)
            | WhenAbsent::Off
            | WhenAbsent::Follows(..) => Ok(()),
        }
    }

    fn apply(
        &self,
        Setting { name, unit, .. }: &Setting,
        system: &CoordinateSystem,
        query: &mut Query,
    ) -> Result<(), Usage> {
        match unit {
            Unit::Count(field) => self.value(name).map(|count| (field.set)(query, count)),
            Unit::Length(field) => {
                let length = self.value(name).map(|length| system.length(name, length)).transpose();
                length.map_err(Usage)?.map(|length| (field.set)(query, length))
            }
            Unit::Milliseconds(field) => {
                self.value(name).map(milliseconds).map(|ms| (field.set)(query, ms))
            }
        };
        Ok(())
    }
}
