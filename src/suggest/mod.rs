//! Measures a data set, and proposes a query for it. `docs/files.md` explains the method.
//!
//! Every rule compares the data with itself, so the same rules serve people, goats and ships.
//!
//! Read it in the order in which it works: `sample` picks the tracks, `wild_fixes` says which fixes
//! to leave out, `motion` and `neighbours` measure the rest, and `rules` make settings of that.
//! `proposal` mends those by a `trial` of them and of the values `nearby`, and `journey_gap` looks at
//! the convoys that it finds. `distribution` and `rounding` do the arithmetic. For a topic,
//! `lateness` makes a setting of how late the reports are. `defaults` notices a default that does not fit.

mod defaults;
mod distribution;
mod journey_gap;
mod lateness;
mod motion;
mod nearby;
mod neighbours;
mod proposal;
mod rounding;
mod rules;
mod sample;
mod trial;
mod wild_fixes;

pub(crate) use defaults::Defaults;
pub(crate) use lateness::LatenessMeter;
pub(crate) use proposal::{Proposal, Searches};
pub(crate) use rounding::show_speed;
pub(crate) use rules::{ProposedSetting, ProposedValue};
pub(crate) use sample::Sample;
pub(crate) use trial::RunQuery;
pub(crate) use wild_fixes::WildFixes;
