//! What subscribers are told. `schema/journey.schema.json` describes each field.

use super::motion::{Sighting, Travel};
use super::roster::Roster;
use crate::engine::Query;
use crate::geometry::{Coordinates, Point};
use crate::journeys::links::Members;
use crate::support::choices::choices;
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
    Updated(Update),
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
            Self::Updated(_) => 1,
            Self::Merged { .. } => 2,
            Self::Ended { .. } => 3,
            Self::Withdrawn => 4,
        }]
    }

    pub fn update(&self) -> Option<&Update> {
        if let Self::Updated(update) = self { Some(update) } else { None }
    }

    pub fn is_progress(&self) -> bool {
        self.update().is_some_and(|update| update.changes.is_empty())
    }
}

choices! {
    pub(crate) enum Change {
        Left = "left",
        Silent = "silent",
        Joined = "joined",
        Heard = "heard",
        Split = "split",
        Parted = "parted",
        Resumed = "resumed",
    }
}

/// What is new since a journey's last message.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Update {
    /// Empty for mere progress.
    pub changes: Vec<Change>,
    pub joined: Vec<Arc<str>>,
    pub left: Vec<Arc<str>>,
    pub heard: Vec<Arc<str>>,
}

impl Update {
    /// Who has joined and left is a change only if a look `has_judged` that.
    pub(super) fn between(before: &Roster, now: &Roster, has_judged: bool) -> Self {
        let missing_from = |some: &[Arc<str>], all: &[Arc<str>]| -> Vec<_> {
            all.iter().filter(|id| some.binary_search(id).is_err()).cloned().collect()
        };
        let [members_before, members] = [before, now].map(|it| it.ids(|_| true));
        let [silent_before, silent] = [before, now].map(|it| it.ids(|member| member.is_silent));
        let (joined, left) =
            (missing_from(&members_before, &members), missing_from(&members, &members_before));
        let heard = missing_from(&left, &missing_from(&silent, &silent_before));
        let groups = Some(now.groups).filter(|&groups| groups != before.groups);
        let changes = [
            (Change::Left, has_judged && !left.is_empty()),
            (Change::Silent, !missing_from(&silent_before, &silent).is_empty()),
            (Change::Joined, has_judged && !joined.is_empty()),
            (Change::Heard, !heard.is_empty()),
            (Change::Split, groups > Some(1)),
            (Change::Parted, groups == Some(0)),
            (Change::Resumed, groups == Some(1)),
        ];
        let changes = changes.into_iter().filter_map(|(it, holds)| holds.then_some(it)).collect();
        Self { changes, joined, left, heard }
    }
}

/// How a journey is broken. The default is a sound one.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Breaks {
    pub silent: Vec<Arc<str>>,
    /// Each one's members and centre, while it is split.
    pub parts: Vec<(Vec<Arc<str>>, Point)>,
    pub has_parted: bool,
    /// Each member that has left of late, with when it did and where it was last seen.
    pub away: Vec<(Arc<str>, i64, Point)>,
}

/// What has happened since the tracker was made or restored. It is for the live page.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Past {
    /// The way that its centre took.
    pub trail: Vec<(i64, Point)>,
    /// Its last messages other than progress.
    pub history: Vec<Arc<PastMessage>>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct PastMessage {
    pub time: i64,
    pub kind: AlertKind,
    pub silent: Vec<Arc<str>>,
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
    pub breaks: Breaks,
    /// Only where the page needs it.
    pub past: Past,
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
            breaks: Breaks::default(),
            past: Past::default(),
        }
    }

    /// Adds the rest to the state of the roster's first part.
    pub(super) fn with_roster(self, roster: &Roster) -> Self {
        let (members, points): (Vec<_>, _) =
            roster.current().map(|it| (it.id.clone(), it.point)).unzip();
        let part = |part| (roster.ids(|it| it.part == part), roster.sighting(part).centre());
        let away = roster.recently_left().map(|(it, left_at)| (it.id.clone(), left_at, it.point));
        let breaks = Breaks {
            silent: roster.ids(|member| member.is_silent),
            parts: (0..roster.groups).filter(|_| roster.groups > 1).map(part).collect(),
            has_parted: roster.groups == 0,
            away: away.collect(),
        };
        Self { members: members.into(), points, breaks, ..self }
    }
}
