//! The settings, each declared once as a typed field with its help.
//!
//! An interface asks a [`Group`] for its declarations, and offers them as flags, keys, variables or
//! keywords. It collects what the user has [`Given`], and the group reads itself from that.
//!
//! `search`, `conditions` and `input` declare the settings that jobs share. A job, the daemon or a
//! command declares those that only it has. `kinds` has the kinds of value, and `watch` reads a
//! list of ids.

mod conditions;
mod declaration;
mod given;
mod group;
mod input;
pub(crate) mod kinds;
mod search;
#[cfg(test)]
mod tests;
mod watch;

pub(crate) use conditions::ConditionSettings;
pub use declaration::{Declaration, Form, Meaning, Needs, Task, nearest};
pub use given::{Given, GivenSetting};
pub use group::Group;
pub(crate) use group::{Kind, Setting, settings, switch};
pub use input::InputSettings;
pub(crate) use input::{KafkaSettings, RecordSettings};
pub use search::Settings;
pub(crate) use search::{LatenessSettings, MapSettings};
