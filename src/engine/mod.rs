//! The detector: reports in, events out. It does no I/O and reads no clock of its own.
//!
//! "The paper" is Jeung, Yiu, Zhou, Jensen and Shen, *Discovery of Convoys in Trajectory
//! Databases*, VLDB 2008. `docs/paper.md` maps its parts to functions.
//!
//! Start with `detector`, the public face, which cuts time into batches of ticks. Each batch goes
//! to `cmc` (Algorithm 1), or after `probing` to `cuts` (Algorithms 2 and 3) or `hopping`. Those
//! are made of these stages, each of which uses only the ones before it:
//!
//! | Stage | Job |
//! |---|---|
//! | `tracks` | Reports to trajectories |
//! | `cluster` | DBSCAN at one tick |
//! | `candidates` | Clusters to convoys |
//! | `filter` | Simplification, Lemmas 1 to 3, and TRAJ-DBSCAN |
//! | `refine` | The true clusters within a filter cluster |
//! | `hops` | The true clusters of the suspects between two probes |
//! | `tuning` | δ, λ, and whether to filter |
//!
//! `query` says what counts as a convoy, and `state` saves and restores a detector.

mod batch;
pub mod benchmarking;
mod candidates;
mod cluster;
mod cmc;
mod cost;
mod cuts;
mod detector;
mod error;
mod event;
mod filter;
mod hopping;
mod hops;
mod options;
mod probing;
pub(crate) mod query;
mod refine;
mod report;
mod state;
mod stats;
#[cfg(test)]
pub(crate) mod tests;
mod tracks;
mod tuning;
mod work;

pub use detector::Detector;
pub(crate) use detector::{Preview, SortedFeed};
pub use error::Error;
pub use event::Event;
pub(crate) use event::{Formation, convoy_id};
pub(crate) use options::{Algorithm, Choice, Limits, Options, REPORTS_PER_OBJECT};
pub use query::Query;
pub(crate) use query::Region;
pub use report::Report;
pub(crate) use report::{NumberedReport, TIMES};
pub(crate) use stats::Stats;
pub(crate) use tracks::{Fate, Fix, JudgedReport, ObjectRules, RunRules, Ticks, position_on_leg};
