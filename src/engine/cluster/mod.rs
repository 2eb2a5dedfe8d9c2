//! DBSCAN at one tick: lines 4 to 7 of Algorithm 1, with the clusters of Definition 2.
//!
//! Start with `snapshot`, which gathers the positions of each tick, and `points`, which clusters
//! them. It finds their neighbours with `grid`, or with `dense` where there are too many pairs to
//! list, or with `kd_tree` where that is slow too. `dbscan` joins neighbours into clusters. Those are
//! kept in `groups`, and over a stretch of ticks in a `timeline`.
//!
//! Over many ticks, `box_index` finds the tracks that come near each other, with some `padding`.

mod box_index;
mod dbscan;
mod dense;
mod grid;
mod groups;
mod kd_tree;
mod padding;
mod points;
mod snapshot;
mod timeline;

pub(super) use box_index::{BoxIndex, Rectangle, Scale};
pub(super) use dbscan::{Dbscan, Pair, members, root};
pub(super) use groups::Groups;
pub(super) use padding::PaddedDistance;
pub(super) use points::PointClusterer;
pub(super) use snapshot::{Snapshot, SnapshotClusterer, block_length};
pub(super) use timeline::ClusterTimeline;
