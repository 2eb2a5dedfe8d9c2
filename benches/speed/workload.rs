//! Reports in time order with the query to ask of them, and their CSV form.

use crate::engine::Query;
use crate::geometry::Coordinates;
use anyhow::{Context, bail};
use std::collections::HashMap;
use std::fs::File;
use std::io::{BufWriter, Read, Write};
use std::path::Path;

#[derive(Clone, Copy)]
pub struct Row {
    pub object: u32,
    pub time: i64,
    pub position: [f64; 2],
}

#[derive(Clone)]
pub struct Workload {
    pub name: String,
    pub query: Query,
    pub space: Coordinates,
    pub ids: Vec<String>,
    pub rows: Vec<Row>,
}

impl Workload {
    /// Reads `id,time,lon,lat` or `id,time,x,y`, plain or gzipped.
    pub fn read(name: &str, path: &Path, query: Query) -> anyhow::Result<Self> {
        let mut file: Box<dyn Read> =
            Box::new(File::open(path).with_context(|| path.display().to_string())?);
        if path.extension().is_some_and(|extension| extension == "gz") {
            file = Box::new(flate2::read::MultiGzDecoder::new(file));
        }
        let mut reader = csv::Reader::from_reader(file);
        let space = match reader.headers()?.iter().collect::<Vec<_>>()[..] {
            ["id", "time", "lon", "lat"] => Coordinates::LonLat,
            ["id", "time", "x", "y"] => Coordinates::Planar,
            _ => bail!("{}: the header must be id,time,lon,lat or id,time,x,y", path.display()),
        };
        let (mut ids, mut numbers, mut rows) = (Vec::new(), HashMap::new(), Vec::new());
        for record in reader.deserialize() {
            let (id, time, x, y): (String, String, f64, f64) = record?;
            let time = match time.parse::<f64>() {
                Ok(seconds) => (seconds * 1e3).round() as i64,
                Err(_) => time.parse::<jiff::Timestamp>()?.as_millisecond(),
            };
            let object = *numbers.entry(id).or_insert_with_key(|id| {
                ids.push(id.clone());
                ids.len() as u32 - 1
            });
            rows.push(Row { object, time, position: [x, y] });
        }
        rows.sort_by_key(|row| row.time);
        Ok(Self { name: name.into(), query, space, ids, rows })
    }

    pub fn write(&self, path: &Path) -> anyhow::Result<()> {
        let mut file = BufWriter::new(File::create(path)?);
        writeln!(
            file,
            "id,time,{}",
            if self.space == Coordinates::LonLat { "lon,lat" } else { "x,y" }
        )?;
        for Row { object, time, position: [x, y] } in &self.rows {
            writeln!(file, "{},{},{x},{y}", self.ids[*object as usize], *time as f64 / 1e3)?;
        }
        Ok(file.flush()?)
    }

    /// The query as flags of `convoy detect`.
    pub fn flags(&self) -> String {
        let Query { min_objects, min_ticks, distance, tick_ms, max_gap_ms, .. } = self.query;
        format!(
            "-m {min_objects} -k {min_ticks} -e {distance} --tick {tick_ms}ms --max-gap {max_gap_ms}ms"
        )
    }
}
