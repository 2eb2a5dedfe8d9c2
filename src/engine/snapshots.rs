//! Clusters every position at every tick, over a grid: the first half of CMC.

use super::Query;
use super::cluster::{Clusterer, Pair, members};
use super::crowd::Crowd;
use super::grid::Grid;
use super::groups::Timeline;
use super::piece::{Cutter, Ticks};
use super::stats::Work;
use crate::geometry::{Bounds, Point};

/// The objects present at one tick, in order, and where they are.
#[derive(Debug, Default)]
struct Frame {
    objects: Vec<u32>,
    points: Vec<Point>,
}

#[derive(Debug, Default)]
pub(super) struct Snapshots {
    frames: Vec<Frame>,
    grid: Grid,
    crowd: Crowd,
    pairs: Vec<Pair>,
    clusterer: Clusterer,
}

impl Snapshots {
    pub fn cluster(
        &mut self,
        cutter: &mut Cutter,
        range: Ticks,
        query: &Query,
        timeline: &mut Timeline,
        work: &mut Work,
    ) {
        let mut area = Bounds::EMPTY;
        cutter.samples().for_each(|point| area.include(point));
        let axes = area.widest_axes();
        // A track is read once for several ticks, as many as the cache holds frames of.
        let depth = (16_384 / cutter.len().max(1)).clamp(8, 64);
        if self.frames.len() < depth {
            self.frames.resize_with(depth, Frame::default);
        }
        let mut crowded_until = i64::MIN;
        for block in range.chunks(depth) {
            self.fill_frames(cutter, block, query.tick_ms);
            for (tick, Frame { objects, points }) in (block.first..=block.last).zip(&self.frames) {
                let (count, m) = (points.len(), query.min_objects);
                let distances = (tick > crowded_until)
                    .then(|| self.grid.pairs(points, axes, query, &mut self.pairs));
                let keep = |cluster: &[u64]| {
                    timeline.clusters.push(members(cluster).map(|node| objects[node as usize]), 0);
                    work.clusters += 1;
                };
                if let Some(Some(distances)) = distances {
                    work.grid_distances += distances as u64;
                    self.clusterer.clusters(count, &self.pairs, m).for_each(keep);
                } else {
                    if distances.is_some() {
                        crowded_until = tick + 64;
                    }
                    work.crowd_positions += count as u64;
                    self.crowd.connect(points, axes, query, &mut self.pairs);
                    self.clusterer
                        .clusters_of_cores(count, &self.crowd.cores, &self.pairs, m)
                        .for_each(keep);
                }
                timeline.close_tick(tick);
                work.grid_positions += count as u64;
                work.grid_pairs += self.pairs.len() as u64;
                work.refinement_units += (count * count) as f64;
            }
        }
    }

    fn fill_frames(&mut self, cutter: &mut Cutter, block: Ticks, tick_ms: i64) {
        for frame in &mut self.frames {
            frame.objects.clear();
            frame.points.clear();
        }
        cutter.cut(block, |_, piece| {
            let mut frame = (piece.ticks.first - block.first) as usize;
            piece.for_each_position(tick_ms, |point| {
                let Frame { objects, points } = &mut self.frames[frame];
                objects.push(piece.object);
                points.push(point);
                frame += 1;
            });
        });
    }
}
