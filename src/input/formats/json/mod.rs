//! JSON Lines, JSON arrays, GeoJSON and the JSON feeds.
//!
//! `files` and `messages` are the two readers. Both parse a `value` and find the `records` in it,
//! unless the `fast` path can read it. `document` streams a file that is not cut into lines, and
//! `feeds` holds the presets. `recorder` reads the lines of OwnTracks Recorder, which end in JSON.

mod document;
mod fast;
mod feeds;
mod files;
mod lists;
mod messages;
pub(super) mod recorder;
mod records;
mod value;

pub(super) use feeds::FEEDS;
pub(super) use files::{read_file, recognise};
pub(super) use messages::{JsonMessages, message_reader};
pub(super) use value::{Json, MAX_DEPTH, MAX_VALUES};
