//! Finds the convoys of the reports so far, as if the feed ended now.
//!
//! More objects never break a cluster, and an object's next report never moves its earlier
//! positions. So while each object's reports come in order, every such *early* convoy lies within a
//! convoy of the final answer. A report that is older than its object's last one is left out here.

use std::sync::Arc;

use super::Detector;
use crate::engine::candidates::{ConvoyTracker, Positions};
use crate::engine::cluster::Snapshot;
use crate::engine::error::Error;
use crate::engine::event::{Event, Formation};
use crate::engine::options::Options;
use crate::engine::probes::Probes;
use crate::engine::query::Query;
use crate::engine::report::Report;
use crate::engine::ticks::{Tick, Ticks};
use crate::engine::tracks::{Fix, Presence, UpdateScope, position_on_leg};
use crate::geometry::Point;

/// Tracks are kept back to the last decided tick as long as they have no more positions than this,
/// so that objects whose reports are delayed get an early answer too.
const SPARE_POSITIONS: i64 = 2_000_000;

/// An object is awaited for this many of its last intervals between reports.
const AWAITED_INTERVALS: i64 = 2;

/// Which other objects may link those that are asked about.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Links {
    Reported,
    /// Also those whose next report is not overdue by this time, if they hold their course.
    Expected(i64),
}

/// A copy of a detector's tracks that takes each report at once.
#[derive(Debug)]
pub(crate) struct Preview {
    pub(super) detector: Detector,
    /// The first tick that the tracks still cover.
    kept_from: Tick,
    has_looked: bool,
    positions: Positions,
}

impl Preview {
    pub fn of(exact: &Detector) -> Result<Self, Error> {
        exact.ensure_usable()?;
        // It holds no more objects or reports than the exact detector, which keeps to the limits.
        let limits = exact.options.limits.raised_by(usize::MAX, usize::MAX);
        let options = Options { limits, max_delay_ms: None, ..exact.options };
        let query = Query { encounter_gap_ms: None, ..exact.query };
        let mut detector =
            Detector::with_options(query, exact.coordinates, options)?.within(exact.region.clone());
        detector.objects = exact.objects.clone();
        let positions = Positions::default();
        Ok(Self { detector, kept_from: exact.window_start(), has_looked: false, positions })
    }

    pub fn push_all<'a>(&mut self, reports: impl Iterator<Item = Report<'a>>) -> Result<(), Error> {
        self.detector.push_all(reports)
    }

    /// Hands over, as `ended` events, the early convoys that the new reports bear on. Each is cut
    /// off k ticks before the first new position. No report from before `watermark` may follow.
    pub fn look(&mut self, watermark: i64, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        let detector = &mut self.detector;
        let (query, window_start) = (detector.query, self.kept_from);
        let scope =
            UpdateScope { watermark, window_start, takes_all: true, ..detector.update_scope() };
        let mut update = detector.update_tracks(&scope)?;
        let first = match (std::mem::replace(&mut self.has_looked, true), update.changed_from) {
            (false, _) => window_start,
            (true, Some(time)) => {
                window_start.max(query.tick_at_or_before(time) - i64::from(query.min_ticks))
            }
            (true, None) => return Ok(()),
        };
        update.presences.retain_mut(|Presence { ticks, .. }| {
            ticks.within(Ticks { first, last: Tick::MAX }).map(|rest| *ticks = rest).is_some()
        });
        let presences = detector.prepare(update.presences);
        let Some(last) = presences.iter().map(|presence| presence.ticks.last).max() else {
            return Ok(());
        };

        // Both remember positions by object number, and numbers are reused.
        (detector.convoys, self.positions) = (ConvoyTracker::new(&query), Positions::default());
        detector.probes.iter_mut().for_each(Probes::forget);
        let emit = &mut |event: Event| event.end.map_or((), |_| emit(event));
        detector.skip_to(first, emit);
        detector.decide_batches(&presences, last, true, emit)?;
        detector.skip_to(detector.next_tick, emit);
        Ok(())
    }

    /// Lets go of what no later look needs. The feed is at the time `now`, and the exact answer is
    /// known up to `decided`.
    pub fn forget(&mut self, now: i64, decided: i64) {
        let Detector { query, objects, .. } = &self.detector;
        let spare_ticks = SPARE_POSITIONS / objects.live().max(1) as i64;
        let ticks = spare_ticks.max(query.ticks_to_cover(query.max_gap_ms) + 1);
        let needed = query.tick_at_or_before(now).saturating_add(-ticks);
        let first = needed.max(query.tick_at_or_before(decided));
        self.kept_from = self.kept_from.max(first.saturating_add(-i64::from(query.min_ticks)));
    }

    /// For objects that the last look found together from the time `since` to `time`.
    pub fn formation(&mut self, members: &[Arc<str>], since: i64, time: i64) -> Formation {
        let Detector { query, objects, .. } = &self.detector;
        let objects: Vec<_> = members.iter().filter_map(|id| objects.find(id)).collect();
        let (first, last) = (query.tick_at_or_before(since), query.tick_at_or_before(time));
        self.positions.formation(&objects, first, last, &self.detector.trajectories())
    }

    /// If an early convoy ends only because a member has not reported again yet, the time by which
    /// that report is due.
    pub fn awaited_until(&self, convoy: &Event) -> Option<i64> {
        let due = |id| {
            let (last, due) = self.next_report(self.object(id)?)?;
            (Some(last - self.detector.query.tick_ms) < convoy.end).then_some(due)
        };
        convoy.members().filter_map(due).max()
    }

    /// If a later report may extend the object's run, the end of that and when the report is due.
    pub fn next_report(&self, object: u32) -> Option<(i64, i64)> {
        let Detector { query, objects, .. } = &self.detector;
        let last = objects.track(object).final_until()?;
        let interval = self.last_interval(object).unwrap_or(query.max_gap_ms);
        Some((last, last + (AWAITED_INTERVALS * interval + query.tick_ms).min(query.max_gap_ms)))
    }

    pub fn last_interval(&self, object: u32) -> Option<i64> {
        let [before, last] = self.detector.objects.track(object).fixes.last_chunk()?;
        Some(last.time - before.time)
    }

    pub fn last_heard(&self, object: u32) -> Option<i64> {
        self.detector.objects.track(object).last_heard()
    }

    /// Its number, which is good until the next look.
    pub fn object(&self, id: &str) -> Option<u32> {
        self.detector.objects.find(id)
    }

    pub fn first_tick(&self) -> Tick {
        self.kept_from
    }

    /// `tick` must not be before the first.
    pub fn position(&self, object: u32, tick: Tick) -> Option<Point> {
        self.presence(object, tick).map(|_| self.detector.trajectories().position(object, tick))
    }

    pub(super) fn position_by(&self, links: Links, object: u32, tick: Tick) -> Option<Point> {
        self.position(object, tick).or_else(|| {
            let Links::Expected(now) = links else { return None };
            let (time, (last, due)) =
                (tick.time(self.detector.query.tick_ms), self.next_report(object)?);
            (last < time && now.max(time) <= due)
                .then(|| position_on_leg(self.last_leg(object), time))
        })
    }

    /// Those of `objects` that have a position.
    pub(super) fn snapshot(
        &self,
        objects: impl Iterator<Item = u32>,
        tick: Tick,
        links: Links,
    ) -> Snapshot {
        let mut snapshot = Snapshot::default();
        for object in objects {
            self.position_by(links, object, tick)
                .into_iter()
                .for_each(|it| snapshot.push(object, it));
        }
        snapshot
    }

    pub(super) fn last_leg(&self, object: u32) -> &[Fix] {
        let fixes = &self.detector.objects.track(object).fixes;
        &fixes[fixes.len().saturating_sub(2)..]
    }

    /// In length a second, over up to `span_ms` before `tick`.
    pub fn velocity(&self, object: u32, tick: Tick, span_ms: i64) -> Option<Point> {
        let tick_ms = self.detector.query.tick_ms;
        let first = self.presence(object, tick)?.ticks.first.max(self.kept_from);
        let earlier = Some(first.max(tick - (span_ms / tick_ms).max(1))).filter(|&it| it < tick)?;
        let step = self.position(object, tick)? - self.position(object, earlier)?;
        Some(step / (((tick - earlier) * tick_ms) as f64 / 1000.0))
    }

    fn presence(&self, object: u32, tick: Tick) -> Option<Presence> {
        Presence::at(object, self.detector.objects.track(object), tick, &self.detector.query)
    }
}
