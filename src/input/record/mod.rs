//! Turns the fields of one record into a report, whatever format the record came in.
//!
//! Start with `mapping`, which does that, and `report` and `skip`, which are its two outcomes. A
//! format hands it each field as a `cell`. Which field holds what is said by `options`, then by a
//! `preset`, and is otherwise left to `choice`. That goes by the names in `columns`, by the values of
//! a `sample`, and by whether each `step` of a track is possible. `selector` and `condition` are the
//! small languages of the `--*-column` and `--where` flags. `time_reader` and `position` read
//! those two from their fields, and `time`, `angle` and `fix_flag` read single values. `attributes`
//! keeps the values of `--carry`, and `schema_source` is what Avro needs besides.

mod angle;
mod attributes;
mod cell;
mod choice;
mod columns;
mod condition;
mod fix_flag;
mod mapping;
mod message;
mod options;
mod position;
mod preset;
mod report;
mod sample;
mod schema_source;
mod selector;
mod skip;
mod step;
mod time;
mod time_reader;

pub(crate) use attributes::Attributes;
pub(super) use cell::{Cell, DecimalMark, stands_for_no_id, trim};
pub(super) use choice::{ChoiceError, ChoiceFault, can_qualify, qualifies};
pub(super) use columns::{Column, FieldRole, TimeSpelling, is_clock, simplified, traits_of};
pub(crate) use condition::Condition;
pub(super) use fix_flag::FixFlag;
pub(super) use mapping::{FieldBuffers, Mapping};
pub(crate) use message::Message;
pub(super) use message::unframed;
pub(crate) use options::RecordOptions;
pub(crate) use position::{AxisOrder, PositionFormat};
pub(super) use position::{Projection, axis_names, is_wkb, looks_swapped};
pub(super) use preset::Preset;
pub(crate) use report::ParsedReport;
pub(super) use report::RawReport;
pub(super) use sample::SAMPLE_RECORDS;
pub(crate) use schema_source::{SchemaError, SchemaSource};
pub(super) use selector::{FileIdentity, Schema};
pub(crate) use skip::{Skip, Skipped};
pub(crate) use step::Step;
#[cfg(test)]
pub(super) use time::TimeParser;
pub(crate) use time::{ClockFormat, TimeFormat};
pub(super) use time::{ParsedTime, rfc3339};
pub(super) use time_reader::CLOCK_CHANGE;
