//! Hops: finds the clusters between two probes from the suspects alone, as k/2-hop does. Where hops
//! are short, that is quicker than simplifying tracks and comparing their segments.
//!
//! This file goes through a batch hop by hop. `walk` follows each group of suspects from a probe, a
//! tick at a time, and `split` takes one such step. It tests the group among its `members` first,
//! and asks `positions` for other objects only where the group falls apart.

mod members;
mod positions;
mod split;
mod walk;

use super::batch::{Pool, TickBatch};
use super::cluster::{ClusterTimeline, Groups, SnapshotClusterer};
use super::probes::Probes;
use super::ticks::{Tick, Ticks};
use super::work::Work;
use positions::Hop;
use walk::Walker;

#[derive(Debug, Default)]
pub(super) struct Hops {
    walkers: Pool<Walker>,
}

impl Hops {
    /// Groups for each tick of the batch. Each lies within a true cluster, and each convoy within one
    /// of them. A hop that costs more than `budget_per_position` is left to CMC.
    pub fn cluster(
        &self,
        batch: &TickBatch,
        probes: &Probes,
        budget_per_position: f64,
        work: &mut Work,
    ) -> Vec<ClusterTimeline> {
        let ends = probes.at_or_after(batch.ticks.first)..=probes.at_or_after(batch.ticks.last);
        batch.share_out(&ends.collect::<Vec<_>>(), work, |ends, snapshots, work| {
            let began = batch.options.now();
            let timeline = self.walkers.with(|walker| {
                cluster_hops(batch, probes, ends, budget_per_position, walker, snapshots, work)
            });
            work.refine_time += batch.options.now() - began;
            timeline
        })
    }
}

/// `ends` has the numbers of the successive probes at which the hops end.
fn cluster_hops(
    batch: &TickBatch,
    probes: &Probes,
    ends: &[i64],
    budget_per_position: f64,
    walker: &mut Walker,
    snapshots: &mut SnapshotClusterer,
    work: &mut Work,
) -> ClusterTimeline {
    let (spacing, trajectories) = (probes.spacing(), batch.trajectories);
    let kept_from = batch.presences.iter().map(|it| it.ticks.first).fold(Tick::MAX, Tick::min);
    let (mut timeline, mut before, mut after) = Default::default();
    probes.groups(ends[0] - 1, &mut after);
    for &end in ends {
        std::mem::swap::<Groups>(&mut before, &mut after);
        after.clear();
        probes.groups(end, &mut after);
        let whole = Ticks { first: Tick((end - 1) * spacing + 1), last: Tick(end * spacing) };
        let Some(wanted) = whole.within(batch.ticks) else { continue };
        let walked = probes.boxes(end).and_then(|boxes| {
            let ticks = Ticks { last: whole.last - 1, ..whole };
            let hop = Hop { ticks, kept_from, trajectories, boxes };
            let budget = budget_per_position * boxes.objects.len() as f64 * wanted.len() as f64;
            walker.walk(&hop, [&before, &after], budget, work)
        });
        work.partitions += 1;
        work.suspect_groups += after.len() as u64;
        match walked {
            Some(between) => write(between.iter().chain([&after]), whole, wanted, &mut timeline),
            None => {
                work.unfiltered_partitions += 1;
                snapshots.cluster(
                    &mut batch.cursor(wanted),
                    wanted,
                    trajectories,
                    &mut timeline,
                    work,
                );
            }
        }
    }
    timeline
}

fn write<'a>(
    by_tick: impl Iterator<Item = &'a Groups>,
    whole: Ticks,
    wanted: Ticks,
    timeline: &mut ClusterTimeline,
) {
    for (tick, groups) in whole.iter().take_while(|&tick| tick <= wanted.last).zip(by_tick) {
        if tick >= wanted.first {
            groups.iter().for_each(|group| timeline.clusters.push_slice(group));
            timeline.close_tick(tick);
        }
    }
}
