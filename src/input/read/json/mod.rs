//! JSON Lines, JSON arrays, GeoJSON and the JSON feeds.
//!
//! `files` parses each `value` and finds the `records` in it, unless it is a `lone_record`, which
//! the `scanner` reads by its `tokens` without a tree. `elements` and `document` stream a file that
//! is not cut into lines, and `debezium` unwraps a change of a row.

mod debezium;
mod document;
mod elements;
mod files;
mod lone_record;
mod records;
mod scanner;
mod tokens;
mod value;

pub(crate) use debezium::DEBEZIUM;
pub(crate) use document::for_each_value;
pub(crate) use files::{JsonFile, RECORD_SEPARATOR, read_lines, streamed_path, value_in};
pub(crate) use lone_record::{LoneRecords, ScannedLayout};
pub(crate) use records::{
    RECOGNISED_FIELDS, RECOGNISED_KEY_BYTES, field, for_each_record, number_line, read_record,
};
pub(crate) use value::{Json, MAX_VALUES};
