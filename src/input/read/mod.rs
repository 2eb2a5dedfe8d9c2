//! A reader for each format. It cuts bytes into records, and passes each to a `Layout` that it is
//! given. No reader guesses.
//!
//! `parquet` reads into `arrow`, and `avro` into the tree of `json`.

pub(super) mod arrow;
pub(super) mod avro;
pub(super) mod csv;
pub(super) mod gpx;
pub(super) mod gtfs;
pub(super) mod json;
pub(super) mod nmea;
pub(super) mod parquet;
pub(super) mod recorder;
