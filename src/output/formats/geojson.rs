//! GeoJSON that GIS tools read and kepler.gl's trip layer plays.
//!
//! That layer takes only `LineString`s of `[lon, lat, height, time]`. So a path that is cut at 180°
//! becomes a feature for each part, not a `MultiLineString`.

use crate::engine::Event;
use crate::geometry::Coordinates;
use crate::input::Dataset;
use crate::journeys::{Journey, MemberTracks, Path, end_of};
use crate::output::json::{self, Id, Time, rounded_position};
use crate::output::results::Results;
use serde_json::{Value, json};
use std::io::{self, Write};

/// Writes a `FeatureCollection`, a feature a line.
struct Collection<'a> {
    out: &'a mut dyn Write,
    coordinates: Coordinates,
    is_empty: bool,
}

pub(super) fn write(out: &mut dyn Write, results: &Results) -> anyhow::Result<()> {
    Ok(match results.by_journey {
        true => write_journeys(out, results.journeys, results.dataset),
        false => write_convoys(out, results.journeys, results.tracks, results.coordinates()),
    }?)
}

fn write_convoys(
    out: &mut dyn Write,
    journeys: &[Journey],
    tracks: &MemberTracks,
    coordinates: Coordinates,
) -> io::Result<()> {
    let mut collection = Collection::begin(out, coordinates)?;
    for journey in journeys {
        for &convoy in &journey.convoys {
            let Event { ticks, distance, members, .. } = convoy;
            let properties = json!({
                "id": Id(convoy.id), "journey": Id(journey.id), "members": members, "size": members.len(),
                "start": Time(convoy.start), "confirmed": Time(convoy.confirmed),
                "end": Time(end_of(convoy)), "ticks": ticks, "distance": distance,
            });
            collection.add(properties, &tracks.path(std::slice::from_ref(convoy)))?;
        }
    }
    collection.end()
}

fn write_journeys(out: &mut dyn Write, journeys: &[Journey], dataset: &Dataset) -> io::Result<()> {
    let mut collection = Collection::begin(out, dataset.coordinates())?;
    for journey in journeys {
        let Journey { id, ticks, distance, members, .. } = journey;
        let mut properties = json!({
            "id": Id(*id), "convoys": json::convoy_ids(journey), "members": members, "size": members.len(),
            "start": Time(journey.start), "end": Time(journey.end), "ticks": ticks,
            "distance": distance, "stays": json::stays(journey),
        });
        if let Some(values) = json::member_values(members, dataset.attributes()) {
            properties["attributes"] = json!(values);
        }
        collection.add(properties, &journey.path)?;
    }
    collection.end()
}

impl<'a> Collection<'a> {
    fn begin(out: &'a mut dyn Write, coordinates: Coordinates) -> io::Result<Self> {
        write!(out, r#"{{"type":"FeatureCollection","features":["#)?;
        Ok(Self { out, coordinates, is_empty: true })
    }

    fn add(&mut self, mut properties: Value, path: &Path) -> io::Result<()> {
        let parts = parts(path, self.coordinates);
        properties["length"] = path.length().into();
        properties["mean_speed"] = path.mean_speed().into();
        for (part, vertices) in parts.iter().enumerate() {
            properties["part"] = (part + 1).into();
            let comma = if std::mem::take(&mut self.is_empty) { "" } else { "," };
            write!(self.out, "{comma}\n{{\"type\":\"Feature\",\"properties\":{properties},")?;
            write!(self.out, r#""geometry":{{"type":"LineString","coordinates":["#)?;
            for (index, &(time, [x, y])) in vertices.iter().enumerate() {
                write!(self.out, "{}[{x},{y},0,{time}]", if index == 0 { "" } else { "," })?;
            }
            write!(self.out, "]}}}}")?;
        }
        Ok(())
    }

    fn end(self) -> io::Result<()> {
        writeln!(self.out, "\n]}}")
    }
}

/// The path's times and positions, in parts that do not cross 180°. Each has two or more.
fn parts(path: &Path, coordinates: Coordinates) -> Vec<Vec<(i64, [f64; 2])>> {
    let mut parts = Vec::new();
    let mut part: Vec<(i64, [f64; 2])> = Vec::new();
    for &(time, point) in &path.0 {
        let [lon, lat] = rounded_position(point, coordinates);
        if let Some(&(before, [from_lon, from_lat])) = part.last()
            && coordinates == Coordinates::LonLat
            && (lon - from_lon).abs() > 180.0
        {
            let edge = 180.0_f64.copysign(from_lon);
            let width = lon + 2.0 * edge - from_lon;
            let share = if width == 0.0 { 0.0 } else { (edge - from_lon) / width };
            let crossed = before + ((time - before) as f64 * share).round() as i64;
            let at_lat = from_lat + (lat - from_lat) * share;
            part.push((crossed, [edge, at_lat]));
            parts.push(std::mem::replace(&mut part, vec![(crossed, [-edge, at_lat])]));
        }
        part.push((time, [lon, lat]));
    }
    if let [only] = part[..] {
        part.push(only);
    }
    parts.push(part);
    parts
}

#[cfg(test)]
mod tests {
    use super::*;
    use Coordinates::{LonLat, Planar};

    fn parts_of(coordinates: Coordinates, positions: &[[f64; 2]]) -> Vec<Vec<(i64, [f64; 2])>> {
        let points = positions.iter().map(|&position| coordinates.point(position));
        parts(&Path((0..).step_by(1000).zip(points).collect()), coordinates)
    }

    #[test]
    fn a_path_is_cut_wherever_it_crosses_180_degrees() {
        assert_eq!(
            parts_of(LonLat, &[[179.0, 0.0], [-177.0, 4.0], [177.0, 6.0]]),
            [
                vec![(0, [179.0, 0.0]), (250, [180.0, 1.0])],
                vec![(250, [-180.0, 1.0]), (1000, [-177.0, 4.0]), (1500, [-180.0, 5.0])],
                vec![(1500, [180.0, 5.0]), (2000, [177.0, 6.0])],
            ]
        );
    }

    #[test]
    fn a_planar_path_is_never_cut() {
        assert_eq!(parts_of(Planar, &[[179.0, 0.0], [-177.0, 4.0]]).len(), 1);
    }

    #[test]
    fn a_convoy_of_one_tick_is_still_a_line() {
        assert_eq!(parts_of(Planar, &[[1.0, 2.0]]), [[(0, [1.0, 2.0]); 2]]);
    }
}
