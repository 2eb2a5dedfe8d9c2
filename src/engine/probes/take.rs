//! Takes the probes for one batch of ticks. Reading a track costs more than anything done with it,
//! so one pass gives its positions at several probes, and its boxes in between.

use super::suspects::{HopBoxes, Probes};
use crate::engine::batch::TickBatch;
use crate::engine::cluster::{
    Groups, PaddedDistance, Scale, Snapshot, SnapshotClusterer, block_length,
};
use crate::engine::query::Space;
use crate::engine::ticks::{Tick, Ticks};
use crate::engine::tracks::SubTrajectory;
use crate::engine::work::Work;
use crate::geometry::Bounds;

/// Takes the probes that the batch needs, as far as the tick `horizon`.
pub(crate) fn take_probes(
    batch: &TickBatch,
    probes: &mut Probes,
    horizon: Tick,
    with_boxes: bool,
    work: &mut Work,
) {
    let (due, spacing) = (probes.due(batch.ticks, horizon), probes.spacing());
    let shares = batch.share_out(&due, work, |ticks, snapshots, work| {
        let began = batch.options.now();
        let taken = probe(batch, ticks, spacing, with_boxes, snapshots, work);
        work.filter_time += batch.options.now() - began;
        taken
    });
    let began = batch.options.now();
    shares.into_iter().flatten().for_each(|(clusters, boxes)| probes.record(clusters, boxes));
    work.filter_time += batch.options.now() - began;
}

fn probe(
    batch: &TickBatch,
    ticks: &[Tick],
    spacing: i64,
    with_boxes: bool,
    clusterer: &mut SnapshotClusterer,
    work: &mut Work,
) -> Vec<(Groups, Option<HopBoxes>)> {
    let Space { query, coordinates } = batch.trajectories.space();
    let lead = if with_boxes { spacing - 1 } else { 0 };
    let range = |ticks: &[Tick]| Ticks { first: ticks[0] - lead, last: ticks[ticks.len() - 1] };
    let (mut cursor, mut area) = (batch.cursor(range(ticks)), Bounds::EMPTY);
    cursor.samples().for_each(|point| area.include(point));
    let scale = Scale::new(coordinates, &area, PaddedDistance::new(query.distance, &area).outer);
    let mut taken = Vec::new();
    for block in ticks.chunks(block_length(cursor.len())) {
        clusterer.clear(block.len());
        let room = cursor.len();
        let empty = |_| HopBoxes {
            scale,
            objects: Vec::with_capacity(room),
            rectangles: Vec::with_capacity(room),
        };
        let mut boxes: Vec<_> = block.iter().filter(|_| with_boxes).map(empty).collect();
        cursor.cut(range(block), |_, trajectory| {
            read_track(trajectory, block, query.tick_ms, &mut clusterer.snapshots, &mut boxes);
        });
        let mut boxes = boxes.into_iter();
        for (snapshot, &tick) in clusterer.snapshots.iter().zip(block) {
            let mut clusters = Groups::default();
            snapshot.cluster(&mut clusterer.points, batch.trajectories, tick, &mut clusters, work);
            work.probed_positions += snapshot.points.len() as u64;
            taken.push((clusters, boxes.next()));
        }
    }
    taken
}

/// Adds a track to the snapshot of each of `probes`, and to its boxes if there are any.
#[inline]
fn read_track(
    mut trajectory: SubTrajectory,
    probes: &[Tick],
    tick_ms: i64,
    snapshots: &mut [Snapshot],
    boxes: &mut [HopBoxes],
) {
    let SubTrajectory { object, ticks, .. } = trajectory;
    let (mut point, _) = trajectory.move_to(ticks.first.time(tick_ms));
    for (index, &probe) in probes.iter().enumerate().skip_while(|&(_, &at)| at < ticks.first) {
        let (first, passed);
        (first, (point, passed)) = (point, trajectory.move_to(probe.min(ticks.last).time(tick_ms)));
        if let Some(HopBoxes { scale, objects, rectangles }) = boxes.get_mut(index) {
            // Rounding cannot carry a position beyond the fixes on either side, so the box holds it.
            let bounds = Bounds::around([first, point], passed.iter().map(|fix| &fix.point));
            objects.push(object);
            rectangles.push(scale.rectangle(&bounds));
        }
        if probe <= ticks.last {
            snapshots[index].push(object, point);
        }
        if probe >= ticks.last {
            break;
        }
    }
}
