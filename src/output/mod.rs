//! Events and journeys to bytes.
//!
//! Start with `formats`, which has a table of the formats that `detect` writes and a file for each.
//! They are given the `results`, or one journey at a time by `journey_stream`. Paths come from
//! `member_reports`, and `path_parts` cuts them for maps. Values are written by way of `json` and
//! `arrow` for programs, and `text` for people. `labels` adds the recording and the attributes.
//!
//! The daemon shares `json`, the `gate` of `--min-travel`, and `page`, which puts a web page
//! together with the `map_layers`. `journey_message` is for its journey topic, and `message_line`
//! shows a message of either topic to people.

pub(crate) mod arrow;
pub(crate) mod formats;
pub(crate) mod gate;
#[cfg(feature = "daemon")]
pub(crate) mod journey_message;
mod journey_stream;
pub(crate) mod json;
pub(crate) mod labels;
pub(crate) mod map_layers;
mod member_reports;
#[cfg(feature = "daemon")]
pub(crate) mod message_line;
pub(crate) mod page;
mod path_parts;
mod results;
pub(crate) mod text;

pub(crate) use formats::table;
pub(crate) use journey_stream::{JourneyChoice, JourneyStream};
pub(crate) use member_reports::{member_presences, member_tracks, object_numbers, stays_in};
pub(crate) use results::{PairList, Results};
