//! The table of input formats, and a file or folder for each.
//!
//! To add a format, write its file, and give it a `mod` line and a row of [`FORMATS`] here. Read
//! `format` first, which says what a row needs. A preset is one row too: of `json/feeds.rs` for a
//! JSON feed, or of `exports` for a table. `digits` serves the fast paths of CSV and JSON.
//!
//! `arrow` reads tables in memory, and has no row. It shares `geo` and `typed_values` with Parquet.

mod arrow;
mod avro;
mod csv;
#[cfg(test)]
mod differential;
mod digits;
mod exports;
mod format;
mod geo;
mod gpx;
mod gtfs;
mod json;
mod nmea;
mod parquet;
mod typed_values;

pub(super) use self::arrow::TableMapping;
#[cfg(feature = "daemon")]
pub(crate) use self::avro::Registry;
pub(crate) use self::avro::SchemaFile;
pub(super) use self::format::{Evidence, InputFile, InputFormat, MessageReader};
use super::error::Unusable;
use crate::phrases::enumeration;

/// `--input-format` lists the formats in this order. Of two that a file resembles equally, the
/// earlier is chosen.
pub(super) static FORMATS: &[InputFormat] = &[
    InputFormat {
        name: "json",
        aliases: &["jsonl"],
        title: "JSON",
        extensions: &["json", "jsonl", "ndjson", "geojson", "geojsonl", "geojsons"],
        is_text: true,
        recognise: json::recognise,
        read_file: json::read_file,
        message_reader: Some(json::message_reader),
        presets: json::FEEDS,
    },
    InputFormat {
        name: "csv",
        aliases: &["tsv"],
        title: "CSV",
        extensions: &["csv", "tsv", "tab"],
        is_text: true,
        // CSV has no mark of its own. It is what text is read as when no format claims it.
        recognise: |_| Evidence::Absent,
        read_file: csv::read_file,
        message_reader: Some(csv::message_reader),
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
        read_file: json::read_file,
        message_reader: Some(json::message_reader),
        presets: &[],
    },
    InputFormat {
        name: "gpx",
        aliases: &[],
        title: "GPX",
        extensions: &["gpx"],
        is_text: true,
        recognise: gpx::recognise,
        read_file: gpx::read_file,
        message_reader: None,
        presets: &[],
    },
    InputFormat {
        name: "parquet",
        aliases: &[],
        title: "Parquet",
        extensions: &["parquet", "pq"],
        is_text: false,
        recognise: parquet::recognise,
        read_file: parquet::read_file,
        message_reader: None,
        presets: &[],
    },
    InputFormat {
        name: "gtfs-realtime",
        aliases: &[],
        title: "GTFS-realtime",
        extensions: &["pb"],
        is_text: false,
        recognise: gtfs::recognise,
        read_file: gtfs::read_file,
        message_reader: Some(gtfs::message_reader),
        presets: &[],
    },
    InputFormat {
        name: "nmea",
        aliases: &[],
        title: "NMEA",
        extensions: &["nmea", "nma", "nm4", "ais"],
        is_text: true,
        recognise: nmea::recognise,
        read_file: nmea::read_file,
        message_reader: Some(nmea::message_reader),
        presets: &[],
    },
    InputFormat {
        name: "owntracks-rec",
        aliases: &[],
        title: "OwnTracks Recorder",
        extensions: &["rec"],
        is_text: true,
        recognise: json::recorder::recognise,
        read_file: json::recorder::read_file,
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
        read_file: avro::read_file,
        message_reader: Some(avro::message_reader),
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
