//! The detector itself: it takes reports, and decides the ticks that the watermark allows.
//!
//! This file has its methods. `schedule` works out which ticks can be decided, and hands them in
//! batches to a strategy. `steps` cuts up a long leap of the watermark, and `limits` takes smaller
//! steps where memory is short. `sorted_feed` and `push_all` are quicker ways to push many reports,
//! and `overdue` takes some from behind the watermark. `preview` finds the convoys of the reports so
//! far, without waiting for the watermark, and `preview_clusters` says who is with whom in those,
//! with the help of `preview_index`. `revision` goes on with another query or region.

mod limits;
mod overdue;
mod preview;
mod preview_clusters;
mod preview_index;
mod push_all;
mod revision;
mod schedule;
mod sorted_feed;
mod steps;

pub(crate) use preview::{Links, Preview};
pub(crate) use preview_clusters::PreviewClusters;
pub(crate) use sorted_feed::SortedFeed;

use super::batch::Pool;
use super::candidates::ConvoyTracker;
use super::cluster::SnapshotClusterer;
use super::cuts::Cuts;
use super::encounters::Encounters;
use super::error::Error;
use super::event::Event;
use super::hops::Hops;
use super::options::{Algorithm, Limits, Options};
use super::probes::Probes;
use super::query::{self, HeightAndClass, Query, Region, is_height};
use super::report::{Report, TIMES};
use super::stats::Stats;
use super::ticks::Tick;
use super::tracks::{Objects, PendingReport, Trajectories};
use super::tuning::Tuner;
use crate::geometry::Coordinates;

/// Finds the convoys in a stream of reports.
///
/// The events and their order depend only on the [`Query`] and on the reports that were accepted:
/// not on the order of [`push`](Self::push), nor on where [`advance`](Self::advance) is called.
/// Large batches are shared out over rayon's current thread pool.
#[derive(Debug)]
pub struct Detector {
    pub(super) query: Query,
    pub(super) coordinates: Coordinates,
    pub(super) region: Option<Region>,
    pub(super) options: Options,
    pub(super) objects: Objects,
    pub(super) convoys: ConvoyTracker,
    pub(super) encounters: Encounters,
    pub(super) clusterers: Pool<SnapshotClusterer>,
    pub(super) watermark: i64,
    /// The time of the newest report.
    pub(super) newest: i64,
    /// The first tick that is not decided.
    pub(super) next_tick: Tick,
    cuts: Cuts,
    hops: Hops,
    probes: Option<Probes>,
    tuner: Tuner,
    /// The object that kept later ticks from being decided at the last update.
    straggler: Option<u32>,
    /// How far beyond the watermark reports count toward the limits.
    lateness_ms: Option<i64>,
    /// No tick may wait for a partition to fill or for a probe.
    is_hurried: bool,
    stats: Stats,
    /// A limit was passed in mid-tick, so nothing later can be trusted.
    failure: Option<Error>,
}

impl Detector {
    /// A detector that decides each tick as soon as it can.
    ///
    /// # Errors
    /// [`Error::Setting`] if the query makes no sense.
    pub fn new(query: Query, coordinates: Coordinates) -> Result<Self, Error> {
        Self::with_options(query, coordinates, Options::without_delay())
    }

    pub(crate) fn with_options(
        query: Query,
        coordinates: Coordinates,
        options: Options,
    ) -> Result<Self, Error> {
        query::validate(&query)?;
        // Encounters take their own probes, and no strategy has to wait for them.
        let algorithm =
            if query.finds_only_encounters { Algorithm::Cmc } else { options.algorithm };
        let options = Options { algorithm, ..options };
        let probes = Probes::new(&query)
            .filter(|_| options.algorithm != Algorithm::Cmc && !options.without_probes);
        Ok(Self {
            query,
            coordinates,
            region: None,
            options,
            objects: Objects::default(),
            convoys: ConvoyTracker::new(&query),
            encounters: Encounters::default(),
            clusterers: Pool::default(),
            watermark: *TIMES.start(),
            newest: i64::MIN,
            next_tick: query.tick_at_or_after(*TIMES.start()),
            cuts: Cuts::new(&query),
            hops: Hops::default(),
            tuner: Tuner::new(&query, &options, probes.as_ref()),
            probes,
            straggler: None,
            lateness_ms: None,
            is_hurried: false,
            stats: Stats::default(),
            failure: None,
        })
    }

    /// Leaves out the reports outside `region`.
    pub(crate) fn within(self, region: Option<Region>) -> Self {
        Self { region, ..self }
    }

    /// From now on each event has its formation, and open convoys tell their progress this often.
    pub(crate) fn tell_progress(&mut self, interval_ms: i64) {
        let every = self.query.ticks_to_cover(interval_ms).max(1);
        self.convoys.tell_progress(every, self.next_tick);
    }

    /// Takes a report. Reports may come in any order, back to the watermark.
    ///
    /// # Errors
    /// [`Error::Late`], [`Error::OutOfRange`], [`Error::Missing`] or [`Error::Limit`]. The report is
    /// left out, and the detector is as it was. Once [`advance`](Self::advance) or
    /// [`finish`](Self::finish) has failed, this returns the same error.
    pub fn push(&mut self, report: Report) -> Result<(), Error> {
        self.push_with::<false>(report)
    }

    /// With `AHEAD` it may use the room for reading ahead, and leaves the limits to the next advance.
    #[inline(always)]
    fn push_with<const AHEAD: bool>(&mut self, report: Report) -> Result<(), Error> {
        let extra = self.query.has_conditions().then(|| self.numbered(report.extra)).transpose()?;
        self.push_numbered::<AHEAD>(report, extra, |objects, limits, spare| {
            objects.intern(report.id, limits, spare)
        })
    }

    /// As much of a report's height and class as the conditions go by.
    fn numbered(&mut self, extra: HeightAndClass<&str>) -> Result<HeightAndClass<u32>, Error> {
        let height = self.query.max_height_difference.map_or(0.0, |_| extra.height);
        let class = match extra.class {
            _ if !is_height(height) => return Err(Error::Missing("height")),
            _ if !self.query.same_class => 0,
            "" => return Err(Error::Missing("class")),
            name => self.objects.classes.intern(name),
        };
        Ok(HeightAndClass { height, class })
    }

    #[inline(always)]
    fn push_numbered<const AHEAD: bool>(
        &mut self,
        report: Report,
        extra: Option<HeightAndClass<u32>>,
        find: impl FnOnce(&mut Objects, &Limits, usize) -> Result<u32, Error>,
    ) -> Result<(), Error> {
        let Report { time, position, .. } = report;
        self.ensure_usable()?;
        if !self.is_in_range(report) {
            return Err(Error::OutOfRange);
        }
        if time < self.watermark {
            return Err(Error::Late);
        }
        let object = self.accept::<AHEAD>(time, find)?;
        self.objects.push(PendingReport { time, position, object, extra: 0 }, extra);
        Ok(())
    }

    #[inline(always)]
    fn is_in_range(&self, report: Report) -> bool {
        TIMES.contains(&report.time) && self.coordinates.holds(report.position)
    }

    /// Counts a report that there is room for, whose object `find` finds or makes, given
    /// how many there may be beyond the limit.
    #[inline(always)]
    fn accept<const AHEAD: bool>(
        &mut self,
        time: i64,
        find: impl FnOnce(&mut Objects, &Limits, usize) -> Result<u32, Error>,
    ) -> Result<u32, Error> {
        let limits = &self.options.limits;
        let spare = if AHEAD { limits.read_ahead } else { 0 };
        limits.allow_reports((self.objects.buffered + 1).saturating_sub(spare))?;
        let spare = if AHEAD { limits.objects_ahead() } else { 0 };
        let object = find(&mut self.objects, limits, spare)?;
        self.newest = self.newest.max(time);
        self.stats.reports += 1;
        Ok(object)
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
        self.guarded(|detector| {
            detector.move_watermark(watermark.min(detector.last_watermark()), emit)?;
            detector.decide_if_due(emit)?;
            detector.objects.pack_far_beyond(detector.watermark);
            Ok(())
        })
    }

    /// Decides every tick that the watermark allows, with no wait for a partition or a probe.
    pub(crate) fn decide_now(&mut self, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        self.is_hurried = true;
        let decided = self.guarded(|detector| detector.decide(false, emit));
        self.is_hurried = false;
        decided
    }

    pub(crate) fn finish_into(&mut self, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        self.guarded(|detector| {
            detector.move_watermark(detector.newest + 1, emit)?;
            detector.decide(true, emit)
        })?;
        self.end_all(emit);
        self.objects.clear();
        self.probes.iter_mut().for_each(Probes::forget);
        self.straggler = None;
        Ok(())
    }

    /// Ends every open convoy and encounter at the last decided tick.
    pub(crate) fn end_all(&mut self, emit: &mut dyn FnMut(Event)) {
        self.skip_to(self.next_tick, emit);
        std::mem::take(&mut self.encounters).end_all(self.trajectories(), emit);
    }

    pub(crate) fn query(&self) -> &Query {
        &self.query
    }

    pub(crate) fn coordinates(&self) -> Coordinates {
        self.coordinates
    }

    /// The time of the last decided tick.
    pub(crate) fn decided(&self) -> Option<i64> {
        Some((self.next_tick - 1).time(self.query.tick_ms)).filter(|time| time >= TIMES.start())
    }

    /// Costs a look at every open candidate and every object.
    pub(crate) fn stats(&self) -> Stats {
        Stats {
            candidates: self.stats.candidates + self.cuts.long_lived(),
            candidate_members: self.convoys.tracker.members(),
            live_objects: self.objects.live(),
            buffered_reports: self.objects.buffered,
            load: self.load(),
            open_candidates: self.convoys.tracker.iter().count(),
            open_convoys: self.convoys.open().count(),
            open_pairs: self.encounters.open.len(),
            delta: self.tuner.delta(),
            lambda: self.tuner.lambda(),
            decided: self.decided(),
            ..self.stats
        }
    }

    /// The open convoys, with `ticks`, `position` and `distance` as of the last decided tick.
    pub(crate) fn open_convoys(&self) -> Vec<Event> {
        match self.failure {
            None => self.convoys.as_of(self.next_tick - 1, &self.trajectories()),
            Some(_) => Vec::new(),
        }
    }

    /// The newest report of each live object.
    pub(crate) fn newest_reports(&self) -> impl Iterator<Item = Report<'_>> {
        let mut newest: Vec<Option<&PendingReport>> = vec![None; self.objects.slot_count()];
        for report in self.objects.newest_pending() {
            let known = &mut newest[report.object as usize];
            *known = known.filter(|known| known.time >= report.time).or(Some(report));
        }
        self.objects.iter().filter_map(move |(object, id, track)| match newest[object as usize] {
            Some(report) => Some(Report::new(id, report.time, report.position)),
            None => track
                .fixes
                .last()
                .map(|fix| Report::new(id, fix.time, self.coordinates.position(fix.point))),
        })
    }

    /// The first tick whose positions may still be needed.
    pub(super) fn window_start(&self) -> Tick {
        self.next_tick - i64::from(self.query.min_ticks)
    }

    /// Far enough out to end every run, and no farther, so that no sum overflows.
    pub(super) fn last_watermark(&self) -> i64 {
        TIMES.end() + self.query.max_gap_ms + self.query.tick_ms + 1
    }

    /// Fails for good once a limit has stopped the detector.
    #[inline]
    pub(super) fn ensure_usable(&self) -> Result<(), Error> {
        self.failure.as_ref().map_or(Ok(()), |failure| Err(failure.clone()))
    }

    pub(super) fn trajectories(&self) -> Trajectories<'_> {
        Trajectories { query: &self.query, coordinates: self.coordinates, objects: &self.objects }
    }

    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        self.ensure_usable()?;
        work(self).inspect_err(|failure| self.failure = Some(failure.clone()))
    }
}
