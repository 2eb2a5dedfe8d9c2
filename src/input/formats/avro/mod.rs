//! Avro messages on Kafka.
//!
//! A message is decoded into the tree that JSON has, and is then read as a JSON message is. `schema`
//! parses a schema, and `datum` decodes by it. `schema_file` and `registry` are the two sources of
//! schemas, and `cache` keeps what they have said.
//!
//! The decoder is our own because it must bound its depth and its values for each message. The
//! `apache-avro` crate follows a recursive schema as deep as a message says.

mod cache;
mod datum;
#[cfg(feature = "daemon")]
mod registry;
mod schema;
mod schema_file;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use self::cache::SchemaCache;
#[cfg(feature = "daemon")]
pub(crate) use self::registry::Registry;
use self::schema::Schema;
pub(crate) use self::schema_file::SchemaFile;
use super::format::{EachRecord, InputFile, MessageReader};
use super::json::{Json, JsonMessages};
use crate::input::dataset::DatasetBuilder;
use crate::input::error::refusal;
use crate::input::record::{Cell, Message, RecordOptions, SchemaError, Skip, Skipped};

/// Avro's own framing: these two bytes, and then the schema's fingerprint in eight.
const SINGLE_OBJECT_MARK: [u8; 2] = [0xc3, 0x01];

pub(super) fn read_file(_: InputFile<'_>, _: &mut DatasetBuilder) -> anyhow::Result<()> {
    Err(refusal("--input-format avro is for Kafka messages, not files"))
}

pub(super) fn message_reader(options: &RecordOptions) -> Result<Box<dyn MessageReader>, String> {
    let source = options.schemas.clone();
    let source =
        source.ok_or("--input-format avro needs --schema-registry URL or --schema FILE")?;
    let schemas = match source.only_schema() {
        Some(text) => {
            Schemas::One(Arc::new(Schema::parse(&[text]).map_err(|it| format!("--schema: {it}"))?))
        }
        None => Schemas::ById(SchemaCache::new(source)),
    };
    let mut flags = options.selectors().into_iter().flatten().chain(options.carry.fields());
    let reads_key = flags.any(|text| text.contains("kafka:key"))
        || options.conditions.iter().any(|condition| condition.field.contains("kafka:key"));
    Ok(Box::new(AvroMessages { schemas, reads_key, records: JsonMessages::new(options)? }))
}

#[derive(Clone)]
enum Schemas {
    One(Arc<Schema>),
    ById(SchemaCache),
}

#[derive(Clone)]
struct AvroMessages {
    schemas: Schemas,
    reads_key: bool,
    records: JsonMessages,
}

/// The schema's id and the datum, if `bytes` have Confluent's framing.
fn framed(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (id, datum) = bytes.strip_prefix(&[0])?.split_first_chunk()?;
    Some((u32::from_be_bytes(*id), datum))
}

/// Decodes a message that may have either framing, or none. A datum may itself begin as a framing
/// does, but only one reading will end with its last byte.
fn decode_by<'a>(schema: &'a Schema, bytes: &'a [u8]) -> Result<Json<'a>, Skipped> {
    let confluent = framed(bytes).map(|(_, datum)| datum);
    let single_object = bytes.strip_prefix(&SINGLE_OBJECT_MARK).and_then(|rest| rest.get(8..));
    let unframed = confluent.or(single_object).map(|datum| datum::decode(schema, datum));
    match (unframed, || datum::decode(schema, bytes)) {
        (None, bare) => bare(),
        // A registry's ids are small, so this is the likelier reading.
        (Some(Ok(value)), _) if bytes.starts_with(&[0, 0]) => Ok(value),
        (Some(unframed), bare) => bare().or(unframed),
    }
}

/// A key as text, if it is one value or a record of one field.
fn key_text(key: &Json<'_>) -> Option<Vec<u8>> {
    let cell = if let [(_, only)] = key.members() { only.cell() } else { key.cell() };
    let mut text = Vec::new();
    cell.write(&mut text);
    (cell != Cell::Nested).then_some(text)
}

impl MessageReader for AvroMessages {
    fn prepare(&mut self, message: &Message<'_>) -> Result<(), SchemaError> {
        let Schemas::ById(cache) = &mut self.schemas else { return Ok(()) };
        let key = message.key.filter(|_| self.reads_key);
        let ids = [Some(message.payload), key].map(|bytes| Some(framed(bytes?)?.0));
        cache.fetch(ids)
    }

    fn read(
        &mut self,
        _: &[u8],
        message: &Message<'_>,
        each: &mut EachRecord<'_>,
    ) -> Result<(), Skipped> {
        let cache = match &self.schemas {
            Schemas::One(schema) => {
                return self.records.read_value(
                    &decode_by(schema, message.payload)?,
                    message,
                    each,
                );
            }
            Schemas::ById(cache) => cache,
        };
        let decode = |bytes| {
            let (id, datum) = framed(bytes).ok_or_else(|| {
                Skip::Malformed.because("it does not begin with a zero byte and a schema's id")
            })?;
            datum::decode(cache.get(id)?, datum)
        };
        let key = match message.key.filter(|key| self.reads_key && framed(key).is_some()) {
            Some(key) => key_text(&decode(key)?),
            None => message.key.filter(|_| self.reads_key).map(<[u8]>::to_vec),
        };
        let header = |name: &str| (message.header)(name);
        let with_key = Message { key: key.as_deref(), header: &header, ..*message };
        self.records.read_value(&decode(message.payload)?, &with_key, each)
    }
}
