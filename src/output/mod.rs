//! Events and journeys to bytes.
//!
//! Start with `formats`, which has a table of the formats that `detect` writes and a file for each.
//! They are given the `results`, whose paths come from `member_reports`, and write values by way of
//! `json` for programs and `text` for people. The daemon shares `json`, the `gate` of
//! `--min-travel`, and `page`, which puts a web page together.

pub(crate) mod formats;
pub(crate) mod gate;
pub(crate) mod json;
mod member_reports;
pub(crate) mod page;
mod results;
pub(crate) mod text;

pub(crate) use formats::table;
pub(crate) use member_reports::member_tracks;
pub(crate) use results::Results;
