//! Files and messages to reports.
//!
//! Every format yields records of [cells](cell), and one [mapping] turns a record into a report or
//! a [reason to skip it](Skip). The fast paths for CSV and JSON only take records that they are
//! sure of, and leave the rest to the mapping.

mod cell;
mod columns;
mod csv;
mod digits;
mod faults;
mod files;
mod gpx;
mod gtfs;
mod json;
mod mapping;
mod message;
mod options;
mod parquet;
mod presets;
mod selector;
mod skip;
mod time;

pub(crate) use faults::{SpeedFilter, is_week_rollover};
pub(crate) use files::{Dataset, FileOptions, Row, read_bytes, read_files};
pub(crate) use message::{Decoder, Message, write_message};
pub(crate) use options::{Condition, InputFormat, RecordOptions};
pub(crate) use skip::{Skip, Skipped};
pub(crate) use time::TimeFormat;

use crate::geometry::Coordinates;
use crate::printable::printable;

/// The longest line, JSON value or message.
const MAX_RECORD_BYTES: usize = 8 << 20;
/// The longest object id.
const MAX_ID_BYTES: usize = 256;

/// Where one object was at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ParsedReport<'a> {
    pub(crate) id: &'a str,
    /// Milliseconds since the Unix epoch.
    pub(crate) time: i64,
    pub(crate) position: [f64; 2],
    pub(crate) coordinates: Coordinates,
}

/// The input, or the flags that describe it, must change before it can be read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Unusable(String);

fn unusable(cause: impl ToString) -> anyhow::Error {
    Unusable(cause.to_string()).into()
}

fn record_too_long() -> anyhow::Error {
    unusable(format!("a record is longer than the limit of {} MiB", MAX_RECORD_BYTES >> 20))
}

/// The start of a value, in quotes, to show in a message.
fn quoted(bytes: &[u8]) -> String {
    const SHOWN: usize = 60;
    let shown = String::from_utf8_lossy(&bytes[..bytes.len().min(SHOWN)]);
    let more = if bytes.len() > SHOWN { "…" } else { "" };
    format!("\"{}{more}\"", printable(&shown))
}
