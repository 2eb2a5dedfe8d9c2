//! Parquet, which is GeoParquet where the rows have paths.

use crate::engine::{Event, Query};
use crate::geometry::Coordinates;
use crate::input::Dataset;
use crate::output::arrow::{self, GEOMETRY};
use crate::output::results::{PairList, Results};
use arrow_array::RecordBatch;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use serde_json::{Value, json};
use std::io::{self, Write};

/// A row group is held in memory until it is written.
const ROW_GROUP_BYTES: usize = 64 << 20;

pub(super) fn write(out: &mut dyn Write, results: &Results) -> anyhow::Result<()> {
    let Results { journeys, convoys, dataset, query, tracks, .. } = *results;
    let geo = Some(geo_metadata(dataset.coordinates()));
    Ok(match results.by_journey {
        true => write_table(out, arrow::journeys(journeys, dataset, true), geo),
        false => {
            write_table(out, arrow::events(convoys, Some((dataset, query)), Some(tracks)), geo)
        }
    }?)
}

pub(super) fn write_events(
    out: &mut dyn Write,
    events: &[Event],
    dataset: &Dataset,
    query: &Query,
    _: Option<usize>,
) -> io::Result<()> {
    write_table(out, arrow::events(events, Some((dataset, query)), None), None)
}

pub(super) fn write_pairs(
    out: &mut dyn Write,
    pairs: &PairList,
    dataset: &Dataset,
) -> io::Result<()> {
    write_table(out, arrow::pairs(pairs, dataset), None)
}

fn geo_metadata(coordinates: Coordinates) -> KeyValue {
    let mut column = json!({"encoding": "WKB", "geometry_types": []});
    // Without this key the system is longitude and latitude, and with null it is unknown.
    if coordinates == Coordinates::Planar {
        column["crs"] = Value::Null;
    }
    let geo =
        json!({"version": "1.1.0", "primary_column": GEOMETRY, "columns": {GEOMETRY: column}});
    KeyValue::new("geo".into(), geo.to_string())
}

fn write_table(
    out: &mut dyn Write,
    mut batches: impl Iterator<Item = RecordBatch>,
    geo: Option<KeyValue>,
) -> io::Result<()> {
    let Some(mut first) = batches.next() else { return Ok(()) };
    // pyarrow takes a table's metadata from the Arrow schema, and other readers from the file's.
    if let Some(KeyValue { key, value: Some(value) }) = geo.clone() {
        first.schema_metadata_mut().insert(key, value);
    }
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_key_value_metadata(geo.map(|geo| vec![geo]));
    // The writer wants a destination that can move to another thread, which `out` cannot.
    let mut writer = ArrowWriter::try_new(Vec::new(), first.schema(), Some(properties.build()))?;
    for batch in std::iter::once(first).chain(batches) {
        writer.write(&batch)?;
        if writer.memory_size() > ROW_GROUP_BYTES {
            writer.flush()?;
        }
        out.write_all(&std::mem::take(writer.inner_mut()))?;
    }
    out.write_all(&writer.into_inner()?)
}
