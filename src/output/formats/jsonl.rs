//! JSON Lines: an event or a journey on each line.

use crate::engine::Event;
use crate::output::json::{self, Id, StayJson, Time, rounded_position};
use crate::output::results::Results;
use serde::Serialize;
use std::io::{self, Write};

#[derive(Serialize)]
struct JourneyJson<'a> {
    id: Id,
    members: &'a [&'a str],
    start: Time,
    end: Time,
    ticks: u64,
    distance: f64,
    length: f64,
    convoys: Vec<Id>,
    stays: Vec<StayJson<'a>>,
    path: Vec<Waypoint>,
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

pub(super) fn write_journeys(out: &mut dyn Write, results: &Results) -> anyhow::Result<()> {
    let waypoint = |&(time, point): &_| Waypoint {
        time: Time(time),
        position: rounded_position(point, results.coordinates()),
    };
    for journey in results.journeys {
        let line = JourneyJson {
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
        };
        serde_json::to_writer(&mut *out, &line)?;
        writeln!(out)?;
    }
    Ok(())
}
