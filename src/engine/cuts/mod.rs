//! CuTS, CuTS+ and CuTS* (sections 5.3 and 6): the `filter` of Algorithm 2, and then Algorithm 3 to
//! `refine` what it leaves. The variants differ only in how the filter simplifies and compares tracks.

mod filter;
mod refine;

pub(super) use filter::Simplifier;

use super::batch::{Pool, TickBatch};
use super::candidates::ConvoyTracker;
use super::cluster::ClusterTimeline;
use super::probes::Probes;
use super::query::Query;
use super::ticks::{Tick, Ticks};
use super::tracks::Trajectories;
use super::work::Work;
use filter::{FilterClusters, FilterSettings, Partition, TrajDbscan, Window};
use refine::{RefineTask, Refiner};

#[derive(Clone, Copy, Debug)]
pub(crate) struct FilterParameters {
    pub delta: f64,
    pub lambda: u32,
    /// The cost for each position beyond which a partition is left to CMC.
    pub budget_per_position: f64,
}

#[derive(Debug)]
pub(super) struct Cuts {
    window: Window,
    filters: Pool<TrajDbscan>,
    refiners: Pool<Refiner>,
}

impl Cuts {
    pub fn new(query: &Query) -> Self {
        Self { window: Window::new(query), filters: Pool::default(), refiners: Pool::default() }
    }

    /// How many of the filter's candidates have lived k ticks.
    pub fn long_lived(&self) -> u64 {
        self.window.long_lived
    }

    /// Ends every candidate of the filter. Objects have numbers below `slots`.
    pub fn reset(&mut self, slots: usize) {
        self.window.reset(slots);
    }

    /// Algorithm 2: clusters each partition of the batch, and follows the candidates.
    pub fn filter(
        &mut self,
        batch: &TickBatch,
        parameters: FilterParameters,
        probes: Option<&Probes>,
        work: &mut Work,
    ) {
        let Trajectories { query, objects, .. } = batch.trajectories;
        let partitions = self.cluster_partitions(batch, parameters, probes, work);
        let began = batch.options.now();
        for (ticks, clusters) in partitions {
            work.partitions += 1;
            work.unfiltered_partitions += u64::from(clusters.is_none());
            self.window.add(ticks, clusters, query, objects.slot_count());
            // The filter's candidates may be far larger than the true ones, and a live feed may never
            // be filtered. So they stay within the limit without ever being the cause of a stop.
            if self.window.candidate_members() > batch.options.limits.candidate_members {
                self.window.give_up_candidates(objects.slot_count());
            }
        }
        work.filter_time += batch.options.now() - began;
    }

    /// Algorithm 3: the true clusters within the filter clusters that hold a long-lived candidate.
    pub fn refine(
        &mut self,
        batch: &TickBatch,
        convoys: &mut ConvoyTracker,
        work: &mut Work,
    ) -> Vec<ClusterTimeline> {
        self.revisit(batch, convoys, work);
        let new = &self.window.partitions.make_contiguous()[self.window.kept..];
        let timelines =
            refine_partitions(batch, new, batch.ticks.first, None, &self.refiners, work);
        self.window.close_batch();
        timelines
    }

    /// Makes way for CMC to decide the batch. Any filter candidate may go on unseen in it, so the past
    /// of each is refined now.
    pub fn skip(&mut self, batch: &TickBatch, convoys: &mut ConvoyTracker, work: &mut Work) {
        let Trajectories { query, objects, .. } = batch.trajectories;
        self.window.add(batch.ticks, None, query, objects.slot_count());
        self.revisit(batch, convoys, work);
        self.window.close_batch();
    }

    /// Lines 6 to 11 of Algorithm 2. A partition has no clusters if the filter gave it up.
    fn cluster_partitions(
        &self,
        batch: &TickBatch,
        FilterParameters { delta, lambda, budget_per_position }: FilterParameters,
        probes: Option<&Probes>,
        work: &mut Work,
    ) -> Vec<(Ticks, Option<FilterClusters>)> {
        let (Trajectories { query, coordinates, .. }, options) =
            (batch.trajectories, batch.options);
        let settings = FilterSettings { query, coordinates, options, delta, budget_per_position };
        let ranges: Vec<_> = batch.ticks.chunks(lambda as usize).collect();
        let filter_share = |ranges: &[Ticks], filter: &mut TrajDbscan, work: &mut Work| {
            let (began, simplify_time) = (options.now(), work.simplify_time);
            let mut cursor =
                batch.cursor(Ticks { first: ranges[0].first, last: ranges[ranges.len() - 1].last });
            let mut buffer = Vec::with_capacity(cursor.len());
            let cluster = |&ticks| {
                let suspects = probes.and_then(|probes| probes.suspects(ticks));
                if suspects.clone().is_some_and(|mut suspects| suspects.next().is_none()) {
                    return (ticks, Some(FilterClusters::default()));
                }
                (ticks, filter.cluster(&mut cursor, ticks, &mut buffer, suspects, &settings, work))
            };
            let partitions: Vec<_> = ranges.iter().map(cluster).collect();
            work.filter_time +=
                (options.now() - began).saturating_sub(work.simplify_time - simplify_time);
            partitions
        };
        let filters = &self.filters;
        let shares = batch.share_out(&ranges, work, |ranges, _, work| {
            filters.with(|filter| filter_share(ranges, filter, work))
        });
        shares.into_iter().flatten().collect()
    }

    /// Refines the partitions of earlier batches again, for candidates that have since become long-lived.
    fn revisit(&mut self, batch: &TickBatch, convoys: &mut ConvoyTracker, work: &mut Work) {
        let Some(revisit) = self.window.revisit.take() else { return };
        let k = i64::from(batch.trajectories.query.min_ticks);
        let (from, members) = (revisit.from.max(batch.ticks.first - k + 1), &revisit.members);
        let kept = &self.window.partitions.make_contiguous()[..self.window.kept];
        let timelines = refine_partitions(batch, kept, from, Some(members), &self.refiners, work);
        let began = batch.options.now();
        convoys.catch_up(&timelines, &batch.trajectories);
        work.refine_time += batch.options.now() - began;
    }
}

/// The true clusters of `partitions` from the tick `from` on, for `members` or else for their own.
fn refine_partitions(
    batch: &TickBatch,
    partitions: &[Partition],
    from: Tick,
    members: Option<&[u32]>,
    refiners: &Pool<Refiner>,
    work: &mut Work,
) -> Vec<ClusterTimeline> {
    let trajectories = batch.trajectories;
    batch.share_out(partitions, work, |partitions, snapshots, work| {
        let began = batch.options.now();
        let mut timeline = ClusterTimeline::default();
        for partition in partitions {
            let Some(range) = partition.ticks.within(Ticks { first: from, last: Tick::MAX }) else {
                continue;
            };
            if let Some(filtered) = &partition.clusters {
                let members = members.unwrap_or(&partition.members);
                let task = RefineTask { filtered, range, members };
                refiners.with(|refiner| refiner.refine(task, trajectories, &mut timeline, work));
            } else {
                snapshots.cluster(
                    &mut batch.cursor(range),
                    range,
                    trajectories,
                    &mut timeline,
                    work,
                );
            }
        }
        work.refine_time += batch.options.now() - began;
        timeline
    })
}
