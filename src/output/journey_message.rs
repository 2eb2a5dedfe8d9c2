//! The message of the journey topic, which `schema/journey.schema.json` describes.

use super::json::{Id, Time, rounded_position};
use super::labels::{MemberValues, member_values};
use crate::input::Attributes;
use crate::journeys::{AlertKind, Breaks, Change, JourneyMessage, JourneyState, Update};
use crate::support::choices::Choices;
use serde::Serialize;
use std::sync::Arc;

#[derive(Serialize)]
struct MessageJson<'a> {
    event: &'static str,
    id: Id,
    seq: u64,
    members: &'a [Arc<str>],
    start: Time,
    time: Time,
    position: [f64; 2],
    #[serde(skip_serializing_if = "Option::is_none")]
    positions: Option<Vec<[f64; 2]>>,
    speed: f64,
    #[serde(flatten)]
    course: Option<Course<'a>>,
    distance: f64,
    #[serde(flatten)]
    details: Option<Details<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    attributes: Option<MemberValues>,
    #[serde(skip_serializing_if = "Option::is_none")]
    partition: Option<i32>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    truncated: bool,
}

#[derive(Serialize)]
struct Course<'a> {
    heading: f64,
    leader: &'a str,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Details<'a> {
    Updated {
        joined: &'a [Arc<str>],
        left: &'a [Arc<str>],
        #[serde(flatten)]
        changes: ChangesJson<'a>,
        #[serde(flatten)]
        breaks: BreaksJson<'a>,
    },
    Merged {
        into: Id,
    },
    Ended {
        end: Time,
        convoys: Vec<Id>,
        convoy_count: u64,
    },
}

/// Both are left out of mere progress.
#[derive(Serialize)]
pub(crate) struct ChangesJson<'a> {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    changes: Vec<&'static str>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    heard: &'a [Arc<str>],
}

impl<'a> ChangesJson<'a> {
    pub fn of(update: &'a Update) -> Self {
        Self { changes: update.changes.iter().map(|it| it.name()).collect(), heard: &update.heard }
    }
}

/// All are left out for a sound group.
#[derive(Serialize)]
pub(crate) struct BreaksJson<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    silent: Option<&'a [Arc<str>]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    parts: Vec<PartJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    together: Option<bool>,
}

#[derive(Serialize)]
struct PartJson<'a> {
    members: &'a [Arc<str>],
    position: [f64; 2],
}

impl<'a> BreaksJson<'a> {
    /// A message that undoes a break, by its `changes`, says so with the same field.
    pub fn of(state: &'a JourneyState, changes: &[Change]) -> Self {
        let Breaks { silent, parts, has_parted, .. } = &state.breaks;
        let part = |(members, centre): &'a (Vec<_>, _)| PartJson {
            members,
            position: rounded_position(*centre, state.coordinates),
        };
        Self {
            silent: (!silent.is_empty() || changes.contains(&Change::Heard)).then_some(silent),
            parts: parts.iter().map(part).collect(),
            together: (*has_parted || changes.contains(&Change::Resumed)).then_some(!has_parted),
        }
    }
}

/// The message, in no more than `room` bytes if its ids allow that. A depot's may not fit, and then
/// goes without its positions and attributes, and if need be without its convoys or its parts.
pub(crate) fn journey_message(
    JourneyMessage { kind, seq, state }: &JourneyMessage,
    attributes: &Attributes,
    partition: Option<i32>,
    room: usize,
) -> Vec<u8> {
    let &JourneyState { id, start, time, ref members, centre, speed, distance, .. } = state;
    let position = |&point| rounded_position(point, state.coordinates);
    let left = kind.update().into_iter().flat_map(|update| &update.left);
    let mut json = MessageJson {
        event: kind.name(),
        id: Id(id),
        seq: *seq,
        members,
        start: Time(start),
        time: Time(time),
        position: position(&centre),
        positions: Some(state.points.iter().map(position).collect()),
        speed,
        course: (state.course.as_ref()).map(|(heading, leader)| Course {
            heading: (heading * 10.0).round() % 3600.0 / 10.0,
            leader,
        }),
        distance,
        details: match *kind {
            AlertKind::Formed | AlertKind::Withdrawn => None,
            AlertKind::Updated(ref update) => Some(Details::Updated {
                joined: &update.joined,
                left: &update.left,
                changes: ChangesJson::of(update),
                breaks: BreaksJson::of(state, &update.changes),
            }),
            AlertKind::Merged { into } => Some(Details::Merged { into: Id(into) }),
            AlertKind::Ended { ref convoys, convoy_count } => {
                let convoys = convoys.iter().copied().map(Id).collect();
                Some(Details::Ended { end: Time(time), convoys, convoy_count })
            }
        },
        attributes: member_values(members.iter().chain(left), time, attributes),
        partition,
        truncated: false,
    };
    let write = |json: &MessageJson| serde_json::to_vec(json).expect("every key is a string");
    let mut bytes = write(&json);
    if bytes.len() > room {
        (json.positions, json.attributes, json.truncated) = (None, None, true);
        bytes = write(&json);
    }
    if bytes.len() > room {
        match &mut json.details {
            Some(Details::Ended { convoys, .. }) => convoys.clear(),
            Some(Details::Updated { breaks, .. }) => breaks.parts.clear(),
            _ => {}
        }
        bytes = write(&json);
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Coordinates, Point};

    #[test]
    fn a_message_has_the_documented_fields_and_sheds_some_to_fit() {
        let state = JourneyState {
            id: 0xab,
            start: 0,
            time: 2000,
            members: ["a".into(), "b".into()].into(),
            points: vec![Point([0.0; 3]), Point([2.0, 0.0, 0.0])],
            centre: Point([1.0, 0.0, 0.0]),
            speed: 1.5,
            course: Some((359.99, "b".into())),
            distance: 3.0,
            coordinates: Coordinates::Planar,
            breaks: Breaks::default(),
            past: Default::default(),
        };
        let kind = AlertKind::Ended { convoys: vec![7], convoy_count: 1 };
        let (message, names) = (
            JourneyMessage { kind, seq: 4, state },
            Attributes::new(&["name".into()], Attributes::USUAL_BYTES),
        );
        names.note("b", 0, 0, "\"B\"");
        let within =
            |room| String::from_utf8(journey_message(&message, &names, Some(2), room)).unwrap();
        let whole = within(1000);
        assert_eq!(
            whole,
            concat!(
                r#"{"event":"ended","id":"00000000000000ab","seq":4,"members":["a","b"],"#,
                r#""start":"1970-01-01T00:00:00Z","time":"1970-01-01T00:00:02Z","position":[1.0,0.0],"#,
                r#""positions":[[0.0,0.0],[2.0,0.0]],"speed":1.5,"heading":0.0,"leader":"b","distance":3.0,"#,
                r#""end":"1970-01-01T00:00:02Z","convoys":["0000000000000007"],"convoy_count":1,"#,
                r#""attributes":{"b":{"name":"\"B\""}},"partition":2}"#
            )
        );
        let cut = within(whole.len() - 1);
        assert!(
            cut.ends_with(r#"07"],"convoy_count":1,"partition":2,"truncated":true}"#)
                && !cut.contains("positions")
        );
        assert!(within(cut.len() - 1).contains(r#""convoys":[],"convoy_count":1"#));
    }
}
