//! How a message names a setting. Each interface spells settings in its own way, so no message
//! below the interfaces has a flag or a keyword written into it.

use super::phrases::shell_word;
use std::borrow::Borrow;
use std::fmt;
use std::sync::OnceLock;

/// One interface's way to write settings.
pub struct Spelling {
    /// From a setting's name, and its letter where the message prefers that.
    pub name: fn(&str, Option<char>) -> String,
    /// From what `name` gave, and a value.
    pub assignment: fn(&str, &str) -> String,
    /// What stands between two assignments.
    pub separator: &'static str,
    /// What has settings proposed.
    pub suggest: &'static str,
    /// What lists pairs.
    pub pairs: &'static str,
}

static FLAGS: Spelling = Spelling {
    name: |name, letter| letter.map_or_else(|| format!("--{name}"), |it| format!("-{it}")),
    assignment: |flag, value| format!("{flag} {}", shell_word(value)),
    separator: " ",
    suggest: "`convoy suggest FILE`",
    pairs: "`convoy detect --pairs`",
};

/// A process has one interface.
static CHOSEN: OnceLock<Spelling> = OnceLock::new();

impl Spelling {
    /// Takes the place of the command line's flags, for the rest of the process.
    pub fn choose(self) {
        _ = CHOSEN.set(self);
    }

    pub(crate) fn chosen() -> &'static Self {
        CHOSEN.get().unwrap_or(&FLAGS)
    }
}

/// A setting, which displays as the interface spells it.
#[derive(Clone, Copy)]
pub(crate) struct SettingName<'a> {
    name: &'a str,
    letter: Option<char>,
}

pub(crate) const M: SettingName = SettingName { name: "min-objects", letter: Some('m') };
pub(crate) const K: SettingName = SettingName { name: "min-ticks", letter: Some('k') };
pub(crate) const E: SettingName = SettingName { name: "distance", letter: Some('e') };

/// `name` has dashes between its words.
pub(crate) const fn setting(name: &str) -> SettingName<'_> {
    SettingName { name, letter: None }
}

impl SettingName<'_> {
    /// The setting with this value, ready to be pasted.
    pub fn with(self, value: impl fmt::Display) -> String {
        (Spelling::chosen().assignment)(&self.to_string(), &value.to_string())
    }
}

impl fmt::Display for SettingName<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&(Spelling::chosen().name)(self.name, self.letter))
    }
}

/// Assignments that are given together.
pub(crate) fn together(assignments: impl IntoIterator<Item: Borrow<str>>) -> String {
    Vec::from_iter(assignments).join(Spelling::chosen().separator)
}
