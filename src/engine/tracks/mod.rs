//! Turns reports, which come in any order, into the trajectories of the paper's section 3.
//!
//! A `pending` report waits in the `inbox` until the watermark passes it. An `update` of some
//! `scope` takes it from `ready` and appends it to its object's `track`. `objects` holds all
//! tracks, and the `anchors` of objects that have none. The algorithms read tracks through
//! `presence`, which says at which `ticks` an object exists, and `sub_trajectory`, which says where
//! it is then. `rules` judges reports as a track does, for callers that have no detector. Reports
//! that wait long are `packed` into a `column` for each field, with their coordinates on a `scale`.
//! For conditions and encounters each object also has a `log`, in which `classes` are numbers, and
//! an inbox has `pending_extras`.

mod anchors;
mod classes;
mod column;
mod inbox;
mod log;
mod objects;
mod packed;
mod pending;
mod pending_extras;
mod presence;
mod ready;
mod rules;
mod scale;
mod scope;
mod sub_trajectory;
mod track;
mod update;

pub(super) use anchors::{Anchor, earliest_usable};
pub(super) use classes::Classes;
pub(super) use log::{LogEntry, ReportLog};
#[cfg(test)]
pub(super) use objects::PARALLEL_UPDATE;
pub(super) use objects::{Objects, Trajectories};
pub(super) use pending::{BLOCK, PendingReport};
pub(super) use presence::Presence;
pub(crate) use rules::{Extra, JudgedReport, ObjectRules, RunRules};
pub(super) use scale::Scale;
pub(super) use scope::UpdateScope;
pub(super) use sub_trajectory::{SubTrajectory, TrackCursor};
pub(crate) use track::{Fate, Fix, position_on_leg};
pub(super) use track::{NewReports, ReportCounts, Run, Track, position_at};
pub(super) use update::Update;
