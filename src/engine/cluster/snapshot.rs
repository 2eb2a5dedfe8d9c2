//! Snapshot clusters: all objects that are present at a tick, clustered (Algorithm 1, lines 4 to 7).

use super::dbscan::{Dbscan, Pair, members};
use super::dense::DenseSearch;
use super::grid::Grid;
use super::timeline::ClusterTimeline;
use crate::engine::query::Query;
use crate::engine::tracks::{Ticks, TrackCursor};
use crate::engine::work::Work;
use crate::geometry::{Bounds, Point};

/// A track is read once for a block of ticks, whose snapshots should fit in the cache together.
const POSITIONS_IN_CACHE: usize = 16_384;
/// With fewer ticks to a block, reading each track again costs more than the cache saves.
const FEWEST_BLOCK_TICKS: usize = 8;
const MOST_BLOCK_TICKS: usize = 64;
/// After a dense tick, so many more are taken to be dense too, to spare the grid its failed tries.
const DENSE_TICKS: i64 = 64;

/// The paper's Oₜ: the objects present at one tick, in order, and where they are.
#[derive(Debug, Default)]
struct Snapshot {
    objects: Vec<u32>,
    points: Vec<Point>,
}

#[derive(Debug, Default)]
pub(crate) struct SnapshotClusterer {
    snapshots: Vec<Snapshot>,
    grid: Grid,
    dense: DenseSearch,
    pairs: Vec<Pair>,
    dbscan: Dbscan,
}

impl SnapshotClusterer {
    /// Writes the clusters of every tick in `range` to `timeline`.
    pub fn cluster(
        &mut self,
        cursor: &mut TrackCursor,
        range: Ticks,
        query: &Query,
        timeline: &mut ClusterTimeline,
        work: &mut Work,
    ) {
        let mut area = Bounds::EMPTY;
        cursor.samples().for_each(|point| area.include(point));
        let axes = area.widest_axes();
        let block_ticks =
            (POSITIONS_IN_CACHE / cursor.len().max(1)).clamp(FEWEST_BLOCK_TICKS, MOST_BLOCK_TICKS);
        if self.snapshots.len() < block_ticks {
            self.snapshots.resize_with(block_ticks, Snapshot::default);
        }
        let mut dense_until = i64::MIN;
        for block in range.chunks(block_ticks) {
            self.take_snapshots(cursor, block, query.tick_ms);
            for (tick, Snapshot { objects, points }) in
                (block.first..=block.last).zip(&self.snapshots)
            {
                let (count, m) = (points.len(), query.min_objects);
                let distances = (tick > dense_until)
                    .then(|| self.grid.pairs(points, axes, query, &mut self.pairs));
                let keep = |cluster: &[u64]| {
                    timeline.clusters.push(members(cluster).map(|node| objects[node as usize]), 0);
                    work.clusters += 1;
                };
                if let Some(Some(distances)) = distances {
                    work.grid_distances += distances as u64;
                    self.dbscan.clusters(count, &self.pairs, m).for_each(keep);
                } else {
                    if distances.is_some() {
                        dense_until = tick + DENSE_TICKS;
                    }
                    work.dense_positions += count as u64;
                    self.dense.connect(points, axes, query, &mut self.pairs);
                    self.dbscan
                        .clusters_of_cores(count, &self.dense.cores, &self.pairs, m)
                        .for_each(keep);
                }
                timeline.close_tick(tick);
                work.grid_positions += count as u64;
                work.grid_pairs += self.pairs.len() as u64;
                work.refinement_units += (count * count) as f64;
            }
        }
    }

    fn take_snapshots(&mut self, cursor: &mut TrackCursor, block: Ticks, tick_ms: i64) {
        for snapshot in &mut self.snapshots {
            snapshot.objects.clear();
            snapshot.points.clear();
        }
        cursor.cut(block, |_, trajectory| {
            let mut offset = (trajectory.ticks.first - block.first) as usize;
            trajectory.for_each_position(tick_ms, |point| {
                let Snapshot { objects, points } = &mut self.snapshots[offset];
                objects.push(trajectory.object);
                points.push(point);
                offset += 1;
            });
        });
    }
}
