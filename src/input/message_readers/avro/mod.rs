//! Avro messages, which are decoded into the tree that JSON has and then read as JSON messages are.
//!
//! `schema_file` and `registry` are the two sources of schemas. `only_schema` decodes by the first,
//! and `cache` keeps what the second has said.

mod cache;
mod only_schema;
#[cfg(feature = "daemon")]
mod registry;
mod schema_file;

use std::time::Instant;

use self::cache::SchemaCache;
use self::only_schema::OnlySchema;
#[cfg(feature = "daemon")]
pub(crate) use self::registry::Registry;
pub(crate) use self::schema_file::SchemaFile;
use super::framing::{KEY_HEADER, VALUE_HEADER, framed};
use super::json::JsonMessages;
use super::reader::{EachRecord, MessageReader};
use crate::input::read::avro::decode;
use crate::input::read::json::Json;
use crate::input::record::{
    Cell, FieldBuffers, Layout, Message, RecordOptions, SchemaError, SchemaId, Skip, Skipped,
};
use crate::support::spelling::setting;

pub(crate) fn avro(options: &RecordOptions) -> Result<Box<dyn MessageReader>, String> {
    let source = options.schemas.clone();
    let source = source.ok_or(format!(
        "{} needs {} URL or {} FILE",
        setting("input-format").with("avro"),
        setting("schema-registry"),
        setting("schema")
    ))?;
    let schemas = match source.only_schema() {
        Some((text, ids)) => Schemas::One(OnlySchema::new(text, ids)?),
        None => Schemas::ById(SchemaCache::new(source)),
    };
    let mut flags = options.selectors().into_iter().flatten().chain(&options.carry);
    let reads_key = flags.any(|text| text.contains("kafka:key"))
        || options.conditions.iter().any(|condition| condition.field.contains("kafka:key"));
    let subjects = ["value", "key"]
        .map(|part| options.topics.iter().map(|it| format!("{it}-{part}")).collect());
    Ok(Box::new(AvroMessages {
        schemas,
        subjects,
        reads_key,
        records: JsonMessages::new(options)?,
    }))
}

#[derive(Clone)]
enum Schemas {
    One(OnlySchema),
    ById(SchemaCache),
}

#[derive(Clone)]
struct AvroMessages {
    schemas: Schemas,
    /// What producers usually register the schemas of values under, and those of keys.
    subjects: [Vec<String>; 2],
    reads_key: bool,
    records: JsonMessages,
}

/// The schema's id and the datum of the value and of the key, as far as they are framed.
fn framed_parts<'a>(message: &Message<'a>, reads_key: bool) -> [Option<(SchemaId, &'a [u8])>; 2] {
    let key = message.key.filter(|_| reads_key);
    [(Some(message.payload), VALUE_HEADER), (key, KEY_HEADER)]
        .map(|(bytes, header)| framed(bytes?, (message.header)(header)))
}

/// A key as text, if it is one value or a record of one field.
fn key_text(key: &Json<'_>) -> Option<Vec<u8>> {
    let cell = if let [(_, only)] = key.members() { only.cell() } else { key.cell() };
    let mut text = Vec::new();
    cell.write(&mut text);
    (cell != Cell::Nested).then_some(text)
}

impl MessageReader for AvroMessages {
    fn layout(&self) -> &Layout {
        self.records.layout()
    }

    fn learns_from_topic(&self) -> bool {
        matches!(&self.schemas, Schemas::One(only) if !only.are_ids_given)
    }

    fn prepare(&mut self, message: &Message<'_>) -> Result<(), SchemaError> {
        let cache = match &mut self.schemas {
            Schemas::One(only) => return only.require_one_id(message),
            Schemas::ById(cache) => cache,
        };
        cache.make_room();
        let mut parts = framed_parts(message, self.reads_key).into_iter().zip(&self.subjects);
        parts.try_for_each(|(part, subjects)| {
            part.map_or(Ok(()), |(id, _)| cache.fetch(id, subjects, Instant::now))
        })
    }

    fn read(
        &mut self,
        _: &[u8],
        message: &Message<'_>,
        buffers: &mut FieldBuffers,
        each: &mut EachRecord<'_>,
    ) -> Result<(), Skipped> {
        let header = |name: &str| (message.header)(name);
        let cache = match &self.schemas {
            Schemas::One(only) => {
                let value = only.decode(message)?;
                return self.records.read_value(&value, message, buffers, each);
            }
            Schemas::ById(cache) => cache,
        };
        let [value, key] = framed_parts(message, self.reads_key);
        let (id, datum) = value.ok_or_else(|| {
            Skip::Malformed.because("it does not begin with a zero byte and a schema's id")
        })?;
        let key = match key {
            Some((id, datum)) => key_text(&decode(cache.get(id)?, datum)?),
            None => message.key.filter(|_| self.reads_key).map(<[u8]>::to_vec),
        };
        let with_key = Message { key: key.as_deref(), header: &header, ..*message };
        self.records.read_value(&decode(cache.get(id)?, datum)?, &with_key, buffers, each)
    }
}
