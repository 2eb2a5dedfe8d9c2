//! Files to a [`Dataset`].

mod batch;
mod chunks;
mod collector;
mod dataset;
mod dates;
mod encoding;
mod ids;
mod listing;
mod packed;
mod pipeline;
mod source;
mod store;
mod summary;
mod tally;

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;

use anyhow::Context;
use indicatif::{ProgressBar, ProgressStyle};

pub(super) use self::batch::Batch;
pub(super) use self::chunks::{after_line_end, lines, whole_lines};
pub(super) use self::collector::Collector;
pub(crate) use self::dataset::Dataset;
use self::listing::Entry;
pub(super) use self::source::{Source, is_bomb};
pub(crate) use self::store::Row;
use super::mapping::Scratch;
use super::message::Message;
use super::options::{InputFormat, RecordOptions};
use super::{Unusable, csv, gpx, gtfs, json, parquet, record_too_long, unusable};

/// How to read files, beyond what their records mean.
#[derive(Clone, Debug, Default)]
pub(crate) struct FileOptions {
    pub(crate) records: RecordOptions,
    pub(crate) encoding: Option<&'static encoding_rs::Encoding>,
    /// In units a second.
    pub(crate) max_speed: Option<f64>,
    /// Whether the first skipped row is an error.
    pub(crate) strict: bool,
    /// In bytes; half of what the machine has if absent.
    pub(crate) memory: Option<u64>,
}

/// What a format's reader knows about its file.
pub(super) struct Input<'a> {
    pub(super) options: &'a RecordOptions,
    /// The file's name as an object's id.
    pub(super) object: &'a str,
    pub(super) one_of_many: bool,
}

/// Reads files, folders and `-`, with a progress bar on a terminal.
pub(crate) fn read_files(paths: &[PathBuf], options: &FileOptions) -> anyhow::Result<Dataset> {
    let mut out = Collector::new(options);
    let entries = listing::list(paths, &mut out)?;
    let progress = progress_bar(entries.iter().map(|entry| entry.size).sum());
    let mut passed_over = 0;
    for entry in &entries {
        let read =
            open(entry, &progress).and_then(|source| read_entry(source, entry, options, &mut out));
        match read {
            // Folders of data often hold notes and licences too.
            Err(error)
                if entry.may_be_prose && error.is::<Unusable>() && !out.is_reading_rows() =>
            {
                passed_over += 1;
                if passed_over == entries.len() {
                    return Err(error.context(entry.name.clone()));
                }
                out.warn(format!("passed over {}: no columns were recognised", entry.name));
            }
            read => read.with_context(|| entry.name.clone())?,
        }
    }
    out.finish()
}

/// Reads a file that is in memory, with the default options.
pub(crate) fn read_bytes(name: &str, bytes: &'static [u8]) -> anyhow::Result<Dataset> {
    let options = FileOptions::default();
    let mut out = Collector::new(&options);
    read_entry(Source::new(bytes)?, &Entry::stream(name), &options, &mut out)?;
    out.finish()
}

fn progress_bar(total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => {
            (ProgressBar::new(total), "Reading {wide_bar} {bytes}/{total_bytes}, {eta} left")
        }
        None => (ProgressBar::no_length(), "Reading {spinner} {bytes}"),
    };
    bar.with_style(
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
    )
}

fn open(entry: &Entry, progress: &ProgressBar) -> anyhow::Result<Source> {
    match &entry.path {
        Some(path) => Source::new(progress.wrap_read(File::open(path).map_err(unusable)?)),
        None => Source::new(progress.wrap_read(io::stdin())),
    }
}

fn read_entry(
    source: Source,
    entry: &Entry,
    options: &FileOptions,
    out: &mut Collector,
) -> anyhow::Result<()> {
    out.begin_file(&entry.name);
    let input =
        Input { options: &options.records, object: &entry.object, one_of_many: entry.one_of_many };
    let is_seekable = entry.size.is_some() && source.head().starts_with(b"PAR1");
    let source = source.decompressed()?;
    match input.options.format.or_else(|| binary_format(source.head(), entry)) {
        Some(InputFormat::Parquet) => {
            let file = match &entry.path {
                Some(path) if is_seekable => File::open(path).map_err(unusable)?,
                _ => source.into_temporary_file()?,
            };
            parquet::read_file(file, &input, out)?;
        }
        Some(InputFormat::GtfsRealtime) => read_feed(source, &input, out)?,
        format => {
            let source = encoding::to_utf8(source, options.encoding, out)?;
            match format.unwrap_or_else(|| text_format(source.head(), entry)) {
                _ if source.is_blank() && entry.one_of_many => out.warn_of_file("it is empty"),
                _ if source.is_blank() => return Err(unusable("it is empty")),
                InputFormat::Csv => csv::read_file(source, &input, out)?,
                InputFormat::Gpx => gpx::read_file(source, &input, out)?,
                _ => json::read_file(source, &input, out)?,
            }
        }
    }
    out.end_file()
}

fn binary_format(head: &[u8], entry: &Entry) -> Option<InputFormat> {
    if head.starts_with(b"PAR1")
        && (head.contains(&0) || entry.format == Some(InputFormat::Parquet))
    {
        return Some(InputFormat::Parquet);
    }
    let by_name = entry.format == Some(InputFormat::GtfsRealtime) && !head.is_empty();
    (by_name || gtfs::is_feed(head)).then_some(InputFormat::GtfsRealtime)
}

fn text_format(head: &[u8], entry: &Entry) -> InputFormat {
    match (head.trim_ascii_start(), entry.format) {
        ([b'{', b'"', ..] | [b'[', b'{', ..], _) => InputFormat::Json,
        (_, Some(format @ (InputFormat::Csv | InputFormat::Json | InputFormat::Gpx))) => format,
        ([b'<', ..], _) => InputFormat::Gpx,
        ([b'{' | b'[' | 0x1e, ..], _) => InputFormat::Json,
        // The end of a log may start in the middle of a line.
        (text, _) if lines(text).nth(1).is_some_and(|line| line.starts_with(b"{\"")) => {
            InputFormat::Json
        }
        _ => InputFormat::Csv,
    }
}

fn read_feed(source: Source, input: &Input<'_>, out: &mut Collector) -> anyhow::Result<()> {
    const MAX_FEED_BYTES: usize = super::MAX_RECORD_BYTES;
    let mapping = gtfs::mapping(input.options, Some(input.object)).map_err(unusable)?;
    out.describe("gtfs-realtime", "entity", &mapping)?;
    let mut feed = Vec::new();
    source
        .into_reader(0)
        .take(MAX_FEED_BYTES as u64 + 1)
        .read_to_end(&mut feed)
        .map_err(unusable)?;
    if feed.len() > MAX_FEED_BYTES {
        return Err(record_too_long());
    }
    let mut outcome = Ok(());
    out.add_with(|batch| {
        let each = |fix: Result<super::mapping::Fix<'_>, _>| batch.add(Some(fix), 1);
        outcome = gtfs::read(&feed, &mapping, &Message::of(&[]), &mut Scratch::default(), each);
    })?;
    outcome.map_err(|skipped| unusable(skipped.detail))
}

#[cfg(test)]
mod tests;
