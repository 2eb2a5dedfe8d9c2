//! GeoJSON that GIS tools read and kepler.gl's trip layer plays.
//!
//! That layer takes only `LineString`s of `[lon, lat, height, time]`. So a path that is cut at 180°
//! becomes a feature for each part, not a `MultiLineString`.

use crate::engine::{EncounterFigures, Event};
use crate::geometry::Coordinates;
use crate::input::Dataset;
use crate::journeys::{Journey, MemberTracks, Path, end_of};
use crate::output::json::{self, Id, Time};
use crate::output::labels::Labels;
use crate::output::path_parts::parts;
use crate::output::results::Results;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};
use std::io::{self, Write};
use std::sync::Arc;

/// Writes a `FeatureCollection`, a feature a line.
struct Collection<'a> {
    out: &'a mut dyn Write,
    coordinates: Coordinates,
    is_empty: bool,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Property<'a> {
    Members(&'a [Arc<str>]),
    Other(&'a Value),
}

pub(super) fn write(out: &mut dyn Write, results: &Results) -> anyhow::Result<()> {
    Ok(match results.by_journey {
        true => write_journeys(out, results.journeys, results.dataset),
        false => write_convoys(out, results.journeys, results.tracks, results.dataset),
    }?)
}

fn write_convoys(
    out: &mut dyn Write,
    journeys: &[Journey],
    tracks: &MemberTracks,
    dataset: &Dataset,
) -> io::Result<()> {
    let mut collection = Collection::begin(out, dataset.coordinates())?;
    for journey in journeys {
        for (convoy, path) in tracks.each_path(journey.convoys.iter().copied()) {
            let Event { ticks, distance, members, .. } = convoy;
            let own = match convoy.encounter.as_deref() {
                Some(EncounterFigures { min_distance, mean_distance, mean_speed, reports }) => {
                    json!({
                        "a": members[0], "b": members[1], "min_distance": min_distance,
                        "mean_distance": mean_distance, "mean_speed": mean_speed, "reports": reports,
                    })
                }
                None => json!({
                    "journey": Id(journey.id), "members": null, "size": members.len(),
                    "mean_speed": path.mean_speed(),
                }),
            };
            let properties = json!({
                "id": Id(convoy.id), "duration_seconds": json::duration_seconds(convoy),
                "start": Time(convoy.start), "confirmed": Time(convoy.confirmed),
                "end": Time(end_of(convoy)), "ticks": ticks, "distance": distance,
            });
            collection.add(
                joined(joined(properties, own), Labels::of_event(convoy, dataset)),
                members,
                &path,
            )?;
        }
    }
    collection.end()
}

fn write_journeys(out: &mut dyn Write, journeys: &[Journey], dataset: &Dataset) -> io::Result<()> {
    let mut collection = Collection::begin(out, dataset.coordinates())?;
    for journey in journeys {
        let Journey { id, ticks, distance, members, .. } = journey;
        let properties = json!({
            "id": Id(*id), "convoys": json::convoy_ids(journey), "members": null, "size": members.len(),
            "start": Time(journey.start), "end": Time(journey.end), "ticks": ticks,
            "distance": distance, "stays": json::stays(journey),
            "mean_speed": journey.path.mean_speed(), "reports": journey.reports,
        });
        collection.add(
            joined(properties, Labels::of_journey(journey, dataset)),
            members,
            &journey.path,
        )?;
    }
    collection.end()
}

fn joined(mut properties: Value, more: impl Serialize) -> Value {
    if let (Value::Object(properties), Value::Object(more)) = (&mut properties, json!(more)) {
        properties.extend(more);
    }
    properties
}

impl<'a> Collection<'a> {
    fn begin(out: &'a mut dyn Write, coordinates: Coordinates) -> io::Result<Self> {
        write!(out, r#"{{"type":"FeatureCollection","features":["#)?;
        Ok(Self { out, coordinates, is_empty: true })
    }

    /// `members` fills in its property, since a depot's millions would be slow to copy into a `Value`.
    fn add(&mut self, mut properties: Value, members: &[Arc<str>], path: &Path) -> io::Result<()> {
        let parts = parts(path, self.coordinates);
        properties["length"] = path.length().into();
        for (part, vertices) in parts.iter().enumerate() {
            properties["part"] = (part + 1).into();
            let comma = if std::mem::take(&mut self.is_empty) { "" } else { "," };
            let mut line = format!("{comma}\n{{\"type\":\"Feature\",\"properties\":").into_bytes();
            let entries = properties.as_object().into_iter().flatten().map(|(name, value)| {
                (
                    name,
                    if name == "members" {
                        Property::Members(members)
                    } else {
                        Property::Other(value)
                    },
                )
            });
            serde_json::Serializer::new(&mut line).collect_map(entries)?;
            write!(line, r#","geometry":{{"type":"LineString","coordinates":["#)?;
            for (index, &(time, [x, y])) in vertices.iter().enumerate() {
                write!(line, "{}[{x},{y},0,{time}]", if index == 0 { "" } else { "," })?;
            }
            write!(line, "]}}}}")?;
            self.out.write_all(&line)?;
        }
        Ok(())
    }

    fn end(self) -> io::Result<()> {
        writeln!(self.out, "\n]}}")
    }
}
