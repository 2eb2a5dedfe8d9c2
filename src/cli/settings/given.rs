//! What the layers of settings share.

use crate::engine::query::{SETTINGS, Setting};

/// The one flag whose values add up over the layers, each key from the highest that has it.
pub(super) const KAFKA: &str = "kafka";

/// One value from the environment or the file.
#[derive(Debug)]
pub(super) struct GivenSetting {
    /// The long flag, without its dashes.
    pub name: String,
    pub value: String,
    /// Where it stands, for messages.
    pub origin: String,
}

/// The known name that `name` is most likely a slip for.
pub(super) fn nearest<'a>(name: &str, known: &[&'a str]) -> &'a str {
    let is_short = |setting: &&Setting| setting.short.is_some_and(|short| name.chars().eq([short]));
    let by_symbol = SETTINGS.iter().find(is_short).map(|setting| setting.name);
    let likeness =
        |other: &str| strsim::jaro_winkler(name, other) + strsim::sorensen_dice(name, other);
    by_symbol
        .or(known.iter().copied().max_by(|a, b| likeness(a).total_cmp(&likeness(b))))
        .unwrap_or_default()
}
