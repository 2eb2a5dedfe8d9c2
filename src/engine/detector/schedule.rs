//! Works out which ticks can be decided, cuts them into batches, and gives each to a strategy.

use super::Detector;
use crate::engine::batch::TickBatch;
use crate::engine::cmc::{cmc, follow_candidates};
use crate::engine::error::Error;
use crate::engine::event::Event;
use crate::engine::probes::take_probes;
use crate::engine::ticks::{Tick, Ticks};
use crate::engine::tracks::{Presence, ReportCounts, Trajectories, Update, UpdateScope};
use crate::engine::tuning::Strategy;
use crate::engine::work::Work;

/// Caps what a batch holds in memory when it has few objects.
const MOST_PARTITIONS: u64 = 4096;
/// A batch has whole partitions of at least this many ticks for each thread, to be worth waking it.
const TICKS_PER_THREAD: u64 = 8;

impl Detector {
    fn max_delay_ms(&self) -> Option<i64> {
        if self.is_hurried { Some(0) } else { self.options.max_delay_ms }
    }

    fn most_waiting_ticks(&self) -> Option<i64> {
        self.max_delay_ms().map(|delay| (delay / self.query.tick_ms).saturating_add(1))
    }

    /// The spacing of the probes, if batches are to end at them. They do where somebody is waiting for
    /// the events, can wait that long, and has not asked for a λ. With nobody waiting, hops do.
    fn probe_stride(&self) -> Option<i64> {
        let is_free = self.tuner.chooses_lambda() && self.tuner.wants_probes();
        let spacing = self.probes.as_ref().filter(|_| is_free)?.spacing();
        self.most_waiting_ticks()
            .map_or(self.tuner.goes_by_hops(), |most| spacing <= most)
            .then_some(spacing)
    }

    /// The fewest ticks that are worth deciding: a partition, unless that would wait too long.
    fn least_ticks(&self) -> i64 {
        match self.probe_stride() {
            Some(stride) => stride - (self.next_tick - 1).past_multiple(stride),
            None => self.most_waiting_ticks().unwrap_or(i64::MAX).min(self.tuner.lambda().into()),
        }
    }

    /// How many ticks to leave undecided so that the probes can look ahead. If somebody is
    /// waiting for the events, none are.
    fn lookahead(&self) -> i64 {
        let hops = if self.probe_stride().is_some() { 1 } else { 2 };
        self.probes
            .as_ref()
            .filter(|_| self.max_delay_ms().is_none() && self.tuner.wants_probes())
            .map_or(0, |probes| hops * probes.spacing())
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

    pub(super) fn decide_if_due(&mut self, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        if self.may_close_a_partition()? { self.decide(false, emit) } else { Ok(()) }
    }

    /// Whether enough ticks may be ready. It looks only at the last straggler, which spares most
    /// calls the update of all objects.
    fn may_close_a_partition(&mut self) -> Result<bool, Error> {
        let needed = (self.next_tick + self.least_ticks() + self.lookahead() - 1)
            .0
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

    pub(super) fn add_counts(&mut self, counts: &ReportCounts) -> Result<(), Error> {
        self.stats.add_counts(counts);
        self.options
            .limits
            .allow_bridged_ticks((counts.longest_bridge_ms / self.query.tick_ms) as usize)
    }

    /// The last tick that no report can change any more.
    pub(super) fn horizon(&self, straggler: Option<(i64, u32)>) -> Tick {
        self.query.tick_at_or_before(straggler.map_or(self.watermark - 1, |(time, _)| time))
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
        let horizon = self.horizon(straggler);

        let earliest = update.presences.iter().map(|presence| presence.ticks.first).min();
        let ready = horizon + 1 - self.next_tick.max(earliest.unwrap_or(horizon));
        self.tuner.note_pace(ready, self.most_waiting_ticks());
        let presences = self.prepare(update.presences);
        self.stats.track_time += self.options.now() - began;

        let first = self.next_tick;
        match self.query.finds_only_encounters {
            true => self.next_tick = first.max(horizon + 1),
            false => self.decide_batches(&presences, horizon, at_end, emit)?,
        }
        let decided = Ticks { first, last: self.next_tick - 1 };
        if self.query.encounter_gap_ms.is_some() {
            let (mut encounters, means) =
                (std::mem::take(&mut self.encounters), (&self.options, &self.clusterers));
            encounters.decide(decided, &presences, self.trajectories(), means, emit)?;
            self.encounters = encounters;
        }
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
        horizon: Tick,
        at_end: bool,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        let k = i64::from(self.query.min_ticks);
        let stride = self.probe_stride();
        let beyond = self.lookahead() + stride.map_or(0, |stride| horizon.past_multiple(stride));
        let last = if at_end { horizon } else { horizon - beyond };
        let takes_all = at_end || stride.is_some();
        let mut stretches = Presence::stretches_with(self.query.min_objects as usize, ahead);
        stretches.retain(|stretch| stretch.len() >= k as u64 || !at_end && stretch.last >= horizon);
        let mut stretches = stretches.into_iter().peekable();
        // The presences within k ticks of the batch.
        let mut active: Vec<Presence> = Vec::new();
        while self.next_tick <= last {
            let now = self.next_tick;
            while stretches.next_if(|stretch| stretch.last < now).is_some() {}
            let Some(stretch) = stretches.peek().filter(|stretch| stretch.first <= now) else {
                self.skip_to(stretches.peek().map_or(Tick::MAX, |it| it.first).min(last + 1), emit);
                continue;
            };
            Presence::admit(&mut ahead, &mut active, now);
            active.retain(|presence| presence.ticks.last >= now - k);
            let (last, takes_all) = (last.min(stretch.last), takes_all || stretch.last < last);
            let Some(ticks) = self.next_batch(&mut ahead, &mut active, last, takes_all) else {
                break;
            };
            Presence::admit(&mut ahead, &mut active, ticks.last + k);
            active.sort_by_key(|presence| presence.object);
            // At the end of the input, what lies beyond the horizon is known to be empty.
            self.decide_batch(ticks, &active, if at_end { Tick::MAX } else { horizon }, emit)?;
        }
        Ok(())
    }

    /// Positions are final up to the tick `known`, so probes may look that far.
    fn decide_batch(
        &mut self,
        ticks: Ticks,
        presences: &[Presence],
        known: Tick,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        let trajectories = Trajectories {
            query: &self.query,
            coordinates: self.coordinates,
            objects: &self.objects,
        };
        let (options, clusterers) = (&self.options, &self.clusterers);
        let batch = &TickBatch { ticks, trajectories, presences, options, clusterers };
        let (convoys, work) = (&mut self.convoys, &mut Work::default());
        let wanted = self.tuner.plan(ticks.len()).has_probes;
        let mut probes =
            self.probes.as_mut().filter(|probes| wanted && probes.can_serve(ticks, known));
        if let Some(probes) = &mut probes {
            take_probes(batch, probes, known, self.tuner.goes_by_hops(), work);
            self.tuner.learn_position_cost(work);
        }
        let mut plan = self.tuner.plan(ticks.len());
        let timelines = match (plan.strategy, probes.as_deref()) {
            (Strategy::Cuts, probes) => {
                self.cuts.filter(batch, plan.parameters, probes, work);
                self.cuts.refine(batch, convoys, work)
            }
            (Strategy::Hops, Some(probes)) => {
                self.hops.cluster(batch, probes, plan.parameters.budget_per_position, work)
            }
            (Strategy::Cmc, _) | (Strategy::Hops, None) => {
                plan.strategy = Strategy::Cmc;
                self.cuts.skip(batch, convoys, work);
                cmc(batch, work)
            }
        };
        follow_candidates(batch, &timelines, convoys, work, emit)?;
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
        horizon: Tick,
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
        let now = self.next_tick;
        let past = active.iter().filter(|presence| presence.ticks.last < now).count();
        let mut length = 0;
        while length < ready {
            // It grows by a stride, or by a quarter once that is more.
            length = ready.min(length + stride.max(length / stride / 4 * stride));
            Presence::admit(ahead, active, now + length as i64 - 1);
            // Each batch goes through all active presences, which under a long k are mostly over.
            let positions = length.saturating_mul((active.len() - past) as u64);
            let is_full = positions >= self.tuner.batch_positions().max(past as u64);
            if is_full || length / lambda >= MOST_PARTITIONS.max(past as u64) {
                break;
            }
        }
        let last = now + length as i64 - 1;
        // A hop that is cut in two would be walked twice.
        let cut_off = match self.tuner.goes_by_hops() && last < horizon {
            true => Some(last.past_multiple(lambda as i64)).filter(|rest| last - *rest >= now),
            false => None,
        };
        (length > 0).then(|| Ticks { first: now, last: last - cut_off.unwrap_or(0) })
    }

    /// Moves on to `tick` over ticks that can have no convoy.
    pub(super) fn skip_to(&mut self, tick: Tick, emit: &mut dyn FnMut(Event)) {
        let trajectories = Trajectories {
            query: &self.query,
            coordinates: self.coordinates,
            objects: &self.objects,
        };
        self.convoys.end_all(self.next_tick, &trajectories, emit);
        self.cuts.reset(self.objects.slot_count());
        self.next_tick = tick;
    }
}
