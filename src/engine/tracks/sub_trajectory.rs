//! Tracks cut to a range of ticks, and the positions along them.

use super::objects::Objects;
use super::presence::Presence;
use super::track::{Fix, count_before, position_on_leg, velocity};
use crate::engine::cost::TRACKS_IN_CACHE;
use crate::engine::ticks::Ticks;
use crate::geometry::{Bounds, Point};
use crate::support::prefetch::prefetch;

/// How many tracks ahead of the one being read their memory is asked for.
const PREFETCH_DISTANCE: usize = 8;
/// The cache lines asked for of each track, at first and at most.
const PREFETCH_LINES: usize = 6;
const MOST_LINES: usize = 16;
/// Enough points to tell over which area the objects are spread.
const SAMPLES: usize = 64;

/// A track cut to some ticks, as section 5.3 cuts trajectories to a time partition. Its fixes go
/// from the last at or before its first tick to the first at or after its last tick.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SubTrajectory<'a> {
    pub object: u32,
    pub ticks: Ticks,
    pub fixes: &'a [Fix],
}

impl<'a> SubTrajectory<'a> {
    /// One presence by itself. A [`TrackCursor`] is quicker for many.
    #[inline]
    pub fn of(objects: &'a Objects, Presence { object, ticks }: Presence, tick_ms: i64) -> Self {
        let fixes = objects.track(object).fixes_from(ticks.first.time(tick_ms));
        Self { object, ticks, fixes: &fixes[..=count_before(fixes, ticks.last.time(tick_ms))] }
    }

    /// Drops the fixes that no position from `time` on needs. Returns the position then, and the
    /// fixes that were reached on the way.
    #[inline(always)]
    pub fn move_to(&mut self, time: i64) -> (Point, &'a [Fix]) {
        let passed = &self.fixes[1..count_before(self.fixes, time + 1)];
        self.fixes = &self.fixes[passed.len()..];
        (position_on_leg(self.fixes, time), passed)
    }

    /// Where the object is at the first and the last tick, to within rounding.
    #[inline(always)]
    pub fn ends(&self, tick_ms: i64) -> [Fix; 2] {
        let at = |from: &Fix, to: &Fix, time: i64| {
            let share = (time - from.time) as f64 / (to.time - from.time).max(1) as f64;
            Fix { time, point: from.point + (to.point - from.point) * share }
        };
        let (fixes, last) = (self.fixes, self.fixes.len() - 1);
        [
            at(&fixes[0], &fixes[last.min(1)], self.ticks.first.time(tick_ms)),
            at(&fixes[last.saturating_sub(1)], &fixes[last], self.ticks.last.time(tick_ms)),
        ]
    }

    /// The fixes between the ends.
    #[inline]
    pub fn inner(&self) -> &[Fix] {
        self.fixes.get(1..self.fixes.len() - 1).unwrap_or_default()
    }

    /// The box around every position: the paper's minimum bounding box B.
    #[inline]
    pub fn bounds(&self, tick_ms: i64) -> Bounds {
        let ends = self.ends(tick_ms).map(|end| end.point);
        Bounds::around(ends, self.inner().iter().map(|fix| &fix.point))
    }

    /// Hands out the position at each tick, in order. Those between two fixes are the virtual points
    /// of section 4.
    #[inline]
    pub fn for_each_position(&self, tick_ms: i64, mut visit: impl FnMut(Point)) {
        let (mut time, end) = (self.ticks.first.time(tick_ms), self.ticks.last.time(tick_ms));
        for leg in self.fixes.windows(2) {
            let (from, to) = (&leg[0], &leg[1]);
            if time == from.time {
                visit(from.point);
                time += tick_ms;
            }
            let stop = to.time.min(end + 1);
            if time < stop {
                // Whole milliseconds add up exactly in a float.
                let (velocity, mut elapsed) = (velocity(from, to), (time - from.time) as f64);
                while time < stop {
                    visit(velocity * elapsed + from.point);
                    (time, elapsed) = (time + tick_ms, elapsed + tick_ms as f64);
                }
            }
        }
        if let Some(last) = self.fixes.last().filter(|_| time <= end) {
            visit(last.point);
        }
    }
}

/// Walks many tracks forward in time, and cuts them to one range of ticks after another.
pub(crate) struct TrackCursor<'a> {
    objects: &'a Objects,
    tick_ms: i64,
    /// Each presence with the fixes that are still ahead. Until it is first cut, that is a guess.
    remainders: Vec<SubTrajectory<'a>>,
}

impl<'a> TrackCursor<'a> {
    /// Leaves out the presences that have no tick in `range`.
    pub fn new(objects: &'a Objects, presences: &[Presence], range: Ticks, tick_ms: i64) -> Self {
        let mut remainders = Vec::with_capacity(presences.len());
        for &Presence { object, ticks } in presences {
            if let Some(ticks) = ticks.within(range) {
                let track = objects.track(object);
                let fixes = &track.fixes[track.guess_start(ticks.first.time(tick_ms))..];
                remainders.push(SubTrajectory { object, ticks, fixes });
            }
        }
        Self { objects, tick_ms, remainders }
    }

    pub fn len(&self) -> usize {
        self.remainders.len()
    }

    /// A point each of some of the tracks, to judge where they are.
    pub fn samples(&self) -> impl Iterator<Item = Point> {
        let stride = self.remainders.len() / SAMPLES + 1;
        self.remainders.iter().step_by(stride).map(|remainder| remainder.fixes[0].point)
    }

    /// Hands out the sub-trajectories within `range`, each with the index of its presence.
    #[inline]
    pub fn cut(&mut self, range: Ticks, mut visit: impl FnMut(usize, SubTrajectory<'a>)) {
        let is_beyond_cache = self.remainders.len() > TRACKS_IN_CACHE;
        let mut lines = PREFETCH_LINES;
        for index in 0..self.remainders.len() {
            if is_beyond_cache && let Some(later) = self.remainders.get(index + PREFETCH_DISTANCE) {
                prefetch(later.fixes, lines.min(later.fixes.len() / 2 + 1));
            }
            let remainder = &mut self.remainders[index];
            let Some(ticks) = remainder.ticks.within(range) else { continue };
            if remainder.fixes[0].time > ticks.first.time(self.tick_ms) {
                remainder.fixes = &self.objects.track(remainder.object).fixes;
            }
            let start = count_before(remainder.fixes, ticks.first.time(self.tick_ms) + 1) - 1;
            let fixes = &remainder.fixes[start..];
            let last = count_before(fixes, ticks.last.time(self.tick_ms));
            // Two fixes fill a line. It follows the longest of the recent cuts.
            lines =
                (lines - usize::from(index % 64 == 0)).max((start + last) / 2 + 2).min(MOST_LINES);
            remainder.fixes = &fixes[last.saturating_sub(1)..];
            visit(index, SubTrajectory { object: remainder.object, ticks, fixes: &fixes[..=last] });
        }
    }
}
