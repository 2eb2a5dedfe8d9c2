//! Works out which ticks can be decided, cuts them into batches, and gives each to CMC or CuTS.

use super::Detector;
use crate::engine::batch::TickBatch;
use crate::engine::cmc::cmc;
use crate::engine::cuts;
use crate::engine::error::Error;
use crate::engine::event::Event;
use crate::engine::filter::Probes;
use crate::engine::tracks::{Presence, ReportCounts, Ticks, Trajectories, Update, UpdateScope};
use crate::engine::work::Work;

/// Caps what a batch holds in memory when it has few objects.
const MOST_PARTITIONS: u64 = 4096;
/// A batch has whole partitions of at least this many ticks for each thread, to be worth waking it.
const TICKS_PER_THREAD: u64 = 8;

impl Detector {
    fn max_delay_ms(&self) -> Option<i64> {
        if self.is_short_of_room { Some(0) } else { self.options.max_delay_ms }
    }

    fn most_waiting_ticks(&self) -> Option<i64> {
        self.max_delay_ms().map(|delay| (delay / self.query.tick_ms).saturating_add(1))
    }

    /// The spacing of the probes, if batches are to end at them. They do where somebody is waiting for
    /// the events, can wait that long, and has not asked for a λ.
    fn probe_stride(&self) -> Option<i64> {
        let is_free = self.tuner.is_auto() && self.tuner.probes();
        let spacing = self.probes.as_ref().filter(|_| is_free)?.spacing();
        (spacing <= self.most_waiting_ticks()?).then_some(spacing)
    }

    /// The fewest ticks that are worth deciding: a partition, unless that would wait too long.
    fn least_ticks(&self) -> i64 {
        match self.probe_stride() {
            Some(stride) => self.next_tick.wrapping_neg().rem_euclid(stride) + 1,
            None => self.most_waiting_ticks().unwrap_or(i64::MAX).min(self.tuner.lambda().into()),
        }
    }

    /// How many ticks to leave undecided so that the probes can look ahead. If somebody is
    /// waiting for the events, none are.
    fn lookahead(&self) -> i64 {
        self.probes
            .as_ref()
            .filter(|_| self.max_delay_ms().is_none() && self.tuner.probes())
            .map_or(0, Probes::lookahead)
    }

    pub(in crate::engine) fn update_scope(&self) -> UpdateScope {
        let window_start = self.window_start();
        UpdateScope {
            query: self.query,
            coordinates: self.coordinates,
            region: self.region.clone(),
            watermark: self.watermark,
            takes_all: false,
            window_start,
            frees_all: false,
        }
    }

    pub(in crate::engine) fn update_tracks(
        &mut self,
        scope: &UpdateScope,
    ) -> Result<Update, Error> {
        let update = self.objects.update(scope);
        self.add_counts(&update.counts)?;
        Ok(update)
    }

    /// Whether enough ticks may be ready. It looks only at the last straggler, which spares most
    /// calls the update of all objects.
    pub(super) fn may_close_a_partition(&mut self) -> Result<bool, Error> {
        let needed = (self.next_tick + self.least_ticks() + self.lookahead() - 1)
            .saturating_mul(self.query.tick_ms);
        let Some(object) = self.straggler.filter(|_| needed < self.watermark) else {
            return Ok(needed < self.watermark);
        };
        let began = self.options.now();
        let update = self.objects.update_block_of(object, &self.update_scope());
        self.stats.track_time += self.options.now() - began;
        self.add_counts(&update.counts)?;
        Ok(update.straggler.is_none_or(|(time, _)| time >= needed))
    }

    fn add_counts(&mut self, counts: &ReportCounts) -> Result<(), Error> {
        self.stats.add_counts(counts);
        self.options
            .limits
            .allow_bridged_ticks((counts.longest_bridge_ms / self.query.tick_ms) as usize)
    }

    /// Decides the ticks that no report can change any more; `at_end`, all before the watermark.
    pub(super) fn decide(
        &mut self,
        at_end: bool,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        let began = self.options.now();
        let update = self.update_tracks(&self.update_scope())?;
        let straggler = update.straggler.filter(|_| !at_end);
        self.straggler = straggler.map(|(_, object)| object);
        let horizon =
            self.query.tick_at_or_before(straggler.map_or(self.watermark - 1, |(time, _)| time));

        let earliest = update.presences.iter().map(|presence| presence.ticks.first).min();
        let ready = horizon + 1 - self.next_tick.max(earliest.unwrap_or(horizon));
        self.tuner.note_pace(ready, self.most_waiting_ticks());
        let presences = self.prepare(update.presences);
        self.stats.track_time += self.options.now() - began;

        let first = self.next_tick;
        self.decide_batches(&presences, horizon, at_end, emit)?;
        let decided = Ticks { first, last: self.next_tick - 1 };
        self.stats.positions += Presence::positions(&presences, decided);
        Ok(())
    }

    /// Shows the presences to the tuner, and puts them in order of first tick.
    pub(super) fn prepare(&mut self, mut presences: Vec<Presence>) -> Vec<Presence> {
        if !presences.is_empty() {
            let trajectories = Trajectories {
                query: &self.query,
                coordinates: self.coordinates,
                objects: &self.objects,
            };
            self.tuner.survey(&presences, &trajectories);
        }
        presences.sort_by_key(|presence| presence.ticks.first);
        presences
    }

    /// Decides the ticks up to `horizon`. `ahead` has the presences in order of first tick.
    pub(super) fn decide_batches(
        &mut self,
        mut ahead: &[Presence],
        horizon: i64,
        at_end: bool,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        let k = i64::from(self.query.min_ticks);
        let stride = self.probe_stride();
        let beyond = stride.map_or(self.lookahead(), |stride| horizon.rem_euclid(stride));
        let last = if at_end { horizon } else { horizon - beyond };
        let takes_all = at_end || stride.is_some();
        // The presences within k ticks of the batch.
        let mut active: Vec<Presence> = Vec::new();
        while self.next_tick <= last {
            let now = self.next_tick;
            active.retain(|presence| presence.ticks.last >= now - k);
            admit(&mut ahead, &mut active, now);
            let is_present =
                |presence: &&Presence| (presence.ticks.first..=presence.ticks.last).contains(&now);
            if active.iter().filter(is_present).nth(self.query.min_objects as usize - 1).is_none() {
                let arrivals =
                    active.iter().chain(ahead.first()).map(|presence| presence.ticks.first);
                self.skip_to(arrivals.filter(|&first| first > now).fold(last + 1, i64::min), emit);
                continue;
            }
            let Some(ticks) = self.next_batch(&mut ahead, &mut active, last, takes_all) else {
                break;
            };
            admit(&mut ahead, &mut active, ticks.last + k);
            active.sort_by_key(|presence| presence.object);
            // At the end of the input, what lies beyond the horizon is known to be empty.
            self.decide_batch(ticks, &active, if at_end { i64::MAX } else { horizon }, emit)?;
        }
        Ok(())
    }

    /// Positions are final up to the tick `known`, so probes may look that far.
    fn decide_batch(
        &mut self,
        ticks: Ticks,
        presences: &[Presence],
        known: i64,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        let trajectories = Trajectories {
            query: &self.query,
            coordinates: self.coordinates,
            objects: &self.objects,
        };
        let (options, scratch) = (&self.options, &self.scratch);
        let batch = &TickBatch { ticks, trajectories, presences, options, scratch };
        let (window, convoys, work) = (&mut self.window, &mut self.convoys, &mut Work::default());
        let wanted = self.tuner.plan(ticks.len()).probes;
        let mut probes =
            self.probes.as_mut().filter(|probes| wanted && probes.can_serve(ticks, known));
        if let Some(probes) = &mut probes {
            cuts::probe(batch, probes, known, work);
            self.tuner.learn_position_cost(work);
        }
        let plan = self.tuner.plan(ticks.len());
        if plan.filters {
            cuts::filter(batch, plan, probes.as_deref(), window, work);
            cuts::refine(batch, window, convoys, work, emit)?;
        } else {
            cuts::skip_filter(batch, window, convoys, work);
            cmc(batch, convoys, work, emit)?;
        }
        self.tuner.learn(&plan, Presence::positions(presences, ticks), work);
        self.stats.add_work(work);
        self.next_tick = ticks.last + 1;
        Ok(())
    }

    /// The ticks of the next batch, whose presences it makes active. `None` if it is too soon.
    fn next_batch(
        &self,
        ahead: &mut &[Presence],
        active: &mut Vec<Presence>,
        horizon: i64,
        takes_all: bool,
    ) -> Option<Ticks> {
        let (lambda, decidable) =
            (u64::from(self.tuner.lambda()), (horizon - self.next_tick + 1) as u64);
        let rest = decidable % lambda;
        let ready = if takes_all || rest >= self.least_ticks() as u64 {
            decidable
        } else {
            decidable - rest
        };
        let stride =
            lambda * TICKS_PER_THREAD.div_ceil(lambda) * rayon::current_num_threads() as u64;
        let mut last_present = active.iter().map(|presence| presence.ticks.last).max()?;
        let mut length = 0;
        while length < ready && self.next_tick + length as i64 <= last_present {
            // It grows by a stride, or by a quarter once that is more.
            length = ready.min(length + stride.max(length / stride / 4 * stride));
            let known = active.len();
            admit(ahead, active, self.next_tick + length as i64 - 1);
            last_present = active[known..]
                .iter()
                .fold(last_present, |last, presence| last.max(presence.ticks.last));
            let is_full =
                length.saturating_mul(active.len() as u64) >= self.tuner.batch_positions();
            if is_full || length / lambda >= MOST_PARTITIONS {
                break;
            }
        }
        (length > 0).then(|| Ticks {
            first: self.next_tick,
            last: last_present.min(self.next_tick + length as i64 - 1),
        })
    }

    /// Moves on to `tick` over ticks that have too few objects for a cluster.
    pub(super) fn skip_to(&mut self, tick: i64, emit: &mut dyn FnMut(Event)) {
        let trajectories = Trajectories {
            query: &self.query,
            coordinates: self.coordinates,
            objects: &self.objects,
        };
        self.convoys.end_all(self.next_tick, &trajectories, emit);
        self.window.reset(self.objects.slot_count());
        self.next_tick = tick;
    }
}

/// Makes active the presences that begin by `tick`.
fn admit(ahead: &mut &[Presence], active: &mut Vec<Presence>, tick: i64) {
    let (begun, later) =
        ahead.split_at(ahead.partition_point(|presence| presence.ticks.first <= tick));
    active.extend_from_slice(begun);
    *ahead = later;
}
