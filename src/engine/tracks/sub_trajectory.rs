//! Tracks cut to a range of ticks, and the positions along them.

use super::objects::Objects;
use super::presence::Presence;
use super::ticks::Ticks;
use super::track::{Fix, count_before, velocity};
use crate::engine::cost::TRACKS_IN_CACHE;
use crate::geometry::{Bounds, Point};
use crate::prefetch::prefetch;

/// How many tracks ahead of the one being read their memory is asked for.
const PREFETCH_DISTANCE: usize = 8;
/// The cache lines asked for of each track: a dozen fixes, which is what most cuts read.
const PREFETCH_LINES: usize = 6;
/// Enough points to tell along which axes the objects are spread.
const SAMPLES: usize = 64;

/// A track cut to some ticks, as section 5.3 cuts trajectories to a time partition. Its fixes go
/// from the last at or before its first tick to the first at or after its last tick.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SubTrajectory<'a> {
    pub object: u32,
    pub ticks: Ticks,
    pub fixes: &'a [Fix],
}

impl SubTrajectory<'_> {
    /// Where the object is at the first and the last tick, to within rounding.
    #[inline(always)]
    pub fn ends(&self, tick_ms: i64) -> [Fix; 2] {
        let at = |from: &Fix, to: &Fix, time: i64| {
            let share = (time - from.time) as f64 / (to.time - from.time).max(1) as f64;
            Fix { time, point: from.point + (to.point - from.point) * share }
        };
        let (fixes, last) = (self.fixes, self.fixes.len() - 1);
        [
            at(&fixes[0], &fixes[last.min(1)], self.ticks.first * tick_ms),
            at(&fixes[last.saturating_sub(1)], &fixes[last], self.ticks.last * tick_ms),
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
        let [first, last] = self.ends(tick_ms).map(|end| end.point);
        let mut bounds = Bounds { low: first.min(last), high: first.max(last) };
        self.inner().iter().for_each(|fix| bounds.include(fix.point));
        bounds
    }

    /// Hands out the position at each tick, in order. Those between two fixes are the virtual points
    /// of section 4.
    #[inline]
    pub fn for_each_position(&self, tick_ms: i64, mut visit: impl FnMut(Point)) {
        let (mut time, end) = (self.ticks.first * tick_ms, self.ticks.last * tick_ms);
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
    tick_ms: i64,
    /// Each presence with the fixes that are still ahead.
    remainders: Vec<SubTrajectory<'a>>,
}

impl<'a> TrackCursor<'a> {
    /// Leaves out the presences that have no tick in `range`.
    pub fn new(objects: &'a Objects, presences: &[Presence], range: Ticks, tick_ms: i64) -> Self {
        let mut remainders = Vec::with_capacity(presences.len());
        let mut guesses = Vec::with_capacity(presences.len());
        for &Presence { object, ticks } in presences {
            if let Some(ticks) = ticks.within(range) {
                let track = objects.track(object);
                remainders.push(SubTrajectory { object, ticks, fixes: &track.fixes });
                // The search only goes forward, so the guess is moved back to be seldom too late.
                let guess = track.guess_index(ticks.first * tick_ms);
                guesses.push(guess.saturating_sub(2 + guess / 16));
            }
        }
        for index in 0..remainders.len() {
            if let Some(later) = remainders.get(index + 2 * PREFETCH_DISTANCE) {
                prefetch(&later.fixes[guesses[index + 2 * PREFETCH_DISTANCE]..], 1);
            }
            let remainder = &mut remainders[index];
            if remainder.fixes[guesses[index]].time <= remainder.ticks.first * tick_ms {
                remainder.fixes = &remainder.fixes[guesses[index]..];
            }
        }
        Self { tick_ms, remainders }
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
        for index in 0..self.remainders.len() {
            if is_beyond_cache && let Some(later) = self.remainders.get(index + PREFETCH_DISTANCE) {
                prefetch(later.fixes, PREFETCH_LINES);
            }
            let remainder = &mut self.remainders[index];
            let Some(ticks) = remainder.ticks.within(range) else { continue };
            let (start, end) = (ticks.first * self.tick_ms, ticks.last * self.tick_ms);
            let fixes = &remainder.fixes[count_before(remainder.fixes, start + 1) - 1..];
            let last = count_before(fixes, end);
            remainder.fixes = &fixes[last.saturating_sub(1)..];
            visit(index, SubTrajectory { object: remainder.object, ticks, fixes: &fixes[..=last] });
        }
    }
}
