//! One series of messages for each journey, as early as its reports allow. `docs/alerts.md` says
//! what subscribers get.
//!
//! Two sources tell of a journey. A *look* finds early convoys within seconds, but late reports may
//! disprove them. The engine's exact events come later, and are final.
//!
//! Read the files in this order. Each uses only those before it.
//!
//! 1. `rules`: the settings.
//! 2. `motion`: where a group is, and how far it has come.
//! 3. `message`: what subscribers are told.
//! 4. `exact`: what the exact events say of a journey.
//! 5. `early` and `look`: the early convoys, and how they are found.
//! 6. `tracker`: matches both to the known journeys, and makes the messages.
//! 7. `format_1` and `saving`: the tracker's stored form.

mod early;
mod exact;
mod format_1;
mod look;
mod message;
mod motion;
mod rules;
mod saving;
#[cfg(test)]
mod tests;
mod tracker;

pub(crate) use look::{EarlyJourney, look};
pub(crate) use message::{AlertKind, JourneyMessage, JourneyState};
pub(crate) use rules::AlertRules;
pub(crate) use tracker::JourneyTracker;
