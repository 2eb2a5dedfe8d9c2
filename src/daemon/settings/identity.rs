//! The settings that saved state depends on.

use crate::engine::query::ANCHOR_EXPIRY;
use crate::input::{HeightField, HeightUnit};
use crate::support::choices::Choices;

/// No flag: the heights that a detection compares because its first messages were of aircraft. The
/// value is their unit, a space and their field.
const AIRCRAFT_HEIGHT: &str = "aircraft-height";
pub(super) const IGNORE_HEIGHT: &str = "ignore-height";
pub(super) const REVISION: &str = "revision";

/// They say which input the state belongs to, so no revision can change them.
const OF_INPUT: [&str; 3] = ["group", "input-topic", "scope"];

/// Flags and their values. The wording is part of the state format.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Identity(pub Vec<(String, String)>);

impl Identity {
    pub(in crate::daemon) fn value_of(&self, flag: &str) -> Option<&str> {
        self.0.iter().find(|(other, _)| other == flag).map(|(_, value)| value.as_str())
    }

    /// State from before there were revisions has the first.
    pub(in crate::daemon) fn revision(&self) -> u32 {
        self.value_of(REVISION).and_then(|it| it.parse().ok()).unwrap_or(1)
    }

    pub(in crate::daemon) fn has_input_of(&self, saved: &Identity) -> bool {
        OF_INPUT.iter().all(|flag| self.value_of(flag) == saved.value_of(flag))
    }

    /// Takes over what outlasts the settings, from the `saved` ones. A revision never goes back.
    pub(in crate::daemon) fn succeeding(mut self, saved: &Identity) -> Self {
        let revision = self.revision().max(saved.revision()).to_string();
        self.0.retain(|(flag, _)| flag != REVISION);
        self.0.push((REVISION.into(), revision));
        let heights = saved.aircraft_height().filter(|_| self.value_of(IGNORE_HEIGHT).is_none());
        self.set_aircraft_height(heights.as_ref());
        self
    }

    /// Says how these differ from the `saved` ones, if they do in a way that needs a revision.
    pub(in crate::daemon) fn changes_from(&self, saved: &Identity) -> Option<String> {
        let matters = |flag: &str| match flag {
            ANCHOR_EXPIRY | REVISION => false,
            IGNORE_HEIGHT => saved.aircraft_height().is_some(),
            _ => true,
        };
        let changes = self.0.iter().filter_map(|(flag, now)| {
            // State from before a setting existed was made with that setting off.
            let then = saved.value_of(flag).unwrap_or("off");
            (then != now && matters(flag)).then(|| format!("--{flag} was {then} and is now {now}"))
        });
        Some(changes.collect::<Vec<_>>().join(", ")).filter(|changes| !changes.is_empty())
    }

    pub(in crate::daemon) fn aircraft_height(&self) -> Option<HeightField> {
        let (unit, column) = self.value_of(AIRCRAFT_HEIGHT)?.split_once(' ')?;
        Some(HeightField { column: column.into(), unit: HeightUnit::named(unit) })
    }

    pub(in crate::daemon) fn set_aircraft_height(&mut self, field: Option<&HeightField>) {
        self.0.retain(|(flag, _)| flag != AIRCRAFT_HEIGHT);
        self.0.extend(field.map(|HeightField { column, unit }| {
            (AIRCRAFT_HEIGHT.into(), format!("{} {column}", unit.map_or("", HeightUnit::name)))
        }));
    }
}
