//! Snapshot clusters: all objects that are present at a tick, clustered (Algorithm 1, lines 4 to 7).

use super::dbscan::members;
use super::groups::Groups;
use super::points::PointClusterer;
use super::timeline::ClusterTimeline;
use crate::engine::query::HeightAndClass;
use crate::engine::ticks::{Tick, Ticks};
use crate::engine::tracks::{TrackCursor, Trajectories};
use crate::engine::work::Work;
use crate::geometry::Point;

/// A track is read once for a block of ticks, whose snapshots should fit in the cache together.
const POSITIONS_IN_CACHE: usize = 16_384;
/// With fewer ticks to a block, reading each track again costs more than the cache saves.
const FEWEST_BLOCK_TICKS: usize = 8;
const MOST_BLOCK_TICKS: usize = 64;

/// The paper's Oₜ: the objects present at one tick, in order, and where they are.
#[derive(Debug, Default)]
pub(crate) struct Snapshot {
    pub objects: Vec<u32>,
    pub points: Vec<Point>,
}

impl Snapshot {
    pub fn clear(&mut self) {
        self.objects.clear();
        self.points.clear();
    }

    #[inline]
    pub fn push(&mut self, object: u32, point: Point) {
        self.objects.push(object);
        self.points.push(point);
    }

    /// Looks up the height and the class at an index, given that this is the snapshot of `tick`.
    #[inline]
    pub fn extras(
        &self,
        trajectories: Trajectories,
        tick: Tick,
    ) -> impl Fn(u32) -> HeightAndClass<u32> {
        move |index| trajectories.height_and_class(self.objects[index as usize], tick)
    }

    /// Adds its clusters to `clusters`.
    pub fn cluster(
        &self,
        clusterer: &mut PointClusterer,
        trajectories: Trajectories,
        tick: Tick,
        clusters: &mut Groups,
        work: &mut Work,
    ) {
        let known = clusters.len();
        let extra_of = self.extras(trajectories, tick);
        clusterer.cluster(&self.points, trajectories.space(), extra_of, work, |cluster| {
            clusters.push(members(cluster).map(|node| self.objects[node as usize]), 0);
        });
        work.tick_clusters += (clusters.len() - known) as u64;
    }
}

#[derive(Debug, Default)]
pub(crate) struct SnapshotClusterer {
    pub snapshots: Vec<Snapshot>,
    pub points: PointClusterer,
}

impl SnapshotClusterer {
    /// Writes the clusters of every tick in `range` to `timeline`.
    pub fn cluster(
        &mut self,
        cursor: &mut TrackCursor,
        range: Ticks,
        trajectories: Trajectories,
        timeline: &mut ClusterTimeline,
        work: &mut Work,
    ) {
        for block in range.chunks(block_length(cursor.len())) {
            self.clear(block.len() as usize);
            cursor.cut(block, |_, trajectory| {
                let mut offset = (trajectory.ticks.first - block.first) as usize;
                trajectory.for_each_position(trajectories.query.tick_ms, |point| {
                    self.snapshots[offset].push(trajectory.object, point);
                    offset += 1;
                });
            });
            for (tick, snapshot) in block.iter().zip(&self.snapshots) {
                snapshot.cluster(
                    &mut self.points,
                    trajectories,
                    tick,
                    &mut timeline.clusters,
                    work,
                );
                timeline.close_tick(tick);
                work.refined_positions += snapshot.points.len() as u64;
                work.refinement_units += (snapshot.points.len() as f64).powi(2);
            }
        }
    }

    /// Makes the first `count` snapshots ready to be filled.
    pub fn clear(&mut self, count: usize) {
        self.snapshots.resize_with(count.max(self.snapshots.len()), Snapshot::default);
        self.snapshots[..count].iter_mut().for_each(Snapshot::clear);
    }
}

/// How many snapshots to take in one pass over so many tracks.
pub(crate) fn block_length(tracks: usize) -> usize {
    (POSITIONS_IN_CACHE / tracks.max(1)).clamp(FEWEST_BLOCK_TICKS, MOST_BLOCK_TICKS)
}
