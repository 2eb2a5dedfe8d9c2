//! Reports in time order with the query to ask of them, and their CSV form.

use anyhow::{Context, bail};
use convoy::benchmarking::NumberedReport;
use convoy::{Coordinates, Query};
use std::collections::HashMap;
use std::fs::File;
use std::io::{BufWriter, Read, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

/// The values of a [`Query`], which does not show them.
#[derive(Clone, Copy)]
pub struct Parameters {
    pub m: u32,
    pub k: u32,
    pub e: f64,
    pub tick_ms: u64,
    pub max_gap_ms: u64,
}

impl From<Parameters> for Query {
    fn from(Parameters { m, k, e, tick_ms, max_gap_ms }: Parameters) -> Self {
        Self::new(m, k, e)
            .with_tick(Duration::from_millis(tick_ms))
            .with_max_gap(Duration::from_millis(max_gap_ms))
    }
}

#[derive(Clone)]
pub struct Workload {
    pub name: String,
    pub query: Parameters,
    pub coordinates: Coordinates,
    pub ids: Vec<Arc<str>>,
    pub reports: Vec<NumberedReport>,
}

impl Workload {
    /// Reads `id,time,lon,lat` or `id,time,x,y`, plain or gzipped.
    pub fn read(name: &str, path: &Path, query: Parameters) -> anyhow::Result<Self> {
        let mut file: Box<dyn Read> =
            Box::new(File::open(path).with_context(|| path.display().to_string())?);
        if path.extension().is_some_and(|extension| extension == "gz") {
            file = Box::new(flate2::read::MultiGzDecoder::new(file));
        }
        let mut reader = csv::Reader::from_reader(file);
        let coordinates = match reader.headers()?.iter().collect::<Vec<_>>()[..] {
            ["id", "time", "lon", "lat"] => Coordinates::LonLat,
            ["id", "time", "x", "y"] => Coordinates::Planar,
            _ => bail!("{}: the header must be id,time,lon,lat or id,time,x,y", path.display()),
        };
        let (mut ids, mut numbers, mut reports) = (Vec::new(), HashMap::new(), Vec::new());
        for record in reader.deserialize() {
            let (id, time, x, y): (String, String, f64, f64) = record?;
            let time = match time.parse::<f64>() {
                Ok(seconds) => (seconds * 1e3).round() as i64,
                Err(_) => time.parse::<jiff::Timestamp>()?.as_millisecond(),
            };
            let object = *numbers.entry(id).or_insert_with_key(|id| {
                ids.push(id.as_str().into());
                ids.len() as u32 - 1
            });
            reports.push(NumberedReport { object, time, position: [x, y] });
        }
        reports.sort_by_key(|row| row.time);
        Ok(Self { name: name.into(), query, coordinates, ids, reports })
    }

    pub fn write(&self, path: &Path) -> anyhow::Result<()> {
        let mut file = BufWriter::new(File::create(path)?);
        let axes = if self.coordinates == Coordinates::LonLat { "lon,lat" } else { "x,y" };
        writeln!(file, "id,time,{axes}")?;
        for NumberedReport { object, time, position: [x, y] } in &self.reports {
            let (id, seconds) = (&self.ids[*object as usize], *time as f64 / 1e3);
            writeln!(file, "{id},{seconds},{x},{y}")?;
        }
        Ok(file.flush()?)
    }

    /// The query as flags of `convoy detect`.
    pub fn flags(&self) -> String {
        format!("-m {} {}", self.query.m, self.flags_without_m())
    }

    /// m, k, e, the tick and the gap, as the scripts take them.
    pub fn numbers(&self) -> [String; 5] {
        let Parameters { m, k, e, tick_ms, max_gap_ms } = self.query;
        [m.into(), k.into(), e, tick_ms as f64 / 1e3, max_gap_ms as f64 / 1e3]
            .map(|it| it.to_string())
    }

    pub fn flags_without_m(&self) -> String {
        let Parameters { k, e, tick_ms, max_gap_ms, .. } = self.query;
        format!("-k {k} -e {e} --tick {tick_ms}ms --max-gap {max_gap_ms}ms")
    }
}
