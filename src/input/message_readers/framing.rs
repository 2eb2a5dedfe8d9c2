//! What serializers put before a message, or into its headers, to name its schema.

use crate::input::record::{Message, SchemaId, Skip, Skipped};
use crate::support::spelling::setting;

pub(super) const VALUE_HEADER: &str = "__value_schema_id";
pub(super) const KEY_HEADER: &str = "__key_schema_id";
/// Avro's own framing: these two bytes, and then the schema's fingerprint in eight.
const SINGLE_OBJECT_MARK: [u8; 2] = [0xc3, 0x01];

/// Confluent's serializers write a 0 and a number, or a 1 and a GUID.
pub(super) fn confluent(bytes: &[u8]) -> Option<(SchemaId, &[u8])> {
    Some(match bytes.split_first()? {
        (0, rest) => rest
            .split_first_chunk()
            .map(|(id, rest)| (SchemaId::Number(u32::from_be_bytes(*id)), rest))?,
        (1, rest) => rest
            .split_first_chunk()
            .map(|(id, rest)| (SchemaId::Guid(u128::from_be_bytes(*id)), rest))?,
        _ => return None,
    })
}

/// The schema's id and the datum, where the id is in `header` or else before the datum.
pub(super) fn framed<'a>(bytes: &'a [u8], header: Option<&[u8]>) -> Option<(SchemaId, &'a [u8])> {
    header.and_then(confluent).map(|(id, _)| (id, bytes)).or_else(|| confluent(bytes))
}

pub(super) fn single_object(bytes: &[u8]) -> Option<(SchemaId, &[u8])> {
    let (print, datum) = bytes.strip_prefix(&SINGLE_OBJECT_MARK)?.split_first_chunk()?;
    Some((SchemaId::Fingerprint(u64::from_be_bytes(*print)), datum))
}

/// Adds what a message that cannot be decoded looks like, if that is known.
pub(crate) fn with_framing_named(
    skipped: Skipped,
    message: &Message<'_>,
    is_avro: bool,
) -> Skipped {
    let has = |header| (message.header)(header).is_some();
    let is_azure =
        (message.header)("content-type").is_some_and(|it| it.starts_with(b"avro/binary+"));
    let remark: &str = match message.payload {
        _ if !matches!(skipped.reason, Skip::Malformed | Skip::UnknownSchema) => return skipped,
        _ if has("apicurio.value.globalId") || has("apicurio.value.contentId") => &format!(
            "it has Apicurio's headers; have the producer write Confluent's framing, or \
                 give {}",
            setting("schema")
        ),
        _ if is_azure => &format!(
            "it has the header of Azure's schema registry; give its schema with {}",
            setting("schema")
        ),
        [3, 0 | 5, rest @ ..] if rest.len() >= 16 => {
            "it has the framing of AWS Glue, which is not read"
        }
        [0, 0, 0, 0, 0, _, _, _, _, ..] if is_avro => {
            "it has Apicurio's id of eight bytes; have the producer write Confluent's framing"
        }
        [0xc3, 0x01, ..] => &format!(
            "it has Avro's single-object framing; give its schema with {}",
            setting("schema")
        ),
        [b'O', b'b', b'j', 1, ..] => "it is an Avro container file, which is not read",
        [b'{', b'"', ..] if is_avro => "it looks like JSON, which needs no schema",
        payload if !is_avro && framed(payload, (message.header)(VALUE_HEADER)).is_some() => {
            &format!(
                "it has Confluent's framing; if it is Avro, give {}",
                setting("schema-registry")
            )
        }
        _ => return skipped,
    };
    skipped.reason.because(format!("{}; {remark}", skipped.detail))
}
