//! Where a group is, and how far it has come.

use crate::engine::Event;
use crate::geometry::{Coordinates, Point};
use crate::journeys::links::Members;

/// A group at one tick.
#[derive(Clone, Debug, Default)]
pub(super) struct Sighting {
    pub time: i64,
    pub members: Members,
    /// In the order of the members.
    pub points: Vec<Point>,
    /// In length a second.
    pub velocity: Point,
}

impl Sighting {
    pub fn centre(&self) -> Point {
        Point::centre(self.points.iter().copied())
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Travel {
    pub start: i64,
    /// The centre at the start.
    pub origin: Point,
    /// The farthest that the centre has been from there, or the longest `distance` of a convoy.
    pub distance: f64,
}

impl Default for Travel {
    fn default() -> Self {
        Self { start: i64::MAX, origin: Point::default(), distance: 0.0 }
    }
}

impl Travel {
    pub fn absorb(&mut self, other: Self) {
        if other.start < self.start {
            (self.start, self.origin) = (other.start, other.origin);
        }
        self.distance = self.distance.max(other.distance);
    }

    pub fn add_start(&mut self, convoy: &Event, coordinates: Coordinates) {
        let origin = coordinates.point(convoy.start_position);
        self.absorb(Self { start: convoy.start, origin, distance: 0.0 });
    }

    pub fn add_convoy(&mut self, convoy: &Event, coordinates: Coordinates) {
        self.add_start(convoy, coordinates);
        self.distance = self.distance.max(convoy.distance);
        self.pass(coordinates.point(convoy.position));
    }

    pub fn pass(&mut self, point: Point) {
        self.distance = self.distance.max(self.origin.distance(point));
    }
}
