//! CSV that is safe to open in a spreadsheet.
//!
//! Objects' ids and attributes are the only text from outside. They stand in JSON, so their cells
//! begin with `[` or `{` and are never taken for a formula, a date or a number. Only a pair's ids
//! stand alone, since network tools take them as the ends of an edge, and so does a recording's name.

use crate::engine::Event;
use crate::geometry::Coordinates;
use crate::input::Dataset;
use crate::journeys::{Journey, Pair};
use crate::output::json::{self, Id, Time, kind, rounded_position};
use crate::output::labels::Labels;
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

pub(super) fn write_event_header(out: &mut dyn Write, dataset: &Dataset) -> io::Result<()> {
    let positions = position_columns(dataset.coordinates());
    write!(out, "event,id,start,confirmed,end,ticks,{positions},distance,size,members")?;
    end_header(out, dataset)
}

pub(super) fn write_event(out: &mut Vec<u8>, event: &Event, dataset: &Dataset) -> io::Result<()> {
    let Event { ticks, start_position: [start_x, start_y], position: [x, y], distance, .. } = event;
    let (id, start, confirmed) = (Id(event.id), Time(event.start), Time(event.confirmed));
    let end = event.end.map_or(String::new(), |end| Time(end).to_string());
    let (size, members) = (event.members.len(), json_cell(&event.members)?);
    write!(out, "{},{id},{start},{confirmed},{end},{ticks},", kind(event))?;
    write!(out, "{start_x},{start_y},{x},{y},{distance},{size},{members}")?;
    end_row(out, Labels::of_event(event, dataset))
}

pub(super) fn write_journey_header(out: &mut dyn Write, dataset: &Dataset) -> io::Result<()> {
    let positions = position_columns(dataset.coordinates());
    write!(out, "id,start,end,ticks,{positions},distance,length,size,members,convoys,stays")?;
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
    end_row(out, Labels::of_journey(journey, dataset))
}

pub(super) fn write_pairs(
    out: &mut dyn Write,
    pairs: &[Pair],
    dataset: &Dataset,
) -> io::Result<()> {
    write!(out, "a,b,together_seconds,present_seconds,share,journeys")?;
    end_header(out, dataset)?;
    pairs.iter().try_for_each(|pair| {
        let Pair { together_seconds, present_seconds, share, journeys, .. } = pair;
        let (a, b) = (id_cell(pair.a), id_cell(pair.b));
        write!(out, "{a},{b},{together_seconds},{present_seconds},{share},{journeys}")?;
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
