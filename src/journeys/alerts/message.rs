//! What subscribers are told. `schema/journey.schema.json` describes each field.

use super::motion::{Sighting, Travel};
use crate::engine::Query;
use crate::geometry::{Coordinates, Point};
use crate::journeys::links::Members;
use std::sync::Arc;

/// A group stands still if it would not cover this share of e in a convoy's least duration.
const STANDING_SHARE: f64 = 0.25;
/// That duration is taken to be at least this, or the limit would be a walking pace for a short k.
const LEAST_STANDING_MS: i64 = 60_000;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct JourneyMessage {
    pub kind: AlertKind,
    pub seq: u64,
    pub state: JourneyState,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum AlertKind {
    Formed,
    Updated {
        joined: Vec<Arc<str>>,
        left: Vec<Arc<str>>,
    },
    Merged {
        into: u64,
    },
    /// The first convoys in order of start, and how many there are in all.
    Ended {
        convoys: Vec<u64>,
        convoy_count: u64,
    },
    Withdrawn,
}

impl AlertKind {
    pub const NAMES: [&str; 5] = ["formed", "updated", "merged", "ended", "withdrawn"];

    pub fn name(&self) -> &'static str {
        Self::NAMES[match self {
            Self::Formed => 0,
            Self::Updated { .. } => 1,
            Self::Merged { .. } => 2,
            Self::Ended { .. } => 3,
            Self::Withdrawn => 4,
        }]
    }
}

/// A journey as of the last tick at which it is known to be together.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct JourneyState {
    pub id: u64,
    pub start: i64,
    pub time: i64,
    pub members: Members,
    /// In the order of the members.
    pub points: Vec<Point>,
    pub centre: Point,
    /// In length a second.
    pub speed: f64,
    /// The heading in degrees, and the member farthest ahead. A group that stands still has neither.
    pub course: Option<(f64, Arc<str>)>,
    pub distance: f64,
    pub coordinates: Coordinates,
}

impl JourneyState {
    pub(super) fn new(
        id: u64,
        sighting: &Sighting,
        travel: &Travel,
        query: &Query,
        coordinates: Coordinates,
    ) -> Self {
        let &Sighting { time, ref members, ref points, velocity } = sighting;
        let (centre, speed) = (sighting.centre(), velocity.length_squared().sqrt());
        let seconds = query.min_duration_ms().max(LEAST_STANDING_MS) as f64 / 1000.0;
        let lead = |point: &Point| (*point - centre).dot(velocity);
        let leader = members.iter().zip(points).max_by(|a, b| lead(a.1).total_cmp(&lead(b.1)));
        let leader = leader.filter(|_| speed * seconds >= STANDING_SHARE * query.distance);
        let heading = || coordinates.heading(coordinates.position(centre), velocity);
        Self {
            id,
            start: travel.start,
            time,
            members: members.clone(),
            points: points.clone(),
            centre,
            speed,
            course: leader.map(|(leader, _)| (heading(), leader.clone())),
            distance: travel.distance,
            coordinates,
        }
    }
}
