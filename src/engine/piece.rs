//! Runs cut to a range of ticks, and interpolation.

use super::Query;
use super::objects::Objects;
use super::track::{Fix, Track, count_before};
use crate::geometry::{Bounds, Point};
use crate::prefetch::prefetch;

/// A range of tick numbers, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Ticks {
    pub first: i64,
    pub last: i64,
}

impl Ticks {
    pub fn len(self) -> u64 {
        (self.last - self.first + 1) as u64
    }

    #[inline]
    pub fn within(self, other: Self) -> Option<Self> {
        let (first, last) = (self.first.max(other.first), self.last.min(other.last));
        (first <= last).then_some(Self { first, last })
    }

    pub fn chunks(self, size: usize) -> impl Iterator<Item = Self> {
        let chunk = move |first| Self { first, last: self.last.min(first + size as i64 - 1) };
        (self.first..=self.last).step_by(size).map(chunk)
    }
}

/// Ticks at which an object has a position, all from one run.
#[derive(Clone, Copy, Debug)]
pub(super) struct Presence {
    pub object: u32,
    pub ticks: Ticks,
}

impl Presence {
    /// How many positions `presences` have in `range`.
    pub fn positions(presences: &[Self], range: Ticks) -> u64 {
        presences.iter().filter_map(|presence| presence.ticks.within(range)).map(Ticks::len).sum()
    }

    pub fn of(
        object: u32,
        track: &Track,
        range: Ticks,
        query: &Query,
    ) -> impl Iterator<Item = Self> {
        track.runs.iter().filter_map(move |run| {
            let first = query.tick_at_or_after(run.first);
            let ticks = Ticks { first, last: query.tick_at_or_before(run.last) }.within(range)?;
            Some(Self { object, ticks })
        })
    }
}

/// A presence with its fixes: from the last at or before its first tick, to the first at or
/// after its last tick.
#[derive(Clone, Copy, Debug)]
pub(super) struct Piece<'a> {
    pub object: u32,
    pub ticks: Ticks,
    pub fixes: &'a [Fix],
}

impl Piece<'_> {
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

    /// The box around every position.
    #[inline]
    pub fn bounds(&self, tick_ms: i64) -> Bounds {
        let [first, last] = self.ends(tick_ms).map(|end| end.point);
        let mut bounds = Bounds { low: first.min(last), high: first.max(last) };
        self.inner().iter().for_each(|fix| bounds.include(fix.point));
        bounds
    }

    /// Hands out the position at each tick, in order.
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

#[inline]
fn velocity(from: &Fix, to: &Fix) -> Point {
    (to.point - from.point) / (to.time - from.time) as f64
}

/// The position at `time`, which a run among `fixes` covers. It agrees to the bit with
/// [`Piece::for_each_position`].
#[inline]
pub(super) fn position_at(fixes: &[Fix], time: i64) -> Point {
    let index = fixes.partition_point(|fix| fix.time <= time) - 1;
    match &fixes[index..] {
        [from, to, ..] if time > from.time => {
            velocity(from, to) * (time - from.time) as f64 + from.point
        }
        _ => fixes[index].point,
    }
}

/// How many tracks ahead memory is asked for.
const AHEAD: usize = 8;

/// Cuts presences into pieces for one range of ticks after another, in time order.
pub(super) struct Cutter<'a> {
    tick_ms: i64,
    /// Each presence with the fixes that are still ahead.
    rests: Vec<Piece<'a>>,
}

impl<'a> Cutter<'a> {
    /// Leaves out the presences that have no tick in `range`.
    pub fn new(objects: &'a Objects, presences: &[Presence], range: Ticks, tick_ms: i64) -> Self {
        let mut rests = Vec::with_capacity(presences.len());
        let mut guesses = Vec::with_capacity(presences.len());
        for &Presence { object, ticks } in presences {
            if let Some(ticks) = ticks.within(range) {
                let track = objects.track(object);
                rests.push(Piece { object, ticks, fixes: &track.fixes });
                // Aim early: from there the search goes forward, as it does for every later range.
                let guess = track.guess_index(ticks.first * tick_ms);
                guesses.push(guess.saturating_sub(2 + guess / 16));
            }
        }
        for index in 0..rests.len() {
            if let Some(later) = rests.get(index + 2 * AHEAD) {
                prefetch(&later.fixes[guesses[index + 2 * AHEAD]..], 1);
            }
            let rest = &mut rests[index];
            if rest.fixes[guesses[index]].time <= rest.ticks.first * tick_ms {
                rest.fixes = &rest.fixes[guesses[index]..];
            }
        }
        Self { tick_ms, rests }
    }

    pub fn len(&self) -> usize {
        self.rests.len()
    }

    /// A point of each presence, to judge where they are.
    pub fn samples(&self) -> impl Iterator<Item = Point> {
        let stride = self.rests.len() / 64 + 1;
        self.rests.iter().step_by(stride).map(|rest| rest.fixes[0].point)
    }

    /// Hands out the pieces within `range`, each with the index of its presence.
    #[inline]
    pub fn cut(&mut self, range: Ticks, mut visit: impl FnMut(usize, Piece<'a>)) {
        let is_beyond_cache = self.rests.len() > 1024;
        for index in 0..self.rests.len() {
            if is_beyond_cache && let Some(later) = self.rests.get(index + AHEAD) {
                prefetch(later.fixes, 6);
            }
            let rest = &mut self.rests[index];
            let Some(ticks) = rest.ticks.within(range) else { continue };
            let (start, end) = (ticks.first * self.tick_ms, ticks.last * self.tick_ms);
            let fixes = &rest.fixes[count_before(rest.fixes, start + 1) - 1..];
            let last = count_before(fixes, end);
            rest.fixes = &fixes[last.saturating_sub(1)..];
            visit(index, Piece { object: rest.object, ticks, fixes: &fixes[..=last] });
        }
    }
}
