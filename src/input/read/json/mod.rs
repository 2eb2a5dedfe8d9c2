//! JSON Lines, JSON arrays, GeoJSON and the JSON feeds.
//!
//! `files` parses each `value` and finds the `records` in it, unless the `fast` path can read it.
//! `document` streams a file that is not cut into lines, and `debezium` unwraps a change of a row.

mod debezium;
mod document;
mod fast;
mod files;
mod records;
mod value;

pub(crate) use debezium::DEBEZIUM;
pub(crate) use document::for_each_value;
pub(crate) use fast::JsonFastPath;
pub(crate) use files::{
    JsonFile, RECORD_SEPARATOR, are_values_records, read_lines, streamed_path, value_in,
};
pub(crate) use records::{
    RECOGNISED_FIELDS, RECOGNISED_KEY_BYTES, field, for_each_record, number_line, read_record,
};
pub(crate) use value::{Json, MAX_VALUES};
