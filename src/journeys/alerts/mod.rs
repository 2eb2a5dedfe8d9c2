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
//! 3. `arrivals` and `roster`: who has been heard when, and who is in a journey now.
//! 4. `sets` and `breaks`: who is with whom at a tick, and what that does to a roster.
//! 5. `message` and `open_journey`: what subscribers are told.
//! 6. `exact`: what the exact events say of a journey.
//! 7. `early` and `look`: the early convoys, and how they are found.
//! 8. `tracker`: matches both to the known journeys.
//! 9. `format_1`, `format_2` and `saving`: the tracker's stored form.

mod arrivals;
mod breaks;
mod early;
mod exact;
mod format_1;
mod format_2;
mod look;
mod message;
mod motion;
mod open_journey;
mod roster;
mod rules;
mod saving;
mod sets;
#[cfg(test)]
mod tests;
mod tracker;

pub(crate) use look::{FeedTimes, Look, Lookout};
pub(crate) use message::{AlertKind, Breaks, Change, JourneyMessage, JourneyState, Update};
pub(crate) use rules::AlertRules;
pub(crate) use tracker::JourneyTracker;
