//! The formats that `detect` writes: a file for each, and a row in [`FORMATS`].
//!
//! The row gives `--format` its value and `-o` its extensions, and says which functions write it.

mod csv;
mod geojson;
mod html;
mod jsonl;
pub(crate) mod table;

use super::results::Results;
use crate::engine::Event;
use crate::geometry::Coordinates;
use std::io::{self, Write};

/// In the order of `--help`.
pub(crate) static FORMATS: &[OutputFormat] = &[
    TABLE,
    JSONL,
    OutputFormat {
        name: "csv",
        extensions: &["csv"],
        events: Events::Streamed { header: csv::write_event_header, event: csv::write_event },
        results: csv::write_journeys,
    },
    OutputFormat {
        name: "geojson",
        extensions: &["geojson"],
        events: REFUSED_BY_MAPS,
        results: geojson::write,
    },
    OutputFormat {
        name: "html",
        extensions: &["html", "htm"],
        events: REFUSED_BY_MAPS,
        results: html::write,
    },
];

const REFUSED_BY_MAPS: Events = Events::Refused("a map shows each convoy once");

/// The default on a terminal.
pub(crate) const TABLE: OutputFormat = OutputFormat {
    name: "table",
    extensions: &["txt"],
    events: Events::AtTheEnd(table::write_convoys),
    results: table::write,
};

/// The default everywhere else.
pub(crate) const JSONL: OutputFormat = OutputFormat {
    name: "jsonl",
    extensions: &["jsonl", "ndjson", "json"],
    events: Events::Streamed { header: |_, _| Ok(()), event: jsonl::write_event },
    results: jsonl::write_journeys,
};

#[derive(Clone, Copy)]
pub(crate) struct OutputFormat {
    pub name: &'static str,
    /// In lower case, the usual one first. Without any, only `--format` chooses it.
    pub extensions: &'static [&'static str],
    pub events: Events,
    /// Writes everything at the end. A format that streams its events needs it only for `--journeys`.
    pub results: fn(&mut dyn Write, &Results) -> anyhow::Result<()>,
}

/// How a format writes single events.
#[derive(Clone, Copy)]
pub(crate) enum Events {
    /// Each as it is found, so that memory does not grow with their number. It is given a buffer
    /// to reuse, and appends one event to it.
    Streamed {
        header: fn(&mut dyn Write, Coordinates) -> io::Result<()>,
        event: fn(&mut Vec<u8>, &Event) -> io::Result<()>,
    },
    /// All together, for `--events`.
    AtTheEnd(fn(&mut dyn Write, &[Event], Coordinates) -> io::Result<()>),
    /// `--events` is an error, which gives this reason.
    Refused(&'static str),
}
