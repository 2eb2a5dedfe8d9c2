//! Avro's binary encoding, through the `apache-avro` crate. `schema` prepares a schema for it, and
//! `datum` turns what it decodes into a JSON tree.

mod datum;
mod schema;

pub(crate) use datum::decode;
pub(crate) use schema::{LONGEST_SCHEMA, Schema};
