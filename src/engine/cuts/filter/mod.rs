//! The filter step of CuTS: Algorithm 2 (section 5.3). It finds groups that may be convoys, and
//! never misses one.
//!
//! Start with `traj_dbscan`, which clusters the tracks of one time partition. It runs `simplify` on
//! those whose boxes come close, and compares them by `lemmas`. `window` then follows the clusters
//! from one partition to the next.

mod lemmas;
mod simplify;
mod traj_dbscan;
mod window;

pub(crate) use simplify::Simplifier;
pub(super) use traj_dbscan::{FilterClusters, FilterSettings, Link, TrajDbscan};
pub(super) use window::{Partition, Window};
