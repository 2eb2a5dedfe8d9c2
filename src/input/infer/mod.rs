//! Turns the start of some input into a `Layout`. All guessing is done here, so readers do none.
//!
//! `csv`, `json` and `table` find the columns of a file and a `sample` of their values, which make
//! its `schema`. One of the `presets` may stand in for flags. Then `layout` has a `chooser` pick each
//! field, by its `names` and by the tracks that the sample's `fixes` would make. It chooses
//! `position` and `planar` first, since only the records that have one count for the rest. Then come
//! `fix_flags`, `time`, `recording`, `id`, `fix_time`, which may correct the time, and last
//! `height`. `list` finds the header of a table that has no reports.

mod chooser;
mod csv;
mod error;
mod fix_flags;
mod fix_time;
mod fixes;
mod height;
mod id;
mod json;
mod json_fields;
mod json_lists;
mod layout;
mod list;
mod names;
mod planar;
mod position;
mod preset;
mod presets;
mod recording;
mod sample;
mod schema;
mod table;
mod time;
mod time_values;
mod time_zone;

pub(super) use csv::{CsvHeader, csv_file, csv_messages};
pub(super) use error::{ChoiceError, ChoiceFault};
pub(super) use json::json_file;
pub(super) use json_fields::{add_columns, for_each_field, traits_of};
pub(super) use layout::layout;
pub(super) use list::{ListHeader, list_header};
pub(super) use presets::{FEEDS, NamedPreset, gpx, gtfs, nmea, recorder, with_preset};
pub(super) use sample::SAMPLE_RECORDS;
pub(super) use schema::{FileIdentity, Schema};
pub(super) use table::table;
