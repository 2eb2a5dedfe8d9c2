//! The table of input formats.
//!
//! `format` says what a row needs. Its functions are in `recognise`, which looks at the first bytes,
//! and in `files`, which has a layout inferred and then hands the file to the format's reader.

mod files;
mod format;
mod recognise;

pub(super) use self::format::{InputFile, InputFormat};
pub(super) use self::recognise::Evidence;
use super::error::Unusable;
use super::infer::FEEDS;
use super::message_readers as messages;
use crate::support::phrases::enumeration;

/// `--input-format` lists the formats in this order. Of two that a file resembles equally, the
/// earlier is chosen.
pub(super) static FORMATS: &[InputFormat] = &[
    InputFormat {
        name: "json",
        aliases: &["jsonl"],
        title: "JSON",
        extensions: &["json", "jsonl", "ndjson", "geojson", "geojsonl", "geojsons"],
        is_text: true,
        recognise: recognise::json,
        read_file: files::json,
        message_reader: Some(messages::json),
        presets: FEEDS,
    },
    InputFormat {
        name: "csv",
        aliases: &["tsv"],
        title: "CSV",
        extensions: &["csv", "tsv", "tab"],
        is_text: true,
        // CSV has no mark of its own. It is what text is read as when no format claims it.
        recognise: |_| Evidence::Absent,
        read_file: files::csv,
        message_reader: Some(messages::csv),
        presets: &[],
    },
    // Its files are recognised as JSON, whose reader then finds the preset of this name.
    InputFormat {
        name: "geojson",
        aliases: &[],
        title: "GeoJSON",
        extensions: &[],
        is_text: true,
        recognise: |_| Evidence::Absent,
        read_file: files::json,
        message_reader: Some(messages::json),
        presets: &[],
    },
    InputFormat {
        name: "gpx",
        aliases: &[],
        title: "GPX",
        extensions: &["gpx"],
        is_text: true,
        recognise: recognise::gpx,
        read_file: files::gpx,
        message_reader: None,
        presets: &[],
    },
    InputFormat {
        name: "parquet",
        aliases: &[],
        title: "Parquet",
        extensions: &["parquet", "pq"],
        is_text: false,
        recognise: recognise::parquet,
        read_file: files::parquet,
        message_reader: None,
        presets: &[],
    },
    InputFormat {
        name: "gtfs-realtime",
        aliases: &[],
        title: "GTFS-realtime",
        extensions: &["pb"],
        is_text: false,
        recognise: recognise::gtfs,
        read_file: files::gtfs,
        message_reader: Some(messages::gtfs),
        presets: &[],
    },
    InputFormat {
        name: "nmea",
        aliases: &[],
        title: "NMEA",
        extensions: &["nmea", "nma", "nm4", "ais"],
        is_text: true,
        recognise: recognise::nmea,
        read_file: files::nmea,
        message_reader: Some(messages::nmea),
        presets: &[],
    },
    InputFormat {
        name: "owntracks-rec",
        aliases: &[],
        title: "OwnTracks Recorder",
        extensions: &["rec"],
        is_text: true,
        recognise: recognise::recorder,
        read_file: files::recorder,
        message_reader: None,
        presets: &[],
    },
    // It only comes in messages.
    InputFormat {
        name: "avro",
        aliases: &[],
        title: "",
        extensions: &[],
        is_text: false,
        recognise: |_| Evidence::Against,
        read_file: files::avro,
        message_reader: Some(messages::avro),
        presets: &[],
    },
];

/// A value of `--input-format`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FormatName {
    pub(crate) name: &'static str,
    pub(crate) aliases: &'static [&'static str],
}

/// Every value of `--input-format`: the formats, and then their presets.
pub(crate) fn format_names() -> Vec<FormatName> {
    let formats = FORMATS.iter().map(|row| FormatName { name: row.name, aliases: row.aliases });
    let presets = FORMATS.iter().flat_map(|row| row.presets).map(|preset| preset.name);
    let presets = presets.filter(|name| FORMATS.iter().all(|row| row.name != *name));
    formats.chain(presets.map(|name| FormatName { name, aliases: &[] })).collect()
}

/// The format that reads a value of `--input-format`.
pub(super) fn named(name: &str) -> Result<&'static InputFormat, Unusable> {
    let has_preset = |row: &&InputFormat| row.presets.iter().any(|preset| preset.name == name);
    let found = FORMATS.iter().find(|row| row.name == name);
    found
        .or_else(|| FORMATS.iter().find(has_preset))
        .ok_or_else(|| Unusable::refusal(format!("there is no input format {name}")))
}

/// The formats of files as a phrase for the help: "CSV, JSON, … or Parquet".
pub(crate) fn format_titles() -> String {
    titles_of(|_| true)
}

/// The formats that are `wanted`, as such a phrase.
pub(super) fn titles_of(wanted: fn(&InputFormat) -> bool) -> String {
    /// A sentence starts with these. All other formats follow in the order of the table.
    const LEADING: [&str; 5] = ["csv", "json", "geojson", "gpx", "gtfs-realtime"];
    let mut rows: Vec<_> =
        FORMATS.iter().filter(|row| !row.title.is_empty() && wanted(row)).collect();
    rows.sort_by_key(|row| LEADING.iter().take_while(|name| **name != row.name).count());
    enumeration(rows.iter().map(|row| row.title), "or")
}
