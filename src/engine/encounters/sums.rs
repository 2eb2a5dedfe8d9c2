//! All that is kept of the ticks that two objects have been neighbours.

use crate::engine::cluster::Pair;
use crate::engine::event::{EncounterFigures, Event, encounter_id};
use crate::engine::ticks::{Tick, Ticks};
use crate::engine::tracks::Trajectories;
use crate::geometry::Point;
use std::sync::Arc;

/// Of one piece, or of several that are joined.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sums {
    /// From the first tick to the last, with any gaps.
    pub span: Ticks,
    pub ticks: u64,
    pub pieces: u64,
    pub least_distance: f64,
    pub distances: f64,
    /// The length of the midpoint's steps.
    pub length: f64,
    /// The midpoint at the first and at the last tick.
    pub midpoints: [Point; 2],
    /// For each of the pair, the reports that it had used before the span, and by its end.
    pub used: [[u32; 2]; 2],
}

impl Sums {
    /// A piece that has no tick yet, and is to begin at `start`.
    pub(super) fn before(start: Tick, pair: Pair, trajectories: Trajectories) -> Self {
        let time = start.time(trajectories.query.tick_ms);
        Self {
            span: Ticks { first: start, last: start - 1 },
            ticks: 0,
            pieces: 1,
            least_distance: f64::INFINITY,
            distances: 0.0,
            length: 0.0,
            midpoints: Default::default(),
            used: pair.map(|object| [trajectories.objects.log(object).used_before(time); 2]),
        }
    }

    /// Takes the two positions at the next tick.
    #[inline]
    pub(super) fn add(&mut self, a: Point, b: Point) {
        let (distance, midpoint) = (a.distance(b), (a + b) * 0.5);
        if self.ticks == 0 {
            self.midpoints = [midpoint; 2];
        }
        self.length += std::mem::replace(&mut self.midpoints[1], midpoint).distance(midpoint);
        self.least_distance = self.least_distance.min(distance);
        self.distances += distance;
        (self.ticks, self.span.last) = (self.ticks + 1, self.span.last + 1);
    }

    pub(super) fn join(&self, later: &Self) -> Self {
        Self {
            span: Ticks { first: self.span.first, last: later.span.last },
            ticks: self.ticks + later.ticks,
            pieces: self.pieces + later.pieces,
            least_distance: self.least_distance.min(later.least_distance),
            distances: self.distances + later.distances,
            length: self.length + later.length,
            midpoints: [self.midpoints[0], later.midpoints[1]],
            used: [0, 1].map(|side| [self.used[side][0], later.used[side][1]]),
        }
    }

    pub(super) fn event(&self, is_end: bool, pair: Pair, trajectories: Trajectories) -> Event {
        let Trajectories { query, coordinates, objects } = trajectories;
        let mut sides = [0, 1];
        sides.sort_by_key(|&side| objects.id(pair[side]));
        let members: Arc<[_]> = sides.map(|side| objects.id(pair[side]).clone()).into();
        let start = self.span.first.time(query.tick_ms);
        let [start_position, position] = self.midpoints.map(|point| coordinates.position(point));
        let seconds = (self.ticks - self.pieces) as f64 * query.tick_ms as f64 / 1000.0;
        let figures = EncounterFigures {
            min_distance: self.least_distance,
            mean_distance: self.distances / self.ticks as f64,
            mean_speed: (seconds > 0.0).then(|| self.length / seconds),
            reports: sides.map(|side| self.used[side][1].wrapping_sub(self.used[side][0])),
        };
        Event {
            id: encounter_id(&members, start),
            members,
            start,
            confirmed: start + query.min_duration_ms(),
            end: is_end.then(|| self.span.last.time(query.tick_ms)),
            ticks: self.ticks,
            start_position,
            position,
            distance: coordinates.point(start_position).distance(coordinates.point(position)),
            formation: None,
            encounter: Some(Box::new(figures)),
        }
    }
}
