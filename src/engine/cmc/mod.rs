//! CMC, the Coherent Moving Cluster algorithm: Algorithm 1 (section 4), for one batch of ticks.
//!
//! The paper clusters a tick and updates the candidates in one loop. Here all ticks of the batch
//! are clustered first, on all threads, and the candidates then follow in time order.

use super::batch::TickBatch;
use super::candidates::ConvoyTracker;
use super::cluster::ClusterTimeline;
use super::error::Error;
use super::event::Event;
use super::work::Work;

/// Algorithm 1, up to where all strategies go on alike with [`follow_candidates`].
pub(super) fn cmc(batch: &TickBatch, work: &mut Work) -> Vec<ClusterTimeline> {
    work.partitions += batch.ticks.len();
    work.unfiltered_partitions += batch.ticks.len();
    cluster_every_tick(batch, work)
}

/// Lines 4 to 7: the snapshot clusters of all objects at each tick.
pub(super) fn cluster_every_tick(batch: &TickBatch, work: &mut Work) -> Vec<ClusterTimeline> {
    batch.share_out(&batch.even_shares(), work, |ranges, snapshots, work| {
        let (began, trajectories) = (batch.options.now(), batch.trajectories);
        let mut timeline = ClusterTimeline::default();
        for &range in ranges {
            snapshots.cluster(&mut batch.cursor(range), range, trajectories, &mut timeline, work);
        }
        work.refine_time += batch.options.now() - began;
        timeline
    })
}

/// Lines 8 to 24: takes the candidates through the clusters of each tick, and emits the events.
pub(super) fn follow_candidates(
    batch: &TickBatch,
    timelines: &[ClusterTimeline],
    convoys: &mut ConvoyTracker,
    work: &mut Work,
    emit: &mut dyn FnMut(Event),
) -> Result<(), Error> {
    let began = batch.options.now();
    for timeline in timelines {
        convoys.follow(timeline, &batch.trajectories, &batch.options.limits, emit)?;
    }
    convoys.confirm_before(batch.ticks.last + 1, &batch.trajectories, emit);
    work.refine_time += batch.options.now() - began;
    Ok(())
}
