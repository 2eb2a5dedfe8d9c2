//! JSON Lines: an event, a journey or a pair on each line.

use crate::engine::Event;
use crate::input::Dataset;
use crate::journeys::Journey;
use crate::output::json::{self, Id, StayJson, Time, rounded_position};
use crate::output::labels::Labels;
use crate::output::results::PairList;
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
    mean_speed: Option<f64>,
    reports: &'a [u32],
    convoys: Vec<Id>,
    stays: Vec<StayJson<'a>>,
    path: Vec<Waypoint>,
}

#[derive(Serialize)]
struct Waypoint {
    time: Time,
    position: [f64; 2],
}

/// Adds the labels to the object that `line` ends in, and ends the line.
fn end_line(line: &mut Vec<u8>, labels: &Labels) -> io::Result<()> {
    if labels.recording.is_some() || labels.attributes.is_some() {
        json::add_fields(line, labels)?;
    }
    writeln!(line)
}

pub(super) fn write_event(line: &mut Vec<u8>, event: &Event, dataset: &Dataset) -> io::Result<()> {
    json::write_event(line, event, None);
    end_line(line, &Labels::of_event(event, dataset))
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
        mean_speed: journey.path.mean_speed(),
        reports: &journey.reports,
        convoys: json::convoy_ids(journey),
        stays: json::stays(journey),
        path: journey.path.0.iter().map(waypoint).collect(),
    };
    serde_json::to_writer(&mut *line, &json)?;
    end_line(line, &Labels::of_journey(journey, dataset))
}

pub(super) fn write_pairs(
    out: &mut dyn Write,
    PairList { pairs, .. }: &PairList,
    dataset: &Dataset,
) -> io::Result<()> {
    let mut line = Vec::new();
    pairs.iter().try_for_each(|pair| {
        line.clear();
        serde_json::to_writer(&mut line, pair)?;
        end_line(&mut line, &Labels::of_pair(pair, dataset))?;
        out.write_all(&line)
    })
}
