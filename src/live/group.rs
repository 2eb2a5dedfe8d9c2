//! A convoy or a journey, as the page receives it. `ShownGroup` in `web/src/live/state.js` describes it.

use crate::engine::Event;
use crate::input::Attributes;
use crate::journeys::{AlertKind, JourneyMessage, JourneyState};
use crate::output::journey_message::{BreaksJson, ChangesJson};
use crate::output::json::{self, Id, Time, rounded_position};
use crate::output::labels::{MemberValues, member_values};
use serde::Serialize;
use serde_json::{Map, Value, json};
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
    /// The further fields of a journey.
    #[serde(flatten)]
    details: Map<String, Value>,
    #[serde(skip)]
    pub is_broken: bool,
}

/// The fields of some objects, all in one.
fn fields_of(objects: impl IntoIterator<Item = Value>) -> Map<String, Value> {
    let fields = objects.into_iter().filter_map(|it| serde_json::from_value::<Map<_, _>>(it).ok());
    fields.flatten().filter(|(_, value)| !value.is_null()).collect()
}

/// What one message has told.
fn happening(kind: &AlertKind) -> [Value; 2] {
    kind.update().map_or_else(Default::default, |update| {
        let [joined, left] =
            [&update.joined, &update.left].map(|ids| &ids[..ids.len().min(MOST_MEMBERS)]);
        [json!(ChangesJson::of(update)), json!({ "joined": joined, "left": left })]
    })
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
            details: Map::new(),
            is_broken: false,
        }
    }

    pub fn of_alert(
        JourneyMessage { kind, seq, state }: &JourneyMessage,
        partition: Option<i32>,
        attributes: &Attributes,
    ) -> Self {
        let mut shown = Self::of_journey(state, 0, partition, attributes);
        shown.details.extend(fields_of(happening(kind).into_iter().chain([json!({ "seq": seq })])));
        Self { event: kind.name(), ..shown }
    }

    /// It lists up to `most_others` members beyond the usual number.
    pub fn of_journey(
        state: &JourneyState,
        most_others: usize,
        partition: Option<i32>,
        attributes: &Attributes,
    ) -> Self {
        let JourneyState { breaks, past, .. } = state;
        let (position, trail) = (|&point| rounded_position(point, state.coordinates), &past.trail);
        let members: Vec<_> = state.members.iter().take(MOST_MEMBERS).cloned().collect();
        let others: Vec<_> = state.members.iter().skip(MOST_MEMBERS).take(most_others).collect();
        let away = breaks.away.iter().map(|(id, time, point)| {
            json!({ "id": id, "time": Time(*time), "position": position(point) })
        });
        let history = past.history.iter().map(|message| {
            let (kind, silent) = (&message.kind, &message.silent);
            let silent = &silent[..silent.len().min(MOST_MEMBERS)];
            let own = json!({ "time": Time(message.time), "event": kind.name(), "silent": silent });
            fields_of(happening(kind).into_iter().chain([own]))
        });
        let (heading, leader) = state.course.clone().unzip();
        let details = json!({
            "speed": state.speed,
            "heading": heading,
            "leader": leader,
            "other_members": others,
            "away": away.collect::<Vec<_>>(),
            "history": history.collect::<Vec<_>>(),
        });
        let named = members.iter().chain(breaks.away.iter().map(|(id, ..)| id));
        Self {
            event: "open",
            id: Id(state.id),
            size: state.members.len(),
            attributes: member_values(named, state.time, attributes),
            details: fields_of([details, json!(BreaksJson::of(state, &[]))]),
            is_broken: *breaks != Default::default(),
            members,
            start: Time(state.start),
            time: Time(state.time),
            start_position: position(trail.first().map_or(&state.centre, |it| &it.1)),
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
            trail: trail.iter().map(|it| position(&it.1)).collect(),
        }
    }
}
