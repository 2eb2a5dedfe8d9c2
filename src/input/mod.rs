//! Turns files and Kafka messages into reports.
//!
//! `infer` looks at the start of the input, and gives a `Layout`. A reader then cuts bytes into
//! *records*, such as CSV rows or JSON objects, and the layout turns each into a report or into a
//! reason to skip it.
//!
//! Read in this order. Each part uses only those before it, and the helpers `error`, `limits`,
//! `panics` and `varint`.
//!
//! 1. `crs`: coordinate systems and units.
//! 2. `record`: the layout, which leads from the fields of one record to a report.
//! 3. `attributes` and `faults`: what only shows beside other reports.
//! 4. `stream`: decompresses and decodes a file, and cuts it into lines.
//! 5. `dataset`: stores the reports of files and topics, and sorts them by time.
//! 6. `read`: a reader for each format.
//! 7. `infer`: from a sample to a layout.
//! 8. `message_readers` and `formats`: join those two for each format, in a table.
//! 9. `files` and `messages`: choose a format from that table. The daemon uses `messages`.
//! 10. `topics` and `sources`: add a topic's messages to a dataset, beside the files. `tables` reads
//!     Arrow tables in their place.
//! 11. `attribute_table`: the fleet list of `--attributes`. `report_list` holds reports on their way
//!     to an engine.
//! 12. `shapes` and `areas`: the polygons of GeoJSON files, which say where reports count.

mod areas;
mod attribute_table;
mod attributes;
mod crs;
mod dataset;
mod error;
mod faults;
mod files;
mod formats;
mod infer;
mod limits;
mod message_readers;
mod messages;
mod panics;
mod read;
mod record;
mod report_list;
mod shapes;
mod sources;
mod stream;
mod tables;
mod topics;
mod varint;

pub(crate) use areas::{Areas, DrawnArea};
pub(crate) use attributes::{AttributeTable, Attributes};
pub(crate) use crs::{CoordinateSystem, Crs, PlanarUnit};
pub(crate) use dataset::{Dataset, Row};
pub use error::Unusable;
pub(crate) use faults::{
    DeferredSpeedCheck, FixChain, SpeedCheck, SpeedFilter, StepCounts, is_week_rollover,
    may_hold_week_rollover, misread_length, too_fast,
};
pub(crate) use files::{FileOptions, read_bytes};
pub(crate) use formats::{format_names, format_titles};
pub(crate) use limits::MAX_RECORD_BYTES;
#[cfg(feature = "daemon")]
pub(crate) use message_readers::Registry;
pub(crate) use message_readers::SchemaFile;
pub(crate) use messages::{AircraftWatch, Decoder, MessageFields, write_message};
pub(crate) use panics::silence_caught_panics;
pub(crate) use record::{
    AxisOrder, ClockFormat, Condition, HeightField, HeightUnit, HeightUse, Message, NO_FIELD,
    ParsedReport, PositionFormat, RecordOptions, SchemaError, SchemaId, SchemaSource, Skip,
    Skipped, Step, TimeFormat,
};
pub(crate) use report_list::ReportList;
pub(crate) use shapes::Shapes;
pub(crate) use sources::read_sources;
pub(crate) use tables::{BatchReader, RowCounts, SkippedCount, compared_height, read_table};
pub(crate) use topics::{EachReport, Topic};
#[cfg(feature = "daemon")]
pub(crate) use {
    faults::DegreesWatch,
    topics::{EachMessage, PartitionRange, prepare, preview},
};
