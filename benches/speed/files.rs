//! Writes a workload in each kind of file.

use crate::feeds::{Feed, Fix, Writer};
use crate::workload::Workload;
use anyhow::Result;
use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray, TimestampMicrosecondArray};
use jiff::Timestamp;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

/// The workload with ids, times and positions that every format can hold as they are.
pub fn for_any_format(workload: &Workload) -> Workload {
    let ids = (0..workload.ids.len()).map(|object| (200_000_000 + object).to_string().into());
    let mut plain = Workload { ids: ids.collect(), ..workload.clone() };
    for report in &mut plain.reports {
        report.time -= report.time % 1000;
        report.position = report.position.map(|degrees| (degrees * 1e5).round() / 1e5);
    }
    plain
}

pub fn fixes(workload: &Workload) -> Vec<Fix<'_>> {
    let fixes = workload.reports.iter().map(|report| {
        let (id, [lon, lat]) = (&*workload.ids[report.object as usize], report.position);
        Fix { id, time: Timestamp::from_millisecond(report.time).unwrap_or_default(), lon, lat }
    });
    fixes.collect()
}

/// A text with a row for each report between a head and a tail. It is compressed if its name says so.
pub fn text<'a>(
    path: &Path,
    fixes: impl IntoIterator<Item = &'a Fix<'a>>,
    [head, between, tail]: [&str; 3],
    row: impl Fn(&mut Vec<u8>, &Fix) -> io::Result<()>,
) -> Result<()> {
    let mut text = Vec::from(head);
    for (index, fix) in fixes.into_iter().enumerate() {
        text.extend(between.bytes().filter(|_| index > 0));
        row(&mut text, fix)?;
    }
    text.extend(tail.bytes());
    match path.extension().and_then(|it| it.to_str()) {
        Some("gz") => {
            let mut packed =
                flate2::write::GzEncoder::new(File::create(path)?, flate2::Compression::new(3));
            packed.write_all(&text)?;
            packed.finish()?;
        }
        Some("zst") => zstd::stream::copy_encode(&text[..], File::create(path)?, 3)?,
        _ => fs::write(path, text)?,
    }
    Ok(())
}

/// The messages of a feed, as `convoy stream` takes them.
pub fn messages(path: &Path, fixes: &[Fix], feed: &Feed) -> Result<()> {
    let mut out = BufWriter::new(File::create(path)?);
    for fixes in fixes.chunk_by(|a, b| a.time == b.time) {
        feed.messages(fixes, |_, message| {
            let length = (message.len() as u32).to_be_bytes();
            let parts: [&[u8]; 2] = match feed.name {
                "Avro" => [&length, message],
                "GTFS-realtime" => [message, b""],
                _ => [message, b"\n"],
            };
            Ok(parts.iter().try_for_each(|part| out.write_all(part))?)
        })?;
    }
    Ok(out.flush()?)
}

/// A file for each snapshot of a feed, as repeated downloads leave them.
pub fn snapshots(folder: &Path, fixes: &[Fix], feed: &Feed, extension: &str) -> Result<()> {
    fs::create_dir(folder)?;
    for fixes in fixes.chunk_by(|a, b| a.time == b.time) {
        let path = folder.join(format!("{}.{extension}", fixes[0].time.as_second()));
        feed.messages(fixes, |_, message| Ok(fs::write(&path, message)?))?;
    }
    Ok(())
}

/// A feed's records as the elements of one array.
pub fn document(path: &Path, fixes: &[Fix], feed: &Feed, [head, tail]: [&str; 2]) -> Result<()> {
    let Writer::Each(row) = feed.writer else { anyhow::bail!("{} has no lone records", feed.name) };
    text(path, fixes, [head, ",\n", tail], row)
}

pub fn by_object<'a>(fixes: &'a [Fix<'a>]) -> Vec<&'a Fix<'a>> {
    let mut sorted = Vec::from_iter(fixes);
    sorted.sort_by_key(|fix| fix.id);
    sorted
}

/// A folder with a file for each object.
pub fn file_for_each(
    folder: &Path,
    fixes: &[Fix],
    extension: &str,
    parts: [&str; 3],
    row: fn(&mut Vec<u8>, &Fix) -> io::Result<()>,
) -> Result<()> {
    fs::create_dir(folder)?;
    for own in by_object(fixes).chunk_by(|a, b| a.id == b.id) {
        text(&folder.join(format!("{}.{extension}", own[0].id)), own.iter().copied(), parts, row)?;
    }
    Ok(())
}

/// With Snappy and row groups of a million, as pyarrow and Spark write it.
pub fn parquet(path: &Path, fixes: &[Fix]) -> Result<()> {
    let times = TimestampMicrosecondArray::from_iter_values(
        fixes.iter().map(|it| it.time.as_microsecond()),
    );
    let columns: [(&str, ArrayRef); 4] = [
        ("id", Arc::new(StringArray::from_iter_values(fixes.iter().map(|fix| fix.id)))),
        ("time", Arc::new(times.with_timezone("UTC"))),
        ("lon", Arc::new(Float64Array::from_iter_values(fixes.iter().map(|fix| fix.lon)))),
        ("lat", Arc::new(Float64Array::from_iter_values(fixes.iter().map(|fix| fix.lat)))),
    ];
    let table = RecordBatch::try_from_iter(columns)?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut writer = ArrowWriter::try_new(File::create(path)?, table.schema(), Some(properties))?;
    writer.write(&table)?;
    Ok(writer.close().map(drop)?)
}

/// One polygon over all reports, whose teeth leave out a tenth of them.
pub fn comb(path: &Path, fixes: &[Fix], vertices: u32) -> Result<()> {
    let widen = |[least, most]: [f64; 2], it: f64| [least.min(it), most.max(it)];
    let [west, east] = fixes.iter().map(|fix| fix.lon).fold([180.0, -180.0], widen);
    let [south, north] = fixes.iter().map(|fix| fix.lat).fold([90.0, -90.0], widen);
    let (teeth, foot) = (vertices / 4, south - 0.01);
    let at = |teeth_passed: f64| west + (east - west) * teeth_passed / f64::from(teeth);
    let tooth = |it: f64| {
        [[at(it), north], [at(it + 0.9), north], [at(it + 0.9), south], [at(it + 1.0), south]]
    };
    let ring = [[west, foot]].into_iter().chain((0..teeth).map(f64::from).flat_map(tooth));
    let ring = Vec::from_iter(ring.chain([[east, foot], [west, foot]]));
    Ok(fs::write(path, serde_json::json!({"type": "Polygon", "coordinates": [ring]}).to_string())?)
}
