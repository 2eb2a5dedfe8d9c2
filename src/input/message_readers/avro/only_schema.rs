//! Decodes every message by the schema of `--schema`, and notices those that name another.

use std::sync::Arc;

use crate::input::message_readers::framing::{VALUE_HEADER, confluent, single_object};
use crate::input::read::avro::{Schema, decode};
use crate::input::read::json::Json;
use crate::input::record::{Message, SchemaError, SchemaId, Skip, Skipped};
use crate::support::spelling::setting;

#[derive(Clone)]
pub(super) struct OnlySchema {
    schema: Arc<Schema>,
    /// Those that a flag gave, or else the first that a message had.
    ids: Vec<SchemaId>,
    pub(super) are_ids_given: bool,
}

impl OnlySchema {
    pub(super) fn new(text: &str, ids: &[SchemaId]) -> Result<OnlySchema, String> {
        let schema =
            Schema::parse(&[text]).map_err(|cause| format!("{}: {cause}", setting("schema")))?;
        Ok(OnlySchema { schema: schema.into(), ids: ids.to_vec(), are_ids_given: !ids.is_empty() })
    }

    /// Another schema may only have its fields in another order, so that its messages still decode.
    /// Nothing tells which of two is ours.
    pub(super) fn require_one_id(&mut self, message: &Message<'_>) -> Result<(), SchemaError> {
        let is_new = |id: &SchemaId| !self.are_ids_given && !self.ids.contains(id);
        let Some(id) = named_id(message).map(|(id, _)| id).filter(is_new) else { return Ok(()) };
        if !matches!(self.decode_in_any_framing(message), Ok((_, Some(_)))) {
            return Ok(());
        }
        match self.ids.first() {
            None => self.ids.push(id),
            Some(first) => {
                return Err(SchemaError::Several(format!(
                    "the messages have the schemas {first} and {id}, and {} is only \
                     one; give {}, or {} with each id that {} can read",
                    setting("schema"),
                    setting("schema-registry"),
                    setting("schema-id"),
                    setting("schema")
                )));
            }
        }
        Ok(())
    }

    pub(super) fn decode(&self, message: &Message<'_>) -> Result<Json<'static>, Skipped> {
        match self.decode_in_any_framing(message)? {
            (_, Some(id)) if self.are_ids_given && !self.ids.contains(&id) => {
                Err(Skip::UnknownSchema
                    .because(format!("schema {id} is not one of {}", setting("schema-id"))))
            }
            (value, _) => Ok(value),
        }
    }

    /// A datum may itself begin as a framing does, but only one reading will end with its last byte.
    fn decode_in_any_framing(
        &self,
        message: &Message<'_>,
    ) -> Result<(Json<'static>, Option<SchemaId>), Skipped> {
        let bare = || decode(&self.schema, message.payload).map(|value| (value, None));
        let Some((id, datum)) = named_id(message) else { return bare() };
        match decode(&self.schema, datum).map(|value| (value, Some(id))) {
            // A registry's ids are small, so this is the likelier reading.
            Ok(framed) if datum == message.payload || message.payload.starts_with(&[0, 0]) => {
                Ok(framed)
            }
            framed => bare().or(framed),
        }
    }
}

fn named_id<'a>(message: &Message<'a>) -> Option<(SchemaId, &'a [u8])> {
    let in_header = (message.header)(VALUE_HEADER).and_then(confluent);
    let in_header = in_header.map(|(id, _)| (id, message.payload));
    in_header.or_else(|| confluent(message.payload)).or_else(|| single_object(message.payload))
}
