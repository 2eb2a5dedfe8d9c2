//! The detector: reports in, events out. It does no I/O and reads no clock of its own.
//!
//! `docs/engine.md` follows a report through these modules.

mod box_index;
mod candidates;
mod changes;
mod cluster;
mod convoys;
mod cost;
mod crowd;
mod detector;
mod error;
mod event;
mod filter;
mod grid;
mod groups;
mod inbox;
mod lookahead;
mod nearness;
mod objects;
mod options;
mod paper;
mod piece;
mod probes;
mod query;
mod refine;
mod report;
mod round;
mod schedule;
mod simplify;
mod snapshots;
mod sorted_feed;
mod state;
mod stats;
#[cfg(test)]
pub(crate) mod tests;
mod track;
mod tuning;
mod window;

pub use detector::Detector;
pub use error::Error;
pub use event::Event;
pub(crate) use options::{Algorithm, Choice, Limits, Options};
pub use query::Query;
pub use report::Report;
pub(crate) use report::TIMES;
pub(crate) use sorted_feed::SortedFeed;
pub(crate) use stats::Stats;
