//! The filter step of CuTS: Algorithm 2 (section 5.3). It finds groups that may be convoys, and
//! never misses one.
//!
//! Start with `traj_dbscan`, which clusters the tracks of one time partition. It looks their boxes
//! up in a `box_index`, runs `simplify` on those that come close, and compares them by `lemmas`.
//! `window` then follows the clusters from one partition to the next. `probes` is an addition to
//! the paper, which rules most objects out beforehand.

mod box_index;
mod lemmas;
mod probes;
mod simplify;
mod traj_dbscan;
mod window;

pub(super) use box_index::{BoxIndex, Scale};
pub(super) use lemmas::PaddedDistance;
pub(super) use probes::{HopBoxes, Probes};
pub(super) use simplify::Simplifier;
pub(super) use traj_dbscan::{FilterClusters, FilterSettings, Link, TrajDbscan};
pub(super) use window::{Partition, Window};
