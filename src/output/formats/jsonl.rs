//! JSON Lines: an event, a journey or a pair on each line.

use crate::engine::Event;
use crate::input::Dataset;
use crate::journeys::{Journey, Pair};
use crate::output::json::{self, Id, MemberValues, StayJson, Time, rounded_position};
use serde::Serialize;
use std::io::{self, Write};
use std::sync::Arc;

#[derive(Serialize)]
struct JourneyJson<'a> {
    id: Id,
    members: &'a [Arc<str>],
    start: Time,
    end: Time,
    ticks: u64,
    distance: f64,
    length: f64,
    convoys: Vec<Id>,
    stays: Vec<StayJson<'a>>,
    path: Vec<Waypoint>,
    #[serde(skip_serializing_if = "Option::is_none")]
    attributes: Option<MemberValues>,
}

#[derive(Serialize)]
struct Waypoint {
    time: Time,
    position: [f64; 2],
}

pub(super) fn write_event(line: &mut Vec<u8>, event: &Event) -> io::Result<()> {
    json::write_event(line, event, None);
    line.push(b'\n');
    Ok(())
}

pub(super) fn write_journey(
    line: &mut Vec<u8>,
    journey: &Journey,
    dataset: &Dataset,
) -> io::Result<()> {
    let waypoint = |&(time, point): &_| Waypoint {
        time: Time(time),
        position: rounded_position(point, dataset.coordinates()),
    };
    let json = JourneyJson {
        id: Id(journey.id),
        members: &journey.members,
        start: Time(journey.start),
        end: Time(journey.end),
        ticks: journey.ticks,
        distance: journey.distance,
        length: journey.path.length(),
        convoys: json::convoy_ids(journey),
        stays: json::stays(journey),
        path: journey.path.0.iter().map(waypoint).collect(),
        attributes: json::member_values(&journey.members, dataset.attributes()),
    };
    serde_json::to_writer(&mut *line, &json)?;
    writeln!(line)
}

pub(super) fn write_pairs(out: &mut dyn Write, pairs: &[Pair]) -> io::Result<()> {
    pairs.iter().try_for_each(|pair| {
        serde_json::to_writer(&mut *out, pair)?;
        writeln!(out)
    })
}
