//! Follows the two tracks of a pair for as long as they are neighbours.

use super::sums::Sums;
use crate::engine::cluster::Pair;
use crate::engine::ticks::{Tick, Ticks};
use crate::engine::tracks::{Presence, SubTrajectory, Trajectories};
use crate::geometry::Point;
use crate::support::prefetch::prefetch_start;

/// Tracks are read this many ticks at a time. Most walks back end at once, so they begin with few.
const FEWEST_TICKS: i64 = 4;
const MOST_TICKS: i64 = 128;

pub(super) struct Walker<'a> {
    pub trajectories: Trajectories<'a>,
    /// The positions of each of the pair, at the ticks that were last read.
    points: [Vec<Point>; 2],
}

impl<'a> Walker<'a> {
    pub fn new(trajectories: Trajectories<'a>) -> Self {
        Self { trajectories, points: Default::default() }
    }

    /// Only a pair that `is_open` is likely to need its logs.
    pub fn prefetch(&self, pair: Pair, is_open: bool) {
        let objects = self.trajectories.objects;
        for object in pair {
            prefetch_start(&objects.track(object).fixes);
            if is_open {
                prefetch_start(&objects.log(object).0);
            }
        }
    }

    /// Reads those of the `wanted` ticks that lie in the runs at `tick`. `None` if one of the pair is
    /// absent there, or fails a condition. A run has one class, so only the height can change.
    fn read(&mut self, pair: Pair, tick: Tick, wanted: Ticks) -> Option<Ticks> {
        let Trajectories { query, objects, .. } = self.trajectories;
        let [a, b] = pair.map(|object| Presence::at(object, objects.track(object), tick, query));
        let ticks = a?.ticks.within(b?.ticks)?.within(wanted)?;
        self.trajectories.allows(pair, tick).then_some(())?;
        for (object, points) in pair.into_iter().zip(&mut self.points) {
            points.clear();
            SubTrajectory::of(objects, Presence { object, ticks }, query.tick_ms)
                .for_each_position(query.tick_ms, |point| points.push(point));
        }
        Some(ticks)
    }

    /// The two positions at each of the `ticks` that were read, where they are neighbours.
    #[inline]
    fn steps(
        &self,
        pair: Pair,
        ticks: Ticks,
    ) -> impl DoubleEndedIterator<Item = Option<(Point, Point)>> {
        let (trajectories, query) = (self.trajectories, self.trajectories.query);
        self.points[0].iter().zip(&self.points[1]).enumerate().map(move |(offset, (&a, &b))| {
            let is_level = || trajectories.allows(pair, ticks.first + offset as i64);
            let are_neighbours =
                query.are_near(a, b) && (query.max_height_difference.is_none() || is_level());
            are_neighbours.then_some((a, b))
        })
    }

    pub fn are_neighbours(&mut self, pair: Pair, tick: Tick) -> bool {
        let read = self.read(pair, tick, Ticks { first: tick, last: tick });
        read.is_some_and(|ticks| self.steps(pair, ticks).all(|step| step.is_some()))
    }

    /// The first tick, from `earliest` on, of the piece that `probe` is in.
    pub fn back(&mut self, pair: Pair, probe: Tick, earliest: Tick) -> Tick {
        let (mut start, mut length) = (probe, FEWEST_TICKS);
        while start > earliest {
            let wanted = Ticks { first: earliest.max(start - length), last: start - 1 };
            let Some(ticks) = self.read(pair, wanted.last, wanted) else { break };
            start = start - self.steps(pair, ticks).rev().map_while(|it| it).count() as i64;
            if start > ticks.first {
                break;
            }
            length = MOST_TICKS.min(4 * length);
        }
        start
    }

    /// Adds ticks to `piece` for as long as they are neighbours, up to `last`.
    pub fn extend(&mut self, pair: Pair, piece: &mut Sums, last: Tick) {
        let known = piece.ticks;
        while piece.span.last < last {
            // The longer they have been together, the longer they are likely to stay so.
            let length = (2 * piece.ticks as i64).clamp(4 * FEWEST_TICKS, MOST_TICKS);
            let first = piece.span.last + 1;
            let wanted = Ticks { first, last: last.min(piece.span.last + length) };
            let Some(ticks) = self.read(pair, first, wanted) else { break };
            self.steps(pair, ticks).map_while(|it| it).for_each(|(a, b)| piece.add(a, b));
            if piece.span.last < ticks.last {
                break;
            }
        }
        if piece.ticks > known {
            let end = piece.span.last.time(self.trajectories.query.tick_ms);
            for (object, [_, by_end]) in pair.into_iter().zip(&mut piece.used) {
                *by_end = self.trajectories.objects.log(object).used_before(end + 1);
            }
        }
    }
}
