//! Parses an Avro schema, as far as decoding needs it.

use foldhash::HashMap;
use serde_json::Value;

use crate::input::error::quoted;

/// The most bytes of a schema with all that it refers to.
pub(crate) const LONGEST_SCHEMA: usize = 1 << 20;
/// A name is copied into each type of its namespace.
const LONGEST_NAME: usize = 512;

/// An index into [`Schema::types`]. A record may contain itself, so types cannot own each other.
pub(crate) type TypeId = usize;

#[derive(Debug)]
pub(crate) enum Type {
    Null,
    Boolean,
    /// An `int` or a `long`.
    Integer(Meaning),
    Float,
    Double,
    String,
    /// With its length if it is a `fixed`.
    Bytes(Option<usize>, Meaning),
    Enum(Vec<String>),
    Array(TypeId),
    Map(TypeId),
    Union(Vec<TypeId>),
    Record(Vec<(String, TypeId)>),
}

/// What a logical type makes of a value. Units are in nanoseconds.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Meaning {
    Itself,
    Date,
    Clock { unit: i128 },
    Timestamp { unit: i128, utc: bool },
    Decimal { scale: u64 },
    Uuid,
}

impl Meaning {
    fn of(schema: &Value) -> Meaning {
        // Kafka Connect and Debezium name some of their own in `connect.name`.
        let name = schema["logicalType"].as_str().or(schema["connect.name"].as_str());
        let name = name.unwrap_or_default().trim_start_matches("io.debezium.time.");
        let timestamp = |unit| Meaning::Timestamp { unit, utc: name.starts_with("timestamp") };
        match name.trim_start_matches("local-") {
            "date" | "Date" => Meaning::Date,
            "time-millis" | "Time" => Meaning::Clock { unit: 1_000_000 },
            "time-micros" | "MicroTime" => Meaning::Clock { unit: 1000 },
            "timestamp-millis" | "Timestamp" => timestamp(1_000_000),
            "timestamp-micros" | "MicroTimestamp" => timestamp(1000),
            "timestamp-nanos" | "NanoTimestamp" => timestamp(1),
            "decimal" => Meaning::Decimal { scale: schema["scale"].as_u64().unwrap_or(0) },
            "uuid" => Meaning::Uuid,
            // The specification says to ignore an unknown one.
            _ => Meaning::Itself,
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Schema {
    pub(crate) types: Vec<Type>,
    pub(crate) root: TypeId,
    names: HashMap<String, TypeId>,
}

impl Schema {
    /// The last of `texts` is the schema. It may use the names that the earlier ones define.
    pub(crate) fn parse(texts: &[impl AsRef<str>]) -> Result<Schema, String> {
        if texts.iter().map(|text| text.as_ref().len()).sum::<usize>() > LONGEST_SCHEMA {
            return Err(format!("it is longer than the limit of {} MiB", LONGEST_SCHEMA >> 20));
        }
        let mut schema = Schema::default();
        for text in texts {
            // This also bounds the nesting, and with it the recursion below.
            let json =
                serde_json::from_str(text.as_ref()).map_err(|it| format!("not JSON: {it}"))?;
            schema.root = schema.add(&json, "")?;
        }
        schema.types.first().ok_or("it is empty")?;
        Ok(schema)
    }

    fn push(&mut self, new: Type) -> TypeId {
        self.types.push(new);
        self.types.len() - 1
    }

    fn add(&mut self, json: &Value, namespace: &str) -> Result<TypeId, String> {
        let name = match json.get("type").unwrap_or(json) {
            Value::String(name) => name.as_str(),
            Value::Array(branches) => {
                let branches = branches.iter().map(|branch| self.add(branch, namespace));
                let branches = branches.collect::<Result<_, _>>()?;
                return Ok(self.push(Type::Union(branches)));
            }
            inner if json.get("type").is_some() => return self.add(inner, namespace),
            _ => return Err(format!("{} is no Avro type", quoted(json.to_string().as_bytes()))),
        };
        let new = match name {
            "null" => Type::Null,
            "boolean" => Type::Boolean,
            "int" | "long" => Type::Integer(Meaning::of(json)),
            "float" => Type::Float,
            "double" => Type::Double,
            "string" => Type::String,
            "bytes" => Type::Bytes(None, Meaning::of(json)),
            "array" => Type::Array(self.add(&json["items"], namespace)?),
            "map" => Type::Map(self.add(&json["values"], namespace)?),
            "record" | "error" | "enum" | "fixed" if json.is_object() => {
                return self.define(name, json, namespace);
            }
            _ => {
                let known = self.names.get(&full_name(name, namespace)).or(self.names.get(name));
                return known
                    .copied()
                    .ok_or_else(|| format!("the type {} is not defined", quoted(name.as_bytes())));
            }
        };
        Ok(self.push(new))
    }

    fn define(&mut self, kind: &str, json: &Value, namespace: &str) -> Result<TypeId, String> {
        let lacks = |key: &str| format!("a {kind} has no {key}");
        let name = json["name"].as_str().ok_or_else(|| lacks("name"))?;
        let name = full_name(name, json["namespace"].as_str().unwrap_or(namespace));
        if name.len() > LONGEST_NAME {
            return Err(format!("a name is longer than {LONGEST_NAME} bytes"));
        }
        // The name comes first, since the fields may use it.
        let id = self.push(Type::Null);
        self.names.insert(name.clone(), id);
        let namespace = name.rsplit_once('.').map_or("", |(namespace, _)| namespace);
        let list = |key: &str| json[key].as_array().ok_or_else(|| lacks(key));
        let text =
            |json: &Value| json.as_str().map(str::to_owned).ok_or_else(|| lacks("name for a part"));
        self.types[id] = match kind {
            "enum" => Type::Enum(list("symbols")?.iter().map(text).collect::<Result<_, _>>()?),
            "fixed" => {
                let size = json["size"].as_u64().and_then(|size| size.try_into().ok());
                Type::Bytes(Some(size.ok_or_else(|| lacks("size"))?), Meaning::of(json))
            }
            _ => {
                let field = |field: &Value| {
                    Ok((text(&field["name"])?, self.add(&field["type"], namespace)?))
                };
                Type::Record(list("fields")?.iter().map(field).collect::<Result<_, String>>()?)
            }
        };
        Ok(id)
    }
}

fn full_name(name: &str, namespace: &str) -> String {
    if name.contains('.') || namespace.is_empty() {
        name.to_owned()
    } else {
        format!("{namespace}.{name}")
    }
}
