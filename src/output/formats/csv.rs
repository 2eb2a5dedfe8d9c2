//! CSV that is safe to open in a spreadsheet.
//!
//! Objects' ids and attributes are the only text from outside. They stand in JSON, so their cells
//! begin with `[` or `{` and are never taken for a formula, a date or a number. Only the ids of a
//! pair or an encounter stand alone, since network tools take them as the ends of an edge, and so
//! does a recording's name.

use crate::engine::{EncounterFigures, Event, Query};
use crate::geometry::Coordinates;
use crate::input::Dataset;
use crate::journeys::{Chance, Journey, Pair};
use crate::output::json::{self, Id, Time, kind, rounded_position};
use crate::output::labels::Labels;
use crate::output::results::PairList;
use serde::Serialize;
use std::io::{self, Write};

fn position_columns(coordinates: Coordinates) -> &'static str {
    match coordinates {
        Coordinates::LonLat => "start_lon,start_lat,lon,lat",
        Coordinates::Planar => "start_x,start_y,x,y",
    }
}

/// A quoted cell of JSON. A spreadsheet that splits at semicolons ignores these quotes, and would
/// begin a cell in the middle of an id; so semicolons are escaped, as JSON does with tabs.
fn json_cell(value: &impl Serialize) -> io::Result<String> {
    let json = serde_json::to_string(value)?;
    Ok(format!("\"{}\"", json.replace('"', "\"\"").replace(';', "\\u003b")))
}

fn end_header(out: &mut dyn Write, dataset: &Dataset) -> io::Result<()> {
    Labels::names(dataset).try_for_each(|name| write!(out, ",{name}"))?;
    writeln!(out)
}

fn end_row(out: &mut dyn Write, Labels { recording, attributes }: Labels) -> io::Result<()> {
    recording.iter().try_for_each(|name| write!(out, ",{}", id_cell(name)))?;
    attributes.iter().try_for_each(|values| write!(out, ",{}", json_cell(values)?))?;
    writeln!(out)
}

/// An empty cell for `None`.
fn cell(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

pub(super) fn write_event_header(
    out: &mut dyn Write,
    dataset: &Dataset,
    query: &Query,
) -> io::Result<()> {
    let positions = position_columns(dataset.coordinates());
    let own = match query.finds_only_encounters {
        true => "a,b,min_distance,mean_distance,mean_speed,reports_a,reports_b",
        false => "size,members",
    };
    write!(out, "event,id,start,confirmed,end,ticks,{positions},distance,{own},duration_seconds")?;
    end_header(out, dataset)
}

pub(super) fn write_event(out: &mut Vec<u8>, event: &Event, dataset: &Dataset) -> io::Result<()> {
    let Event {
        ticks,
        start_position: [start_x, start_y],
        position: [x, y],
        distance,
        members,
        ..
    } = event;
    let (id, start, confirmed) = (Id(event.id), Time(event.start), Time(event.confirmed));
    write!(out, "{},{id},{start},{confirmed},{},{ticks},", kind(event), cell(event.end.map(Time)))?;
    write!(out, "{start_x},{start_y},{x},{y},{distance},")?;
    match event.encounter.as_deref() {
        Some(EncounterFigures {
            min_distance,
            mean_distance,
            mean_speed,
            reports: [of_a, of_b],
        }) => {
            let (a, b, speed) = (id_cell(&members[0]), id_cell(&members[1]), cell(*mean_speed));
            write!(out, "{a},{b},{min_distance},{mean_distance},{speed},{of_a},{of_b}")?
        }
        None => write!(out, "{},{}", members.len(), json_cell(members)?)?,
    }
    write!(out, ",{}", json::duration_seconds(event))?;
    end_row(out, Labels::of_event(event, dataset))
}

pub(super) fn write_journey_header(out: &mut dyn Write, dataset: &Dataset) -> io::Result<()> {
    let positions = position_columns(dataset.coordinates());
    write!(
        out,
        "id,start,end,ticks,{positions},distance,length,size,members,convoys,stays,mean_speed,reports"
    )?;
    end_header(out, dataset)
}

pub(super) fn write_journey(
    out: &mut Vec<u8>,
    journey: &Journey,
    dataset: &Dataset,
) -> io::Result<()> {
    let Journey { ticks, distance, path, members, .. } = journey;
    let [[start_x, start_y], [x, y]] =
        [0, path.0.len() - 1].map(|at| rounded_position(path.0[at].1, dataset.coordinates()));
    write!(out, "{},{},{},{ticks},", Id(journey.id), Time(journey.start), Time(journey.end))?;
    write!(out, "{start_x},{start_y},{x},{y},{distance},{},{},", path.length(), members.len())?;
    let convoys = json_cell(&json::convoy_ids(journey))?;
    write!(out, "{},{convoys},{}", json_cell(members)?, json_cell(&json::stays(journey))?)?;
    write!(out, ",{},{}", cell(path.mean_speed()), json_cell(&journey.reports)?)?;
    end_row(out, Labels::of_journey(journey, dataset))
}

pub(super) fn write_pairs(
    out: &mut dyn Write,
    PairList { pairs, has_chance, .. }: &PairList,
    dataset: &Dataset,
) -> io::Result<()> {
    let chance = if *has_chance { ",expected_seconds,p" } else { "" };
    write!(out, "a,b,together_seconds,present_seconds,share,journeys{chance}")?;
    end_header(out, dataset)?;
    pairs.iter().try_for_each(|pair| {
        let Pair { together_seconds, present_seconds, share, journeys, .. } = pair;
        let (a, b) = (id_cell(pair.a), id_cell(pair.b));
        write!(out, "{a},{b},{together_seconds},{present_seconds},{share},{journeys}")?;
        if let Some(Chance { expected_seconds, p }) = pair.chance {
            write!(out, ",{expected_seconds},{p}")?;
        }
        end_row(out, Labels::of_pair(pair, dataset))
    })
}

/// A quoted id, with an apostrophe wherever a spreadsheet could begin a cell with a formula.
fn id_cell(id: &str) -> String {
    let mut cell = String::from('"');
    for part in id.split_inclusive([';', '\t', '\r', '\n']) {
        let start = part.trim_start_matches([' ', '"']);
        if start.starts_with(['=', '+', '-', '@']) && id.parse::<i128>().is_err() {
            cell.push('\'');
        }
        cell += &part.replace('"', "\"\"");
    }
    cell + "\""
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_is_never_a_formula_and_otherwise_stays_as_it_is() {
        let ids = ["007", "-5", "a \"b\", c", "=1+1", "a; @b"];
        let cells = [r#""007""#, r#""-5""#, r#""a ""b"", c""#, r#""'=1+1""#, r#""a;' @b""#];
        assert_eq!(ids.map(id_cell), cells);
    }
}
