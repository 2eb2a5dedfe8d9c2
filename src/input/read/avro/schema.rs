//! Parses a schema with those that it refers to, and sets the crate's limits.

use std::sync::Once;

use apache_avro::reader::datum::GenericDatumReader;
use apache_avro::schema::{NamesRef, ResolvedSchema};
use apache_avro::{AvroResult, util, validator};
use serde_json::Value;

use crate::input::limits::MAX_DEPTH;
use crate::support::printable::printable;

/// The most bytes of a schema with all that it refers to.
pub(crate) const LONGEST_SCHEMA: usize = 1 << 20;
/// Room for the most values and the most text that a message may have.
pub(super) const MOST_DECODED_BYTES: usize = 48 << 20;
/// A name is copied into each type of its namespace.
const LONGEST_NAME: usize = 512;

/// Debezium names its own types in `connect.name`, which the crate does not keep.
const DEBEZIUM_TYPES: [(&str, &str); 6] = [
    ("Date", "date"),
    ("Time", "time-millis"),
    ("MicroTime", "time-micros"),
    ("Timestamp", "local-timestamp-millis"),
    ("MicroTimestamp", "local-timestamp-micros"),
    ("NanoTimestamp", "local-timestamp-nanos"),
];

pub(super) struct Resolved<'a> {
    pub(super) root: &'a apache_avro::Schema,
    pub(super) names: NamesRef<'a>,
    pub(super) reader: GenericDatumReader<'a>,
}

self_cell::self_cell!(
    pub(crate) struct Schema {
        owner: Vec<apache_avro::Schema>,
        #[covariant]
        dependent: Resolved,
    }
);

impl Schema {
    /// The last of `texts` is the schema. It may use the names that the earlier ones define.
    pub(crate) fn parse(texts: &[impl AsRef<str>]) -> Result<Schema, String> {
        static CONFIGURED: Once = Once::new();
        CONFIGURED.call_once(configure);
        if texts.iter().map(|text| text.as_ref().len()).sum::<usize>() > LONGEST_SCHEMA {
            return Err(format!("it is longer than the limit of {} MiB", LONGEST_SCHEMA >> 20));
        }
        let adapted = |text: &str| {
            // This also bounds the nesting, and with it the recursion below.
            let mut json = serde_json::from_str(text).map_err(|it| format!("not JSON: {it}"))?;
            adapt(&mut json).map(|()| json.to_string())
        };
        let texts: Vec<_> =
            texts.iter().map(|it| adapted(it.as_ref())).collect::<Result<_, _>>()?;
        let (own, earlier) = texts.split_last().ok_or("it is empty")?;
        let schema =
            apache_avro::Schema::parse_str_with_list(own, earlier).and_then(|(own, mut all)| {
                all.push(own);
                Schema::try_new(all, |all| resolve(all))
            });
        schema.map_err(|error| cause_of(&error))
    }

    pub(super) fn resolved(&self) -> &Resolved<'_> {
        self.borrow_dependent()
    }
}

fn resolve(all: &[apache_avro::Schema]) -> AvroResult<Resolved<'_>> {
    let (root, resolved) =
        (&all[all.len() - 1], ResolvedSchema::new_with_schemata(all.iter().collect())?);
    let names = resolved.get_names().clone();
    let reader = GenericDatumReader::builder(root).resolved_writer_schemata(resolved).build()?;
    Ok(Resolved { root, names, reader })
}

/// The crate's errors may quote a whole schema.
pub(super) fn cause_of(error: &apache_avro::Error) -> String {
    printable(&error.to_string()).chars().take(200).collect()
}

fn adapt(json: &mut Value) -> Result<(), String> {
    let members = match json {
        Value::Array(all) => return all.iter_mut().try_for_each(adapt),
        Value::Object(members) => members,
        _ => return Ok(()),
    };
    let text = |key| members.get(key).and_then(Value::as_str).unwrap_or_default();
    if text("name").len() + text("namespace").len() > LONGEST_NAME {
        return Err(format!("a name is longer than {LONGEST_NAME} bytes"));
    }
    let own = text("connect.name").trim_start_matches("io.debezium.time.");
    let logical = DEBEZIUM_TYPES.iter().find(|(name, _)| *name == own);
    if (text("type"), text("logicalType")) == ("string", "uuid") {
        // An id is text, and must stay as it was written.
        members.remove("logicalType");
    } else if let Some(&(_, logical)) = logical {
        members.entry("logicalType").or_insert(logical.into());
    }
    // Decoding needs no default, and a wrong one would have the schema refused.
    members.remove("default");
    members.values_mut().try_for_each(adapt)
}

fn configure() {
    util::max_allocation_bytes(MOST_DECODED_BYTES);
    // The crate also counts a union and a type's name as levels.
    util::max_decode_recursion_depth(3 * (MAX_DEPTH + 1));
    _ = validator::set_schema_name_validator(Box::new(AnyName));
    _ = validator::set_schema_namespace_validator(Box::new(AnyName));
    _ = validator::set_record_field_name_validator(Box::new(AnyName));
    _ = validator::set_enum_symbol_name_validator(Box::new(AnyName));
}

/// Some writers allow names such as `vehicle-id`, which the specification does not.
struct AnyName;

impl validator::SchemaNameValidator for AnyName {
    fn validate(&self, name: &str) -> AvroResult<usize> {
        Ok(name.rfind('.').map_or(0, |dot| dot + 1))
    }
}

impl validator::SchemaNamespaceValidator for AnyName {
    fn validate(&self, _: &str) -> AvroResult<()> {
        Ok(())
    }
}

impl validator::RecordFieldNameValidator for AnyName {
    fn validate(&self, _: &str) -> AvroResult<()> {
        Ok(())
    }
}

impl validator::EnumSymbolNameValidator for AnyName {
    fn validate(&self, _: &str) -> AvroResult<()> {
        Ok(())
    }
}
