//! Measures a data set, and proposes a query for it. `docs/suggest.md` explains the method.
//!
//! Every rule compares the data with itself, so the same rules serve people, goats and ships.

mod motion;
mod nearby;
mod neighbours;
mod proposal;
mod rounding;
mod sample;
mod spread;

pub(crate) use nearby::Nearby;
pub(crate) use proposal::{Proposal, Setting, Value};
pub(crate) use sample::Sample;
