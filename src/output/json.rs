//! The messages of convoys and encounters, which `schema/` describes, and the values that every
//! format for programs writes in the same way.

use crate::engine::Event;
use crate::geometry::{Coordinates, Point};
use crate::journeys::{Journey, Stay};
use anyhow::Context;
use jiff::Timestamp;
use serde::{Deserialize, Serialize, Serializer};
use std::fmt;
use std::io::Write;
use std::sync::Arc;

/// Milliseconds since the Unix epoch, written as RFC 3339 in UTC.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Time(pub i64);

impl fmt::Display for Time {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let nearest = if self.0 < 0 { Timestamp::MIN } else { Timestamp::MAX };
        let time = Timestamp::from_millisecond(self.0).unwrap_or(nearest);
        if self.0 % 1000 == 0 { write!(out, "{time}") } else { write!(out, "{time:.3}") }
    }
}

/// A convoy's id, written as 16 hexadecimal digits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Id(pub u64);

impl fmt::Display for Id {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:016x}", self.0)
    }
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Serialize for Id {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// A point as `[lon, lat]` to about a centimetre, or as `[x, y]`.
pub(crate) fn rounded_position(point: Point, coordinates: Coordinates) -> [f64; 2] {
    match coordinates {
        Coordinates::LonLat => coordinates.position(point).map(|angle| (angle * 1e7).round() / 1e7),
        Coordinates::Planar => coordinates.position(point),
    }
}

pub(super) fn convoy_ids(journey: &Journey) -> Vec<Id> {
    journey.convoy_ids.iter().copied().map(Id).collect()
}

#[derive(Serialize)]
pub(super) struct StayJson<'a> {
    member: &'a str,
    joined: Time,
    left: Time,
}

pub(super) fn stays<'a>(journey: &'a Journey) -> Vec<StayJson<'a>> {
    let stay = |stay: &'a Stay| StayJson {
        member: &stay.member,
        joined: Time(stay.joined),
        left: Time(stay.left),
    };
    journey.stays.iter().map(stay).collect()
}

/// `started` or `ended`.
pub(crate) fn kind(event: &Event) -> &'static str {
    if event.end.is_some() { "ended" } else { "started" }
}

pub(super) fn duration_seconds(event: &Event) -> f64 {
    event.duration() as f64 / 1000.0
}

/// Appends the event's message, without a line end.
pub(crate) fn write_event(out: &mut Vec<u8>, event: &Event, partition: Option<i32>) {
    write_fields(out, event, partition).expect("a Vec takes every write");
}

fn write_fields(out: &mut Vec<u8>, event: &Event, partition: Option<i32>) -> std::io::Result<()> {
    write!(out, r#"{{"event":"{}","id":"{}""#, kind(event), Id(event.id))?;
    if event.encounter.is_some() {
        write_field(out, "a", &event.members[0])?;
        write_field(out, "b", &event.members[1])?;
    } else {
        out.extend_from_slice(br#","members":"#);
        write_members(out, &event.members)?;
    }
    write!(out, r#","start":"{}","confirmed":"{}""#, Time(event.start), Time(event.confirmed))?;
    if let Some(end) = event.end {
        write!(out, r#","end":"{}""#, Time(end))?;
    }
    write_field(out, "ticks", &event.ticks)?;
    write_field(out, "start_position", &event.start_position)?;
    write_field(out, "position", &event.position)?;
    write_field(out, "distance", &event.distance)?;
    write_field(out, "duration_seconds", &duration_seconds(event))?;
    if let Some(figures) = &event.encounter {
        write_field(out, "min_distance", &figures.min_distance)?;
        write_field(out, "mean_distance", &figures.mean_distance)?;
        write_field(out, "mean_speed", &figures.mean_speed)?;
        write_field(out, "reports", &figures.reports)?;
    }
    partition.iter().try_for_each(|partition| write_field(out, "partition", partition))?;
    out.push(b'}');
    Ok(())
}

fn write_field(out: &mut Vec<u8>, name: &str, value: &impl Serialize) -> serde_json::Result<()> {
    [",\"", name, "\":"].iter().for_each(|part| out.extend_from_slice(part.as_bytes()));
    serde_json::to_writer(out, value)
}

/// Adds the fields of `more` to the object that `out` ends in.
pub(crate) fn add_fields(out: &mut Vec<u8>, more: &impl Serialize) -> serde_json::Result<()> {
    out.pop();
    let start = out.len();
    serde_json::to_writer(&mut *out, more)?;
    out[start] = b',';
    Ok(())
}

/// Members are most of a large output, and hardly ever need escaping. So they are copied as they
/// are, and one vectorised pass finds out afterwards whether that was right.
fn write_members(out: &mut Vec<u8>, members: &[Arc<str>]) -> serde_json::Result<()> {
    let start = out.len();
    out.extend_from_slice(b"[\"");
    for member in members {
        out.extend_from_slice(member.as_bytes());
        out.extend_from_slice(b"\",\"");
    }
    out.truncate(out.len() - 2);
    out.push(b']');
    let is_special = |&byte: &u8| u8::from((byte < 0x20) | (byte == b'"') | (byte == b'\\'));
    let count = |chunk: &[u8]| usize::from(chunk.iter().map(is_special).sum::<u8>());
    let specials: usize = out[start..].chunks(128).map(count).sum();
    if specials == 2 * members.len() && !members.is_empty() {
        return Ok(());
    }
    out.truncate(start);
    serde_json::to_writer(out, members)
}

/// Reads what [`write_event`] wrote of a convoy.
pub(crate) fn parse_event(message: &[u8]) -> anyhow::Result<Event> {
    #[derive(Deserialize)]
    struct EventJson {
        id: String,
        members: Arc<[Arc<str>]>,
        start: String,
        confirmed: String,
        end: Option<String>,
        ticks: u64,
        start_position: [f64; 2],
        position: [f64; 2],
        distance: f64,
    }
    let message: EventJson = serde_json::from_slice(message).context("not a convoy event")?;
    let time = |text: &str| text.parse().map(Timestamp::as_millisecond);
    Ok(Event {
        id: u64::from_str_radix(&message.id, 16).context("the event's id is not hexadecimal")?,
        members: message.members,
        start: time(&message.start)?,
        confirmed: time(&message.confirmed)?,
        end: message.end.as_deref().map(time).transpose()?,
        ticks: message.ticks,
        start_position: message.start_position,
        position: message.position,
        distance: message.distance,
        formation: None,
        encounter: None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::events::convoy;
    use crate::testing::seeded;
    use proptest::prelude::*;

    #[test]
    fn an_event_has_the_documented_fields_in_order() {
        let event = Event {
            id: 0xab,
            confirmed: 1_400,
            start_position: [4.3, 52.1],
            position: [4.5, 52.2],
            distance: 18234.5,
            ..convoy(&["a", "b"], 0, 2)
        };
        let mut message = Vec::new();
        write_event(&mut message, &event, Some(4));
        assert_eq!(
            String::from_utf8(message).unwrap(),
            concat!(
                r#"{"event":"ended","id":"00000000000000ab","members":["a","b"],"#,
                r#""start":"1970-01-01T00:00:00Z","confirmed":"1970-01-01T00:00:01.400Z","#,
                r#""end":"1970-01-01T00:00:02Z","ticks":3,"start_position":[4.3,52.1],"#,
                r#""position":[4.5,52.2],"distance":18234.5,"duration_seconds":2.0,"partition":4}"#
            )
        );
    }

    proptest! {
        #![proptest_config(seeded(256))]
        #[test]
        fn any_event_comes_back_the_same(
            members in prop::collection::vec("[a-c]{0,90}|[\\x00-\\x22\\\\,é]{0,3}", 0..5),
            start in crate::engine::TIMES,
            end in prop::option::of(crate::engine::TIMES),
            distance in 0.0..1e15,
        ) {
            let members: Vec<&str> = members.iter().map(String::as_str).collect();
            let event = Event { start, end, distance, ..convoy(&members, 0, 0) };
            let mut message = b"kept".to_vec();
            write_event(&mut message, &event, None);
            prop_assert_eq!(parse_event(message.strip_prefix(b"kept").unwrap()).unwrap(), event);
        }
    }
}
