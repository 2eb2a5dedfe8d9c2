//! JSON Lines, JSON arrays, GeoJSON and the JSON feeds.
//!
//! `files` and `messages` are the two readers. Both parse a `value` and find the `records` in it,
//! unless the `fast` path can read it. `document` streams a file that is not cut into lines, and
//! `feeds` holds the presets.

mod document;
mod fast;
mod feeds;
mod files;
mod messages;
mod records;
mod value;

pub(super) use feeds::FEEDS;
pub(super) use files::{read_file, recognise};
pub(super) use messages::message_reader;
