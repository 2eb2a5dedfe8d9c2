//! Settings as an interface hands them over: names, and values as text.

use super::declaration::{Declaration, Form};
use crate::support::error::Usage;
use crate::support::spelling::setting;
use std::ffi::OsString;

#[derive(Clone)]
pub struct GivenSetting {
    /// As its declaration has it.
    pub name: String,
    /// A list is given as one of these for each of its values.
    pub value: OsString,
    /// Where it stands, for messages.
    pub origin: String,
}

impl GivenSetting {
    /// One that messages call by its name alone.
    pub fn new(name: &str, value: impl Into<OsString>) -> Self {
        Self { name: name.into(), value: value.into(), origin: setting(name).to_string() }
    }

    pub(super) fn fault(&self, cause: impl std::fmt::Display) -> Usage {
        Usage(format!("{}: {cause}", self.origin))
    }

    /// `None` unless it is a word for true or false.
    pub(super) fn truth(&self) -> Option<bool> {
        match &*self.value.to_str()?.to_ascii_lowercase() {
            "true" | "yes" | "on" | "1" => Some(true),
            "false" | "no" | "off" | "0" => Some(false),
            _ => None,
        }
    }
}

/// It has no `Debug`, since it may hold a password.
#[derive(Clone, Default)]
pub struct Given(Vec<GivenSetting>);

impl FromIterator<GivenSetting> for Given {
    fn from_iter<All: IntoIterator<Item = GivenSetting>>(settings: All) -> Self {
        Self(Vec::from_iter(settings))
    }
}

impl Given {
    /// Adds those settings of a `lower` layer that are `declared`, and that these do not overrule.
    pub fn over(self, lower: Self, declared: &[Declaration]) -> Self {
        let overrules = |own: &Declaration, other: &Declaration| match own.name == other.name {
            true => own.form != Form::Merged && self.values(&own.name).next().is_some(),
            false => own.conflicts_with(other) && self.is_on(own),
        };
        let stands = |given: &GivenSetting| {
            let other = declared.iter().find(|it| it.name == given.name);
            other.is_some_and(|other| !declared.iter().any(|own| overrules(own, other)))
        };
        let lower: Vec<_> = lower.0.into_iter().filter(stands).collect();
        lower.into_iter().chain(self.0).collect()
    }

    pub fn values(&self, name: &str) -> impl Iterator<Item = &GivenSetting> {
        self.0.iter().filter(move |given| given.name == name)
    }

    fn is_on(&self, setting: &Declaration) -> bool {
        let is_off = |it: &GivenSetting| setting.form == Form::Switch && it.truth() == Some(false);
        !self.values(&setting.name).all(is_off)
    }

    /// Refuses settings that exclude each other, and one that lacks the setting which it follows.
    pub(super) fn require_agreement(&self, declared: &[Declaration]) -> Result<(), Usage> {
        let given: Vec<_> = declared.iter().filter(|it| self.is_on(it)).collect();
        for own in &given {
            let name = setting(&own.name);
            if let Some(other) = given.iter().find(|other| own.conflicts_with(other)) {
                return Err(Usage(format!("{name} cannot be used with {}", setting(&other.name))));
            }
            let is_missing = |&(other, _): &(&str, _)| given.iter().all(|it| it.name != other);
            if let Some((other, example)) = own.follows.filter(is_missing) {
                let other = setting(other);
                return Err(Usage(format!("{name} needs {other}, as in {}", other.with(example))));
            }
        }
        Ok(())
    }

    /// The names and values of the `declared` ones, as far as they may be printed. A switch has no
    /// value.
    pub fn shown<'a>(&self, declared: &'a [Declaration]) -> Vec<(&'a str, Option<String>)> {
        let mut shown = Vec::new();
        for setting in declared.iter().filter(|it| self.is_on(it)) {
            let values = self.values(&setting.name).map(|it| it.value.to_string_lossy());
            let values = values.filter_map(|value| (setting.shown)(&value));
            let has_value = setting.form != Form::Switch;
            shown.extend(values.map(|value| (&*setting.name, has_value.then_some(value))));
        }
        shown
    }
}
