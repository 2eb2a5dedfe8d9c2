//! The detector: reports in, events out. It does no I/O and reads no clock of its own.
//!
//! "The paper" is Jeung, Yiu, Zhou, Jensen and Shen, *Discovery of Convoys in Trajectory
//! Databases*, VLDB 2008. `docs/paper.md` maps its parts to functions.
//!
//! Start with `detector`, the public face, which cuts time into batches of ticks. `tuning` gives
//! each batch to one of three strategies, which all find the clusters that convoys lie in:
//!
//! | Strategy | How it finds them |
//! |---|---|
//! | `cmc` | It clusters all objects at every tick (Algorithm 1). |
//! | `hops` | It follows the suspects from one probe to the next. |
//! | `cuts` | It filters simplified tracks, and refines what is left (Algorithms 2 and 3). |
//!
//! They share these parts:
//!
//! | Part | Job |
//! |---|---|
//! | `tracks` | Reports to trajectories |
//! | `cluster` | DBSCAN at one tick |
//! | `probes` | Clusters at every k/2-th tick, which rule most objects out |
//! | `candidates` | Clusters to convoys |
//!
//! `query` says what counts as a convoy, `encounters` follows single pairs along the same tracks, and
//! `state` saves and restores a detector.

mod batch;
pub mod benchmarking;
mod candidates;
mod cluster;
mod cmc;
mod cost;
mod cuts;
mod detector;
mod encounters;
mod error;
mod event;
mod hops;
mod options;
mod probes;
pub(crate) mod query;
mod report;
mod state;
mod stats;
#[cfg(test)]
pub(crate) mod tests;
mod ticks;
mod tracks;
mod tuning;
mod work;

pub(crate) use candidates::VELOCITY_SPAN_MS;
pub use detector::Detector;
pub(crate) use detector::{Links, Preview, PreviewClusters, SortedFeed};
pub use error::Error;
pub use event::Event;
pub(crate) use event::{EncounterFigures, Formation, convoy_id};
pub(crate) use options::{Algorithm, Choice, Limits, Options, REPORTS_PER_OBJECT};
pub use query::Query;
pub(crate) use query::{HeightAndClass, NO_HEIGHT, Region, is_height};
pub use report::Report;
pub(crate) use report::{NumberedReport, TIMES};
pub(crate) use stats::Stats;
pub(crate) use ticks::{Tick, Ticks};
pub(crate) use tracks::{Extra, Fate, Fix, JudgedReport, ObjectRules, RunRules, position_on_leg};
