//! A reader of Kafka messages for each format that comes in them.
//!
//! `reader` is what they have in common. Those in `fixed` have one layout, which the flags decide.
//! `json` has one inferred for each shape of message, which is the only guess that the daemon makes.
//! `avro` decodes into JSON, and `framing` knows what producers put around a message.

mod avro;
mod fixed;
mod framing;
mod json;
mod reader;

#[cfg(feature = "daemon")]
pub(crate) use avro::Registry;
pub(crate) use avro::SchemaFile;
pub(super) use avro::avro;
pub(super) use fixed::{csv, gtfs, nmea};
pub(super) use framing::with_framing_named;
pub(super) use json::json;
pub(super) use reader::{MessageReader, NewMessageReader};
