//! Takes a round of partitions through the stages. Filtering and refining run on all threads;
//! following candidates is in time order, and so on one.

use super::convoys::{Convoys, Scene};
use super::filter::{Filter, FilterClusters, Settings};
use super::groups::Timeline;
use super::piece::{Cutter, Presence, Ticks};
use super::probes::Probes;
use super::refine::{Assignment, Refiner};
use super::snapshots::Snapshots;
use super::stats::Work;
use super::tuning::Plan;
use super::window::{Partition, Window};
use super::{Error, Event, Options};
use rayon::prelude::*;
use std::sync::{Mutex, PoisonError};

/// Below this many positions, waking other threads costs more than it saves.
const PARALLEL_POSITIONS: u64 = 50_000;

/// One thread's buffers.
#[derive(Debug, Default)]
struct Bench {
    filter: Filter,
    refiner: Refiner,
    snapshots: Snapshots,
}

/// The buffers that no thread is using.
#[derive(Debug, Default)]
pub(super) struct Benches(Mutex<Vec<Bench>>);

pub(super) struct Round<'a> {
    pub scene: Scene<'a>,
    pub options: &'a Options,
    pub benches: &'a Benches,
    /// At least every presence within k ticks of the round, in order of object.
    pub presences: &'a [Presence],
    pub ticks: Ticks,
}

impl Round<'_> {
    /// Takes the probes that the round needs, as far as `horizon`.
    pub fn probe(&self, probes: &mut Probes, horizon: i64) -> Work {
        let mut work = Work::default();
        let found =
            self.share_out(&probes.due(self.ticks, horizon), &mut work, |ticks, bench, work| {
                let (began, mut own) = (self.options.now(), Work::default());
                let mut cutter =
                    self.cutter(Ticks { first: ticks[0], last: ticks[ticks.len() - 1] });
                let probe = |&tick| {
                    let (ticks, mut timeline) =
                        (Ticks { first: tick, last: tick }, Timeline::default());
                    bench.snapshots.cluster(
                        &mut cutter,
                        ticks,
                        self.scene.query,
                        &mut timeline,
                        &mut own,
                    );
                    timeline.clusters
                };
                let found: Vec<_> = ticks.iter().map(probe).collect();
                *work += &Work {
                    filter_time: self.options.now() - began,
                    refinement_units: 0.0,
                    probed_positions: own.grid_positions,
                    ..own
                };
                found
            });
        let began = self.options.now();
        found.iter().flatten().for_each(|clusters| probes.record(clusters));
        work.filter_time += self.options.now() - began;
        work
    }

    pub fn decide(
        &self,
        plan: Plan,
        probes: Option<&Probes>,
        window: &mut Window,
        convoys: &mut Convoys,
        emit: &mut dyn FnMut(Event),
    ) -> Result<Work, Error> {
        let (query, objects, limits) =
            (self.scene.query, self.scene.objects.span(), &self.options.limits);
        let mut work = Work::default();
        let partitions: Vec<(Ticks, Option<FilterClusters>)> = match plan.filters {
            true => self.filter(plan, probes, &mut work),
            false => self.even_shares().map(|ticks| (ticks, None)).collect(),
        };

        let began = self.options.now();
        for (ticks, found) in partitions {
            let count = ticks.len().div_ceil(plan.lambda.into());
            work.partitions += count;
            work.unfiltered_partitions += if found.is_none() { count } else { 0 };
            window.add(ticks, found, query, objects);
            limits.allow_candidate_members(window.candidate_members())?;
        }
        work.filter_time += self.options.now() - began;

        let (kept, new) = window.partitions.make_contiguous().split_at(window.kept);
        let revisited = window.revisit.take().map(|revisit| {
            let from = revisit.from.max(self.ticks.first - i64::from(query.min_ticks) + 1);
            self.refine(kept, from, Some(&revisit.seeds), &mut work)
        });
        let timelines = self.refine(new, self.ticks.first, None, &mut work);
        window.close_round();

        let began = self.options.now();
        if let Some(revisited) = revisited {
            convoys.catch_up(&revisited, &self.scene);
        }
        for timeline in &timelines {
            convoys.follow(timeline, (&self.scene, limits), emit)?;
        }
        convoys.confirm_before(self.ticks.last + 1, &self.scene, emit);
        work.refine_time += self.options.now() - began;
        Ok(work)
    }

    /// The clusters at every tick of the round, with no filter.
    pub fn timelines(&self) -> Vec<Timeline> {
        let unfiltered = |ticks| Partition { ticks, found: None, seeds: Vec::new() };
        let partitions: Vec<_> = self.even_shares().map(unfiltered).collect();
        self.refine(&partitions, self.ticks.first, None, &mut Work::default())
    }

    fn filter(
        &self,
        plan: Plan,
        probes: Option<&Probes>,
        work: &mut Work,
    ) -> Vec<(Ticks, Option<FilterClusters>)> {
        let ranges: Vec<_> = self.ticks.chunks(plan.lambda as usize).collect();
        let settings = Settings {
            query: self.scene.query,
            options: self.options,
            delta: plan.delta,
            patience: plan.patience,
        };
        let shares = self.share_out(&ranges, work, |ranges, bench, work| {
            let (began, simplify_time) = (self.options.now(), work.simplify_time);
            let mut cutter =
                self.cutter(Ticks { first: ranges[0].first, last: ranges[ranges.len() - 1].last });

            let mut pieces = Vec::with_capacity(cutter.len());
            let filter = |&ticks| {
                let suspects = probes.and_then(|probes| probes.suspects(ticks));
                if suspects.clone().is_some_and(|mut suspects| suspects.next().is_none()) {
                    return (ticks, Some(FilterClusters::default()));
                }
                (
                    ticks,
                    bench.filter.cluster(
                        (&mut cutter, ticks),
                        &mut pieces,
                        suspects,
                        &settings,
                        work,
                    ),
                )
            };
            let found: Vec<_> = ranges.iter().map(filter).collect();
            work.filter_time +=
                (self.options.now() - began).saturating_sub(work.simplify_time - simplify_time);
            found
        });
        shares.into_iter().flatten().collect()
    }

    /// Refines `partitions` from the tick `from` on, for their own seeds or else for `seeds`.
    fn refine(
        &self,
        partitions: &[Partition],
        from: i64,
        seeds: Option<&[u32]>,
        work: &mut Work,
    ) -> Vec<Timeline> {
        let Scene { query, objects, .. } = self.scene;
        self.share_out(partitions, work, |partitions, bench, work| {
            let began = self.options.now();
            let mut timeline = Timeline::default();
            for partition in partitions {
                let Some(range) = partition.ticks.within(Ticks { first: from, last: i64::MAX })
                else {
                    continue;
                };
                match &partition.found {
                    Some(found) => {
                        let assignment =
                            Assignment { found, range, seeds: seeds.unwrap_or(&partition.seeds) };
                        bench.refiner.refine(assignment, objects, query, &mut timeline, work);
                    }
                    None => bench.snapshots.cluster(
                        &mut self.cutter(range),
                        range,
                        query,
                        &mut timeline,
                        work,
                    ),
                }
            }
            work.refine_time += self.options.now() - began;
            timeline
        })
    }

    fn cutter(&self, range: Ticks) -> Cutter<'_> {
        Cutter::new(self.scene.objects, self.presences, range, self.scene.query.tick_ms)
    }

    /// How many shares to make: a few for each thread, to even out their loads.
    fn share_count(&self) -> usize {
        let threads = rayon::current_num_threads();
        let positions = self.ticks.len().saturating_mul(self.presences.len() as u64);
        if threads == 1 || positions < PARALLEL_POSITIONS {
            return 1;
        }
        // Each share looks up every track anew, which short ones cannot make up for.
        threads * (self.ticks.len() as usize / threads / 32).clamp(1, 4)
    }

    fn even_shares(&self) -> impl Iterator<Item = Ticks> {
        self.ticks.chunks((self.ticks.len() as usize).div_ceil(self.share_count()))
    }

    /// Does `job` on consecutive shares of `items`, and returns the results in order.
    fn share_out<T: Sync, R: Send>(
        &self,
        items: &[T],
        work: &mut Work,
        job: impl Fn(&[T], &mut Bench, &mut Work) -> R + Sync,
    ) -> Vec<R> {
        let benches = || self.benches.0.lock().unwrap_or_else(PoisonError::into_inner);
        let run = |share| {
            let (mut bench, mut work) = (benches().pop().unwrap_or_default(), Work::default());
            let result = job(share, &mut bench, &mut work);
            benches().push(bench);
            (result, work)
        };
        let size = items.len().div_ceil(self.share_count()).max(1);
        let results: Vec<_> = if size < items.len() {
            items.par_chunks(size).map(run).collect()
        } else {
            items.chunks(size).map(run).collect()
        };
        results.iter().for_each(|(_, done)| *work += done);
        results.into_iter().map(|(result, _)| result).collect()
    }
}
