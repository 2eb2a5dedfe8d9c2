use super::convoys::{Convoys, Scene};
use super::inbox::Waiting;
use super::objects::{Handle, Objects, Pass};
use super::piece::{Presence, Ticks};
use super::probes::Probes;
use super::round::{Benches, Round};
use super::track::Settled;
use super::tuning::Tuner;
use super::window::Window;
use super::{Algorithm, Error, Event, Options, Query, Report, Stats, TIMES};
use crate::geometry::Coordinates;

/// Caps what a round holds in memory when it has few objects.
const MOST_PARTITIONS: u64 = 4096;

/// Finds the convoys in a stream of reports.
///
/// The events and their order depend only on the [`Query`] and on the reports that were accepted:
/// not on the order of [`push`](Self::push), nor on where [`advance`](Self::advance) is called.
/// Large batches are shared out over rayon's current thread pool.
#[derive(Debug)]
pub struct Detector {
    pub(super) query: Query,
    pub(super) space: Coordinates,
    pub(super) options: Options,
    pub(super) objects: Objects,
    pub(super) convoys: Convoys,
    pub(super) benches: Benches,
    pub(super) watermark: i64,
    /// The time of the newest report.
    pub(super) newest: i64,
    /// The first tick that is not decided.
    pub(super) next_tick: i64,
    window: Window,
    probes: Option<Probes>,
    tuner: Tuner,
    /// The object that held time back at the last look.
    laggard: Option<u32>,
    stats: Stats,
    /// A limit was passed in mid-tick, so nothing later can be trusted.
    pub(super) failure: Option<Error>,
}

impl Detector {
    /// A detector that decides each tick as soon as it can.
    ///
    /// # Errors
    /// [`Error::Setting`] if the query makes no sense.
    pub fn new(query: Query, coordinates: Coordinates) -> Result<Self, Error> {
        Self::with_options(
            query,
            coordinates,
            Options { max_delay_ms: Some(0), ..Options::default() },
        )
    }

    pub(crate) fn with_options(
        query: Query,
        space: Coordinates,
        options: Options,
    ) -> Result<Self, Error> {
        query.validate()?;
        Ok(Self {
            query,
            space,
            options,
            objects: Objects::default(),
            convoys: Convoys::new(&query),
            benches: Benches::default(),
            watermark: *TIMES.start(),
            newest: i64::MIN,
            next_tick: query.tick_at_or_after(*TIMES.start()),
            window: Window::new(&query),
            probes: Probes::new(&query)
                .filter(|_| options.algorithm != Algorithm::Cmc && !options.without_probes),
            tuner: Tuner::new(&query, &options),
            laggard: None,
            stats: Stats::default(),
            failure: None,
        })
    }

    /// Takes a report. Reports may come in any order, back to the watermark.
    ///
    /// # Errors
    /// [`Error::Late`], [`Error::OutOfRange`] or [`Error::Limit`]. The report is left out, and the
    /// detector is as it was.
    pub fn push(&mut self, report: Report) -> Result<(), Error> {
        self.push_known(&mut Handle::default(), report)
    }

    /// [`Self::push`] that spares the lookup of the id when `handle` is from the same object's last report.
    #[inline]
    pub(super) fn push_known(&mut self, handle: &mut Handle, report: Report) -> Result<(), Error> {
        if !TIMES.contains(&report.time) || !self.space.holds(report.position) {
            return Err(Error::OutOfRange);
        }
        if report.time < self.watermark {
            return Err(Error::Late);
        }
        self.options.limits.allow_reports(self.objects.buffered + 1)?;
        if !self.objects.is_current(*handle) {
            *handle = self.objects.intern(report.id, &self.options.limits)?;
        }
        self.objects.push(Waiting {
            time: report.time,
            position: report.position,
            object: handle.object,
        });
        self.newest = self.newest.max(report.time);
        self.stats.reports += 1;
        Ok(())
    }

    /// Promises that no report from before `watermark` (milliseconds since the Unix epoch) will
    /// come, and returns the events that this decides. A watermark never moves back.
    ///
    /// A tick is decided once every live object has reported at or beyond it, or has been silent
    /// for more than `max_gap`. A call that decides a tick looks at every live object, so call this
    /// after a batch of reports, not after each.
    ///
    /// # Errors
    /// [`Error::Limit`], after which every call fails.
    pub fn advance(&mut self, watermark: i64) -> Result<Vec<Event>, Error> {
        let mut events = Vec::new();
        self.advance_into(watermark, &mut |event| events.push(event))?;
        Ok(events)
    }

    /// Ends the input: decides every tick that has a position, and ends every open convoy. The
    /// watermark moves past the newest report, and later reports begin new runs.
    ///
    /// # Errors
    /// [`Error::Limit`], after which every call fails.
    pub fn finish(&mut self) -> Result<Vec<Event>, Error> {
        let mut events = Vec::new();
        self.finish_into(&mut |event| events.push(event))?;
        Ok(events)
    }

    /// [`Self::advance`] that hands over each event at once, since a depot's may not fit in memory.
    pub(crate) fn advance_into(
        &mut self,
        watermark: i64,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        // Far enough out to end every run, and no farther, so that no sum overflows.
        self.watermark = self
            .watermark
            .max(watermark.min(TIMES.end() + self.query.max_gap_ms + self.query.tick_ms + 1));
        self.guarded(|detector| match detector.may_close_a_partition()? {
            true => detector.decide(false, emit),
            false => Ok(()),
        })
    }

    pub(crate) fn finish_into(&mut self, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        self.watermark = self.watermark.max(self.newest + 1);
        self.guarded(|detector| detector.decide(true, emit))?;
        self.skip_to(self.next_tick, emit);
        self.objects.clear();
        self.probes.iter_mut().for_each(Probes::forget);
        self.laggard = None;
        Ok(())
    }

    pub(crate) fn query(&self) -> &Query {
        &self.query
    }

    pub(crate) fn coordinates(&self) -> Coordinates {
        self.space
    }

    /// No report before this time is accepted.
    pub(crate) fn watermark(&self) -> i64 {
        self.watermark
    }

    /// Costs a look at every open candidate.
    pub(crate) fn stats(&self) -> Stats {
        let decided = (self.next_tick - 1) * self.query.tick_ms;
        Stats {
            candidates: self.window.long_lived,
            started: self.convoys.started,
            ended: self.convoys.ended,
            live_objects: self.objects.live(),
            buffered_reports: self.objects.buffered,
            open_candidates: self.convoys.tracker.iter().count(),
            open_convoys: self.convoys.open().count(),
            delta: self.tuner.delta(),
            lambda: self.tuner.lambda(),
            decided: (decided >= *TIMES.start()).then_some(decided),
            ..self.stats
        }
    }

    /// The open convoys, with `ticks`, `position` and `distance` as of the last decided tick.
    pub(crate) fn open_convoys(&self) -> Vec<Event> {
        match self.failure {
            None => self.convoys.as_of(self.next_tick - 1, &self.scene()),
            Some(_) => Vec::new(),
        }
    }

    /// The newest report of each live object.
    pub(crate) fn newest_reports(&self) -> impl Iterator<Item = Report<'_>> {
        let mut newest: Vec<Option<&Waiting>> = vec![None; self.objects.span()];
        for report in self.objects.waiting() {
            let known = &mut newest[report.object as usize];
            *known = known.filter(|known| known.time >= report.time).or(Some(report));
        }
        self.objects.iter().filter_map(move |(object, id, track)| match newest[object as usize] {
            Some(report) => Some(Report::new(id, report.time, report.position)),
            None => track
                .fixes
                .last()
                .map(|fix| Report::new(id, fix.time, self.space.position(fix.point))),
        })
    }

    pub(super) fn scene(&self) -> Scene<'_> {
        Scene { query: &self.query, space: self.space, objects: &self.objects }
    }

    fn guarded(&mut self, work: impl FnOnce(&mut Self) -> Result<(), Error>) -> Result<(), Error> {
        if self.failure.is_none() {
            self.failure = work(self).err();
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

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
            .filter(|_| self.options.max_delay_ms.is_none() && self.tuner.filters())
            .map_or(0, Probes::lookahead)
    }

    fn pass(&self) -> Pass {
        let window_start = self.next_tick - i64::from(self.query.min_ticks);
        Pass { query: self.query, space: self.space, watermark: self.watermark, window_start }
    }

    /// A quick look that spares most calls the pass over all objects.
    fn may_close_a_partition(&mut self) -> Result<bool, Error> {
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
    fn decide(&mut self, at_end: bool, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        let began = self.options.now();
        let survey = self.objects.survey(&self.pass());
        self.count_settled(&survey.settled)?;
        let laggard = survey.laggard.filter(|_| !at_end);
        self.laggard = laggard.map(|(_, object)| object);
        let horizon =
            self.query.tick_at_or_before(laggard.map_or(self.watermark - 1, |(time, _)| time));

        let mut presences = survey.presences;
        self.tuner.preview(
            &presences,
            &Scene { query: &self.query, space: self.space, objects: &self.objects },
        );
        presences.sort_by_key(|presence| presence.ticks.first);
        self.stats.track_time += self.options.now() - began;

        let first = self.next_tick;
        self.decide_rounds(&presences, horizon, at_end, emit)?;
        let decided = Ticks { first, last: self.next_tick - 1 };
        let present = presences.iter().filter_map(|presence| presence.ticks.within(decided));
        self.stats.positions += present.map(Ticks::len).sum::<u64>();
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
            let scene = Scene { query: &self.query, space: self.space, objects: &self.objects };
            let round = Round {
                scene,
                options: &self.options,
                benches: &self.benches,
                presences: &active,
                ticks,
            };
            let filters = self.tuner.plan(ticks.len()).filters;
            // At the end of the input, what lies beyond the horizon is known to be empty.
            let known = if at_end { i64::MAX } else { horizon };
            let mut probes =
                self.probes.as_mut().filter(|probes| filters && probes.can_serve(ticks, known));
            let mut work =
                probes.as_mut().map(|probes| round.probe(probes, known)).unwrap_or_default();
            self.tuner.watch_grid(&work);
            let plan = self.tuner.plan(ticks.len());
            work += &round.decide(
                plan,
                probes.as_deref(),
                &mut self.window,
                &mut self.convoys,
                emit,
            )?;
            let positions = active
                .iter()
                .filter_map(|presence| presence.ticks.within(ticks))
                .map(Ticks::len)
                .sum();
            self.tuner.learn(&plan, positions, &work);
            self.stats.add_work(&work);
            self.next_tick = ticks.last + 1;
        }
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
    fn skip_to(&mut self, tick: i64, emit: &mut dyn FnMut(Event)) {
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
