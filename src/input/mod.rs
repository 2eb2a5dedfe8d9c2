//! Turns files and Kafka messages into reports.
//!
//! A format cuts bytes into *records*, such as CSV rows or JSON objects. One mapping, the same for
//! every format, turns a record into a report or into a reason to skip it.
//!
//! Read in this order. Each part uses only those before it, and the helpers `error`, `limits`,
//! `panics` and `varint`.
//!
//! 1. `record`: from the fields of one record to a report.
//! 2. `faults`: bad fixes that only show beside other reports.
//! 3. `stream`: decompresses and decodes a file, and cuts it into lines.
//! 4. `dataset`: stores the reports of files and topics, and sorts them by time.
//! 5. `formats`: the table of formats, and a reader for each.
//! 6. `files` and `messages`: choose a format from that table. The daemon uses `messages`.
//! 7. `topics` and `sources`: add a topic's messages to a dataset, beside the files. `tables` reads
//!    Arrow tables in their place.
//! 8. `shapes` and `areas`: the polygons of GeoJSON files, which say where reports count.

mod areas;
mod dataset;
mod error;
mod faults;
mod files;
mod formats;
mod limits;
mod messages;
mod panics;
mod record;
mod shapes;
mod sources;
mod stream;
mod tables;
mod topics;
mod varint;

pub(crate) use areas::Areas;
pub(crate) use dataset::{Dataset, Row};
pub(crate) use error::Unusable;
pub(crate) use faults::{
    DeferredSpeedCheck, FixChain, SpeedCheck, SpeedFilter, StepCounts, TOO_FAST, is_week_rollover,
    may_hold_week_rollover,
};
pub(crate) use files::{FileOptions, read_bytes};
#[cfg(feature = "daemon")]
pub(crate) use formats::Registry;
pub(crate) use formats::{FormatName, SchemaFile, format_names, format_titles};
pub(crate) use messages::{Decoder, write_message};
pub(crate) use panics::silence_caught_panics;
pub(crate) use record::{
    Attributes, AxisOrder, ClockFormat, Condition, Message, ParsedReport, PositionFormat,
    RecordOptions, SchemaError, SchemaSource, Skip, Skipped, Step, TimeFormat,
};
pub(crate) use shapes::Shapes;
pub(crate) use sources::read_sources;
pub(crate) use tables::{BatchReader, RowCounts, SkippedCount, read_table};
#[cfg(feature = "daemon")]
pub(crate) use topics::{EachMessage, PartitionRange};
pub(crate) use topics::{EachReport, Topic};
