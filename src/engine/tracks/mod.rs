//! Turns reports, which come in any order, into the trajectories of the paper's section 3.
//!
//! A report waits in the `inbox` until the watermark has passed it. An `update` then appends it to
//! its object's `track`, and `objects` holds all tracks. The algorithms read tracks through
//! `presence`, which says at which `ticks` an object exists, and `sub_trajectory`, which says where
//! it is then.

mod inbox;
mod objects;
mod presence;
mod sub_trajectory;
mod ticks;
mod track;
mod update;

pub(super) use inbox::PendingReport;
pub(super) use objects::{Handle, Objects, Trajectories};
pub(super) use presence::Presence;
pub(super) use sub_trajectory::{SubTrajectory, TrackCursor};
pub(super) use ticks::Ticks;
pub(super) use track::{Anchor, Fix, ReportCounts, Run, Track};
pub(super) use update::UpdateScope;
#[cfg(test)]
pub(super) use {inbox::BLOCK, objects::PARALLEL_UPDATE};
