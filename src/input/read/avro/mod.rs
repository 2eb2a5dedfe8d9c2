//! Avro's binary encoding: `schema` parses a schema, and `datum` decodes by it into a JSON tree.

mod datum;
mod schema;

pub(crate) use datum::decode;
pub(crate) use schema::{LONGEST_SCHEMA, Schema};
