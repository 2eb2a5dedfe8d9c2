//! For each format: infers a file's layout, and then reads the file by it.

use super::format::InputFile;
use crate::input::dataset::RecordSink;
use crate::input::error::{Unusable, refusal, unusable};
use crate::input::infer::{self, CsvHeader, SAMPLE_RECORDS};
use crate::input::read::nmea::{NmeaLines, has_ais};
use crate::input::read::parquet::ParquetFile;
use crate::input::read::{gpx, gtfs, recorder};
use crate::input::stream::whole_lines;
use crate::support::spelling::setting;

pub(super) fn csv(file: InputFile<'_>, out: &mut RecordSink) -> anyhow::Result<()> {
    let InputFile { stream, identity, options, is_sheet, .. } = file;
    if !stream.is_all_in_head() && whole_lines(stream.head()) == 0 {
        return Err(unusable("its first line is too long to be part of a table"));
    }
    let CsvHeader { rows, length, lines } =
        infer::csv_file(stream.head(), options, identity).map_err(Unusable::from)?;
    let (format, unit) = if is_sheet { ("xlsx", "row") } else { ("csv", "line") };
    out.begin_records(format, unit, &rows.layout)?;
    out.pass_lines(lines);
    rows.read_file(stream.into_reader(length), out)
}

pub(super) fn json(mut file: InputFile<'_>, out: &mut RecordSink) -> anyhow::Result<()> {
    match infer::json_file(&mut file.stream, file.options, file.identity)? {
        Some(json) => json.read(file.stream, out)?,
        None => out.warn_of_file("it lists no records"),
    }
    Ok(())
}

pub(super) fn gpx(file: InputFile<'_>, out: &mut RecordSink) -> anyhow::Result<()> {
    let layout = infer::gpx(file.options, file.identity).map_err(Unusable::from)?;
    gpx::read_file(file.stream, &layout, file.options.id.is_some(), out)
}

pub(super) fn parquet(file: InputFile<'_>, out: &mut RecordSink) -> anyhow::Result<()> {
    // Parquet is read from its end.
    let parquet = ParquetFile::open(file.stream.into_file(file.seekable_path)?)?;
    let sample = parquet.sampler(SAMPLE_RECORDS);
    let table = infer::table(file.options, &parquet.schema, Some(file.identity), sample)
        .map_err(Unusable::from)?;
    out.begin_records("parquet", "row", &table.layout)?;
    parquet.read(&table, out)
}

pub(super) fn gtfs(file: InputFile<'_>, out: &mut RecordSink) -> anyhow::Result<()> {
    let layout = infer::gtfs(file.options, Some(file.identity)).map_err(unusable)?;
    gtfs::read_file(file.stream, &layout, out)
}

pub(super) fn nmea(file: InputFile<'_>, out: &mut RecordSink) -> anyhow::Result<()> {
    let head = file.stream.head();
    let layout = infer::nmea(file.options, Some((file.identity, head))).map_err(Unusable::from)?;
    NmeaLines { layout, skips_rmc: has_ais(head) }.read_file(file.stream, out)
}

pub(super) fn recorder(file: InputFile<'_>, out: &mut RecordSink) -> anyhow::Result<()> {
    let layout = infer::recorder(file.options, file.identity, file.path).map_err(Unusable::from)?;
    recorder::read_file(file.stream, &layout, out)
}

pub(super) fn avro(_: InputFile<'_>, _: &mut RecordSink) -> anyhow::Result<()> {
    Err(refusal(format!(
        "{} is for Kafka messages, not files",
        setting("input-format").with("avro")
    )))
}
