//! A convoy or a journey, as the page receives it. `ShownGroup` in `web/src/live.js` describes it.

use crate::engine::Event;
use crate::geometry::Point;
use crate::input::Attributes;
use crate::journeys::JourneyState;
use crate::output::json::{self, Id, Time, rounded_position};
use crate::output::labels::{MemberValues, member_values};
use serde::Serialize;
use std::sync::Arc;

/// A convoy in a depot may have thousands of members, and nobody reads that many ids.
pub(super) const MOST_MEMBERS: usize = 100;

#[derive(Serialize)]
pub(super) struct ShownGroup {
    pub event: &'static str,
    id: Id,
    size: usize,
    members: Vec<Arc<str>>,
    start: Time,
    /// The tick at which `position` and `distance` were measured.
    pub time: Time,
    start_position: [f64; 2],
    position: [f64; 2],
    pub distance: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    partition: Option<i32>,
    /// For an open convoy, the id of the oldest one that it is connected to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub journey: Option<Id>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub member_positions: Vec<Option<[f64; 2]>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    trail: Vec<[f64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    attributes: Option<MemberValues>,
}

impl ShownGroup {
    pub fn of_event(event: &Event, partition: Option<i32>, attributes: &Attributes) -> Self {
        let members: Vec<_> = event.members.iter().take(MOST_MEMBERS).cloned().collect();
        Self {
            event: json::kind(event),
            id: Id(event.id),
            size: event.members.len(),
            attributes: member_values(&members, event.end.unwrap_or(i64::MAX), attributes),
            members,
            start: Time(event.start),
            time: Time(event.end.unwrap_or(event.confirmed)),
            start_position: event.start_position,
            position: event.position,
            distance: event.distance,
            partition,
            journey: None,
            member_positions: Vec::new(),
            trail: Vec::new(),
        }
    }

    pub fn of_journey(
        event: &'static str,
        state: &JourneyState,
        trail: &[Point],
        partition: Option<i32>,
        attributes: &Attributes,
    ) -> Self {
        let position = |&point| rounded_position(point, state.coordinates);
        let members: Vec<_> = state.members.iter().take(MOST_MEMBERS).cloned().collect();
        Self {
            event,
            id: Id(state.id),
            size: state.members.len(),
            attributes: member_values(&members, state.time, attributes),
            members,
            start: Time(state.start),
            time: Time(state.time),
            start_position: position(trail.first().unwrap_or(&state.centre)),
            position: position(&state.centre),
            distance: state.distance,
            partition,
            journey: None,
            member_positions: state
                .points
                .iter()
                .take(MOST_MEMBERS)
                .map(position)
                .map(Some)
                .collect(),
            trail: trail.iter().map(position).collect(),
        }
    }
}
