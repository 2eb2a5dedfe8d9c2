//! CuTS, CuTS+ and CuTS* (sections 5.3 and 6) for one batch of ticks: the filter of Algorithm 2,
//! then the refinement of Algorithm 3. The variants differ only in `filter::simplify` and
//! `filter::lemmas`.

use super::batch::TickBatch;
use super::candidates::ConvoyTracker;
use super::cluster::ClusterTimeline;
use super::cmc::follow_candidates;
use super::error::Error;
use super::event::Event;
use super::filter::{FilterClusters, FilterSettings, Partition, Probes, Window};
use super::refine::RefineTask;
use super::tracks::{Ticks, Trajectories};
use super::tuning::Plan;
use super::work::Work;

/// Algorithm 2: clusters each partition of the batch, and follows the candidates in `window`.
pub(super) fn filter(
    batch: &TickBatch,
    plan: Plan,
    probes: Option<&Probes>,
    window: &mut Window,
    work: &mut Work,
) {
    let Trajectories { query, objects, .. } = batch.trajectories;
    let partitions = cluster_partitions(batch, plan, probes, work);
    let began = batch.options.now();
    for (ticks, clusters) in partitions {
        work.partitions += 1;
        work.unfiltered_partitions += u64::from(clusters.is_none());
        window.add(ticks, clusters, query, objects.slot_count());
        // The filter's candidates may be far larger than the true ones, and a live feed may never
        // be filtered. So they stay within the limit without ever being the cause of a stop.
        if window.candidate_members() > batch.options.limits.candidate_members {
            window.give_up_candidates(objects.slot_count());
        }
    }
    work.filter_time += batch.options.now() - began;
}

/// Algorithm 3: runs CMC on the filter clusters that hold a long-lived candidate.
pub(super) fn refine(
    batch: &TickBatch,
    window: &mut Window,
    convoys: &mut ConvoyTracker,
    work: &mut Work,
    emit: &mut dyn FnMut(Event),
) -> Result<(), Error> {
    revisit(batch, window, convoys, work);
    let new = &window.partitions.make_contiguous()[window.kept..];
    let timelines = refine_partitions(batch, new, batch.ticks.first, None, work);
    window.close_batch();
    follow_candidates(batch, &timelines, convoys, work, emit)
}

/// Makes way for CMC to decide the batch. Any filter candidate may go on unseen in it, so the past
/// of each is refined now.
pub(super) fn skip_filter(
    batch: &TickBatch,
    window: &mut Window,
    convoys: &mut ConvoyTracker,
    work: &mut Work,
) {
    let Trajectories { query, objects, .. } = batch.trajectories;
    window.add(batch.ticks, None, query, objects.slot_count());
    revisit(batch, window, convoys, work);
    window.close_batch();
}

/// Lines 6 to 11 of Algorithm 2. A partition has no clusters if the filter gave it up.
fn cluster_partitions(
    batch: &TickBatch,
    Plan { delta, lambda, budget_per_position, .. }: Plan,
    probes: Option<&Probes>,
    work: &mut Work,
) -> Vec<(Ticks, Option<FilterClusters>)> {
    let ((query, coordinates), options) = (batch.trajectories.space(), batch.options);
    let settings = FilterSettings { query, coordinates, options, delta, budget_per_position };
    let ranges: Vec<_> = batch.ticks.chunks(lambda as usize).collect();
    let shares = batch.share_out(&ranges, work, |ranges, scratch, work| {
        let (began, simplify_time) = (options.now(), work.simplify_time);
        let mut cursor =
            batch.cursor(Ticks { first: ranges[0].first, last: ranges[ranges.len() - 1].last });
        let mut buffer = Vec::with_capacity(cursor.len());
        let cluster = |&ticks| {
            let suspects = probes.and_then(|probes| probes.suspects(ticks));
            if suspects.clone().is_some_and(|mut suspects| suspects.next().is_none()) {
                return (ticks, Some(FilterClusters::default()));
            }
            let partition = (&mut cursor, ticks);
            (ticks, scratch.traj_dbscan.cluster(partition, &mut buffer, suspects, &settings, work))
        };
        let partitions: Vec<_> = ranges.iter().map(cluster).collect();
        work.filter_time +=
            (options.now() - began).saturating_sub(work.simplify_time - simplify_time);
        partitions
    });
    shares.into_iter().flatten().collect()
}

/// Refines the partitions of earlier batches again, for candidates that have since become long-lived.
fn revisit(batch: &TickBatch, window: &mut Window, convoys: &mut ConvoyTracker, work: &mut Work) {
    let Some(revisit) = window.revisit.take() else { return };
    let k = i64::from(batch.trajectories.query.min_ticks);
    let from = revisit.from.max(batch.ticks.first - k + 1);
    let kept = &window.partitions.make_contiguous()[..window.kept];
    let timelines = refine_partitions(batch, kept, from, Some(&revisit.members), work);
    let began = batch.options.now();
    convoys.catch_up(&timelines, &batch.trajectories);
    work.refine_time += batch.options.now() - began;
}

/// The true clusters of `partitions` from the tick `from` on, for `members` or else for their own.
fn refine_partitions(
    batch: &TickBatch,
    partitions: &[Partition],
    from: i64,
    members: Option<&[u32]>,
    work: &mut Work,
) -> Vec<ClusterTimeline> {
    let Trajectories { query, objects, .. } = batch.trajectories;
    batch.share_out(partitions, work, |partitions, scratch, work| {
        let began = batch.options.now();
        let mut timeline = ClusterTimeline::default();
        for partition in partitions {
            let Some(range) = partition.ticks.within(Ticks { first: from, last: i64::MAX }) else {
                continue;
            };
            if let Some(filtered) = &partition.clusters {
                let members = members.unwrap_or(&partition.members);
                let task = RefineTask { filtered, range, members };
                scratch.refiner.refine(task, objects, query, &mut timeline, work);
            } else {
                let (cursor, space) = (&mut batch.cursor(range), batch.trajectories.space());
                scratch.snapshots.cluster(cursor, range, space, &mut timeline, work);
            }
        }
        work.refine_time += batch.options.now() - began;
        timeline
    })
}
