//! Works out which ticks can be decided, and cuts them into rounds.

use super::convoys::Scene;
use super::objects::Pass;
use super::piece::{Presence, Ticks};
use super::probes::Probes;
use super::round::Round;
use super::track::Settled;
use super::{Detector, Error, Event};

/// Caps what a round holds in memory when it has few objects.
const MOST_PARTITIONS: u64 = 4096;

impl Detector {
    /// The fewest ticks that are worth deciding: a partition, unless that would wait too long.
    fn least_ticks(&self) -> i64 {
        let patience =
            self.options.max_delay_ms.map_or(i64::MAX, |delay| delay / self.query.tick_ms + 1);
        patience.min(self.tuner.lambda().into())
    }

    /// How many ticks to leave undecided so that the probes can look ahead. Only when nobody is
    /// waiting for the events: otherwise the last partitions go without.
    fn lookahead(&self) -> i64 {
        self.probes
            .as_ref()
            .filter(|_| self.options.max_delay_ms.is_none() && self.tuner.probes())
            .map_or(0, Probes::lookahead)
    }

    fn pass(&self) -> Pass {
        let window_start = self.next_tick - i64::from(self.query.min_ticks);
        Pass { query: self.query, space: self.space, watermark: self.watermark, window_start }
    }

    /// A quick look that spares most calls the pass over all objects.
    pub(super) fn may_close_a_partition(&mut self) -> Result<bool, Error> {
        let needed = (self.next_tick + self.least_ticks() + self.lookahead() - 1)
            .saturating_mul(self.query.tick_ms);
        let Some(object) = self.laggard.filter(|_| needed < self.watermark) else {
            return Ok(needed < self.watermark);
        };
        let began = self.options.now();
        let survey = self.objects.survey_block_of(object, &self.pass());
        self.stats.track_time += self.options.now() - began;
        self.count_settled(&survey.settled)?;
        Ok(survey.laggard.is_none_or(|(time, _)| time >= needed))
    }

    fn count_settled(&mut self, settled: &Settled) -> Result<(), Error> {
        self.stats.add_settled(settled);
        self.options
            .limits
            .allow_bridged_ticks((settled.longest_bridge_ms / self.query.tick_ms) as usize)
    }

    /// Decides the ticks that no report can change any more; `at_end`, all before the watermark.
    pub(super) fn decide(
        &mut self,
        at_end: bool,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        let began = self.options.now();
        let survey = self.objects.survey(&self.pass());
        self.count_settled(&survey.settled)?;
        let laggard = survey.laggard.filter(|_| !at_end);
        self.laggard = laggard.map(|(_, object)| object);
        let horizon =
            self.query.tick_at_or_before(laggard.map_or(self.watermark - 1, |(time, _)| time));

        let mut presences = survey.presences;
        if !presences.is_empty() {
            let scene = Scene { query: &self.query, space: self.space, objects: &self.objects };
            self.tuner.preview(&presences, &scene);
        }
        presences.sort_by_key(|presence| presence.ticks.first);
        self.stats.track_time += self.options.now() - began;

        let first = self.next_tick;
        self.decide_rounds(&presences, horizon, at_end, emit)?;
        let decided = Ticks { first, last: self.next_tick - 1 };
        self.stats.positions += Presence::positions(&presences, decided);
        Ok(())
    }

    /// `ahead` is in order of first tick.
    fn decide_rounds(
        &mut self,
        mut ahead: &[Presence],
        horizon: i64,
        at_end: bool,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        let k = i64::from(self.query.min_ticks);
        let last = if at_end { horizon } else { horizon - self.lookahead() };
        // The presences within k ticks of the round.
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
            let Some(ticks) = self.next_round(&mut ahead, &mut active, last, at_end) else { break };
            admit(&mut ahead, &mut active, ticks.last + k);
            active.sort_by_key(|presence| presence.object);
            // At the end of the input, what lies beyond the horizon is known to be empty.
            self.decide_round(ticks, &active, if at_end { i64::MAX } else { horizon }, emit)?;
        }
        Ok(())
    }

    /// Positions are final up to the tick `known`, so probes may look that far.
    fn decide_round(
        &mut self,
        ticks: Ticks,
        presences: &[Presence],
        known: i64,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        let scene = Scene { query: &self.query, space: self.space, objects: &self.objects };
        let round =
            Round { scene, options: &self.options, benches: &self.benches, presences, ticks };
        let wanted = self.tuner.plan(ticks.len()).probes;
        let mut probes =
            self.probes.as_mut().filter(|probes| wanted && probes.can_serve(ticks, known));
        let mut work = probes.as_mut().map(|probes| round.probe(probes, known)).unwrap_or_default();
        self.tuner.watch_grid(&work);
        let plan = self.tuner.plan(ticks.len());
        work +=
            &round.decide(plan, probes.as_deref(), &mut self.window, &mut self.convoys, emit)?;
        self.tuner.learn(&plan, Presence::positions(presences, ticks), &work);
        self.stats.add_work(&work);
        self.next_tick = ticks.last + 1;
        Ok(())
    }

    /// The ticks of the next round, whose presences it makes active. `None` if it is too soon.
    fn next_round(
        &self,
        ahead: &mut &[Presence],
        active: &mut Vec<Presence>,
        horizon: i64,
        at_end: bool,
    ) -> Option<Ticks> {
        let (lambda, decidable) =
            (u64::from(self.tuner.lambda()), (horizon - self.next_tick + 1) as u64);
        let rest = decidable % lambda;
        let ready =
            if at_end || rest >= self.least_ticks() as u64 { decidable } else { decidable - rest };
        // Enough for every thread to have a partition, or several ticks of a short one.
        let stride = lambda * 8_u64.div_ceil(lambda) * rayon::current_num_threads() as u64;
        let mut last_present = active.iter().map(|presence| presence.ticks.last).max()?;
        let mut length = 0;
        while length < ready && self.next_tick + length as i64 <= last_present {
            length = ready.min(length + stride.max(length / stride / 4 * stride));
            let known = active.len();
            admit(ahead, active, self.next_tick + length as i64 - 1);
            last_present = active[known..]
                .iter()
                .fold(last_present, |last, presence| last.max(presence.ticks.last));
            let is_full =
                length.saturating_mul(active.len() as u64) >= self.tuner.round_positions();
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
        let scene = Scene { query: &self.query, space: self.space, objects: &self.objects };
        self.convoys.end_all(self.next_tick, &scene, emit);
        self.window.reset(self.objects.span());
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
