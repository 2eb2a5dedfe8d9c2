//! Turns the fields of one record into a report, whatever format the record came in.
//!
//! Start with `mapping`, which does that, and `report` and `skip`, which are its two outcomes. A
//! format hands it each field as a `cell`. Which field holds what is said by `options`, then by a
//! `preset`, and is otherwise recognised by `columns`. `selector` and `condition` are the small
//! languages of the `--*-column` and `--where` flags. `time` reads times, and `attributes` keeps the
//! fields of `--carry`.

mod attributes;
mod cell;
mod columns;
mod condition;
mod mapping;
mod message;
mod options;
mod preset;
mod report;
mod selector;
mod skip;
mod time;

pub(crate) use attributes::Attributes;
pub(super) use cell::{Cell, DecimalMark, trim};
pub(super) use columns::{Column, FieldRole, is_clock, simplified};
pub(crate) use condition::Condition;
pub(super) use mapping::{CLOCK_CHANGE, FieldBuffers, Mapping, axis_names, looks_swapped};
pub(crate) use message::Message;
pub(super) use message::unframed;
pub(crate) use options::RecordOptions;
pub(super) use preset::Preset;
pub(crate) use report::ParsedReport;
pub(super) use report::RawReport;
pub(super) use selector::{FileIdentity, Schema};
pub(crate) use skip::{Skip, Skipped};
pub(crate) use time::TimeFormat;
#[cfg(test)]
pub(super) use time::TimeParser;
pub(super) use time::{ParsedTime, rfc3339};
