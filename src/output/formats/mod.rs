//! The formats that `detect` writes: a file for each, and a row in [`FORMATS`].
//!
//! The row gives `--format` its value and `-o` its extensions, and says which functions write it.
//! `member_list` is the last column of a `table`, and `encounter_table` and `pair_table` are the
//! tables of `--encounters` and `--pairs`.

mod csv;
mod encounter_table;
mod geojson;
mod html;
mod jsonl;
mod member_list;
mod pair_table;
mod parquet;
pub(crate) mod table;

pub(crate) use html::write as write_page;

use super::results::{PairList, Results};
use crate::engine::{Event, Query};
use crate::input::Dataset;
use crate::journeys::Journey;
use std::io::{self, Write};

/// In the order of `--help`.
pub(crate) static FORMATS: &[OutputFormat] = &[
    TABLE,
    JSONL,
    OutputFormat {
        name: "csv",
        extensions: &["csv"],
        writers: Writers::Streamed {
            event_header: csv::write_event_header,
            event: csv::write_event,
            journey_header: csv::write_journey_header,
            journey: csv::write_journey,
        },
        pairs: Some(csv::write_pairs),
    },
    OutputFormat {
        name: PARQUET,
        extensions: &["parquet", "geoparquet"],
        writers: Writers::AtTheEnd { results: parquet::write, events: Ok(parquet::write_events) },
        pairs: Some(parquet::write_pairs),
    },
    OutputFormat {
        name: "geojson",
        extensions: &["geojson"],
        writers: Writers::AtTheEnd { results: geojson::write, events: REFUSED_BY_MAPS },
        pairs: None,
    },
    OutputFormat {
        name: "html",
        extensions: &["html", "htm"],
        writers: Writers::AtTheEnd { results: html::write, events: REFUSED_BY_MAPS },
        pairs: None,
    },
];

/// The one format that is not text.
pub(crate) const PARQUET: &str = "parquet";

const REFUSED_BY_MAPS: Result<WriteEvents, &str> = Err("a map shows each convoy once");

/// The default on a terminal.
pub(crate) const TABLE: OutputFormat = OutputFormat {
    name: "table",
    extensions: &["txt"],
    writers: Writers::AtTheEnd { results: table::write, events: Ok(table::write_events) },
    pairs: Some(pair_table::write),
};

/// The default everywhere else.
pub(crate) const JSONL: OutputFormat = OutputFormat {
    name: "jsonl",
    extensions: &["jsonl", "ndjson", "json"],
    writers: Writers::Streamed {
        event_header: |_, _, _| Ok(()),
        event: jsonl::write_event,
        journey_header: |_, _| Ok(()),
        journey: jsonl::write_journey,
    },
    pairs: Some(jsonl::write_pairs),
};

#[derive(Clone, Copy)]
pub(crate) struct OutputFormat {
    pub name: &'static str,
    /// In lower case, the usual one first. Without any, only `--format` chooses it.
    pub extensions: &'static [&'static str],
    pub writers: Writers,
    pub pairs: Option<WritePairs>,
}

pub(crate) type WriteEvent = fn(&mut Vec<u8>, &Event, &Dataset) -> io::Result<()>;
pub(crate) type WriteJourney = fn(&mut Vec<u8>, &Journey, &Dataset) -> io::Result<()>;
/// It is also given the width of the terminal, if that is where they go.
pub(crate) type WriteEvents =
    fn(&mut dyn Write, &[Event], &Dataset, &Query, Option<usize>) -> io::Result<()>;
pub(crate) type WritePairs = fn(&mut dyn Write, &PairList, &Dataset) -> io::Result<()>;
pub(crate) type WriteResults = fn(&mut dyn Write, &Results) -> anyhow::Result<()>;

#[derive(Clone, Copy)]
pub(crate) enum Writers {
    /// One event or journey at a time, so that memory does not grow with their number. Each is
    /// appended to a buffer that is reused.
    Streamed {
        event_header: fn(&mut dyn Write, &Dataset, &Query) -> io::Result<()>,
        event: WriteEvent,
        journey_header: fn(&mut dyn Write, &Dataset) -> io::Result<()>,
        journey: WriteJourney,
    },
    /// Everything at once. `events` is for `--events`, or is the reason why that is refused.
    AtTheEnd { results: WriteResults, events: Result<WriteEvents, &'static str> },
}
