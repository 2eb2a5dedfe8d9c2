//! Measures a data set, and proposes a query for it. `docs/suggest.md` explains the method.
//!
//! Every rule compares the data with itself, so the same rules serve people, goats and ships.
//!
//! Read it in the order in which it works: `sample` picks the tracks, `motion` and `neighbours`
//! measure them, `proposal` has the rules, and `nearby` tries the proposal out. `distribution` and
//! `rounding` do the arithmetic.

mod distribution;
mod motion;
mod nearby;
mod neighbours;
mod proposal;
mod rounding;
mod sample;

pub(crate) use nearby::NearbyValues;
pub(crate) use proposal::{Proposal, ProposedSetting, ProposedValue};
pub(crate) use sample::Sample;
